// Capture by gears that compete for the same fish. Each has a rate F = f · selectivity. With
// Z = Σ F, a fish is caught with chance 1 − exp(−Z), and a gear takes the share F / Z of that.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class Capture {
 public:
  explicit Capture(const Survey& survey)
      : s_(survey),
        rate_(s_.samples, s_.window),
        inverse_total_(s_.steps, s_.window),
        escape_(s_.steps, s_.window),
        caught_per_rate_(s_.steps, s_.window),
        d_total_(s_.steps, s_.window) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_sample(), v.log_selectivity);
    stage.reads({1, s_.samples}, v.log_capture_rate);
    stage.writes(s_.by_sample(), v.sample_probability);
    stage.writes(s_.by_step(), v.capture_probability);
  }

  void forward(State& v) {
    Table& total = inverse_total_;
    total.setConstant(kNoRate);
    for (Index sample = 0; sample < s_.samples; ++sample) {
      for (Index column = 0; column < s_.window; column += kLanes) {
        const Lanes log_rate =
            lanes(&v.log_selectivity(sample, column)) + v.log_capture_rate(sample);
        const Lanes rate = exp_lanes(log_rate) * lanes(&s_.fitted(sample, column));
        lanes(&rate_(sample, column)) = rate;
        lanes(&total(s_.sample_step[sample], column)) += rate;
      }
    }
    escape_ = -total;
    exp_in_place(escape_);
    inverse_total_ = total.inverse();
    v.capture_probability.rightCols(s_.window) = 1 - escape_;
    caught_per_rate_ = (1 - escape_) * inverse_total_;
    for (Index sample = 0; sample < s_.samples; ++sample) {
      v.sample_probability.row(sample) =
          rate_.row(sample) * caught_per_rate_.row(s_.sample_step[sample]);
    }
  }

  void adjoint(const State&, State& d) {
    d_total_ = d.capture_probability.rightCols(s_.window) * escape_;
    for (Index sample = 0; sample < s_.samples; ++sample) {
      const Index step = s_.sample_step[sample];
      d_total_.row(step) += d.sample_probability.row(sample) *
                            (rate_.row(sample) * inverse_total_.row(step)) *
                            (escape_.row(step) - caught_per_rate_.row(step));
    }
    for (Index sample = 0; sample < s_.samples; ++sample) {
      const Index step = s_.sample_step[sample];
      double d_level = 0;
      for (Index column = 0; column < s_.window; column += kLanes) {
        const Lanes d_log_rate =
            lanes(&rate_(sample, column)) *
            (lanes(&d_total_(step, column)) +
             lanes(&d.sample_probability(sample, column)) * lanes(&caught_per_rate_(step, column)));
        lanes(&d.log_selectivity(sample, column)) += d_log_rate;
        d_level += d_log_rate.sum();
      }
      d.log_capture_rate(sample) += d_level;
    }
  }

 private:
  static constexpr double kNoRate = 1e-150;  // keeps F / Z defined where nothing fishes

  const Survey& s_;
  Table rate_, inverse_total_, escape_, caught_per_rate_, d_total_;
};

}  // namespace fishmark::lsmr
