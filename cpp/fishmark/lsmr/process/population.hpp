// Unmarked fish and tags at large, step by step.
//
// Sampling replaces the expected catch with the one that was seen: the fish carried forward are
// the uncaught ones and those that were let go. A caught fish's kind is unknown, so it is
// shared among the kinds as the expected catch of its length and tag status is.
#pragma once

#include "fishmark/lsmr/process/shares.hpp"
#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

// The shares of fish and tags that come through release at one step.
struct Losses {
  Losses(const State& v, Index step)
      : handled(1 - v.handling_mortality(0)), lost(v.first_loss(step)) {}

  double handled;  // survive handling
  double lost;     // of the newly tagged that did, die or shed the tag at once
};

class Population {
 public:
  explicit Population(const Survey& survey)
      : s_(survey),
        step_(s_),
        switch_(s_),
        shares_(s_),
        carried_unmarked_(s_.steps * s_.groups, s_.width),
        carried_tags_(carried_unmarked_),
        switched_unmarked_(carried_unmarked_),
        switched_tags_(carried_unmarked_),
        moved_(s_.steps * s_.groups, s_.width),
        d_moved_(2 * s_.steps * s_.groups, s_.width),
        recruits_(s_.steps),
        work_(s_.width),
        d_unmarked_(s_.groups, s_.width),
        d_tags_(s_.groups, s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival, v.tags_kept);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_period(), v.immigrants_per_fish);
    stage.reads({1, s_.periods}, v.recruit_season);
    stage.reads(s_.by_recruit_kind(), v.recruit_lengths);
    stage.reads({s_.curves, s_.width}, v.initial_numbers);
    stage.reads(s_.by_step_and_place(), v.entry_share);
    stage.reads(s_.by_switch(), v.switching);
    stage.reads({1, s_.steps}, v.log_recruits);
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads({1, s_.steps}, v.first_loss, v.first_shedding);
    stage.reads(kScalar, v.handling_mortality);
    stage.writes(s_.by_step_and_group(), v.unmarked, v.tags_at_large, v.unmarked_share,
                 v.tagged_share);
    stage.notes(s_.by_step_and_group(), v.carried);
    stage.follows_when_held(v.survival, v.immigrants_per_fish, v.recruit_season, v.recruit_lengths,
                            v.initial_numbers, v.log_recruits, v.capture_probability, v.entry_share,
                            v.switching, v.first_loss, v.first_shedding, v.handling_mortality,
                            v.tags_kept);
    if (!s_.has_stocking()) return;
    stage.reads(s_.by_step(), v.stocking_survival);
    stage.follows_when_held(v.stocking_survival);
  }

  void forward(State& v) {
    recruits_ = v.log_recruits.row(0).exp() * s_.recruit_share;
    for (Index group = 0; group < s_.groups; ++group) {
      v.unmarked.row(group) = class_share(group) * v.entry_share.row(entry_row(0, group)) *
                              v.initial_numbers.row(s_.curve_of(group));
    }
    v.tags_at_large.topRows(s_.groups).setZero();
    for (Index step = 0; step < s_.steps; ++step) {
      shares_.forward(v, step);
      if (step + 1 == s_.steps) break;
      const Index top = step * s_.groups, period = s_.step_period[step];
      for (Index group = 0; group < s_.groups; ++group) release(v, step, group);
      switch_.forward(v, period, row_data(switched_unmarked_, top));
      switch_.forward(v, period, row_data(switched_tags_, top));
      for (Index group = 0; group < s_.groups; ++group) project(v, step, group);
    }
  }

  void held_adjoint(const State& v, State& d) {
    shares_.adjoint(v, d, s_.steps - 1);
    for (Index step = s_.steps - 2; step >= 0; --step) {
      const Index top = step * s_.groups, period = s_.step_period[step];
      for (Index group = 0; group < s_.groups; ++group) project_adjoint(v, d, step, group);
      switch_.chances_adjoint(d, period, row_data(carried_unmarked_, top), d_unmarked_.data());
      switch_.chances_adjoint(d, period, row_data(carried_tags_, top), d_tags_.data());
      switch_.back(v, period, d_unmarked_.data());
      switch_.back(v, period, d_tags_.data());
      for (Index group = 0; group < s_.groups; ++group) release_adjoint(v, d, step, group);
      shares_.adjoint(v, d, step);
    }
    for (Index group = 0; group < s_.groups; ++group) {
      const Index curve = s_.curve_of(group), entry = entry_row(0, group);
      work_ = class_share(group) * d.unmarked.row(group);
      d.initial_numbers.row(curve) += work_ * v.entry_share.row(entry);
      d.entry_share.row(entry) += work_ * v.initial_numbers.row(curve);
    }
  }

  void adjoint(const State& v, State& d) {
    step_.forget();
    held_adjoint(v, d);
    for (Index row = 0; row < (s_.steps - 1) * s_.groups; ++row) {
      const Index period = s_.step_period[row / s_.groups], curve = s_.curve_of(row % s_.groups);
      step_.growth_adjoint(v, d, {period}, curve, row_data(switched_unmarked_, row),
                           row_data(d_moved_, 2 * row));
      step_.growth_adjoint(v, d, {period}, curve, row_data(switched_tags_, row),
                           row_data(d_moved_, 2 * row + 1));
    }
    step_.finish();
  }

 private:
  double class_share(Index group) const {
    return s_.catchability_shares[s_.catchability_of(group)];
  }
  Index entry_row(Index step, Index group) const { return step * s_.places + group % s_.places; }

  // The fish that swim on after a step's sampling, and the tags that will stay on to the next.
  void release(State& v, Index step, Index group) {
    const Losses losses(v, step);
    const double shed = v.first_shedding(step);
    const auto kept = v.tags_kept.row(s_.step_period[step]);
    const Index row = step * s_.groups + group, visit = step * s_.areas + s_.area_of(group);
    const auto escape = 1 - v.capture_probability.row(s_.capture_row(step, group));
    const auto marks = s_.released_new.row(visit);
    work_ = v.tags_at_large.row(row) * escape +
            losses.handled * ((1 - losses.lost) * marks * v.unmarked_share.row(row) +
                              s_.released_again.row(visit) * v.tagged_share.row(row));
    const double stocked = s_.has_stocking() ? s_.stocked_share(group) : 0;
    if (stocked > 0)
      work_ += stocked * v.stocking_survival.row(step) * s_.stocked_tagged.row(visit);
    switched_tags_.row(row) = carried_tags_.row(row) = kept * work_;
    carried_unmarked_.row(row) = v.unmarked.row(row) * escape + (1 - kept) * work_ +
                                 losses.handled * v.unmarked_share.row(row) *
                                     (s_.released_unmarked.row(visit) + shed * marks);
    if (stocked > 0) {
      carried_unmarked_.row(row) +=
          stocked * v.stocking_survival.row(step) * s_.stocked_untagged.row(visit);
    }
    switched_unmarked_.row(row) = carried_unmarked_.row(row);
    v.carried.row(row) = carried_unmarked_.row(row) + carried_tags_.row(row);
  }

  void project(State& v, Index step, Index group) {
    const Index row = step * s_.groups + group, next = row + s_.groups;
    const Index period = s_.step_period[step], curve = s_.curve_of(group);
    step_.forward<2>(v, {period}, curve,
                     {row_data(switched_unmarked_, row), row_data(switched_tags_, row)},
                     {row_data(v.unmarked, next), row_data(v.tags_at_large, next)});
    moved_.row(row) = v.unmarked.row(next) + v.tags_at_large.row(next);
    v.unmarked.row(next) += v.immigrants_per_fish.row(period) * moved_.row(row) +
                            recruits_[step] * v.recruit_season(period) * class_share(group) *
                                v.entry_share.row(entry_row(step + 1, group)) *
                                v.recruit_lengths.row(s_.recruit_row(step, curve));
  }

  // Leaves the derivatives in the switched fish in d_unmarked_ and d_tags_.
  void project_adjoint(const State& v, State& d, Index step, Index group) {
    const Index row = step * s_.groups + group, next = row + s_.groups;
    const Index period = s_.step_period[step], curve = s_.curve_of(group);
    const Index lengths = s_.recruit_row(step, curve), entry = entry_row(step + 1, group);
    const auto d_next = d.unmarked.row(next);
    const double usual = recruits_[step] * class_share(group);
    const double arrivals = usual * v.recruit_season(period);
    work_ = d_next * v.recruit_lengths.row(lengths);
    const double d_arrivals = (work_ * v.entry_share.row(entry)).sum();
    d.entry_share.row(entry) += arrivals * work_;
    d.recruit_lengths.row(lengths) += arrivals * d_next * v.entry_share.row(entry);
    d.log_recruits(step) += arrivals * d_arrivals;
    d.recruit_season(period) += usual * d_arrivals;
    d.immigrants_per_fish.row(period) += d_next * moved_.row(row);
    work_ = d_next * v.immigrants_per_fish.row(period);
    d_moved_.row(2 * row) = d_next + work_;
    d_moved_.row(2 * row + 1) = d.tags_at_large.row(next) + work_;
    step_.adjoint<2>(v, d, {period}, curve,
                     {row_data(switched_unmarked_, row), row_data(switched_tags_, row)},
                     {row_data(d_moved_, 2 * row), row_data(d_moved_, 2 * row + 1)},
                     {row_data(d_unmarked_, group), row_data(d_tags_, group)});
  }

  void release_adjoint(const State& v, State& d, Index step, Index group) {
    const Losses losses(v, step);
    const Index row = step * s_.groups + group, visit = step * s_.areas + s_.area_of(group);
    const Index period = s_.step_period[step], capture = s_.capture_row(step, group);
    const auto kept = v.tags_kept.row(period);
    auto d_unmarked = d_unmarked_.row(group), d_tags = d_tags_.row(group);
    d.tags_kept.row(period) += carried_tags_.row(row) / kept.max(1e-290) * (d_tags - d_unmarked);
    d_tags = kept * d_tags + (1 - kept) * d_unmarked;  // before shedding
    if (s_.has_stocking()) {
      d.stocking_survival.row(step) +=
          s_.stocked_share(group) *
          (d_tags * s_.stocked_tagged.row(visit) + d_unmarked * s_.stocked_untagged.row(visit));
    }

    const auto escape = 1 - v.capture_probability.row(capture);
    d.unmarked.row(row) += d_unmarked * escape;
    d.tags_at_large.row(row) += d_tags * escape;
    d.capture_probability.row(capture) -=
        d_unmarked * v.unmarked.row(row) + d_tags * v.tags_at_large.row(row);

    const auto marks = s_.released_new.row(visit);
    work_ = d_tags * (1 - losses.lost) * marks +
            d_unmarked * (s_.released_unmarked.row(visit) + v.first_shedding(step) * marks);
    const auto d_again = d_tags * s_.released_again.row(visit);
    d.unmarked_share.row(row) += losses.handled * work_;
    d.tagged_share.row(row) += losses.handled * d_again;
    d.handling_mortality(0) -=
        (work_ * v.unmarked_share.row(row) + d_again * v.tagged_share.row(row)).sum();
    work_ = losses.handled * marks * v.unmarked_share.row(row);
    d.first_loss(step) -= (work_ * d_tags).sum();
    d.first_shedding(step) += (work_ * d_unmarked).sum();
  }

  const Survey& s_;
  Step step_;
  Switch switch_;
  CatchShares shares_;
  Table carried_unmarked_, carried_tags_, switched_unmarked_, switched_tags_;
  Table moved_;    // all the fish after a move, before immigrants and recruits join
  Table d_moved_;  // unmarked and tagged rows take turns
  Row recruits_, work_;
  Table d_unmarked_, d_tags_;  // by group
};

}  // namespace fishmark::lsmr
