// The chance that a released fish is ever caught again, by a backward recursion on vectors.
//
// By true length just after sampling at step t, that chance is
//     later_t = kept · A · ahead_{t+1},      ahead_t = π_t + (1 − π_t) ∘ later_t.
#pragma once

#include "fishmark/lsmr/population.hpp"

namespace fishmark::lsmr {

class Returns {
 public:
  explicit Returns(const Survey& survey)
      : s_(survey),
        ahead_(Table::Zero(s_.steps * s_.groups, s_.width)),
        d_later_(ahead_),
        move_(s_),
        error_(full()),
        d_ahead_(s_.width) {}

  void forward(State& v) {
    move_.forget();
    error_.forget();
    const Table& error = error_.of(v.length_error.data());
    for (Index group = 0; group < s_.groups; ++group) {
      for (Index step = s_.steps - 1; step > 0; --step) {
        const Index row = step * s_.groups + group, before = row - s_.groups;
        const auto caught = v.capture_probability.row(step);
        const Index period = s_.step_period[step - 1];
        ahead_.row(row) =
            tags_kept(s_, v, period) * (caught + (1 - caught) * v.later_capture.row(row));
        move_.back<1>(v, period, group, {row_data(ahead_, row)},
                      {row_data(v.later_capture, before)});
        times_lower<1>({row_data(v.later_capture, before)}, error.data(), full(), 0,
                       {row_data(v.return_chance, before)});
      }
    }
  }

  void held_adjoint(const State& v, State& d) {
    d_later_.topRows(s_.groups).setZero();
    for (Index row = s_.groups; row < d_later_.rows(); ++row) {
      const Index step = row / s_.groups, before = row - s_.groups;
      times_lower<1>({row_data(d.return_chance, before)}, v.length_error.data(), full(), 0,
                     {d_ahead_.data()});
      d_later_.row(before) += d_ahead_;
      const Index period = s_.step_period[step - 1];
      const double kept = tags_kept(s_, v, period);
      move_.forward<1>(v, period, row % s_.groups, {row_data(d_later_, before)}, {d_ahead_.data()});
      // The mortality stage keeps survival above zero.
      d.survival.row(period) +=
          d_later_.row(before) * (v.later_capture.row(before) / v.survival.row(period));
      d.tag_shedding(0) -= s_.period_years[period] * (d_ahead_ * ahead_.row(row)).sum();
      d.capture_probability.row(step) += kept * d_ahead_ * (1 - v.later_capture.row(row));
      d_later_.row(row) = kept * d_ahead_ * (1 - v.capture_probability.row(step));
    }
  }

  void adjoint(const State& v, State& d) {
    held_adjoint(v, d);
    OuterProducts d_error(d.length_error.data(), full());
    for (Index group = 0; group < s_.groups; ++group) {
      for (Index step = 0; step + 1 < s_.steps; ++step) {
        const Index row = step * s_.groups + group;
        d_error.add(row_data(d.return_chance, row), row_data(v.later_capture, row));
        move_.growth_adjoint(v, d, s_.step_period[step], group, row_data(d_later_, row),
                             row_data(ahead_, row + s_.groups));
      }
    }
    d_error.finish();
    move_.finish();
  }

 private:
  Square full() const { return {s_.bins, true}; }

  const Survey& s_;
  Table ahead_, d_later_;  // ahead_ includes the factor `kept`
  Move move_;
  Transpose error_;
  Row d_ahead_;
};

}  // namespace fishmark::lsmr
