// Normal measurement error in length.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

// B[j, i] is the chance that Normal(x_j, σ) falls in bin i; the end bins are open. E₀ is the same
// with all that falls below the fitted range put into its first bin.
class Measurement {
 public:
  explicit Measurement(const Survey& survey) : s_(survey), slope_(Table::Zero(s_.bins, s_.width)) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(kScalar, v.log_measurement_sd);
    stage.writes({s_.bins, s_.width}, v.length_error);
    stage.writes(s_.by_measured_bin(), v.measured_bin);
  }

  void forward(State& v) {
    const double precision = std::exp(-v.log_measurement_sd(0));
    v.measured_bin.setZero();
    for (Index bin = 0; bin < s_.bins; ++bin) {
      Tail below{0, 0};
      for (Index to = 0; to < s_.bins; ++to) {
        const double z = (s_.edges[to + 1] - s_.midpoints[bin]) * precision;
        const Tail through = to + 1 < s_.bins ? normal_below(z) : Tail{1, 0};
        v.length_error(bin, to) = through.chance - below.chance;
        slope_(bin, to) = through.by_log_sd - below.by_log_sd;
        below = through;
      }
    }
    fold(v, [&](double& measured, Index bin, Index to) { measured += v.length_error(bin, to); });
  }

  void adjoint(const State&, State& d) const {
    double total = (d.length_error * slope_).sum();
    fold(d, [&](double d_measured, Index bin, Index to) { total += d_measured * slope_(bin, to); });
    d.log_measurement_sd(0) += total;
  }

 private:
  // Beyond this the tail, 4e-11, is dropped, which makes B banded.
  static constexpr double kFarthest = 6.5;

  struct Tail {
    double chance, by_log_sd;
  };

  static Tail normal_below(double z) {
    if (std::abs(z) > kFarthest) return {z > 0 ? 1.0 : 0.0, 0};
    return {std::erfc(-z * 0.70710678118654752) / 2,
            -z * std::exp(-z * z / 2) * 0.39894228040143268};
  }

  // Visits the entry of each range's E₀ that an entry of B belongs to.
  template <class Visit>
  void fold(State& state, Visit visit) const {
    for (Index range = 0; range < count(s_.range_first); ++range) {
      const Index first = s_.range_first[range], top = range * s_.window - s_.window_start;
      for (Index bin = first; bin < s_.bins; ++bin) {
        for (Index to = 0; to < s_.bins; ++to) {
          visit(state.measured_bin(top + std::max(to, first), bin - s_.window_start), bin, to);
        }
      }
    }
  }

  const Survey& s_;
  Table slope_;
};

// The unmarked catch by measured length: the catch by true length, times E₀.
class MeasuredCatch {
 public:
  explicit MeasuredCatch(const Survey& survey) : s_(survey) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_sample(), v.expected_unmarked);
    stage.reads(s_.by_measured_bin(), v.measured_bin);
    stage.writes(s_.by_sample(), v.measured_unmarked);
  }

  void forward(State& v) const {
    for (Index sample = 0; sample < s_.samples; ++sample) {
      for (Index to = 0; to < s_.window; ++to) {
        v.measured_unmarked(sample, to) =
            dot(row_data(v.expected_unmarked, sample),
                row_data(v.measured_bin, measured_row(s_, sample, to)), 0, s_.window);
      }
    }
  }

  void adjoint(const State& v, State& d) const {
    for (Index sample = 0; sample < s_.samples; ++sample) {
      for (Index to = 0; to < s_.window; ++to) {
        dot_adjoint(d.measured_unmarked(sample, to), row_data(v.expected_unmarked, sample),
                    row_data(v.measured_bin, measured_row(s_, sample, to)), 0, s_.window,
                    row_data(d.expected_unmarked, sample),
                    row_data(d.measured_bin, measured_row(s_, sample, to)));
      }
    }
  }

 private:
  const Survey& s_;
};

}  // namespace fishmark::lsmr
