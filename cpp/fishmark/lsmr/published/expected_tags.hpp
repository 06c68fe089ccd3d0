// The published recursion: the expected catch of unmarked fish is tagged, where it is long enough,
// whatever was really caught. It has one growth group and no losses.
#pragma once

#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

class ExpectedTags {
 public:
  explicit ExpectedTags(const Survey& survey)
      : s_(survey),
        taggable_(Table::Zero(s_.steps, s_.width)),
        carried_(2 * s_.steps, s_.width),
        d_carried_(2, s_.width),
        step_(s_),
        recruits_(s_.steps) {
    for (Index step = 0; step < s_.steps; ++step) {
      taggable_.row(step).tail(s_.width - s_.first_tagged[step]).setOnes();
    }
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads({1, s_.periods}, v.recruit_season);
    stage.reads(s_.by_recruit_kind(), v.recruit_lengths);
    stage.reads({s_.groups, s_.width}, v.initial_numbers);
    stage.reads({1, s_.steps}, v.log_recruits);
    stage.reads(s_.by_step(), v.capture_probability);
    stage.writes(s_.by_step_and_group(), v.unmarked, v.tags_at_large);
    stage.notes(s_.by_step_and_group(), v.carried);
  }

  void forward(State& v) {
    recruits_ = v.log_recruits.row(0).exp() * s_.recruit_share;
    v.unmarked.row(0) = v.initial_numbers;
    for (Index step = 0; step + 1 < s_.steps; ++step) {
      const auto tagged =
          v.unmarked.row(step) * v.capture_probability.row(step) * taggable_.row(step);
      carried_.row(2 * step) = v.unmarked.row(step) - tagged;
      carried_.row(2 * step + 1) = v.tags_at_large.row(step) + tagged;
      v.carried.row(step) = v.unmarked.row(step) + v.tags_at_large.row(step);
      const Index period = s_.step_period[step];
      step_.forward<2>(v, {period}, 0, carried(step),
                       {row_data(v.unmarked, step + 1), row_data(v.tags_at_large, step + 1)});
      v.unmarked.row(step + 1) += recruits_[step] * v.recruit_season(period) *
                                  v.recruit_lengths.row(s_.recruit_row(step, 0));
    }
  }

  void adjoint(const State& v, State& d) {
    step_.forget();
    for (Index step = s_.steps - 2; step >= 0; --step) {
      const Index period = s_.step_period[step], lengths = s_.recruit_row(step, 0);
      const double arrivals = recruits_[step] * v.recruit_season(period);
      const double d_arrivals = (d.unmarked.row(step + 1) * v.recruit_lengths.row(lengths)).sum();
      d.recruit_lengths.row(lengths) += arrivals * d.unmarked.row(step + 1);
      d.log_recruits(step) += arrivals * d_arrivals;
      d.recruit_season(period) += recruits_[step] * d_arrivals;
      const ConstRows<2> d_next{row_data(d.unmarked, step + 1),
                                row_data(d.tags_at_large, step + 1)};
      for (Index i = 0; i < 2; ++i) {
        step_.growth_adjoint(v, d, {period}, 0, carried(step)[i], d_next[i]);
      }
      step_.adjoint<2>(v, d, {period}, 0, carried(step), d_next,
                       {row_data(d_carried_, 0), row_data(d_carried_, 1)});
      const auto d_tagged = (d_carried_.row(1) - d_carried_.row(0)) * taggable_.row(step);
      d.unmarked.row(step) += d_carried_.row(0) + d_tagged * v.capture_probability.row(step);
      d.tags_at_large.row(step) += d_carried_.row(1);
      d.capture_probability.row(step) += d_tagged * v.unmarked.row(step);
    }
    step_.finish();
    d.initial_numbers += d.unmarked.row(0);
  }

 private:
  ConstRows<2> carried(Index step) const {
    return {row_data(carried_, 2 * step), row_data(carried_, 2 * step + 1)};
  }

  const Survey& s_;
  Table taggable_;
  Table carried_, d_carried_;  // unmarked and tagged rows take turns
  Step step_;
  Row recruits_;
};

}  // namespace fishmark::lsmr
