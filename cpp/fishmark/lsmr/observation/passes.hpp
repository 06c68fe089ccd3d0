// Capture on trips that have several passes.
//
// The gears' rates add up to Z in a trip's first pass, and to m · Z in a pass with the effect m. A
// stratum is the sites that had the same passes on a trip. A fish within reach there is caught with
// chance p* = 1 − exp(−Z Σ m). If the strata hold the shares c of the catch, then they hold shares
// of the fish in proportion to c / p*, and the mean chance is 1 / Σ (c / p*). Only a share a of the
// living fish is within reach, so
//     π = a / Σ (c / p*).
//
// Each fish that was caught adds the chance of its pattern of passes, given that it was caught.
// That needs only the numbers that each pass caught and missed, and the number in each stratum.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class PassCapture {
 public:
  explicit PassCapture(const Survey& survey)
      : s_(survey),
        p_(s_.passes),
        rate_(s_.samples, s_.window),
        total_(s_.steps, s_.window),
        d_total_(s_.steps, s_.window),
        mean_chance_(s_.steps, s_.window),
        d_chance_(s_.steps, s_.window),
        pass_chance_(count(p_.step), s_.window),
        stratum_chance_(count(p_.stratum_step), s_.window),
        effect_(count(p_.step)),
        effort_(count(p_.stratum_step)),
        d_effort_(effort_.size()),
        work_(s_.window) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_sample(), v.log_selectivity);
    stage.reads({1, s_.samples}, v.log_capture_rate);
    stage.reads({1, count(p_.step)}, v.log_pass_effect);
    stage.reads({1, s_.steps}, v.reach_by_step);
    stage.reads(s_.by_bin(), v.reach_by_length);
    stage.writes(s_.by_sample(), v.sample_probability);
    stage.writes(s_.by_step(), v.capture_probability);
    stage.writes_term(v.likelihood);
    stage.notes(s_.by_step(), v.within_reach);
  }

  void forward(State& v) {
    add_rates(v);
    double log_likelihood = 0;
    for (Index pass = 0; pass < effect_.size(); ++pass) {
      work_ = effect_[pass] * total_.row(p_.step[pass]);
      log_likelihood -= (p_.missed.row(pass) * work_).sum();
      log_likelihood += set_chance(pass_chance_, pass, p_.caught);
    }
    mean_chance_.setZero();
    for (Index stratum = 0; stratum < effort_.size(); ++stratum) {
      const Index step = p_.stratum_step[stratum];
      work_ = effort_[stratum] * total_.row(step);
      log_likelihood -= set_chance(stratum_chance_, stratum, p_.stratum_fish);
      mean_chance_.row(step) += p_.stratum_share.row(stratum) / stratum_chance_.row(stratum);
    }
    v.likelihood(kPassTerm) = -log_likelihood;
    mean_chance_ = (mean_chance_ > 0).select(mean_chance_.inverse(), 0);
    for (Index step = 0; step < s_.steps; ++step) {
      auto reach = v.within_reach.row(step);
      reach = -v.reach_by_step(step) - v.reach_by_length.row(0);
      exp_in_place(reach);
      reach = (1 + reach).inverse();
      v.capture_probability.row(step).tail(s_.window) =
          reach.tail(s_.window) * mean_chance_.row(step);
    }
    for (Index sample = 0; sample < s_.samples; ++sample) {
      const Index step = s_.sample_step[sample];
      v.sample_probability.row(sample) =
          v.capture_probability.row(step).tail(s_.window) * rate_.row(sample) / total_.row(step);
    }
  }

  void adjoint(const State& v, State& d) {
    d_chance_ = d.capture_probability.rightCols(s_.window);
    d_total_.setZero();
    for (Index sample = 0; sample < s_.samples; ++sample) {
      const Index step = s_.sample_step[sample];
      work_ = d.sample_probability.row(sample) / total_.row(step);
      d_chance_.row(step) += work_ * rate_.row(sample);
      d_total_.row(step) -= work_ * v.sample_probability.row(sample);
    }
    d_chance_ *= v.capture_probability.rightCols(s_.window);  // now in ln π
    for (Index step = 0; step < s_.steps; ++step) {
      work_ = d_chance_.row(step) * (1 - v.within_reach.row(step).tail(s_.window));
      d.reach_by_step(step) += work_.sum();
      d.reach_by_length.row(0).tail(s_.window) += work_;
    }
    patterns_adjoint(d);
    for (Index sample = 0; sample < s_.samples; ++sample) {
      const Index step = s_.sample_step[sample];
      work_ = rate_.row(sample) *
              (d_total_.row(step) + d.sample_probability.row(sample) *
                                        v.capture_probability.row(step).tail(s_.window) /
                                        total_.row(step));
      d.log_selectivity.row(sample) += work_;
      d.log_capture_rate(sample) += work_.sum();
    }
  }

 private:
  static constexpr double kNoRate = 1e-100;  // keeps the ratios defined where nothing fishes

  void add_rates(const State& v) {
    total_.setConstant(kNoRate);
    for (Index sample = 0; sample < s_.samples; ++sample) {
      auto rate = rate_.row(sample);
      rate = v.log_selectivity.row(sample) + v.log_capture_rate(sample);
      exp_in_place(rate);
      rate *= s_.fitted.row(sample);
      total_.row(s_.sample_step[sample]) += rate;
    }
    effect_ = v.log_pass_effect.row(0).exp();
    effort_.setZero();
    for (Index i = 0; i < count(p_.member_pass); ++i) {
      effort_[p_.member_stratum[i]] += effect_[p_.member_pass[i]];
    }
  }

  // Sets a row of chances to 1 − exp(−work_), and returns the sum of their logs over the fish.
  double set_chance(Table& chances, Index row, const Table& fish) {
    Lanes logs = Lanes::Zero();
    for (Index column = 0; column < s_.window; column += kLanes) {
      const Lanes rate = lanes(&work_[column]);
      const Lanes series = rate * (1 - rate * (1. / 2 - rate * (1. / 6 - rate * (1. / 24))));
      const Lanes direct = 1 - exp_lanes(-rate);
      const Lanes chance = (rate < 1e-3).select(series, direct);
      lanes(&chances(row, column)) = chance;
      logs += lanes(&fish(row, column)) * log_lanes(chance);
    }
    return logs.sum();
  }

  // Through the chances of the strata and the passes, to the total rates and the passes' effects.
  void patterns_adjoint(State& d) {
    const double scale = d.likelihood(kPassTerm);
    for (Index stratum = 0; stratum < effort_.size(); ++stratum) {
      const Index step = p_.stratum_step[stratum];
      const auto chance = stratum_chance_.row(stratum);
      const auto fish_share = p_.stratum_share.row(stratum) * mean_chance_.row(step) / chance;
      work_ = (d_chance_.row(step) * fish_share + scale * p_.stratum_fish.row(stratum)) *
              (1 - chance) / chance;
      d_total_.row(step) += effort_[stratum] * work_;
      d_effort_[stratum] = (work_ * total_.row(step)).sum();
    }
    for (Index i = 0; i < count(p_.member_pass); ++i) {
      const Index pass = p_.member_pass[i];
      d.log_pass_effect(pass) += effect_[pass] * d_effort_[p_.member_stratum[i]];
    }
    for (Index pass = 0; pass < effect_.size(); ++pass) {
      const auto chance = pass_chance_.row(pass);
      work_ = scale * effect_[pass] *
              (p_.missed.row(pass) - p_.caught.row(pass) * (1 - chance) / chance);
      d_total_.row(p_.step[pass]) += work_;
      d.log_pass_effect(pass) += (work_ * total_.row(p_.step[pass])).sum();
    }
  }

  const Survey& s_;
  const Passes& p_;
  Table rate_, total_, d_total_, mean_chance_, d_chance_, pass_chance_, stratum_chance_;
  Row effect_, effort_, d_effort_, work_;  // a stratum's effort is the sum of its passes' effects
};

}  // namespace fishmark::lsmr
