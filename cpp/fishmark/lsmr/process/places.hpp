// Where fish are: the places of new fish, and the chances to change place.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/elementary.hpp"

namespace fishmark::lsmr {

// The places of the fish that are new at a step: all the fish at the first, and recruits later.
class Entry {
 public:
  explicit Entry(const Survey& survey)
      : s_(survey), shares_(s_.steps * s_.areas, s_.width), work_(s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_visit(), v.log_area_share);
    if (s_.reaches > 1) stage.reads(s_.by_step(), v.within_reach);
    stage.writes(s_.by_step_and_place(), v.entry_share);
  }

  void forward(State& v) {
    shares_ = v.log_area_share;
    exp_in_place(shares_);
    for (Index step = 0; step < s_.steps; ++step) {
      work_.setZero();
      for (Index area = 0; area < s_.areas; ++area) work_ += shares_.row(step * s_.areas + area);
      for (Index visit = step * s_.areas; visit < (step + 1) * s_.areas; ++visit) {
        shares_.row(visit) /= work_;
        v.entry_share.row(visit * s_.reaches) = shares_.row(visit);
        if (s_.reaches == 1) continue;
        v.entry_share.row(2 * visit) *= v.within_reach.row(step);
        v.entry_share.row(2 * visit + 1) = shares_.row(visit) * (1 - v.within_reach.row(step));
      }
    }
  }

  void adjoint(const State& v, State& d) {
    for (Index step = 0; step < s_.steps; ++step) {
      work_.setZero();
      for (Index row = step * s_.places; row < (step + 1) * s_.places; ++row) {
        work_ += d.entry_share.row(row) * v.entry_share.row(row);
        d.log_area_share.row(row / s_.reaches) += d.entry_share.row(row) * v.entry_share.row(row);
      }
      for (Index visit = step * s_.areas; visit < (step + 1) * s_.areas; ++visit) {
        d.log_area_share.row(visit) -= shares_.row(visit) * work_;
        if (s_.reaches == 1) continue;
        d.within_reach.row(step) +=
            shares_.row(visit) * (d.entry_share.row(2 * visit) - d.entry_share.row(2 * visit + 1));
      }
    }
  }

 private:
  const Survey& s_;
  Table shares_;  // by visit
  Row work_;
};

// A fish leaves its area at the sum of the rates of its moves, and makes at most one in a period.
// Its area also multiplies its mortality by a factor f, so the chances add up to survival^(f − 1).
class Movement {
 public:
  explicit Movement(const Survey& survey)
      : s_(survey),
        shares_(s_.areas, s_.areas),
        totals_(s_.areas),
        log_survival_(s_.periods, s_.width),
        hazard_(s_.periods * s_.areas, s_.width),
        stays_(hazard_.rows(), s_.width),
        lives_(hazard_.rows(), s_.width),
        d_log_lives_(s_.width),
        d_stays_(s_.width),
        d_log_shares_(s_.areas) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.areas, s_.areas}, v.log_move_rate);
    stage.reads({s_.periods, s_.areas}, v.move_by_period);
    stage.reads({s_.areas, s_.width}, v.move_by_length);
    stage.reads({1, s_.areas}, v.log_area_mortality);
    stage.reads(s_.by_period(), v.survival);
    stage.writes({s_.periods * s_.areas * s_.areas, s_.width}, v.movement);
    // The held paths follow the chances to move too loosely.
    stage.never_held(v.log_move_rate, v.move_by_length, v.log_area_mortality);
  }

  void forward(State& v) {
    shares_ = v.log_move_rate.exp();
    shares_.matrix().diagonal().setZero();
    totals_ = shares_.rowwise().sum().transpose();
    shares_.colwise() /= totals_.transpose();
    log_survival_ = (v.survival + kTiny).log();
    for (Index row = 0; row < hazard_.rows(); ++row) {
      const Index period = row / s_.areas, from = row % s_.areas;
      hazard_.row(row) = v.move_by_length.row(from) + v.move_by_period(period, from) +
                         std::log(totals_[from] * s_.period_years[period]);
      lives_.row(row) = std::expm1(v.log_area_mortality(from)) * log_survival_.row(period);
    }
    exp_in_place(hazard_);
    exp_in_place(lives_);
    stays_ = -hazard_;
    exp_in_place(stays_);
    for (Index row = 0; row < hazard_.rows(); ++row) {
      const Index from = row % s_.areas, top = row * s_.areas;
      for (Index to = 0; to < s_.areas; ++to)
        v.movement.row(top + to) = lives_.row(row) * (1 - stays_.row(row)) * shares_(from, to);
      v.movement.row(top + from) = lives_.row(row) * stays_.row(row);
    }
  }

  void adjoint(const State& v, State& d) {
    for (Index row = 0; row < hazard_.rows(); ++row) {
      const Index period = row / s_.areas, from = row % s_.areas, top = row * s_.areas;
      d_log_lives_.setZero();
      d_stays_ = d.movement.row(top + from);
      for (Index to = 0; to < s_.areas; ++to) {
        const auto d_log_move = d.movement.row(top + to) * v.movement.row(top + to);
        d_log_lives_ += d_log_move;
        d_log_shares_[to] = to == from ? 0 : d_log_move.sum();
        d_stays_ -= shares_(from, to) * d.movement.row(top + to);
      }
      Row& d_log_hazard = d_stays_ *= -lives_.row(row) * stays_.row(row) * hazard_.row(row);
      d.move_by_length.row(from) += d_log_hazard;
      d.move_by_period(period, from) += d_log_hazard.sum();
      d.log_move_rate.row(from) +=
          d_log_shares_ + shares_.row(from) * (d_log_hazard.sum() - d_log_shares_.sum());
      const double factor = std::exp(v.log_area_mortality(from));
      d.log_area_mortality(from) += factor * (d_log_lives_ * log_survival_.row(period)).sum();
      d.survival.row(period) += (factor - 1) * d_log_lives_ / (v.survival.row(period) + kTiny);
    }
  }

 private:
  static constexpr double kTiny = 1e-100;

  const Survey& s_;
  Table shares_;  // of the fish that leave an area, those that go to each other one
  Row totals_;
  Table log_survival_, hazard_, stays_, lives_;
  Row d_log_lives_, d_stays_, d_log_shares_;
};

