// The evidence on the loss of tags, from double-tagged fish and from scars.
//
// A tag stays on for τ years with the chance q = (1 − early loss) · exp(−rate · τ). The early loss
// strikes only a tag that was just put on. Each kind of tag has its own two values.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class TagLoss {
 public:
  explicit TagLoss(const Survey& survey)
      : s_(survey), e_(s_.tag_evidence), expected_(e_.scars.size()) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, e_.kinds}, v.kind_shedding, v.kind_early_loss);
    stage.reads(kScalar, v.logit_scars_seen);
    stage.writes_term(v.likelihood);
  }

  // A double-tagged fish is known again if it has either tag, so its outcome is given that. For
  // each recapture of a fish with one tag, 1 / q − 1 others should have lost theirs and show a
  // scar.
  void forward(State& v) {
    double total = 0;
    for (Index i = 0; i < e_.pair_fish.rows(); ++i) {
      const double first = kept(v, e_.pair_tags[2 * i]), second = kept(v, e_.pair_tags[2 * i + 1]);
      const auto fish = e_.pair_fish.row(i);
      total += fish.sum() * std::log(first + second - first * second) -
               (fish[0] + fish[1]) * std::log(first) - (fish[0] + fish[2]) * std::log(second) -
               fish[1] * std::log(1 - second + kTiny) - fish[2] * std::log(1 - first + kTiny);
    }
    expected_.setConstant(kTiny);
    const double seen = logistic(v.logit_scars_seen(0));
    for (Index i = 0; i < e_.single_fish.size(); ++i)
      expected_[e_.single_step[i]] +=
          seen * e_.single_fish[i] * (1 / kept(v, e_.single_tags[i]) - 1);
    for (Index step = 0; step < expected_.size(); ++step) {
      const double scars = e_.scars[step];
      total += expected_[step] - (scars > 0 ? scars * std::log(expected_[step]) : 0);
    }
    v.likelihood(s_.tag_term()) = total;
  }

  void adjoint(const State& v, State& d) const {
    const double scale = d.likelihood(s_.tag_term());
    for (Index i = 0; i < e_.pair_fish.rows(); ++i) {
      const auto fish = e_.pair_fish.row(i);
      for (Index own = 0; own < 2; ++own) {
        const Tag& tag = e_.pair_tags[2 * i + own];
        const double q = kept(v, tag), other = kept(v, e_.pair_tags[2 * i + 1 - own]);
        const double slope = fish.sum() * (1 - other) / (q + other - q * other) -
                             (fish[0] + fish[1 + own]) / q + fish[2 - own] / (1 - q + kTiny);
        log_kept_adjoint(v, d, tag, scale * slope * q);
      }
    }
    const double seen = logistic(v.logit_scars_seen(0));
    for (Index i = 0; i < e_.single_fish.size(); ++i) {
      const Index step = e_.single_step[i];
      const double q = kept(v, e_.single_tags[i]);
      const double slope =
          scale * (1 - e_.scars[step] / expected_[step]) * seen * e_.single_fish[i];
      log_kept_adjoint(v, d, e_.single_tags[i], -slope / q);
      d.logit_scars_seen(0) += slope * (1 / q - 1) * (1 - seen);
    }
  }

 private:
  using Tag = TagEvidence::Tag;
  static constexpr double kTiny = 1e-12;

  static double kept(const State& v, const Tag& tag) {
    return (1 - tag.is_new * v.kind_early_loss(tag.kind)) *
           std::exp(-v.kind_shedding(tag.kind) * tag.years);
  }

  static void log_kept_adjoint(const State& v, State& d, const Tag& tag, double slope) {
    d.kind_shedding(tag.kind) -= slope * tag.years;
    if (tag.is_new) d.kind_early_loss(tag.kind) -= slope / (1 - v.kind_early_loss(tag.kind));
  }

  const Survey& s_;
  const TagEvidence& e_;
  Row expected_;  // scars, by step
};

}  // namespace fishmark::lsmr
