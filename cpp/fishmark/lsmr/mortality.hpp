// Natural mortality falls with length, M = M∞ · l∞ / x. A fish survives, then grows.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Mortality {
 public:
  explicit Mortality(const Survey& survey)
      : s_(survey), hazard_(matrix_count(s_), s_.width), survival_(matrix_count(s_), s_.width) {}

  void forward(State& v) {
    const double level = std::exp(v.log_mortality_length(0));
    for (Index matrix = 0; matrix < matrix_count(s_); ++matrix) {
      hazard_.row(matrix) = level * matrix_years(s_, matrix) / s_.midpoints;
      survival_.row(matrix) = (-hazard_.row(matrix)).exp();
      for (Index bin = 0, row = matrix * s_.bins; bin < s_.bins; ++bin, ++row) {
        v.projection.row(row) = survival_(matrix, bin) * v.transition.row(row);
      }
    }
  }

  void adjoint(const State& v, State& d) const {
    for (Index matrix = 0; matrix < matrix_count(s_); ++matrix) {
      for (Index bin = 0, row = matrix * s_.bins; bin < s_.bins; ++bin, ++row) {
        d.transition.row(row) += survival_(matrix, bin) * d.projection.row(row);
        d.log_mortality_length(0) -=
            hazard_(matrix, bin) * (d.projection.row(row) * v.projection.row(row)).sum();
      }
    }
  }

 private:
  const Survey& s_;
  Table hazard_, survival_;
};

}  // namespace fishmark::lsmr
