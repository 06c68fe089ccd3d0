// Growth on warm days alone. Each such day L ← L + k (L∞ − L), so that after n of them
//     L = L∞ − (L∞ − L₀) (1 − k)ⁿ.
// The error is normal with one spread, which makes the estimates those of least squares.
#pragma once

#include "fishmark/inference/model.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::growth {

struct DaysState : Fields {
  Field log_linf = unplaced(), logit_k = unplaced(), log_sd = unplaced();
  Field likelihood = unplaced();

  DaysState() {
    add("log_linf", log_linf, 1, 1);
    add("logit_k", logit_k, 1, 1);
    add("log_sd", log_sd, 1, 1);
    end_inputs();
    add_term("likelihood", likelihood, 1);
    allocate();
  }
};

class Days final : public Model {
 public:
  Days(Row release_length, Row recapture_length, Row days)
      : release_(std::move(release_length)),
        recapture_(std::move(recapture_length)),
        days_(std::move(days)),
        left_(days_.size()),
        score_(days_.size()) {
    require(release_.size() == days_.size() && recapture_.size() == days_.size(),
            "the pairs have the wrong shape");
    stages_.push_back({"growth_days", [this] { forward(); }, [this] { adjoint(); }});
  }

  Fields& values() override { return v_; }
  Fields& derivatives() override { return d_; }

 private:
  void forward() {
    const double linf = std::exp(v_.log_linf(0));
    left_ = (-softplus(v_.logit_k(0)) * days_).exp();
    score_ = (linf - (linf - release_) * left_ - recapture_) * std::exp(-v_.log_sd(0));
    v_.likelihood(0) =
        double(days_.size()) * (kHalfLogTwoPi + v_.log_sd(0)) + score_.square().sum() / 2;
  }

  void adjoint() {
    const double linf = std::exp(v_.log_linf(0)),
                 weight = d_.likelihood(0) * std::exp(-v_.log_sd(0));
    d_.log_linf(0) += weight * linf * (score_ * (1 - left_)).sum();
    d_.logit_k(0) +=
        weight * logistic(v_.logit_k(0)) * (score_ * (linf - release_) * left_ * days_).sum();
    d_.log_sd(0) += d_.likelihood(0) * (1 - score_.square()).sum();
  }

  const Row release_, recapture_, days_;
  Row left_, score_;
  DaysState v_, d_;
};

}  // namespace fishmark::growth
