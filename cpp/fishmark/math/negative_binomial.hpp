// Minus the negative binomial log-likelihood of a table of counts, with its partial derivatives.
//
// With mean μ and dispersion φ, a count y contributes
//     ln y! − Σ_{k<y} ln(1 + k/φ) − y ln(μ / (1 + μ/φ)) + φ ln(1 + μ/φ),
// a form that stays accurate as φ grows toward the Poisson limit.
#pragma once

#include <map>

#include "fishmark/math/elementary.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark {

class NegativeBinomial {
 public:
  // Added to every mean, so that one stray fish cannot make the likelihood zero.
  static constexpr double kFloor = 0.001;

  // `counted` is 1 in the cells that enter the likelihood and 0 in the others.
  NegativeBinomial(const Table& observed, const Table& counted)
      : mean_slope(Table::Zero(observed.rows(), observed.cols())),
        observed_(observed * counted),
        counted_(counted),
        exceeding_(Row::Zero(kStirlingFrom)) {
    std::map<double, double> large;
    for (Index i = 0; i < observed_.size(); ++i) {
      const double y = observed_.data()[i];
      require(y >= 0 && y == std::floor(y) && std::isfinite(y), "counts must be whole numbers");
      constant_ += y > 1 ? log_gamma(y + 1).value : 0;
      exceeding_.head(Index(std::min<double>(y, kStirlingFrom))) += 1;
      if (y > kStirlingFrom) large[y - kStirlingFrom] += 1;
    }
    excess_ = excess_cells_ = Row::Zero(padded(count(large)));
    Index i = 0;
    for (const auto& [excess, cells] : large) excess_[i] = excess, excess_cells_[i++] = cells;
  }

  // Partial derivatives at the last evaluation.
  Table mean_slope;
  double log_dispersion_slope = 0;

  // `expected` has the shape of the observed table.
  double evaluate(const double* expected, double dispersion) {
    const double inverse = 1 / dispersion;
    Lanes total = Lanes::Zero(), slope = Lanes::Zero();
    // Σ ln(1 + μ/φ) takes one logarithm for several blocks, of their product less 1.
    for (Index begin = 0; begin < observed_.size(); begin += kBlocksPerLog * kLanes) {
      const Index end = std::min(begin + kBlocksPerLog * kLanes, observed_.size());
      Lanes product = Lanes::Zero();
      for (Index i = begin; i < end; i += kLanes) {
        const Lanes y = lanes(observed_.data() + i), counted = lanes(counted_.data() + i);
        const Lanes mean = lanes(expected + i) + kFloor, ratio = mean * inverse * counted;
        const Lanes both = (mean * (1 + ratio)).inverse(), shrunk = mean * (mean * both);
        product += ratio * (1 + product);
        total -= y * log_lanes(shrunk);
        slope -= (counted + y * inverse) * shrunk;
        lanes(mean_slope.data() + i) = (mean - y) * both * counted;
      }
      const Lanes logs = dispersion * log1p_lanes(product);
      total += logs, slope += logs;
    }
    log_dispersion_slope = slope.sum();
    return constant_ + total.sum() - rising_factorials(dispersion);
  }

 private:
  static constexpr Index kBlocksPerLog = 8;

  // Σ_cells Σ_{k<y} ln(1 + k/φ): term by term for the first few k, and beyond them by Stirling's
  // series, once for each distinct count.
  double rising_factorials(double dispersion) {
    double total = 0;
    for (int k = 1; k < kStirlingFrom; ++k) {
      total += exceeding_[k] * std::log1p(k / dispersion);
      log_dispersion_slope += exceeding_[k] * k / (dispersion + k);
    }
    const double low = dispersion + kStirlingFrom;
    const double log_low = std::log1p(kStirlingFrom / dispersion);
    for (Index i = 0; i < excess_.size(); i += kLanes) {
      const Lanes excess = lanes(excess_.data() + i), cells = lanes(excess_cells_.data() + i);
      const Lanes high = low + excess, inverse = high.inverse();
      const Lanes ratio = excess * (1 / low), log_ratio = log1p_lanes(ratio);
      total += (cells * ((high - 0.5) * log_ratio + excess * (log_low - 1) +
                         stirling_remainder(inverse) - stirling_remainder(1 / low)))
                   .sum();
      const Lanes digammas = log_ratio + 0.5 * ratio * inverse + stirling_remainder_slope(inverse) -
                             stirling_remainder_slope(1 / low);
      log_dispersion_slope += (cells * (excess - dispersion * digammas)).sum();
    }
    return total;
  }

  Table observed_, counted_;
  Row exceeding_;              // how many counts exceed k
  Row excess_, excess_cells_;  // distinct counts less kStirlingFrom, and how many cells hold each
  double constant_ = 0;
};

}  // namespace fishmark
