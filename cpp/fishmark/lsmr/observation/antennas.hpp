// The chances that antennas detect a tagged fish between one step and the next.
//
// A watch is the antennas of one area in one interval. A fish's rate r is the sum over the watches,
// with a factor for those outside its own area, one for its length, and one if it has been detected
// before. With the hazard h of death and of losing its tag, it stays with the chance σ = exp(−h),
// and
//     missed = exp(−r),      seen = 1 − σ · missed − h · (1 − exp(−h − φ r)) / (h + φ r).
// `missed` is for a fish that stays. `seen` also counts those that are detected and then die, as in
// Barker's model. They may be leaving past an antenna, so their rate has a factor φ.
#pragma once

#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

class Antennas {
 public:
  explicit Antennas(const Survey& survey)
      : s_(survey),
        total_(s_.steps, s_.areas),
        d_log_total_(total_),
        by_length_(s_.width),
        moves_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, count(s_.watch_step)}, v.log_detection_rate);
    stage.reads(s_.by_bin(), v.detection_by_length);
    stage.reads(kScalar, v.log_detection_again, v.log_detection_elsewhere, v.log_detection_leaving);
    stage.reads(s_.by_period(), v.survival, v.tags_kept);
    if (s_.areas > 1) stage.reads({s_.periods * s_.areas * s_.areas, s_.width}, v.movement);
    stage.writes(s_.by_tier_and_visit(), v.missed_between, v.seen_between);
    stage.writes({count(s_.watch_step), s_.areas}, v.watch_share);
    stage.never_held(v.detection_by_length, v.log_detection_again, v.log_detection_elsewhere,
                     v.log_detection_leaving);
  }

  void forward(State& v) {
    total_.setZero();
    for_watches([&](Index watch, Index step, Index area, bool is_elsewhere) {
      total_(step, area) += v.watch_share(watch, area) =
          std::exp(v.log_detection_rate(watch) + is_elsewhere * v.log_detection_elsewhere(0));
    });
    for_watches([&](Index watch, Index step, Index area, bool) {
      v.watch_share(watch, area) /= total_(step, area);
    });
    v.missed_between.setOnes();
    v.seen_between.setZero();
    for_cells(v, [&](const Cell& c) {
      v.missed_between(c.row, c.bin) = c.missed;
      v.seen_between(c.row, c.bin) = 1 - c.stays * c.missed - c.hazard * c.mean;
    });
  }

  void adjoint(const State& v, State& d) {
    d_log_total_.setZero();
    for_cells(v, [&](const Cell& c) {
      const double d_seen = d.seen_between(c.row, c.bin);
      const double d_log_leaving = -d_seen * c.hazard * c.mean_slope * c.leaving;
      const double d_log_rate =
          (d_seen * c.stays - d.missed_between(c.row, c.bin)) * c.missed * c.rate + d_log_leaving;
      d.log_detection_leaving(0) += d_log_leaving;
      d.log_detection_again(0) += c.tier * d_log_rate;
      d.detection_by_length(c.bin) += d_log_rate;
      d_log_total_(c.step, c.area) += d_log_rate;
      const double d_hazard = d_seen * (c.stays * c.missed - c.mean - c.hazard * c.mean_slope);
      const Index period = s_.step_period[c.step];
      d.tags_kept(period, c.bin) -= d_hazard / v.tags_kept(period, c.bin);
      d.survival(period, c.bin) -= d_hazard / (v.survival(period, c.bin) + kTiny);
      for (Index to = 0; s_.areas > 1 && to < s_.areas; ++to)
        d.movement(move_row(c.step, c.area) + to, c.bin) -= d_hazard / moves_[c.bin];
    });
    for_watches([&](Index watch, Index step, Index area, bool) {
      d_log_total_(step, area) -= d.watch_share(watch, area) * v.watch_share(watch, area);
    });
    for_watches([&](Index watch, Index step, Index area, bool is_elsewhere) {
      const double d_log_rate =
          v.watch_share(watch, area) * (d.watch_share(watch, area) + d_log_total_(step, area));
      d.log_detection_rate(watch) += d_log_rate;
      d.log_detection_elsewhere(0) += is_elsewhere * d_log_rate;
    });
  }

 private:
  static constexpr double kTiny = 1e-100;

  struct Cell {
    Index tier, step, area, row, bin;
    double stays, hazard;
    double rate = 0, leaving = 0, missed = 0;
    double mean = 0, mean_slope = 0;  // (1 − exp(−z)) / z at z = hazard + leaving, and its slope
  };

  Index move_row(Index step, Index area) const {
    return (s_.step_period[step] * s_.areas + area) * s_.areas;
  }

  // Visits each watch with each area that a fish may be in.
  template <class Visit>
  void for_watches(Visit visit) const {
    for (Index watch = 0; watch < count(s_.watch_step); ++watch) {
      for (Index area = 0; area < s_.areas; ++area)
        visit(watch, s_.watch_step[watch], area, area != s_.watch_area[watch]);
    }
  }

  // Visits each tier, area and bin of the intervals in which some antenna ran.
  template <class Visit>
  void for_cells(const State& v, Visit visit) {
    by_length_ = v.detection_by_length.row(0).exp();
    const double again = std::exp(v.log_detection_again(0));
    const double leaving = std::exp(v.log_detection_leaving(0));
    for (Index visit_row = 0; visit_row < total_.size(); ++visit_row) {
      const Index step = visit_row / s_.areas, area = visit_row % s_.areas;
      if (total_(step, area) == 0) continue;
      const Index period = s_.step_period[step];
      moves_.setConstant(s_.areas > 1 ? kTiny : 1);
      for (Index to = 0; s_.areas > 1 && to < s_.areas; ++to)
        moves_ += v.movement.row(move_row(step, area) + to);
      for (Index bin = 0; bin < s_.bins; ++bin) {
        const double stays =
            v.tags_kept(period, bin) * (v.survival(period, bin) + kTiny) * moves_[bin];
        for (Cell c{0, step, area, 0, bin, stays, -std::log(stays)}; c.tier < 2; ++c.tier) {
          c.row = s_.between_row(c.tier, step, area);
          c.rate = total_(step, area) * by_length_[bin] * (c.tier ? again : 1);
          c.leaving = leaving * c.rate;
          c.missed = std::exp(-c.rate);
          const double z = c.hazard + c.leaving, neither = stays * std::exp(-c.leaving);
          const bool is_small = std::abs(z) < 1e-4;
          c.mean = is_small ? 1 - z / 2 + z * z / 6 : (1 - neither) / z;
          c.mean_slope = is_small ? z / 3 - 0.5 : (neither - c.mean) / z;
          visit(c);
        }
      }
    }
  }

  const Survey& s_;
  Table total_, d_log_total_;  // by step and area: the rate before the factors of length and tier
  Row by_length_, moves_;
};

}  // namespace fishmark::lsmr
