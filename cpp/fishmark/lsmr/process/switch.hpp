// The part of a step in which fish change places. It comes after sampling, and before growth.
//
//     after[to] = Σ_from before[from] ∘ switching[from, to]
//
// It works in place on a block of rows, one for each group. With one place it does nothing.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Switch {
 public:
  explicit Switch(const Grid& grid) : s_(grid), work_(s_.places, s_.width) {}

  void forward(const Rates& v, Index period, double* rows) { apply(v, period, rows, false); }

  // The transpose: from a value for each fish after the switch, to its expectation for one before.
  void back(const Rates& v, Index period, double* rows) { apply(v, period, rows, true); }

  // Adds to the derivatives in the chances. For the adjoint of forward(), give the fish before it
  // and the derivatives after it. For that of back(), give the derivatives and then the values.
  void chances_adjoint(Rates& d, Index period, const double* from_rows, const double* to_rows) {
    for (Index top = 0; s_.places > 1 && top < s_.groups; top += s_.places) {
      for (Index from = 0; from < s_.places; ++from) {
        for (Index to = 0; to < s_.places; ++to) {
          d.switching.row(s_.switch_row(period, from, to)) +=
              row(from_rows, top + from) * row(to_rows, top + to);
        }
      }
    }
  }

 private:
  Eigen::Map<const Row> row(const double* rows, Index index) const {
    return {rows + index * s_.width, s_.width};
  }

  void apply(const Rates& v, Index period, double* rows, bool back) {
    for (Index top = 0; s_.places > 1 && top < s_.groups; top += s_.places) {
      work_.setZero();
      for (Index from = 0; from < s_.places; ++from) {
        for (Index to = 0; to < s_.places; ++to) {
          work_.row(back ? from : to) += row(rows, top + (back ? to : from)) *
                                         v.switching.row(s_.switch_row(period, from, to));
        }
      }
      std::copy_n(work_.data(), work_.size(), rows + top * s_.width);
    }
  }

  const Grid& s_;
  Table work_;
};

}  // namespace fishmark::lsmr
