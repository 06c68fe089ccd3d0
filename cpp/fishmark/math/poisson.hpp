// Minus the Poisson log-likelihood of a table of counts, without its constant.
#pragma once

#include "fishmark/math/elementary.hpp"

namespace fishmark {

class Poisson {
 public:
  // `counted` is 1 in the cells that enter the likelihood and 0 in the others.
  Poisson(const Table& observed, const Table& counted)
      : mean_slope(Table::Zero(observed.rows(), observed.cols())),
        observed_(observed * counted),
        counted_(counted) {}

  Table mean_slope;  // at the last evaluation

  // Σ (expected − observed · ln expected). `expected` has the shape of the observed table.
  double evaluate(const double* expected) {
    Lanes total = Lanes::Zero();
    for (Index i = 0; i < observed_.size(); i += kLanes) {
      const Lanes y = lanes(observed_.data() + i), counted = lanes(counted_.data() + i);
      const Lanes mean = lanes(expected + i) + kTiny;
      total += counted * mean - y * log_lanes(mean);
      lanes(mean_slope.data() + i) = counted - y / mean;
    }
    return total.sum();
  }

 private:
  static constexpr double kTiny = 1e-150;  // keeps an empty cell defined
  Table observed_, counted_;
};

}  // namespace fishmark
