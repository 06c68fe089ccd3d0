// Capture by gears that compete for the same fish. Each has a rate F = f · selectivity. With
// Z = Σ F over a visit, a fish of catchability m is caught with chance 1 − exp(−m Z), and a gear
// takes the share F / Z of that.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

// What capture with passes and without them share: the rates, and the gears' shares of the catch.
// Its tables of chances are over the window, with a row for each visit and class of catchability.
class GearRates {
 public:
  explicit GearRates(const Survey& survey)
      : rate(survey.steps * survey.areas * survey.catchabilities, survey.window),
        chance(rate.rows(), rate.cols()),
        d_rate(chance),
        d_chance(chance),
        s_(survey),
        share_(s_.samples, s_.window),
        d_share_(share_),
        total_(s_.steps * s_.areas, s_.window),
        d_log_total_(total_) {}

  Table rate, chance;  // m Z, and the chance of capture that the stage makes of it
  Table d_rate, d_chance;

  Index row(Index visit, Index catchability) const {
    return visit * s_.catchabilities + catchability;
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_sample(), v.log_selectivity);
    stage.reads({1, s_.samples}, v.log_capture_rate);
    stage.reads({1, s_.catchabilities}, v.log_catchability);
    stage.writes(s_.by_sample_and_catchability(), v.sample_probability);
    stage.writes(s_.by_capture_row(), v.capture_probability);
    if (s_.catchabilities > 1) stage.never_held(v.log_catchability);
  }

  void set_rates(const State& v) {
    for (Index sample = 0; sample < s_.samples; ++sample)
      share_.row(sample) = v.log_selectivity.row(sample) + v.log_capture_rate(sample);
    exp_in_place(share_);
    share_ *= s_.fitted;
    total_.setConstant(kNoRate);
    for (Index i = 0; i < s_.samples; ++i) total_.row(s_.sample_visit(i)) += share_.row(i);
    for (Index i = 0; i < s_.samples; ++i) share_.row(i) /= total_.row(s_.sample_visit(i));
    for (Index i = 0; i < s_.catchabilities; ++i) {
      const double factor = std::exp(v.log_catchability(i));
      for (Index visit = 0; visit < total_.rows(); ++visit)
        rate.row(row(visit, i)) = factor * total_.row(visit);
    }
  }

  void share_out(State& v) const {
    for (Index i = 0; i < chance.rows(); ++i)
      v.capture_probability.row(capture_row(i)).tail(s_.window) = chance.row(i);
    for (Index i = 0; i < v.sample_probability.rows(); ++i)
      v.sample_probability.row(i) = share_.row(i / s_.catchabilities) * chance.row(chance_row(i));
  }

  // Sets `d_chance`.
  void share_out_adjoint(const State& d) {
    for (Index i = 0; i < chance.rows(); ++i)
      d_chance.row(i) = d.capture_probability.row(capture_row(i)).tail(s_.window);
    d_share_.setZero();
    for (Index i = 0; i < d.sample_probability.rows(); ++i) {
      const Index sample = i / s_.catchabilities;
      d_chance.row(chance_row(i)) += d.sample_probability.row(i) * share_.row(sample);
      d_share_.row(sample) += d.sample_probability.row(i) * chance.row(chance_row(i));
    }
  }

  // Starts from `d_rate`.
  void rates_adjoint(State& d) {
    d_log_total_.setZero();
    d_rate *= rate;
    for (Index i = 0; i < rate.rows(); ++i) {
      d.log_catchability(i % s_.catchabilities) += d_rate.row(i).sum();
      d_log_total_.row(i / s_.catchabilities) += d_rate.row(i);
    }
    for (Index i = 0; i < s_.samples; ++i)
      d_log_total_.row(s_.sample_visit(i)) -= d_share_.row(i) * share_.row(i);
    for (Index i = 0; i < s_.samples; ++i) {
      auto d_log_rate = d_share_.row(i);
      d_log_rate = share_.row(i) * (d_log_rate + d_log_total_.row(s_.sample_visit(i)));
      d.log_selectivity.row(i) += d_log_rate;
      d.log_capture_rate(i) += d_log_rate.sum();
    }
  }

 private:
  static constexpr double kNoRate = 1e-100;  // keeps the ratios defined where nothing fishes

  Index capture_row(Index own) const {
    const Index visit = own / s_.catchabilities;
    return s_.capture_row(visit / s_.areas,
                          s_.caught_as(own % s_.catchabilities, visit % s_.areas));
  }
  // From a row of `sample_probability`.
  Index chance_row(Index i) const {
    return row(s_.sample_visit(i / s_.catchabilities), i % s_.catchabilities);
  }

  const Survey& s_;
  Table share_, d_share_;  // by sample
  Table total_, d_log_total_;
};

class Capture {
 public:
  explicit Capture(const Survey& survey) : gears_(survey), escape_(gears_.rate) {}

  void declare(Declaration& stage, const State& v) const { gears_.declare(stage, v); }

  void forward(State& v) {
    gears_.set_rates(v);
    escape_ = -gears_.rate;
    exp_in_place(escape_);
    gears_.chance = 1 - escape_;
    gears_.share_out(v);
  }

  void adjoint(const State&, State& d) {
    gears_.share_out_adjoint(d);
    gears_.d_rate = gears_.d_chance * escape_;
    gears_.rates_adjoint(d);
  }

 private:
  GearRates gears_;
  Table escape_;
};

}  // namespace fishmark::lsmr
