// The lengths of each age at each step, for one recruit of its year class.
//
// Year classes go through the same step as all the fish, and immigrants are of the ages that
// residents of their length have. A held evaluation leaves these shapes as they are, and follows
// their effect on the objective to the first order.
#pragma once

#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

class YearClasses {
 public:
  explicit YearClasses(const Survey& survey) : s_(survey), a_(s_.aged), step_(s_), work_(s_.width) {
    // The rows by step and slot come first, then those inside the years before the data, and last
    // one that is always zero.
    const Index slots = a_.slots(), pieces = count(a_.usual_cycle);
    const Index nothing = s_.steps * slots + slots * pieces;
    for (Index slot = 0, from = nothing; slot < slots; ++slot) {
      for (Index piece = 0; piece < pieces; ++piece) {
        const Index to = piece + 1 == pieces ? slot : s_.steps * slots + slot * pieces + piece;
        moves_.push_back({a_.usual_cycle[piece], from, to, slot ? 0 : 1 / double(pieces), 0});
        from = to;
      }
    }
    for (Index step = 0; step + 1 < s_.steps; ++step) {
      const Index birthdays = a_.step_year[step + 1] - a_.step_year[step];
      for (Index slot = 0; slot < slots; ++slot) {
        const Index from = slot < birthdays ? nothing : step * slots + slot - birthdays;
        moves_.push_back({s_.step_period[step], from, (step + 1) * slots + slot,
                          slot ? 0 : s_.recruit_share[step], s_.step_recruits[step]});
      }
    }
    rows_ = nothing + 1;
    fish_ = moved_ = d_moved_ = Table::Zero(s_.curves * rows_, s_.width);
    d_fish_.setZero(rows_, s_.width);
    first_survival_ = by_survival_ = first_immigrants_ = by_immigrants_ =
        Table::Zero(s_.periods, s_.width);
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival, v.immigrants_per_fish);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads({1, s_.periods}, v.recruit_season);
    stage.reads(s_.by_recruit_kind(), v.recruit_lengths);
    stage.writes(s_.by_age(), v.age_shapes);
    stage.notes(kScalar, v.held_age_change);
    stage.follows_when_held(v.survival, v.immigrants_per_fish);
  }

  void forward(State& v) {
    v.age_shapes.setZero();
    v.held_age_change.setZero();
    for (Index curve = 0, top = 0; curve < s_.curves; ++curve, top += rows_) {
      for (const Move& m : moves_) {
        step_.forward<1>(v, {m.period}, curve, {row_data(fish_, top + m.from)},
                         {row_data(moved_, top + m.to)});
        fish_.row(top + m.to) =
            moved_.row(top + m.to) * (1 + v.immigrants_per_fish.row(m.period)) +
            m.recruits * v.recruit_season(m.period) * v.recruit_lengths.row(lengths_row(m, curve));
      }
      v.age_shapes += fish_.middleRows(top, v.age_shapes.rows());
    }
  }

  void adjoint(const State& v, State& d) {
    by_survival_ = -d.survival, by_immigrants_ = -d.immigrants_per_fish;
    step_.forget();
    for (Index curve = 0, top = 0; curve < s_.curves; ++curve, top += rows_) {
      d_fish_.setZero();
      d_fish_.topRows(d.age_shapes.rows()) = d.age_shapes;
      for (auto m = moves_.rbegin(); m != moves_.rend(); ++m) {
        const auto d_after = d_fish_.row(m->to);
        const Index lengths = lengths_row(*m, curve);
        d.recruit_lengths.row(lengths) += m->recruits * v.recruit_season(m->period) * d_after;
        d.recruit_season(m->period) +=
            m->recruits * (d_after * v.recruit_lengths.row(lengths)).sum();
        d.immigrants_per_fish.row(m->period) += d_after * moved_.row(top + m->to);
        d_moved_.row(top + m->to) = d_after * (1 + v.immigrants_per_fish.row(m->period));
        const double *before = row_data(fish_, top + m->from),
                     *d_moved = row_data(d_moved_, top + m->to);
        step_.adjoint<1>(v, d, {m->period}, curve, {before}, {d_moved}, {work_.data()});
        step_.growth_adjoint(v, d, {m->period}, curve, before, d_moved);
        d_fish_.row(m->from) += work_;
      }
    }
    step_.finish();
    by_survival_ += d.survival, by_immigrants_ += d.immigrants_per_fish;
    first_survival_ = v.survival, first_immigrants_ = v.immigrants_per_fish;
    weight_ = d.held_age_change(0);
  }

  void held_forward(State& v) const {
    v.held_age_change(0) = ((by_survival_ * (v.survival - first_survival_)).sum() +
                            (by_immigrants_ * (v.immigrants_per_fish - first_immigrants_)).sum()) /
                           weight_;
  }

  void held_adjoint(State& d) const {
    d.survival += by_survival_, d.immigrants_per_fish += by_immigrants_;
  }

 private:
  struct Move {
    Index period, from, to;
    double recruits;  // the share of a year's that arrive, seasons apart
    Index recruit_kind;
  };

  Index lengths_row(const Move& move, Index curve) const {
    return move.recruit_kind * s_.curves + curve;
  }

  const Survey& s_;
  const AgedFish& a_;
  Step step_;
  std::vector<Move> moves_;
  Index rows_ = 0;  // of one curve
  Table fish_, moved_, d_moved_, d_fish_;
  Row work_;
  // The tables as they were at the last full gradient, and this stage's slopes in them.
  Table first_survival_, by_survival_, first_immigrants_, by_immigrants_;
  double weight_ = 1;  // of the likelihood in the objective, which is in those slopes too
};

}  // namespace fishmark::lsmr
