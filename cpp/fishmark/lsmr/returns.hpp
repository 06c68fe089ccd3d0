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
        d_ahead_(s_.width) {}

  void forward(State& v) {
    const double kept = Losses(s_, v).kept;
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
        for (Index bin = 0; bin < s_.bins; ++bin) {
          v.return_chance(before, bin) =
              dot(row_data(v.length_error, bin), row_data(v.later_capture, before), 0, s_.width);
        }
      }
    }
  }

  void adjoint(const State& v, State& d) {
    const double kept = Losses(s_, v).kept;
    d_later_.setZero();
    for (Index group = 0; group < s_.groups; ++group) {
      OuterProducts d_projection(d.projection.data(), s_.square);
      for (Index step = 1; step < s_.steps; ++step) {
        const Index row = step * s_.groups + group, before = row - s_.groups;
        for (Index bin = 0; bin < s_.bins; ++bin) {
          if (d.return_chance(before, bin) == 0) continue;
          dot_adjoint(d.return_chance(before, bin), row_data(v.length_error, bin),
                      row_data(v.later_capture, before), 0, s_.width, row_data(d.length_error, bin),
                      row_data(d_later_, before));
        }
        const Index top = s_.step_top(step - 1, group);
        d_projection.aim(row_data(d.projection, top));
        d_projection.add(row_data(d_later_, before), row_data(ahead_, row));
        times_upper<1>({row_data(d_later_, before)}, row_data(v.projection, top), s_.square, 0,
                       {d_ahead_.data()});
        d.tag_shedding(0) -= s_.step_length * (d_ahead_ * ahead_.row(row)).sum();
        d.capture_probability.row(step) += kept * d_ahead_ * (1 - v.later_capture.row(row));
        d_later_.row(row) = kept * d_ahead_ * (1 - v.capture_probability.row(step));
      }
      d_projection.finish();
    }
  }

 private:
  const Survey& s_;
  Table ahead_, d_later_;  // ahead_ includes the factor `kept`
  Transpose transpose_;
  Row d_ahead_;
};

}  // namespace fishmark::lsmr
