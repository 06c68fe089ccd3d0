// Natural mortality falls with length, M = M∞ · l∞ / x. A fish survives, then grows.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Mortality {
 public:
  explicit Mortality(const Survey& survey)
      : s_(survey),
        hazard_(s_.matrix_count(s_.periods), s_.width),
        survival_(hazard_.rows(), s_.width) {}

  void forward(State& v) {
    for (Index matrix = 0; matrix < hazard_.rows(); ++matrix) {
      const double level = std::exp(v.log_mortality_length(s_.matrix_period(matrix, s_.periods)));
      hazard_.row(matrix) = level * s_.matrix_years(matrix, s_.periods) / s_.midpoints;
      survival_.row(matrix) = (-hazard_.row(matrix)).exp();
      const Index top = growth_top(matrix);
      for (Index bin = 0, row = matrix * s_.bins; bin < s_.bins; ++bin, ++row) {
        v.projection.row(row) = survival_(matrix, bin) * v.transition.row(top + bin);
      }
    }
  }

  void adjoint(const State& v, State& d) const {
    for (Index matrix = 0; matrix < hazard_.rows(); ++matrix) {
      const Index top = growth_top(matrix), period = s_.matrix_period(matrix, s_.periods);
      for (Index bin = 0, row = matrix * s_.bins; bin < s_.bins; ++bin, ++row) {
        d.transition.row(top + bin) += survival_(matrix, bin) * d.projection.row(row);
        d.log_mortality_length(period) -=
            hazard_(matrix, bin) * (d.projection.row(row) * v.projection.row(row)).sum();
      }
    }
  }

 private:
  Index growth_top(Index matrix) const {
    const Index period = matrix / s_.groups;
    return s_.period_top(period < s_.periods ? s_.period_growth[period] : s_.growth_periods,
                         matrix % s_.groups);
  }

  const Survey& s_;
  Table hazard_, survival_;
};

}  // namespace fishmark::lsmr
