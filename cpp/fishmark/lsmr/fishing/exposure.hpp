// The exposure of fish and tags to the anglers in each slice. Times the hazard of a cause, it is
// the chance that one which was there at the start of the period leaves by that cause in the slice.
//
// With z the sum of all the hazards in a slice, and S the chance to have come to it,
//     exposure = S · (1 − exp(−z)) / z.
// Tags count only while returns are collected. Until they have mixed, fresh tags meet anglers more
// or less often than other fish do, by the factor exp(log_mixing).
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class Exposure {
 public:
  explicit Exposure(const Survey& survey)
      : s_(survey),
        f_(s_.fishery),
        hazards_(s_.by_exposure().rows, s_.width),
        middles_(hazards_),
        sum_(s_.width),
        d_hazard_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.natural_hazard, v.shedding_hazard);
    stage.reads(s_.by_slice(), v.harvest_hazard, v.let_go_hazard);
    stage.reads(kScalar, v.log_mixing);
    stage.writes(s_.by_exposure(), v.exposure);
    stage.writes(s_.by_period(), v.fresh_stay);
  }

  void forward(State& v) {
    const double excess = std::expm1(v.log_mixing(0));
    for (Index period = 0; period < s_.periods; ++period) {
      const Index first = f_.slice_starts[period], end = f_.slice_starts[period + 1];
      for (Index exposed = 0; exposed < kExposed; ++exposed) {
        sum_.setZero();
        for (Index slice = first; slice < end; ++slice) {
          const Weights w = weights(exposed, period, slice, excess);
          const Index row = f_.exposure_row(exposed, slice);
          auto z = hazards_.row(row), middle = middles_.row(row);
          z = w.natural * v.natural_hazard.row(period) + w.shed * v.shedding_hazard.row(period) +
              w.met * (v.harvest_hazard.row(slice) + w.let_go * v.let_go_hazard.row(slice));
          middle = -sum_ - z / 2;
          exp_in_place(middle);
          sum_ += z;
          v.exposure.row(row) = w.met * w.counted * middle * bend(z);
        }
      }
      auto stay = v.fresh_stay.row(period);
      stay.setZero();
      for (Index slice = first; slice < end && f_.unmixed[slice] > 0; ++slice) {
        stay += hazards_.row(f_.exposure_row(kOlderTags, slice)) -
                hazards_.row(f_.exposure_row(kFreshTags, slice));
      }
      exp_in_place(stay);
    }
  }

  void adjoint(const State& v, State& d) {
    const double excess = std::expm1(v.log_mixing(0));
    for (Index period = 0; period < s_.periods; ++period) {
      const Index first = f_.slice_starts[period], end = f_.slice_starts[period + 1];
      for (Index exposed = 0; exposed < kExposed; ++exposed) {
        // This is the derivative through all that comes after a slice.
        sum_ = d.fresh_stay.row(period) * v.fresh_stay.row(period) *
               double((exposed == kOlderTags) - (exposed == kFreshTags));
        for (Index slice = end - 1; slice >= first; --slice) {
          const Weights w = weights(exposed, period, slice, excess);
          const Index row = f_.exposure_row(exposed, slice);
          const auto z = hazards_.row(row);
          const auto d_log = d.exposure.row(row) * v.exposure.row(row);
          d_hazard_ = sum_ - d_log / 2 +
                      w.met * w.counted * d.exposure.row(row) * middles_.row(row) * z *
                          (1.0 / 12 + z.square() / 480);
          sum_ -= d_log;
          d.natural_hazard.row(period) += w.natural * d_hazard_;
          d.shedding_hazard.row(period) += w.shed * d_hazard_;
          d.harvest_hazard.row(slice) += w.met * d_hazard_;
          d.let_go_hazard.row(slice) += w.met * w.let_go * d_hazard_;
          if (exposed != kFreshTags || f_.unmixed[slice] == 0) continue;
          const auto angled = v.harvest_hazard.row(slice) + w.let_go * v.let_go_hazard.row(slice);
          d.log_mixing(0) +=
              (1 + excess) * f_.unmixed[slice] * (d_hazard_ * angled + d_log / w.met).sum();
        }
      }
    }
  }

 private:
  // Of each hazard in z, and the share of the slice in which a loss is counted.
  struct Weights {
    double natural, shed, met, let_go, counted;
  };

  Weights weights(Index exposed, Index period, Index slice, double excess) const {
    const double share = f_.years[slice] / s_.period_years[period];
    if (exposed == kAllFish) return {share, 0, 1, f_.hooking, 1};
    return {share, share, 1 + (exposed == kFreshTags) * excess * f_.unmixed[slice],
            f_.hooking + f_.untagged_share(), f_.watched[slice]};
  }

  // The series of sinh(z / 2) / (z / 2). It is exact to 1e-5 up to z = 1, and never too large.
  template <class Hazard>
  static auto bend(const Hazard& z) -> decltype(1 + z.square() * (1.0 / 24 + z.square() / 1920)) {
    return 1 + z.square() * (1.0 / 24 + z.square() / 1920);
  }

  const Survey& s_;
  const Fishery& f_;
  Table hazards_, middles_;  // z, and the chance to come to the middle of the slice
  Row sum_, d_hazard_;
};

}  // namespace fishmark::lsmr
