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
        transpose_(s_.square),
        error_(full()),
        d_ahead_(s_.width) {}

  void forward(State& v) {
    const double kept = Losses(s_, v).kept;
    error_.forget();
    const Table& error = error_.of(v.length_error.data());
    for (Index group = 0; group < s_.groups; ++group) {
      transpose_.forget();
      for (Index step = s_.steps - 1; step > 0; --step) {
        const Index row = step * s_.groups + group, before = row - s_.groups;
        const auto caught = v.capture_probability.row(step);
        ahead_.row(row) = kept * (caught + (1 - caught) * v.later_capture.row(row));
        const Table& transposed =
            transpose_.of(row_data(v.projection, s_.step_top(step - 1, group)));
        times_lower<1>({row_data(ahead_, row)}, transposed.data(), s_.square, 0,
                       {row_data(v.later_capture, before)});
        times_lower<1>({row_data(v.later_capture, before)}, error.data(), full(), 0,
                       {row_data(v.return_chance, before)});
      }
    }
  }

  void held_adjoint(const State& v, State& d) {
    const double kept = Losses(s_, v).kept;
    d_later_.topRows(s_.groups).setZero();
    for (Index row = s_.groups; row < d_later_.rows(); ++row) {
      const Index step = row / s_.groups, before = row - s_.groups;
      times_lower<1>({row_data(d.return_chance, before)}, v.length_error.data(), full(), 0,
                     {d_ahead_.data()});
      d_later_.row(before) += d_ahead_;
      times_upper<1>({row_data(d_later_, before)},
                     row_data(v.projection, s_.step_top(step - 1, row % s_.groups)), s_.square, 0,
                     {d_ahead_.data()});
      d.tag_shedding(0) -= s_.step_length * (d_ahead_ * ahead_.row(row)).sum();
      d.capture_probability.row(step) += kept * d_ahead_ * (1 - v.later_capture.row(row));
      d_later_.row(row) = kept * d_ahead_ * (1 - v.capture_probability.row(step));
    }
  }

  void adjoint(const State& v, State& d) {
    held_adjoint(v, d);
    OuterProducts d_projection(d.projection.data(), s_.square);
    OuterProducts d_error(d.length_error.data(), full());
    for (Index group = 0; group < s_.groups; ++group) {
      for (Index step = 0; step + 1 < s_.steps; ++step) {
        const Index row = step * s_.groups + group;
        d_error.add(row_data(d.return_chance, row), row_data(v.later_capture, row));
        d_projection.aim(row_data(d.projection, s_.step_top(step, group)));
        d_projection.add(row_data(d_later_, row), row_data(ahead_, row + s_.groups));
      }
    }
    d_error.finish(), d_projection.finish();
  }

 private:
  Square full() const { return {s_.bins, true}; }

  const Survey& s_;
  Table ahead_, d_later_;  // ahead_ includes the factor `kept`
  Transpose transpose_, error_;
  Row d_ahead_;
};

}  // namespace fishmark::lsmr
