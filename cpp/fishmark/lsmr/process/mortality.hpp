// Natural mortality: its hazard for a fish of each length over each period. Where the model has no
// anglers, it includes harvest.
//
// The usual yearly rate is M(x) = exp(level + shape(x)) / x, which with no shape is Lorenzen's
// M∞ · l∞ / x. A period's deviation z multiplies mortality by 1 + E, where
//     1 + E = exp(c · sinh(z / c)).
// A normal z then gives tails heavy enough for a flood. A flood does not spare the lengths that
// usually live long, so only the first part of a rise, u = r · tanh(E / r), scales the curve. The
// rest strikes all lengths alike:
//     hazard(x) = years · season · [(1 + u) · M(x) + (E − u) · M(adult length)].
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Mortality {
 public:
  explicit Mortality(const Survey& survey)
      : s_(survey), periods_(s_.periods), curve_(s_.width), d_hazard_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, s_.periods}, v.log_mortality_length, v.mortality_deviation, v.mortality_season);
    stage.reads(s_.by_bin(), v.mortality_shape);
    stage.writes(s_.by_period(), v.natural_hazard);
    stage.notes({1, s_.periods}, v.adult_hazard);
    // The held paths follow survival well enough for one period, but not for its general level.
    stage.never_held(v.log_mortality_length, v.mortality_shape);
  }

  void forward(State& v) {
    curve_ = v.mortality_shape.row(0).exp() / s_.midpoints;
    for (Index period = 0; period < s_.periods; ++period) {
      Period& p = periods_[period];
      p = deviate(v.mortality_deviation(period));
      p.level = std::exp(v.log_mortality_length(period)) * s_.period_years[period];
      const double scale = p.level * v.mortality_season(period);
      v.natural_hazard.row(period) = scale * (p.scaled * curve_ + p.even / s_.adult_length);
      v.adult_hazard(period) = scale * (p.scaled + p.even) / s_.adult_length;
    }
  }

  void adjoint(const State& v, State& d) {
    for (Index period = 0; period < s_.periods; ++period) {
      const Period& p = periods_[period];
      const double scale = p.level * v.mortality_season(period);
      d_hazard_ = d.natural_hazard.row(period);
      const double d_scaled = (d_hazard_ * curve_).sum();
      const double d_even = d_hazard_.sum() / s_.adult_length;
      const double d_scale = p.scaled * d_scaled + p.even * d_even;
      d.mortality_shape.row(0) += scale * p.scaled * d_hazard_ * curve_;
      d.log_mortality_length(period) += scale * d_scale;
      d.mortality_season(period) += p.level * d_scale;
      d.mortality_deviation(period) += scale * (p.scaled_slope * d_scaled + p.even_slope * d_even);
    }
  }

 private:
  static constexpr double kTailsFrom = 0.5;   // c
  static constexpr double kScaledRise = 1.0;  // r

  struct Period {
    double scaled, even;              // 1 + u and E − u
    double scaled_slope, even_slope;  // in z
    double level = 0;
  };

  static Period deviate(double z) {
    if (z == 0) return {1, 0, 1, 0};
    const double factor = std::exp(kTailsFrom * std::sinh(z / kTailsFrom));
    const double slope = factor * std::cosh(z / kTailsFrom);
    if (z < 0) return {factor, 0, slope, 0};
    const double bent = std::tanh((factor - 1) / kScaledRise);
    const double scaled = 1 + kScaledRise * bent;
    return {scaled, factor - scaled, slope * (1 - bent * bent), slope * bent * bent};
  }

  const Survey& s_;
  std::vector<Period> periods_;
  Row curve_, d_hazard_;
};

}  // namespace fishmark::lsmr
