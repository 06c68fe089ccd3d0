// Capture probability, the expected marks and recaptures, and their likelihood.
#pragma once

#include <optional>

#include "fishmark/asmr/numbers.hpp"
#include "fishmark/math/negative_binomial.hpp"
#include "fishmark/math/poisson.hpp"

namespace fishmark::asmr {

// The catch over the fish present: in each cell (variant 3), or in each year, by vulnerability.
class Capture {
 public:
  explicit Capture(const Survey& survey)
      : s_(survey), yearly_(s_.years), exposed_(s_.years), inverse_(s_.years, s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_year(), v.unmarked, v.tags_at_large);
    stage.reads({s_.blocks, s_.width}, v.vulnerability);
    stage.reads(kScalar, v.logit_terminal_probability);
    stage.writes(s_.by_year(), v.capture_probability);
  }

  void forward(State& v) {
    if (s_.variant == 3) {
      inverse_ = (v.unmarked + v.tags_at_large + kNoFish).inverse();
      v.capture_probability = s_.caught * inverse_;
      return;
    }
    for (Index t = 0; t < s_.years; ++t) {
      const auto vulnerability = v.vulnerability.row(s_.year_block[t]);
      exposed_[t] = (vulnerability * (v.unmarked.row(t) + v.tags_at_large.row(t))).sum() + kNoFish;
      yearly_[t] = is_parameter(t) ? logistic(v.logit_terminal_probability(0))
                                   : s_.caught.row(t).sum() / exposed_[t];
      v.capture_probability.row(t) = yearly_[t] * vulnerability;
    }
  }

  void adjoint(const State& v, State& d) const {
    if (s_.variant == 3) {
      const auto d_fish = d.capture_probability * v.capture_probability * inverse_;
      d.unmarked -= d_fish, d.tags_at_large -= d_fish;
      return;
    }
    for (Index t = 0; t < s_.years; ++t) {
      const Index block = s_.year_block[t];
      const double d_log = (d.capture_probability.row(t) * v.capture_probability.row(t)).sum();
      d.vulnerability.row(block) += yearly_[t] * d.capture_probability.row(t);
      if (is_parameter(t)) {
        d.logit_terminal_probability(0) += d_log * (1 - yearly_[t]);
        continue;
      }
      const double d_exposed = -d_log / exposed_[t];
      d.vulnerability.row(block) += d_exposed * (v.unmarked.row(t) + v.tags_at_large.row(t));
      d.unmarked.row(t) += d_exposed * v.vulnerability.row(block);
      d.tags_at_large.row(t) += d_exposed * v.vulnerability.row(block);
    }
  }

 private:
  static constexpr double kNoFish = 1e-100;

  bool is_parameter(Index year) const { return s_.terminal_probability() && year == s_.years - 1; }

  const Survey& s_;
  Row yearly_, exposed_;
  Table inverse_;
};

using Member = Field State::*;

class ExpectedCatch {
 public:
  ExpectedCatch(const Survey& survey, Member numbers, Member expected)
      : s_(survey), numbers_(numbers), expected_(expected) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_year(), v.*numbers_, v.capture_probability);
    stage.writes(s_.by_year(), v.*expected_);
  }

  void forward(State& v) const { v.*expected_ = v.*numbers_ * v.capture_probability; }

  void adjoint(const State& v, State& d) const {
    d.*numbers_ += d.*expected_ * v.capture_probability;
    d.capture_probability += d.*expected_ * v.*numbers_;
  }

 private:
  const Survey& s_;
  Member numbers_, expected_;
};

// The expected recaptures of each year's marks, in each later year.
class TaggingYears {
 public:
  explicit TaggingYears(const Survey& survey)
      : s_(survey), tags_(Table::Zero(s_.recaptures.rows(), s_.width)), d_tags_(tags_) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_year(), v.survival, v.capture_probability);
    stage.writes({s_.recaptures.rows(), s_.width}, v.expected_recaptures);
  }

  void forward(State& v) {
    for (Index tagged = 0, row = 0; tagged < s_.years; ++tagged) {
      for (Index t = tagged + 1; t < s_.years; ++t, ++row) {
        older(s_, tags_, row) = before(tagged, t, row) * younger(s_, v.survival, t - 1);
        v.expected_recaptures.row(row) = tags_.row(row) * v.capture_probability.row(t);
      }
    }
  }

  void adjoint(const State& v, State& d) {
    for (Index tagged = s_.years - 2, row = tags_.rows() - 1; tagged >= 0; --tagged) {
      for (Index t = s_.years - 1; t > tagged; --t, --row) {
        d.capture_probability.row(t) += d.expected_recaptures.row(row) * tags_.row(row);
        d_tags_.row(row) = d.expected_recaptures.row(row) * v.capture_probability.row(t);
        if (t + 1 < s_.years)
          younger(s_, d_tags_, row) += older(s_, d_tags_, row + 1) * younger(s_, v.survival, t);
        younger(s_, d.survival, t - 1) += older(s_, d_tags_, row) * before(tagged, t, row);
      }
    }
  }

 private:
  // The same fish a year earlier.
  Eigen::Map<const Row> before(Index tagged, Index t, Index row) const {
    return {t == tagged + 1 ? &s_.marked(tagged, 0) : &tags_(row - 1, 0), s_.size - 1};
  }

  const Survey& s_;
  Table tags_, d_tags_;
};

class CountLikelihood {
 public:
  CountLikelihood(const Survey& survey, const Table& observed, const Table& counted,
                  Member expected, Term term)
      : poisson_(observed, counted), expected_(expected), term_(term) {
    if (survey.negative_binomial) negative_binomial_.emplace(observed, counted);
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({(v.*expected_).rows(), (v.*expected_).cols()}, v.*expected_);
    stage.reads(kScalar, v.log_dispersion);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    const double* expected = (v.*expected_).data();
    v.likelihood(term_) =
        negative_binomial_ ? negative_binomial_->evaluate(expected, std::exp(v.log_dispersion(0)))
                           : poisson_.evaluate(expected);
  }

  void adjoint(const State&, State& d) const {
    d.*expected_ += d.likelihood(term_) *
                    (negative_binomial_ ? negative_binomial_->mean_slope : poisson_.mean_slope);
    if (negative_binomial_)
      d.log_dispersion(0) += d.likelihood(term_) * negative_binomial_->log_dispersion_slope;
  }

 private:
  Poisson poisson_;
  std::optional<NegativeBinomial> negative_binomial_;
  Member expected_;
  Term term_;
};

}  // namespace fishmark::asmr
