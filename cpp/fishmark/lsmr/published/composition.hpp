// The published likelihood: each sample's total catch is log-normal, and its shares by length and
// tag status have the robust normal density of MULTIFAN. With n fish in c cells, observed shares o
// and expected shares q, the terms are
//     ½ ln 2π + ln σ + (ln n − ln n̂)² / 2σ²
//     Σ ½ ln(2πv) − ln(exp(−(o − q)² / 2v) + 0.01),     v = (q(1 − q) + 0.1/c) / min(n, 1000)
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class CompositionLikelihood {
 public:
  explicit CompositionLikelihood(const Survey& survey)
      : s_(survey),
        totals_(s_.samples),
        total_slope_(Row::Zero(s_.samples)),
        slope_(Table::Zero(2 * s_.samples, s_.window)) {
    for (Index sample = 0; sample < s_.samples; ++sample) {
      totals_[sample] =
          ((s_.unmarked_catch.row(sample) + s_.recaptures.row(sample)) * s_.fitted.row(sample))
              .sum();
    }
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_sample(), v.expected_unmarked, v.expected_recaptures);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    v.likelihood.setZero();
    for (Index sample = 0; sample < s_.samples; ++sample) {
      if (totals_[sample] == 0) continue;
      const double expected =
          (v.expected_unmarked.row(sample) + v.expected_recaptures.row(sample)).sum();
      const double z = std::log(expected / totals_[sample]) / s_.catch_sd;
      v.likelihood(kTotalsTerm) += kHalfLogTwoPi + std::log(s_.catch_sd) + z * z / 2;
      total_slope_[sample] = z / (s_.catch_sd * expected);
      double mean_slope = 0;
      v.likelihood(kCompositionTerm) +=
          shares(sample, s_.unmarked_catch, v.expected_unmarked, expected, 2 * sample, mean_slope) +
          shares(sample, s_.recaptures, v.expected_recaptures, expected, 2 * sample + 1,
                 mean_slope);
      slope_.middleRows(2 * sample, 2) = (slope_.middleRows(2 * sample, 2) - mean_slope) / expected;
    }
  }

  void adjoint(const State&, State& d) const {
    for (Index sample = 0; sample < s_.samples; ++sample) {
      const double d_total = d.likelihood(kTotalsTerm) * total_slope_[sample];
      d.expected_unmarked.row(sample) +=
          d_total + d.likelihood(kCompositionTerm) * slope_.row(2 * sample);
      d.expected_recaptures.row(sample) +=
          d_total + d.likelihood(kCompositionTerm) * slope_.row(2 * sample + 1);
    }
  }

 private:
  static constexpr Index kTotalsTerm = 0, kCompositionTerm = 1;

  // One tag status. Leaves the slopes in q in `row`, and adds their mean under q to `mean_slope`.
  double shares(Index sample, const Table& observed, const Field& expected, double total, Index row,
                double& mean_slope) {
    const double weight = 1 / std::min(totals_[sample], 1000.0),
                 floor = 0.05 / double(s_.bins - s_.first_fitted(sample));
    Lanes sum = Lanes::Zero(), mean = Lanes::Zero();
    for (Index column = 0; column < s_.window; column += kLanes) {
      const Lanes counted = lanes(&s_.fitted(sample, column));
      const Lanes q = lanes(&expected(sample, column)) * (1 / total);
      const Lanes residual = lanes(&observed(sample, column)) * (1 / totals_[sample]) - q;
      const Lanes variance = (q * (1 - q) + floor) * weight, precision = variance.inverse();
      const Lanes square = residual.square() * precision, normal = exp_lanes(square * -0.5);
      const Lanes robust = (normal + 0.01).inverse(), kept = normal * robust;
      sum += counted * (kHalfLogTwoPi + 0.5 * log_lanes(variance * robust.square()));
      const Lanes slope =
          counted * precision * (weight * (0.5 - q) * (1 - kept * square) - kept * residual);
      lanes(&slope_(row, column)) = slope;
      mean += slope * q;
    }
    mean_slope += mean.sum();
    return sum.sum();
  }

  const Survey& s_;
  Row totals_, total_slope_;
  Table slope_;  // of the composition term; unmarked and recaptured rows take turns
};

}  // namespace fishmark::lsmr
