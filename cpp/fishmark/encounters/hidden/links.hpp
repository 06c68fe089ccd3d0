// From coefficients to chances: linear predictors, and the multinomial logit.
#pragma once

#include "fishmark/encounters/hidden/data.hpp"

namespace fishmark::encounters::hidden {

class Predictors {
 public:
  explicit Predictors(const Data& data) : s_(data) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.coefficients}, v.coefficients);
    stage.writes({1, s_.width}, v.logit);
  }

  void forward(State& v) const {
    const Index *starts = s_.design.starts.data(), *columns = s_.design.items.data();
    const double *entries = s_.entries.data(), *coefficients = v.coefficients.data();
    for (Index row = 0; row < s_.rows; ++row) {
      double sum = 0;
      for (Index i = starts[row]; i < starts[row + 1]; ++i)
        sum += entries[i] * coefficients[columns[i]];
      v.logit(row) = sum;
    }
  }

  void adjoint(const State&, State& d) const {
    const Index *starts = s_.design.starts.data(), *columns = s_.design.items.data();
    const double* entries = s_.entries.data();
    double* d_coefficients = d.coefficients.data();
    for (Index row = 0; row < s_.rows; ++row) {
      const double d_logit = d.logit(row);
      for (Index i = starts[row]; i < starts[row + 1]; ++i)
        d_coefficients[columns[i]] += entries[i] * d_logit;
    }
  }

 private:
  const Data& s_;
};

// With odds w = exp(logit), an outcome's chance is w / (1 + Σ w), and the reference's 1 / (1 + Σ
// w). Over y years a chance s becomes sʸ, and its reference 1 − sʸ.
class Choices {
 public:
  explicit Choices(const Data& data) : s_(data), odds_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.width}, v.logit);
    stage.writes({1, s_.chances}, v.chance);
  }

  void forward(State& v) {
    for (Index i = 0; i < s_.width; i += kLanes)
      lanes(&odds_[i]) = exp_lanes(lanes(&v.logit(i)).max(-kLargestLogit).min(kLargestLogit));
    for (Index choice = 0; choice < s_.years.size(); ++choice) {
      const Index first = s_.choice_starts[choice], end = s_.choice_starts[choice + 1];
      double& reference = v.chance(s_.reference_slots[choice]);
      if (s_.years[choice] != 1) {
        const double log_chance = -s_.years[choice] * std::log1p(1 / odds_[first]);
        v.chance(s_.row_slots[first]) = std::exp(log_chance);
        reference = -std::expm1(log_chance);
        continue;
      }
      double total = 1;
      for (Index row = first; row < end; ++row) total += odds_[row];
      reference = 1 / total;
      for (Index row = first; row < end; ++row)
        v.chance(s_.row_slots[row]) = odds_[row] * reference;
    }
  }

  void adjoint(const State& v, State& d) const {
    for (Index choice = 0; choice < s_.years.size(); ++choice) {
      const Index first = s_.choice_starts[choice], end = s_.choice_starts[choice + 1];
      const Index reference = s_.reference_slots[choice];
      if (end == first + 1) {
        const Index slot = s_.row_slots[first];
        d.logit(first) += (d.chance(slot) - d.chance(reference)) * v.chance(slot) *
                          s_.years[choice] / (1 + odds_[first]);
        continue;
      }
      double mean = v.chance(reference) * d.chance(reference);
      for (Index row = first; row < end; ++row)
        mean += v.chance(s_.row_slots[row]) * d.chance(s_.row_slots[row]);
      for (Index row = first; row < end; ++row)
        d.logit(row) += v.chance(s_.row_slots[row]) * (d.chance(s_.row_slots[row]) - mean);
    }
  }

 private:
  static constexpr double kLargestLogit = 200;  // so that no chance underflows

  const Data& s_;
  Row odds_;
};

}  // namespace fishmark::encounters::hidden