// The chances to go from place to place. They are those to move between areas, times those to come
// within reach or go away. Over τ years a fish keeps its state with chance exp(−turnover · τ), and
// is otherwise drawn anew, by the share within reach of the step that it arrives at.
class Switching {
 public:
  explicit Switching(const Survey& survey)
      : s_(survey), reach_(4, s_.width), d_reach_(4, s_.width) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.periods * s_.areas * s_.areas, s_.width}, v.movement);
    stage.writes(s_.by_switch(), v.switching);
    if (s_.reaches == 1) return;
    stage.reads(s_.by_step(), v.within_reach);
    stage.reads(kScalar, v.log_turnover);
    stage.never_held(v.log_turnover, v.reach_by_length);
  }

  void forward(State& v) {
    for (Index period = 0; period < s_.periods; ++period) {
      set_reach(v, period);
      for_switches(period, [&](Index row, Index move, Index change) {
        v.switching.row(row) = v.movement.row(move) * reach_.row(change);
      });
    }
  }

  void adjoint(const State& v, State& d) {
    for (Index period = 0; period < s_.periods; ++period) {
      const double hazard = set_reach(v, period), keeps = std::exp(-hazard);
      d_reach_.setZero();
      for_switches(period, [&](Index row, Index move, Index change) {
        d.movement.row(move) += d.switching.row(row) * reach_.row(change);
        d_reach_.row(change) += d.switching.row(row) * v.movement.row(move);
      });
      if (!has_draw(period)) continue;
      const auto share = v.within_reach.row(s_.period_arrival[period]);
      const auto from_within = d_reach_.row(0) - d_reach_.row(1);
      const auto from_away = d_reach_.row(2) - d_reach_.row(3);
      d.within_reach.row(s_.period_arrival[period]) += (1 - keeps) * (from_within + from_away);
      d.log_turnover(0) -= hazard * keeps * (from_within * (1 - share) - from_away * share).sum();
    }
  }

 private:
  // Where no trip follows, it does not matter which fish are away.
  bool has_draw(Index period) const { return s_.reaches > 1 && s_.period_arrival[period] >= 0; }

  // Returns the hazard of a new draw.
  double set_reach(const State& v, Index period) {
    reach_.setZero();
    double hazard = 0;
    if (has_draw(period)) {
      hazard = std::exp(v.log_turnover(0)) * s_.period_years[period];
      const auto share = v.within_reach.row(s_.period_arrival[period]);
      reach_.row(0) = reach_.row(2) = -std::expm1(-hazard) * share;
      reach_.row(1) = reach_.row(3) = -std::expm1(-hazard) * (1 - share);
    }
    reach_.row(0) += std::exp(-hazard), reach_.row(3) += std::exp(-hazard);
    return hazard;
  }

  // Visits each switch with its rows in `switching`, `movement` and `reach_`.
  template <class Visit>
  void for_switches(Index period, Visit visit) const {
    for (Index from = 0; from < s_.places; ++from) {
      for (Index to = 0; to < s_.places; ++to) {
        visit(s_.switch_row(period, from, to),
              (period * s_.areas + s_.area_of(from)) * s_.areas + s_.area_of(to),
              2 * (from % s_.reaches) + to % s_.reaches);
      }
    }
  }

  const Survey& s_;
  Table reach_, d_reach_;  // within to within, within to away, away to within, and away to away
};

}  // namespace fishmark::lsmr
