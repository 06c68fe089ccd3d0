// Survival and vulnerability at age.
#pragma once

#include "fishmark/asmr/state.hpp"
#include "fishmark/math/elementary.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::asmr {

class Survival {
 public:
  explicit Survival(const Survey& survey) : s_(survey), hazard_(s_.width), work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.width}, v.log_hazard);
    stage.reads({1, s_.years}, v.log_year_factor);
    stage.writes(s_.by_year(), v.survival);
    stage.writes({1, s_.size}, v.survivorship);
  }

  void forward(State& v) {
    hazard_ = v.log_hazard.row(0).exp();
    for (Index year = 0; year < s_.years; ++year) {
      if (year > 0 && v.log_year_factor(year) == v.log_year_factor(year - 1)) {
        v.survival.row(year) = v.survival.row(year - 1);
        continue;
      }
      v.survival.row(year) = hazard_ * -std::exp(v.log_year_factor(year));
      exp_in_place(v.survival.row(year));
    }
    double total = 0;
    for (Index age = 0; age < s_.size; total += hazard_[age++]) v.survivorship(age) = -total;
    v.survivorship = v.survivorship.max(-kMostHazard).exp();
  }

  void adjoint(const State& v, State& d) {
    for (Index year = 0; year < s_.years; ++year) {
      work_ = d.survival.row(year) * v.survival.row(year) * hazard_ *
              -std::exp(v.log_year_factor(year));
      d.log_hazard.row(0) += work_;
      d.log_year_factor(year) += work_.sum();
    }
    double later = 0;
    for (Index age = s_.size - 1; age >= 0; --age) {
      d.log_hazard(age) -= later * hazard_[age];
      later += d.survivorship(age) * v.survivorship(age);
    }
  }

 private:
  static constexpr double kMostHazard = 600;  // so that a ratio of survivorships is defined

  const Survey& s_;
  Row hazard_, work_;
};

// exp(log_vulnerability), or a logistic curve in age.
class Vulnerability {
 public:
  explicit Vulnerability(const Survey& survey) : s_(survey), work_(s_.size) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.blocks, s_.size}, v.log_vulnerability);
    stage.reads({s_.blocks, 2}, v.logistic_terms);
    stage.writes({s_.blocks, s_.width}, v.vulnerability);
  }

  void forward(State& v) {
    for (Index block = 0; block < s_.blocks; ++block) {
      auto curve = v.vulnerability.row(block).head(s_.size);
      if (s_.logistic) {
        curve = (1 + (-logit(v, block)).exp()).inverse();
      } else {
        curve = v.log_vulnerability.row(block).exp();
      }
    }
  }

  void adjoint(const State& v, State& d) {
    for (Index block = 0; block < s_.blocks; ++block) {
      const auto curve = v.vulnerability.row(block).head(s_.size);
      const auto d_log = d.vulnerability.row(block).head(s_.size) * curve;
      if (s_.logistic) {
        d.logistic_terms(block, 0) -=
            (d_log * (1 - curve)).sum() * std::exp(-v.logistic_terms(block, 1));
        d.logistic_terms(block, 1) -= (d_log * (1 - curve) * logit(v, block)).sum();
      } else {
        d.log_vulnerability.row(block) += d_log;
      }
    }
  }

 private:
  const Row& logit(const State& v, Index block) {
    return work_ = (s_.ages - v.logistic_terms(block, 0)) * std::exp(-v.logistic_terms(block, 1));
  }

  const Survey& s_;
  Row work_;
};

}  // namespace fishmark::asmr
