// The lengths of recruits: a gamma density at the bins' midpoints, p ∝ x^(α−1) exp(−xα/μ) with
// 1/α = cv² + (blur/μ)², scaled to each curve's share. The blur keeps a narrow year class
// from jumping between bins as its mean changes.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class RecruitLengths {
 public:
  explicit RecruitLengths(const Survey& survey)
      : s_(survey), log_length_(s_.midpoints.log()), work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.recruit_kinds, s_.curves}, v.log_recruit_mean);
    stage.reads(kScalar, v.log_recruit_cv);
    stage.writes(s_.by_recruit_kind(), v.recruit_lengths);
  }

  void forward(State& v) {
    for (Index row = 0; row < v.recruit_lengths.rows(); ++row) {
      const double shape = 1 / (std::exp(2 * v.log_recruit_cv(0)) + blur(v, row));
      const double rate = shape * std::exp(-v.log_recruit_mean.data()[row]);
      work_ = (shape - 1) * log_length_ - rate * s_.midpoints;
      work_ = (work_ - work_.maxCoeff()).exp() * s_.in_grid;
      v.recruit_lengths.row(row) = work_ * (s_.curve_shares[row % s_.curves] / work_.sum());
    }
  }

  void adjoint(const State& v, State& d) {
    const double own = std::exp(2 * v.log_recruit_cv(0));
    for (Index row = 0; row < v.recruit_lengths.rows(); ++row) {
      const double blurred = blur(v, row), shape = 1 / (own + blurred);
      const auto p = v.recruit_lengths.row(row);
      const auto d_p = d.recruit_lengths.row(row);
      work_ = p * (d_p - (p * d_p).sum() / s_.curve_shares[row % s_.curves]);  // in the log density
      const double relative =
          std::exp(-v.log_recruit_mean.data()[row]) * (work_ * s_.midpoints).sum();
      const double d_variance = -shape * shape * ((work_ * log_length_).sum() - relative);
      d.log_recruit_mean.data()[row] += shape * relative - 2 * blurred * d_variance;
      d.log_recruit_cv(0) += 2 * own * d_variance;
    }
  }

 private:
  // The squared coefficient of variation that the blur adds.
  double blur(const State& v, Index row) const {
    if (s_.recruit_blur == 0) return 0;
    return s_.recruit_blur * s_.recruit_blur * std::exp(-2 * v.log_recruit_mean.data()[row]);
  }

  const Survey& s_;
  Row log_length_, work_;
};

}  // namespace fishmark::lsmr
