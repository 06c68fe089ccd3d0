// The hazards that anglers bring, by slice and length, and their sums over each period.
//
// With the selectivity s and the legal share l,
//     harvest = F · years · s · (l + ε (1 − l)),      let go = G · years · s · (l + ω (1 − l)).
// ε allows for fish that are kept against the rules. Of the fish that are let go some die, and some
// of the others lose their tag.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class Angling {
 public:
  explicit Angling(const Survey& survey)
      : s_(survey), f_(s_.fishery), selected_(s_.width), d_kept_(s_.width), d_let_go_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, f_.slices()}, v.log_fishing_rate, v.log_let_go_rate);
    stage.reads(s_.by_bin(), v.fishing_by_length);
    stage.reads(kScalar, v.logit_illegal_share, v.log_let_go_outside);
    stage.reads(s_.by_slice(), v.legal_share);
    stage.writes(s_.by_slice(), v.harvest_hazard, v.let_go_hazard);
    stage.writes(s_.by_period(), v.angling_deaths, v.angling_cuts);
    stage.never_held(v.fishing_by_length);
  }

  void forward(State& v) {
    v.angling_deaths.setZero();
    v.angling_cuts.setZero();
    for_slices(v, [&](Index period, Index slice, const Scales& a) {
      const auto legal = v.legal_share.row(slice);
      auto kept = v.harvest_hazard.row(slice), let_go = v.let_go_hazard.row(slice);
      kept = a.kept * selected_ * (a.illegal + (1 - a.illegal) * legal);
      let_go = a.let_go * selected_ * (a.outside + (1 - a.outside) * legal);
      v.angling_deaths.row(period) += kept + f_.hooking * let_go;
      v.angling_cuts.row(period) += f_.untagged_share() * let_go;
    });
  }

  void adjoint(const State& v, State& d) {
    for_slices(v, [&](Index period, Index slice, const Scales& a) {
      d_kept_ = d.harvest_hazard.row(slice) + d.angling_deaths.row(period);
      d_let_go_ = d.let_go_hazard.row(slice) + f_.hooking * d.angling_deaths.row(period) +
                  f_.untagged_share() * d.angling_cuts.row(period);
      const auto of_kept = d_kept_ * v.harvest_hazard.row(slice);
      const auto of_let_go = d_let_go_ * v.let_go_hazard.row(slice);
      d.log_fishing_rate(slice) += of_kept.sum();
      d.log_let_go_rate(slice) += of_let_go.sum();
      d.fishing_by_length.row(0) += of_kept + of_let_go;
      d_kept_ *= a.kept * selected_;
      d_let_go_ *= a.let_go * selected_;
      const auto illegal = 1 - v.legal_share.row(slice);
      d.logit_illegal_share(0) += a.illegal * (1 - a.illegal) * (d_kept_ * illegal).sum();
      d.log_let_go_outside(0) += a.outside * (d_let_go_ * illegal).sum();
      d.legal_share.row(slice) += (1 - a.illegal) * d_kept_ + (1 - a.outside) * d_let_go_;
    });
  }

 private:
  struct Scales {
    double illegal, outside;  // ε and ω
    double kept = 0, let_go = 0;
  };

  // Also sets selected_.
  template <class Visit>
  void for_slices(const State& v, Visit visit) {
    selected_ = v.fishing_by_length.row(0).exp() * s_.in_grid;
    Scales scales{logistic(v.logit_illegal_share(0)), std::exp(v.log_let_go_outside(0))};
    for (Index period = 0; period < s_.periods; ++period) {
      for (Index slice = f_.slice_starts[period]; slice < f_.slice_starts[period + 1]; ++slice) {
        scales.kept = f_.years[slice] * std::exp(v.log_fishing_rate(slice));
        scales.let_go = f_.years[slice] * std::exp(v.log_let_go_rate(slice));
        visit(period, slice, scales);
      }
    }
  }

  const Survey& s_;
  const Fishery& f_;
  Row selected_, d_kept_, d_let_go_;
};

}  // namespace fishmark::lsmr
