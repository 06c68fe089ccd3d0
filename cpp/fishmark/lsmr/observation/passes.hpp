// Capture on trips that have several passes.
//
// A fish's rate of capture is Z in a visit's first pass, and e · Z in a pass with the effect e. A
// stratum is the sites that had the same passes on a visit. A fish within reach there is caught
// with chance p* = 1 − exp(−Z Σ e). If the strata hold the shares c of the catch, then they hold
// shares of the fish in proportion to c / p*, and the mean chance is 1 / Σ (c / p*). Only a share a
// of the living fish is within reach, so unless those that are away have a place of their own,
//     π = a / Σ (c / p*).
//
// Each fish that was caught adds the chance of its pattern of passes, given that it was caught.
// That needs only the numbers that each pass caught and missed, and the number in each stratum.
// Where fish differ in catchability, the chances go into a table for the histories instead.
#pragma once

#include "fishmark/lsmr/observation/capture.hpp"

namespace fishmark::lsmr {

class PassCapture {
 public:
  explicit PassCapture(const Survey& survey)
      : s_(survey),
        p_(s_.passes),
        classes_(s_.catchabilities),
        gears_(s_),
        mean_chance_(gears_.rate),
        pass_chance_(count(p_.visit) * classes_, s_.window),
        stratum_chance_(count(p_.stratum_visit) * classes_, s_.window),
        caught_(pass_chance_),
        missed_(pass_chance_),
        fish_(stratum_chance_),
        effect_(count(p_.visit)),
        effort_(count(p_.stratum_visit)),
        d_effort_(effort_.size()),
        work_(s_.window) {}

  void declare(Declaration& stage, const State& v) const {
    gears_.declare(stage, v);
    stage.reads({1, count(p_.visit)}, v.log_pass_effect);
    if (s_.reaches == 1) stage.reads(s_.by_step(), v.within_reach);
    if (classes_ > 1) {
      stage.writes(s_.by_pattern(), v.pattern_chance);
    } else {
      stage.writes_term(v.likelihood);
    }
  }

  void forward(State& v) {
    gears_.set_rates(v);
    effect_ = v.log_pass_effect.row(0).exp();
    effort_.setZero();
    for (Index i = 0; i < count(p_.member_pass); ++i)
      effort_[p_.member_stratum[i]] += effect_[p_.member_pass[i]];

    for (Index i = 0; i < pass_chance_.rows(); ++i)
      set_chance(pass_chance_, i, effect_[i / classes_], pass_row(i));
    mean_chance_.setZero();
    for (Index i = 0; i < stratum_chance_.rows(); ++i) {
      set_chance(stratum_chance_, i, effort_[i / classes_], stratum_row(i));
      mean_chance_.row(stratum_row(i)) +=
          p_.stratum_share.row(i / classes_) / stratum_chance_.row(i);
    }
    gears_.chance = mean_chance_ = (mean_chance_ > 0).select(mean_chance_.inverse(), 0);
    for (Index i = 0; s_.reaches == 1 && i < mean_chance_.rows(); ++i)
      gears_.chance.row(i) *= v.within_reach.row(step_of(i)).tail(s_.window);
    gears_.share_out(v);
    classes_ > 1 ? write_patterns(v) : add_patterns(v);
  }

  void adjoint(const State& v, State& d) {
    gears_.share_out_adjoint(d);
    for (Index i = 0; s_.reaches == 1 && i < mean_chance_.rows(); ++i)
      d.within_reach.row(step_of(i)).tail(s_.window) +=
          gears_.d_chance.row(i) * mean_chance_.row(i);
    gears_.d_chance *= gears_.chance;  // now in ln π
    count_fish(v, d);
    gears_.d_rate.setZero();
    d_effort_.setZero();
    for (Index i = 0; i < stratum_chance_.rows(); ++i) {
      const Index stratum = i / classes_, row = stratum_row(i);
      const auto chance = stratum_chance_.row(i);
      const auto fish_share = p_.stratum_share.row(stratum) * mean_chance_.row(row) / chance;
      work_ = (gears_.d_chance.row(row) * fish_share + fish_.row(i)) * (1 - chance) / chance;
      gears_.d_rate.row(row) += effort_[stratum] * work_;
      d_effort_[stratum] += (work_ * gears_.rate.row(row)).sum();
    }
    for (Index i = 0; i < count(p_.member_pass); ++i) {
      const Index pass = p_.member_pass[i];
      d.log_pass_effect(pass) += effect_[pass] * d_effort_[p_.member_stratum[i]];
    }
    for (Index i = 0; i < pass_chance_.rows(); ++i) {
      const auto chance = pass_chance_.row(i);
      work_ = effect_[i / classes_] * (missed_.row(i) - caught_.row(i) * (1 - chance) / chance);
      gears_.d_rate.row(pass_row(i)) += work_;
      d.log_pass_effect(i / classes_) += (work_ * gears_.rate.row(pass_row(i))).sum();
    }
    gears_.rates_adjoint(d);
  }

