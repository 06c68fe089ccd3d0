// The chances that a tag leaves the water with an angler between one step and the next, and that
// this is reported. Each class of reward is a tier, with a reporting rate of its own.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class ReturnChances {
 public:
  explicit ReturnChances(const Survey& survey) : s_(survey), f_(s_.fishery), work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_exposure(), v.exposure);
    stage.reads(s_.by_slice(), v.harvest_hazard, v.let_go_hazard);
    stage.reads({1, s_.tiers()}, v.logit_reporting);
    stage.writes(s_.by_taking(), v.taken);
    stage.writes(s_.by_tier_and_visit(), v.seen_between, v.fresh_seen);
  }

  void forward(State& v) {
    v.taken.setZero();
    for_steps([&](Index step, Index exposed, Index first, Index end) {
      auto kept = v.taken.row(s_.taken_row(exposed, kKept, step));
      auto cut = v.taken.row(s_.taken_row(exposed, kCutOff, step));
      for (Index slice = first; slice < end; ++slice) {
        const auto exposure = v.exposure.row(f_.exposure_row(exposed, slice));
        kept += exposure * v.harvest_hazard.row(slice);
        cut += f_.cut_share * exposure * v.let_go_hazard.row(slice);
      }
      Field& seen = exposed == kFreshTags ? v.fresh_seen : v.seen_between;
      for (Index tier = 0; tier < s_.tiers(); ++tier)
        seen.row(s_.between_row(tier, step, 0)) = logistic(v.logit_reporting(tier)) * (kept + cut);
    });
  }

  void adjoint(const State& v, State& d) {
    for_steps([&](Index step, Index exposed, Index first, Index end) {
      const Field& seen = exposed == kFreshTags ? v.fresh_seen : v.seen_between;
      const Field& d_seen = exposed == kFreshTags ? d.fresh_seen : d.seen_between;
      work_.setZero();
      for (Index tier = 0; tier < s_.tiers(); ++tier) {
        const Index row = s_.between_row(tier, step, 0);
        const double rate = logistic(v.logit_reporting(tier));
        work_ += rate * d_seen.row(row);
        d.logit_reporting(tier) += (1 - rate) * (d_seen.row(row) * seen.row(row)).sum();
      }
      const auto d_kept = work_ + d.taken.row(s_.taken_row(exposed, kKept, step));
      const auto d_cut = f_.cut_share * (work_ + d.taken.row(s_.taken_row(exposed, kCutOff, step)));
      for (Index slice = first; slice < end; ++slice) {
        const Index row = f_.exposure_row(exposed, slice);
        d.exposure.row(row) +=
            d_kept * v.harvest_hazard.row(slice) + d_cut * v.let_go_hazard.row(slice);
        d.harvest_hazard.row(slice) += d_kept * v.exposure.row(row);
        d.let_go_hazard.row(slice) += d_cut * v.exposure.row(row);
      }
    });
  }

 private:
  // Visits the older and the fresh tags of each step, with the slices that follow it.
  template <class Visit>
  void for_steps(Visit visit) const {
    for (Index step = 0; step < s_.steps; ++step) {
      const Index period = s_.step_period[step];
      for (const Index exposed : {kOlderTags, kFreshTags})
        visit(step, exposed, f_.slice_starts[period], f_.slice_starts[period + 1]);
    }
  }

  const Survey& s_;
  const Fishery& f_;
  Row work_;
};

}  // namespace fishmark::lsmr
