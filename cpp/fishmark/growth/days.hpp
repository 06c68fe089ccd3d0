// Growth on warm days alone. Each such day L ← L + k (L∞ − L), so that after n of them
//     L = L∞ − (L∞ − L₀) (1 − k)ⁿ.
// The error is normal with one spread, which makes the estimates those of least squares.
#pragma once

#include "fishmark/engine/chain.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::growth {

struct Pairs {
  Row release_length, recapture_length, days;

  void check() const {
    require(release_length.size() == days.size() && recapture_length.size() == days.size(),
            "the pairs have the wrong shape");
  }
};

struct DaysState : Fields {
  Field log_linf = unplaced(), logit_k = unplaced(), log_sd = unplaced();
  Field likelihood = unplaced();

  explicit DaysState(const Pairs&) {
    add("log_linf", log_linf, 1, 1);
    add("logit_k", logit_k, 1, 1);
    add("log_sd", log_sd, 1, 1);
    end_inputs();
    add_term("likelihood", likelihood, 1);
    allocate();
  }
};

class DaysLikelihood {
 public:
  explicit DaysLikelihood(const Pairs& pairs)
      : s_(pairs), left_(s_.days.size()), score_(s_.days.size()) {}

  void declare(Declaration& stage, const DaysState& v) const {
    stage.reads(kScalar, v.log_linf, v.logit_k, v.log_sd);
    stage.writes_term(v.likelihood);
  }

  void forward(DaysState& v) {
    const double linf = std::exp(v.log_linf(0));
    left_ = (-softplus(v.logit_k(0)) * s_.days).exp();
    score_ =
        (linf - (linf - s_.release_length) * left_ - s_.recapture_length) * std::exp(-v.log_sd(0));
    v.likelihood(0) =
        double(s_.days.size()) * (kHalfLogTwoPi + v.log_sd(0)) + score_.square().sum() / 2;
  }

  void adjoint(const DaysState& v, DaysState& d) const {
    const double linf = std::exp(v.log_linf(0)), weight = d.likelihood(0) * std::exp(-v.log_sd(0));
    d.log_linf(0) += weight * linf * (score_ * (1 - left_)).sum();
    d.logit_k(0) += weight * logistic(v.logit_k(0)) *
                    (score_ * (linf - s_.release_length) * left_ * s_.days).sum();
    d.log_sd(0) += d.likelihood(0) * (1 - score_.square()).sum();
  }

 private:
  const Pairs& s_;
  Row left_, score_;
};

class Days final : public Chain<Pairs, DaysState> {
 public:
  // The pairs must have been checked.
  explicit Days(Pairs pairs) : Chain(std::move(pairs)) { add<DaysLikelihood>("growth_days"); }
};

}  // namespace fishmark::growth
