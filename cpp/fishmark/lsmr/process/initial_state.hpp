// The fish at the first step: the equilibrium R · p · (I − A)⁻¹ of a usual year, then the moves of
// some years with varying recruitment, then a deviation over length.
//
// There would be no equilibrium if immigrants outnumbered the deaths. So in A, a bin with the
// yearly rate of immigration g is topped up by exp(g · h / (g⁴ + h⁴)^¼), where h is nine tenths of
// its hazard. That is nearly exp(g) where g is the smaller, and never makes up for all the deaths.
#pragma once

#include <Eigen/LU>

#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::lsmr {

class InitialState {
 public:
  explicit InitialState(const Survey& survey)
      : s_(survey),
        moves_(count(s_.initial_period)),
        step_(s_),
        numbers_(s_.curves * (moves_ + 1), s_.width),
        moved_(numbers_.rows(), s_.width),
        d_moved_(numbers_.rows(), s_.width),
        recruits_(s_.initial_years + 1),
        factor_(s_.width),
        top_up_(Row::Ones(s_.width)),
        by_hazard_(s_.width),
        by_rate_(s_.width),
        kept_(s_.width),
        topped_up_(s_.curves, s_.width),
        d_numbers_(s_.width),
        solvers_(s_.square.full ? s_.curves : 0, Solver(s_.bins)),
        solution_(s_.bins) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_period(), v.survival);
    stage.reads(s_.square_matrices(), v.transition);
    stage.reads(s_.by_period(), v.immigrants_per_fish);
    stage.reads({1, s_.periods}, v.recruit_season);
    stage.reads(s_.by_recruit_kind(), v.recruit_lengths);
    stage.reads({1, 1 + s_.initial_years}, v.log_initial_recruits);
    stage.reads(s_.by_bin(), v.initial_deviation);
    stage.writes({s_.curves, s_.width}, v.initial_numbers);
    stage.follows_when_held(v.survival, v.immigrants_per_fish, v.recruit_season, v.recruit_lengths,
                            v.log_initial_recruits, v.initial_deviation);
  }

  void forward(State& v) {
    recruits_ = v.log_initial_recruits.row(0).exp();
    factor_ = v.initial_deviation.row(0).exp();
    if (s_.immigration) set_top_up(v);
    kept_ = v.survival.row(kUsualYear) * top_up_;
    for (Index curve = 0; curve < s_.curves; ++curve) {
      Index row = curve * (moves_ + 1);
      numbers_.row(row) = recruits_[0] * v.recruit_lengths.row(curve);
      settle(v, curve, row);
      topped_up_.row(curve) = numbers_.row(row) * top_up_;
      for (Index move = 0; move < moves_; ++move) {
        const Index period = s_.initial_period[move];
        ++row;
        step_.forward<1>(v, {period}, curve, {row_data(numbers_, row - 1)},
                         {row_data(moved_, row)});
        numbers_.row(row) =
            moved_.row(row) * (1 + v.immigrants_per_fish.row(period)) +
            usual_arrivals(move) * v.recruit_season(period) * v.recruit_lengths.row(curve);
      }
      v.initial_numbers.row(curve) = numbers_.row(row) * factor_;
    }
  }

  void held_adjoint(const State& v, State& d) {
    for (Index curve = 0; curve < s_.curves; ++curve) {
      const Index first = curve * (moves_ + 1);
      d.initial_deviation.row(0) += d.initial_numbers.row(curve) * v.initial_numbers.row(curve);
      d_numbers_ = d.initial_numbers.row(curve) * factor_;
      for (Index move = moves_ - 1; move >= 0; --move) {
        const Index period = s_.initial_period[move], row = first + move + 1;
        const double arrivals = usual_arrivals(move) * v.recruit_season(period);
        const double d_arrivals = (d_numbers_ * v.recruit_lengths.row(curve)).sum();
        d.recruit_lengths.row(curve) += arrivals * d_numbers_;
        d.log_initial_recruits(s_.initial_year[move]) += arrivals * d_arrivals;
        d.recruit_season(period) += usual_arrivals(move) * d_arrivals;
        d.immigrants_per_fish.row(period) += d_numbers_ * moved_.row(row);
        d_moved_.row(row) = d_numbers_ * (1 + v.immigrants_per_fish.row(period));
        step_.adjoint<1>(v, d, {period}, curve, {row_data(numbers_, row - 1)},
                         {row_data(d_moved_, row)}, {d_numbers_.data()});
      }
      settle_adjoint(v, curve, first);
      d.recruit_lengths.row(curve) += recruits_[0] * d_moved_.row(first);
      d.log_initial_recruits(0) +=
          recruits_[0] * (d_moved_.row(first) * v.recruit_lengths.row(curve)).sum();
      // The equilibrium is its own year before.
      step_.adjoint<1>(v, d, {kUsualYear}, curve, {row_data(topped_up_, curve)},
                       {row_data(d_moved_, first)}, {d_numbers_.data()});
      if (!s_.immigration) continue;
      d_numbers_ *= topped_up_.row(curve);  // now in the log of the top-up
      d.survival.row(kUsualYear) -= d_numbers_ * by_hazard_ / (v.survival.row(kUsualYear) + kTiny);
      d.immigrants_per_fish.row(kUsualYear) +=
          d_numbers_ * by_rate_ / (1 + v.immigrants_per_fish.row(kUsualYear));
    }
  }

  void adjoint(const State& v, State& d) {
    step_.forget();
    held_adjoint(v, d);
    for (Index row = 0; row < numbers_.rows(); ++row) {
      const Index curve = row / (moves_ + 1), done = row % (moves_ + 1);
      step_.growth_adjoint(v, d, {done ? s_.initial_period[done - 1] : kUsualYear}, curve,
                           done ? row_data(numbers_, row - 1) : row_data(topped_up_, curve),
                           row_data(d_moved_, row));
    }
    step_.finish();
  }

 private:
  using Solver = Eigen::PartialPivLU<Eigen::MatrixXd>;

  static constexpr double kTiny = 1e-70;
  static constexpr double kMostReplaced = 0.9;  // of the deaths

  // Also notes the derivatives of its log, in the hazard and in the rate.
  void set_top_up(const State& v) {
    for (Index bin = 0; bin < s_.width; ++bin) {
      const double hazard = -kMostReplaced * std::log(v.survival(kUsualYear, bin) + kTiny);
      const double rate = std::log1p(v.immigrants_per_fish(kUsualYear, bin));
      const double larger = std::sqrt(std::hypot(hazard * hazard, rate * rate)) + kTiny;
      top_up_[bin] = std::exp(rate * hazard / larger);
      by_hazard_[bin] = kMostReplaced * std::pow(rate / larger, 5);
      by_rate_[bin] = std::pow(hazard / larger, 5);
    }
  }

  // The recruits that would arrive in a move if there were no seasons.
  double usual_arrivals(Index move) const {
    return recruits_[s_.initial_year[move]] * s_.initial_share[move];
  }

  // Multiplies a row of numbers by (I − A)⁻¹.
  void settle(const State& v, Index curve, Index row) {
    const auto growth = v.transition.middleRows(s_.growth_top(kUsualYear, curve), s_.bins);
    const auto survival = kept_.head(s_.bins);
    auto fish = numbers_.row(row);
    if (s_.square.full) {
      solvers_[curve].compute(Eigen::MatrixXd::Identity(s_.bins, s_.bins) -
                              (growth.leftCols(s_.bins).colwise() * survival.transpose()).matrix());
      solution_ = solvers_[curve].transpose().solve(fish.head(s_.bins).matrix().transpose());
      fish.head(s_.bins) = solution_.transpose();
      return;
    }
    for (Index bin = 0; bin < s_.bins; ++bin) {
      const double settled = fish[bin] / (1 - survival[bin] * growth(bin, bin));
      fish += settled * survival[bin] * growth.row(bin);  // its own bin comes to `settled`
    }
  }

  // Sets a row of d_moved_ to d_numbers_ times (I − Aᵀ)⁻¹.
  void settle_adjoint(const State& v, Index curve, Index index) {
    const auto growth = v.transition.middleRows(s_.growth_top(kUsualYear, curve), s_.bins);
    auto row = d_moved_.row(index);
    row.setZero();
    if (s_.square.full) {
      solution_ = solvers_[curve].solve(d_numbers_.head(s_.bins).matrix().transpose());
      row.head(s_.bins) = solution_.transpose();
      return;
    }
    for (Index bin = s_.bins - 1; bin >= 0; --bin) {
      const double survival = kept_[bin];
      const double longer = dot(growth.row(bin).data(), row.data(), block_start(bin), s_.width);
      row[bin] = (d_numbers_[bin] + survival * longer) / (1 - survival * growth(bin, bin));
    }
  }

  const Survey& s_;
  const Index moves_;
  Step step_;
  // By curve and number of moves done. `moved_` is before immigrants and recruits join.
  Table numbers_, moved_, d_moved_;
  Row recruits_, factor_;
  Row top_up_, by_hazard_, by_rate_, kept_;  // kept_ is survival times the top-up
  Table topped_up_;                          // the equilibrium of each curve, times the top-up
  Row d_numbers_;
  std::vector<Solver> solvers_;
  Eigen::VectorXd solution_;
};

}  // namespace fishmark::lsmr
