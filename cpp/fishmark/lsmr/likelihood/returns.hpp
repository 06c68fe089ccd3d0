// The chance that a released fish is ever seen again, by a backward recursion on vectors.
//
// By true length just after sampling at step t, that chance is later_t, where
//     onward_t = kept · switch · A · ahead_{t+1},      ahead_t = π_t + (1 − π_t) ∘ later_t.
// Without antennas later = onward, and with them later = seen + missed ∘ onward, for each tier.
// In a fishery later = seen + onward, and a tag that was just let go has chances of its own.
#pragma once

#include "fishmark/lsmr/process/population.hpp"

namespace fishmark::lsmr {

class Returns {
 public:
  explicit Returns(const Survey& survey)
      : s_(survey),
        ahead_(Table::Zero(s_.by_tier_and_group().rows, s_.width)),
        switched_(ahead_),
        d_later_(ahead_),
        step_(s_),
        switch_(s_),
        error_(full()),
        fresh_(Table::Zero(s_.is_fished() ? ahead_.rows() : 0, s_.width)),
        d_ahead_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival, v.tags_kept);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_capture_row(), v.capture_probability);
    stage.reads(s_.by_switch(), v.switching);
    stage.reads({s_.bins, s_.width}, v.length_error);
    stage.writes(s_.by_tier_and_group(), v.return_chance, v.onward);
    stage.notes(s_.by_tier_and_group(), v.later_capture);
    stage.follows_when_held(v.survival, v.capture_probability, v.switching, v.tags_kept);
    if (s_.is_fished()) {
      stage.reads(s_.by_tier_and_visit(), v.seen_between, v.fresh_seen);
      stage.reads(s_.by_period(), v.fresh_stay);
      stage.follows_when_held(v.seen_between, v.fresh_seen, v.fresh_stay);
    }
    if (!s_.has_antennas()) return;
    stage.reads(s_.by_tier_and_visit(), v.missed_between, v.seen_between);
    stage.follows_when_held(v.missed_between, v.seen_between);
  }

  void forward(State& v) {
    step_.forget();
    error_.forget();
    held_forward(v);
  }

  // It keeps the transposes of the last full evaluation.
  void held_forward(State& v) {
    const Table& error = error_.of(v.length_error.data());
    for (Index tier = 0; tier < s_.tiers(); ++tier) {
      if (s_.is_fished()) set_later(v, error, tier, s_.steps - 1);
      for (Index step = s_.steps - 1; step > 0; --step) {
        const Index top = s_.tier_row(tier, step - 1, 0);
        for (Index group = 0; group < s_.groups; ++group) {
          const Index before = top + group, row = before + s_.groups;
          const auto caught = v.capture_probability.row(s_.capture_row(step, group));
          ahead_.row(row) = caught + (1 - caught) * v.later_capture.row(row);
          step_.back<1>(v, leg(step - 1), s_.curve_of(group), {row_data(ahead_, row)},
                        {row_data(switched_, before)});
          v.onward.row(before) = switched_.row(before);
        }
        switch_.back(v, s_.step_period[step - 1], row_data(v.onward, top));
        set_later(v, error, tier, step - 1);
      }
    }
  }

  // Leaves the derivatives in switched_ in d_later_.
  void held_adjoint(const State& v, State& d) {
    for (Index tier = 0; tier < s_.tiers(); ++tier) {
      d_later_.middleRows(s_.tier_row(tier, 0, 0), s_.groups).setZero();
      for (Index step = 1; step < s_.steps; ++step) {
        const Index top = s_.tier_row(tier, step - 1, 0), period = s_.step_period[step - 1];
        for (Index group = 0; group < s_.groups; ++group)
          later_adjoint(v, d, tier, step - 1, group);
        switch_.chances_adjoint(d, period, row_data(d_later_, top), row_data(switched_, top));
        switch_.forward(v, period, row_data(d_later_, top));
        for (Index group = 0; group < s_.groups; ++group) {
          const Index before = top + group, row = before + s_.groups;
          const Index capture = s_.capture_row(step, group);
          step_.back_adjoint(v, d, leg(step - 1), s_.curve_of(group), row_data(switched_, before),
                             row_data(d_later_, before), d_ahead_.data());
          d.capture_probability.row(capture) += d_ahead_ * (1 - v.later_capture.row(row));
          d_later_.row(row) = d_ahead_ * (1 - v.capture_probability.row(capture));
        }
      }
      for (Index group = 0; s_.is_fished() && group < s_.groups; ++group)
        later_adjoint(v, d, tier, s_.steps - 1, group);
    }
  }

  void adjoint(const State& v, State& d) {
    held_adjoint(v, d);
    OuterProducts d_error(d.length_error.data(), full());
    for (Index step = 0; step + !s_.is_fished() < s_.steps; ++step) {
      for (Index group = 0; group < s_.groups; ++group) {
        for (Index tier = 0; tier < s_.tiers(); ++tier) {
          const Index row = s_.tier_row(tier, step, group);
          if (group % s_.reaches == 0)
            d_error.add(row_data(d.return_chance, row), at_release(v, row));
          if (step + 1 == s_.steps) continue;
          step_.growth_adjoint(v, d, leg(step), s_.curve_of(group), row_data(d_later_, row),
                               row_data(ahead_, row + s_.groups));
        }
      }
    }
    d_error.finish();
    step_.finish();
  }

 private:
  Leg leg(Index step) const { return {s_.step_period[step], true}; }
  Square full() const { return {s_.bins, true}; }

  const double* at_release(const State& v, Index row) const {
    return s_.is_fished() ? row_data(fresh_, row) : row_data(v.later_capture, row);
  }

  // From `onward`, which is zero at the last step.
  void set_later(State& v, const Table& error, Index tier, Index step) {
    for (Index group = 0; group < s_.groups; ++group) {
      const Index row = s_.tier_row(tier, step, group);
      const Index own = s_.between_row(tier, step, s_.area_of(group));
      auto later = v.later_capture.row(row);
      if (step + 1 == s_.steps) v.onward.row(row).setZero();
      later = v.onward.row(row);
      if (s_.has_antennas()) later = v.seen_between.row(own) + v.missed_between.row(own) * later;
      if (s_.is_fished()) {
        fresh_.row(row) = v.fresh_seen.row(own) + v.fresh_stay.row(s_.step_period[step]) * later;
        later += v.seen_between.row(own);
      }
      if (group % s_.reaches == 0)
        times_lower<1>({at_release(v, row)}, error.data(), full(),
                       {row_data(v.return_chance, row)});
    }
  }

  // Completes a row of d_later_, and turns it into the derivatives in `onward`.
  void later_adjoint(const State& v, State& d, Index tier, Index step, Index group) {
    const Index row = s_.tier_row(tier, step, group);
    const Index own = s_.between_row(tier, step, s_.area_of(group)), period = s_.step_period[step];
    auto d_later = d_later_.row(row);
    if (s_.is_fished()) d.seen_between.row(own) += d_later;
    if (group % s_.reaches == 0) {
      times_lower<1>({row_data(d.return_chance, row)}, v.length_error.data(), full(),
                     {d_ahead_.data()});
      if (s_.is_fished()) {
        d.fresh_seen.row(own) += d_ahead_;
        d.fresh_stay.row(period) += d_ahead_ * v.onward.row(row);
        d_ahead_ *= v.fresh_stay.row(period);
      }
      d_later += d_ahead_;
    }
    if (s_.has_antennas()) {
      d.seen_between.row(own) += d_later;
      d.missed_between.row(own) += d_later * v.onward.row(row);
      d_later *= v.missed_between.row(own);
    }
    d_later += d.onward.row(row);
  }

  const Survey& s_;
  Table ahead_;
  Table switched_;  // `onward` for a fish that has made its switch
  Table d_later_;
  Step step_;
  Switch switch_;
  Transpose error_;
  Table fresh_;  // `later` for a tag that was just let go in a fishery
  Row d_ahead_;
};

}  // namespace fishmark::lsmr