 private:
  // The tables here have a row for each class of catchability. These give the rows of the gears'.
  Index pass_row(Index i) const { return gears_.row(p_.visit[i / classes_], i % classes_); }
  Index stratum_row(Index i) const {
    return gears_.row(p_.stratum_visit[i / classes_], i % classes_);
  }
  Index step_of(Index row) const { return row / (classes_ * s_.areas); }

  // Sets a row of chances to 1 − exp(−effort · rate).
  void set_chance(Table& chances, Index row, double effort, Index rate_row) {
    for (Index column = 0; column < s_.window; column += kLanes) {
      const Lanes rate = effort * lanes(&gears_.rate(rate_row, column));
      const Lanes series = rate * (1 - rate * (1. / 2 - rate * (1. / 6 - rate * (1. / 24))));
      const Lanes direct = 1 - exp_lanes(-rate);
      lanes(&chances(row, column)) = (rate < 1e-3).select(series, direct);
    }
  }

  static double sum_of_logs(const Table& fish, const Table& chances) {
    Lanes logs = Lanes::Zero();
    for (Index i = 0; i < fish.size(); i += kLanes)
      logs += lanes(fish.data() + i) * log_lanes(lanes(chances.data() + i));
    return logs.sum();
  }

  void add_patterns(State& v) const {
    double total =
        sum_of_logs(p_.stratum_fish, stratum_chance_) - sum_of_logs(p_.caught, pass_chance_);
    for (Index pass = 0; pass < effect_.size(); ++pass)
      total += effect_[pass] * (p_.missed.row(pass) * gears_.rate.row(pass_row(pass))).sum();
    v.likelihood(kPassTerm) = total;
  }

  void write_patterns(State& v) const {
    for (Index i = 0; i < v.pattern_chance.rows(); ++i) {
      v.pattern_chance.row(i) = stratum_chance_.row(pattern_stratum_row(i)).inverse();
    }
    for_events([&](Index pattern, Index pass, bool caught) {
      if (caught) {
        v.pattern_chance.row(pattern) *= pass_chance_.row(pass);
      } else {
        v.pattern_chance.row(pattern) *= 1 - pass_chance_.row(pass);
      }
    });
  }

  // The fish that each pass caught and missed, and those of each stratum. With classes, the
  // derivatives in the logs of the patterns' chances are the fish of each class.
  void count_fish(const State& v, const State& d) {
    if (classes_ == 1) {
      const double scale = d.likelihood(kPassTerm);
      caught_ = scale * p_.caught, missed_ = scale * p_.missed, fish_ = scale * p_.stratum_fish;
      return;
    }
    caught_.setZero(), missed_.setZero(), fish_.setZero();
    for (Index i = 0; i < v.pattern_chance.rows(); ++i)
      fish_.row(pattern_stratum_row(i)) -= d.pattern_chance.row(i) * v.pattern_chance.row(i);
    for_events([&](Index pattern, Index pass, bool caught) {
      (caught ? caught_ : missed_).row(pass) -=
          d.pattern_chance.row(pattern) * v.pattern_chance.row(pattern);
    });
  }

  Index pattern_stratum_row(Index i) const {
    return p_.pattern_stratum[i / classes_] * classes_ + i % classes_;
  }

  template <class Visit>
  void for_events(Visit visit) const {
    for (Index event = 0; event < count(p_.event_pass); ++event) {
      for (Index i = 0; i < classes_; ++i) {
        visit(p_.event_pattern[event] * classes_ + i, p_.event_pass[event] * classes_ + i,
              p_.event_caught[event] != 0);
      }
    }
  }

  const Survey& s_;
  const Passes& p_;
  const Index classes_;
  GearRates gears_;
  Table mean_chance_, pass_chance_, stratum_chance_, caught_, missed_, fish_;
  Row effect_, effort_, d_effort_, work_;  // a stratum's effort is the sum of its passes' effects
};

}  // namespace fishmark::lsmr
