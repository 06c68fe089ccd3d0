// Seasons: how much faster than its yearly mean a process runs in each period.
//
// The year is cut into equal parts. A part's weight is the exponential of its input, scaled so that
// the weights average 1. A period's factor is the mean weight over the time that it spans.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Seasons {
 public:
  // Each row of `spans` has the shares of a period's time that lie in each part of the year.
  Seasons(const Survey&, const Table& spans, Member pattern, Member factor)
      : spans_(spans),
        pattern_(pattern),
        factor_(factor),
        weights_(spans.cols()),
        d_weights_(spans.cols()) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, (v.*pattern_).cols()}, v.*pattern_);
    stage.writes({1, (v.*factor_).cols()}, v.*factor_);
  }

  void forward(State& v) {
    weights_ = ((v.*pattern_).row(0) - (v.*pattern_).maxCoeff()).exp();
    weights_ /= weights_.mean();
    for (Index row = 0; row < spans_.rows(); ++row) {
      (v.*factor_)(row) = (spans_.row(row) * weights_).sum();
    }
  }

  void adjoint(const State&, State& d) {
    d_weights_.setZero();
    for (Index row = 0; row < spans_.rows(); ++row) {
      d_weights_ += (d.*factor_)(row)*spans_.row(row);
    }
    const double d_mean = (d_weights_ * weights_).mean();
    (d.*pattern_).row(0) += weights_ * (d_weights_ - d_mean);
  }

 private:
  const Table spans_;
  Member pattern_, factor_;
  Row weights_, d_weights_;
};

}  // namespace fishmark::lsmr
