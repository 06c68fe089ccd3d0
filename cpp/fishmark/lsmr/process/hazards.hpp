// A fish, or its tag, leaves by one of several causes. Each cause has a stage that gives its hazard
// by period and length, and the chance to stay is exp(−Σ hazards).
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class Hazards {
 public:
  Hazards(const Survey& survey, std::vector<Member> causes, Member stays)
      : s_(survey), causes_(std::move(causes)), stays_(stays) {}

  void declare(Declaration& stage, const State& v) const {
    for (const Member cause : causes_) stage.reads(s_.by_period(), v.*cause);
    stage.writes(s_.by_period(), v.*stays_);
  }

  void forward(State& v) const {
    (v.*stays_).setZero();
    for (const Member cause : causes_) v.*stays_ -= v.*cause;
    exp_in_place(v.*stays_);
  }

  void adjoint(const State& v, State& d) const {
    for (const Member cause : causes_) d.*cause -= (d.*stays_) * (v.*stays_);
  }

 private:
  const Survey& s_;
  const std::vector<Member> causes_;
  const Member stays_;
};

// The hazard of shedding a tag, which is the same at all times and lengths.
class Shedding {
 public:
  explicit Shedding(const Survey& survey) : s_(survey) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(kScalar, v.tag_shedding);
    stage.writes(s_.by_period(), v.shedding_hazard);
    if (s_.histories) stage.never_held(v.tag_shedding);
  }

  void forward(State& v) const {
    for (Index period = 0; period < s_.periods; ++period)
      v.shedding_hazard.row(period).setConstant(v.tag_shedding(0) * s_.period_years[period]);
  }

  void adjoint(const State&, State& d) const {
    for (Index period = 0; period < s_.periods; ++period)
      d.tag_shedding(0) += s_.period_years[period] * d.shedding_hazard.row(period).sum();
  }

 private:
  const Survey& s_;
};

}  // namespace fishmark::lsmr
