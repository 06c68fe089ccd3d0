// Unmarked fish and tags at large, step by step.
//
// Sampling replaces the expected catch with the one that was seen: the fish carried forward are
// the uncaught ones and those that were let go. A caught fish's growth group is unknown, so it is
// shared among the groups as the fish of its length and tag status are.
#pragma once

#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

// The shares of fish and tags that come through release.
struct Losses {
  explicit Losses(const State& v) : handled(1 - v.handling_mortality(0)), lost(v.tagging_loss(0)) {}

  double handled;  // survive handling
  double lost;     // of the newly tagged that did, die or shed the tag at once
};

class Population {
 public:
  explicit Population(const Survey& survey)
      : s_(survey),
        step_(s_),
        carried_unmarked_(s_.steps * s_.groups, s_.width),
        carried_tags_(s_.steps * s_.groups, s_.width),
        moved_(s_.steps * s_.groups, s_.width),
        d_moved_(2 * s_.steps * s_.groups, s_.width),
        recruits_(s_.steps),
        work_(s_.width),
        d_unmarked_(s_.width),
        d_tags_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_period(), v.immigrants_per_fish);
    stage.reads({1, s_.periods}, v.recruit_season);
    stage.reads(s_.by_recruit_kind(), v.recruit_lengths);
    stage.reads({s_.groups, s_.width}, v.initial_numbers);
    stage.reads({1, s_.steps}, v.log_recruits);
    stage.reads(s_.by_step(), v.capture_probability);
    stage.reads(kScalar, v.tagging_loss, v.handling_mortality, v.tag_shedding);
    stage.writes(s_.by_step_and_group(), v.unmarked, v.tags_at_large, v.unmarked_share,
                 v.tagged_share);
    stage.notes(s_.by_step_and_group(), v.carried);
    stage.follows_when_held(v.survival, v.immigrants_per_fish, v.recruit_season, v.recruit_lengths,
                            v.initial_numbers, v.log_recruits, v.capture_probability,
                            v.tagging_loss, v.handling_mortality, v.tag_shedding);
  }

  void forward(State& v) {
    const Losses losses(v);
    const double shed = s_.tagging_loss_is_shedding ? losses.lost : 0;
    recruits_ = v.log_recruits.row(0).exp() * s_.recruit_share;
    v.unmarked.topRows(s_.groups) = v.initial_numbers;
    v.tags_at_large.topRows(s_.groups).setZero();
    for (Index step = 0; step < s_.steps; ++step) {
      share(v, step);
      if (step + 1 == s_.steps) break;
      const auto escape = 1 - v.capture_probability.row(step);
      const auto marks = s_.released_new.row(step);
      const Index period = s_.step_period[step];
      const double kept = tags_kept(s_, v, period);
      for (Index group = 0; group < s_.groups; ++group) {
        const Index row = step * s_.groups + group, next = row + s_.groups;
        work_ = v.tags_at_large.row(row) * escape +
                losses.handled * ((1 - losses.lost) * marks * v.unmarked_share.row(row) +
                                  s_.released_again.row(step) * v.tagged_share.row(row));
        carried_tags_.row(row) = kept * work_;
        carried_unmarked_.row(row) = v.unmarked.row(row) * escape + (1 - kept) * work_ +
                                     losses.handled * v.unmarked_share.row(row) *
                                         (s_.released_unmarked.row(step) + shed * marks);
        v.carried.row(row) = carried_unmarked_.row(row) + carried_tags_.row(row);
        step_.forward<2>(v, {period}, group,
                         {row_data(carried_unmarked_, row), row_data(carried_tags_, row)},
                         {row_data(v.unmarked, next), row_data(v.tags_at_large, next)});
        moved_.row(row) = v.unmarked.row(next) + v.tags_at_large.row(next);
        v.unmarked.row(next) += v.immigrants_per_fish.row(period) * moved_.row(row) +
                                recruits_[step] * v.recruit_season(period) *
                                    v.recruit_lengths.row(s_.recruit_row(step, group));
      }
    }
  }

  void held_adjoint(const State& v, State& d) {
    const Losses losses(v);
    for (Index step = s_.steps - 1; step >= 0; --step) {
      for (Index group = 0; step + 1 < s_.steps && group < s_.groups; ++group) {
        project_adjoint(v, d, step, group);
        release_adjoint(v, d, losses, step, step * s_.groups + group);
      }
      share_adjoint(v, d, step);
    }
    d.initial_numbers += d.unmarked.topRows(s_.groups);
  }

  void adjoint(const State& v, State& d) {
    step_.forget();
    held_adjoint(v, d);
    for (Index group = 0; group < s_.groups; ++group) {
      for (Index row = group; row < (s_.steps - 1) * s_.groups; row += s_.groups) {
        const Index period = s_.step_period[row / s_.groups];
        step_.growth_adjoint(v, d, {period}, group, row_data(carried_unmarked_, row),
                             row_data(d_moved_, 2 * row));
        step_.growth_adjoint(v, d, {period}, group, row_data(carried_tags_, row),
                             row_data(d_moved_, 2 * row + 1));
      }
    }
    step_.finish();
  }

 private:
  // A trace of fish that keeps the shares defined in an empty bin.
  static constexpr double kTrace = 1e-3;

  // work_ ← 1 / (the fish of all groups, and the trace)
  void invert_total(const Field& numbers, Index step) {
    work_.setConstant(kTrace);
    for (Index group = 0; group < s_.groups; ++group)
      work_ += numbers.row(step * s_.groups + group);
    work_ = work_.inverse();
  }

  void share(State& v, Index step) {
    const Index top = step * s_.groups;
    if (s_.groups == 1) {
      v.unmarked_share.row(top).setOnes();
      v.tagged_share.row(top).setOnes();
      return;
    }
    invert_total(v.unmarked, step);
    for (Index group = 0; group < s_.groups; ++group) {
      v.unmarked_share.row(top + group) =
          (v.unmarked.row(top + group) + kTrace * s_.group_shares[group]) * work_;
    }
    invert_total(v.tags_at_large, step);
    for (Index row = top; row < top + s_.groups; ++row) {
      v.tagged_share.row(row) =
          (v.tags_at_large.row(row) + kTrace * v.unmarked_share.row(row)) * work_;
    }
  }

  void share_adjoint(const State& v, State& d, Index step) {
    if (s_.groups == 1) return;
    const Index top = step * s_.groups, end = top + s_.groups;
    const auto divide_adjoint = [&](const Field& shares, const Field& d_shares, Field& d_numbers) {
      Row& d_mean = d_tags_;
      d_mean.setZero();
      for (Index row = top; row < end; ++row) d_mean += d_shares.row(row) * shares.row(row);
      for (Index row = top; row < end; ++row) {
        d_numbers.row(row) += (d_shares.row(row) - d_mean) * work_;
      }
    };
    invert_total(v.tags_at_large, step);
    divide_adjoint(v.tagged_share, d.tagged_share, d.tags_at_large);
    for (Index row = top; row < end; ++row) {
      d.unmarked_share.row(row) += kTrace * d.tagged_share.row(row) * work_;
    }
    invert_total(v.unmarked, step);
    divide_adjoint(v.unmarked_share, d.unmarked_share, d.unmarked);
  }

  // Leaves the derivatives in the carried fish in d_unmarked_ and d_tags_.
  void project_adjoint(const State& v, State& d, Index step, Index group) {
    const Index row = step * s_.groups + group, next = row + s_.groups;
    const Index period = s_.step_period[step], lengths = s_.recruit_row(step, group);
    const auto d_next = d.unmarked.row(next);
    const double arrivals = recruits_[step] * v.recruit_season(period);
    const double d_arrivals = (d_next * v.recruit_lengths.row(lengths)).sum();
    d.recruit_lengths.row(lengths) += arrivals * d_next;
    d.log_recruits(step) += arrivals * d_arrivals;
    d.recruit_season(period) += recruits_[step] * d_arrivals;
    d.immigrants_per_fish.row(period) += d_next * moved_.row(row);
    work_ = d_next * v.immigrants_per_fish.row(period);
    d_moved_.row(2 * row) = d_next + work_;
    d_moved_.row(2 * row + 1) = d.tags_at_large.row(next) + work_;
    step_.adjoint<2>(v, d, {period}, group,
                     {row_data(carried_unmarked_, row), row_data(carried_tags_, row)},
                     {row_data(d_moved_, 2 * row), row_data(d_moved_, 2 * row + 1)},
                     {d_unmarked_.data(), d_tags_.data()});
  }

  void release_adjoint(const State& v, State& d, const Losses& losses, Index step, Index row) {
    const double sheds = s_.tagging_loss_is_shedding ? 1 : 0;
    const Index period = s_.step_period[step];
    const double kept = tags_kept(s_, v, period);
    d.tag_shedding(0) -=
        s_.period_years[period] * (carried_tags_.row(row) * (d_tags_ - d_unmarked_)).sum();
    d_tags_ = kept * d_tags_ + (1 - kept) * d_unmarked_;  // before shedding

    const auto escape = 1 - v.capture_probability.row(step);
    d.unmarked.row(row) += d_unmarked_ * escape;
    d.tags_at_large.row(row) += d_tags_ * escape;
    d.capture_probability.row(step) -=
        d_unmarked_ * v.unmarked.row(row) + d_tags_ * v.tags_at_large.row(row);

    const auto marks = s_.released_new.row(step);
    work_ = d_tags_ * (1 - losses.lost) * marks +
            d_unmarked_ * (s_.released_unmarked.row(step) + sheds * losses.lost * marks);
    const auto d_again = d_tags_ * s_.released_again.row(step);
    d.unmarked_share.row(row) += losses.handled * work_;
    d.tagged_share.row(row) += losses.handled * d_again;
    d.handling_mortality(0) -=
        (work_ * v.unmarked_share.row(row) + d_again * v.tagged_share.row(row)).sum();
    d.tagging_loss(0) +=
        losses.handled *
        (marks * v.unmarked_share.row(row) * (sheds * d_unmarked_ - d_tags_)).sum();
  }

  const Survey& s_;
  Step step_;
  Table carried_unmarked_, carried_tags_;
  Table moved_;    // all the fish after a move, before immigrants and recruits join
  Table d_moved_;  // unmarked and tagged rows take turns
  Row recruits_, work_, d_unmarked_, d_tags_;
};

}  // namespace fishmark::lsmr
