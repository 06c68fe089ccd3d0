// The published form of capture: a gear takes the share f · selectivity of the fish that are alive
// on average over the step, π = f · s · (1 − exp(−Mτ)) / (Mτ). Nothing keeps the sum over gears
// below 1, so a smooth penalty does.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

class LinearCapture {
 public:
  explicit LinearCapture(const Survey& survey)
      : s_(survey),
        alive_(s_.periods, s_.window),
        log_alive_slope_(s_.periods, s_.window),
        d_log_(s_.window),
        excess_(s_.steps, s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_sample(), v.log_selectivity);
    stage.reads({1, s_.samples}, v.log_capture_rate);
    stage.reads({1, s_.periods}, v.log_mortality_length);
    stage.writes(s_.by_sample(), v.sample_probability);
    stage.writes(s_.by_step(), v.capture_probability);
    stage.writes_term(v.penalty);
  }

  void forward(State& v) {
    for (Index period = 0; period < s_.periods; ++period) {
      const double level = std::exp(v.log_mortality_length(period)) * s_.period_years[period];
      for (Index i = 0; i < s_.window; ++i) {
        const double hazard = level / s_.midpoints[s_.window_start + i];
        alive_(period, i) = -std::expm1(-hazard) / hazard;
        log_alive_slope_(period, i) = std::exp(-hazard) / alive_(period, i) - 1;
      }
    }
    v.capture_probability.setZero();
    for (Index sample = 0; sample < s_.samples; ++sample) {
      auto chance = v.sample_probability.row(sample);
      chance = v.log_selectivity.row(sample) + v.log_capture_rate(sample);
      exp_in_place(chance);
      chance *= alive_.row(s_.step_period[s_.sample_step[sample]]) * s_.fitted.row(sample);
      v.capture_probability.row(s_.sample_step[sample]).tail(s_.window) += chance;
    }
    excess_ = (v.capture_probability - kPenaltyFrom).max(0.0);
    // From a chance of 1 on, the numbers of fish would turn negative.
    v.penalty(0) = (v.capture_probability < 1).all() ? kPenalty * excess_.cube().sum() : HUGE_VAL;
  }

  void adjoint(const State& v, State& d) {
    for (Index sample = 0; sample < s_.samples; ++sample) {
      const Index step = s_.sample_step[sample], period = s_.step_period[step];
      d_log_ = v.sample_probability.row(sample) *
               (d.sample_probability.row(sample) + d.capture_probability.row(step).tail(s_.window) +
                d.penalty(0) * 3 * kPenalty * excess_.row(step).tail(s_.window).square());
      d.log_selectivity.row(sample) += d_log_;
      d.log_capture_rate(sample) += d_log_.sum();
      d.log_mortality_length(period) += (d_log_ * log_alive_slope_.row(period)).sum();
    }
  }

 private:
  static constexpr double kPenaltyFrom = 0.9, kPenalty = 1e5;  // 100 units a cell at a chance of 1

  const Survey& s_;
  Table alive_, log_alive_slope_;
  Row d_log_;
  Table excess_;
};

}  // namespace fishmark::lsmr
