// Expected catches by sample and length, and the likelihood of the counts that were seen.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/negative_binomial.hpp"

namespace fishmark::lsmr {

// expected = numbers ∘ the sample's capture probability
class ExpectedCatch {
 public:
  ExpectedCatch(const Survey& survey, Member numbers, Member expected)
      : s_(survey), numbers_(numbers), expected_(expected) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_step_and_group(), v.*numbers_);
    stage.reads(s_.by_sample_and_catchability(), v.sample_probability);
    stage.writes(s_.by_sample(), v.*expected_);
  }

  void forward(State& v) const {
    (v.*expected_).setZero();
    for_catches([&](Index sample, Index row, Index chance) {
      (v.*expected_).row(sample) +=
          (v.*numbers_).row(row).tail(s_.window) * v.sample_probability.row(chance);
    });
  }

  void adjoint(const State& v, State& d) const {
    for_catches([&](Index sample, Index row, Index chance) {
      const auto d_expected = (d.*expected_).row(sample);
      (d.*numbers_).row(row).tail(s_.window) += d_expected * v.sample_probability.row(chance);
      d.sample_probability.row(chance) += d_expected * (v.*numbers_).row(row).tail(s_.window);
    });
  }

 private:
  // Visits each sample with each kind's rows of numbers and of chances.
  template <class Visit>
  void for_catches(Visit visit) const {
    for (Index sample = 0; sample < s_.samples; ++sample) {
      for (Index kind = 0; kind < s_.kinds; ++kind) {
        visit(sample,
              s_.sample_step[sample] * s_.groups + s_.caught_as(kind, s_.sample_area[sample]),
              sample * s_.catchabilities + kind % s_.catchabilities);
      }
    }
  }

  const Survey& s_;
  Member numbers_, expected_;
};

class CountLikelihood {
 public:
  CountLikelihood(const Survey&, const Table& observed, const Table& counted, Member expected,
                  Term term)
      : density_(observed, counted), expected_(expected), term_(term) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({density_.mean_slope.rows(), density_.mean_slope.cols()}, v.*expected_);
    stage.reads(kScalar, v.log_dispersion);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    v.likelihood(term_) = density_.evaluate((v.*expected_).data(), std::exp(v.log_dispersion(0)));
  }

  void adjoint(const State&, State& d) const {
    d.*expected_ += d.likelihood(term_) * density_.mean_slope;
    d.log_dispersion(0) += d.likelihood(term_) * density_.log_dispersion_slope;
  }

 private:
  NegativeBinomial density_;
  Member expected_;
  Term term_;
};

}  // namespace fishmark::lsmr
