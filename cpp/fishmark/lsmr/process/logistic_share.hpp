// A share whose logit has a part by step and a part by length: that of the fish within reach, or of
// the stocked fish that live through their release.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class LogisticShare {
 public:
  LogisticShare(const Survey& survey, Member by_step, Member by_length, Member share)
      : s_(survey), by_step_(by_step), by_length_(by_length), share_(share), work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.steps}, v.*by_step_);
    stage.reads(s_.by_bin(), v.*by_length_);
    stage.writes(s_.by_step(), v.*share_);
  }

  void forward(State& v) const {
    Field& share = v.*share_;
    for (Index step = 0; step < s_.steps; ++step)
      share.row(step) = -(v.*by_step_)(step) - (v.*by_length_).row(0);
    exp_in_place(share);
    share = (1 + share).inverse();
  }

  void adjoint(const State& v, State& d) {
    for (Index step = 0; step < s_.steps; ++step) {
      const auto share = (v.*share_).row(step);
      work_ = (d.*share_).row(step) * share * (1 - share);
      (d.*by_step_)(step) += work_.sum();
      (d.*by_length_).row(0) += work_;
    }
  }

 private:
  const Survey& s_;
  Member by_step_, by_length_, share_;
  Row work_;
};

}  // namespace fishmark::lsmr
