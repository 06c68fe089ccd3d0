// The chance of each age that was read, given the length and the step of the unmarked fish.
//
// An age's weight at a length is its year class, times its shape there, times the share of it that
// is unmarked. After n trips that share is f + (1 − f) exp(−β n), where f allows for immigrants,
// shed tags and fish that are hard to catch. A reading is normal about `age_reading`, over whole
// years. A few readings are wild.
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class AgeLikelihood {
 public:
  explicit AgeLikelihood(const Survey& survey)
      : s_(survey),
        a_(s_.aged),
        below_(a_.readable_ages() + 1, a_.slots()),
        slopes_below_(below_),
        tagged_(s_.steps, a_.slots()),
        factors_(tagged_),
        d_log_factors_(tagged_),
        weights_(a_.slots()),
        chances_(a_.slots()),
        errors_(a_.readable_ages()),
        ages_(Row::LinSpaced(a_.readable_ages(), 0, double(a_.readable_ages() - 1))) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads(s_.by_age(), v.age_shapes);
    stage.reads({1, s_.steps}, v.log_recruits);
    stage.reads({1, 1 + s_.initial_years}, v.log_initial_recruits);
    stage.reads({1, a_.slots()}, v.age_reading);
    stage.reads(kScalar, v.logit_never_tagged, v.log_tagging_rate);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    for (Index slot = 0; slot < a_.slots(); ++slot) set_errors(v.age_reading(slot), slot);
    const double never = logistic(v.logit_never_tagged(0));
    tagged_ = (1 - never) * (1 - (-std::exp(v.log_tagging_rate(0)) * a_.trips_met).exp());
    for_classes(v, [&](Index step, Index slot, double log_recruits) {
      factors_(step, slot) = std::exp(log_recruits) * (1 - tagged_(step, slot));
    });
    double total = 0;
    for (Index i = 0; i < a_.fish.size(); ++i) total -= a_.fish[i] * std::log(chance_of(v, i));
    v.likelihood(s_.ages_term()) = total;
  }

  void adjoint(const State& v, State& d) {
    d_log_factors_.setZero();
    for (Index i = 0; i < a_.fish.size(); ++i) {
      const double slope = -d.likelihood(s_.ages_term()) * a_.fish[i] / chance_of(v, i);
      const double scale = slope * (1 - kWild) / weights_.sum();
      const Index step = a_.step[i];
      d.age_reading.row(0) +=
          scale * weights_ * (slopes_below_.row(a_.oldest[i]) - slopes_below_.row(a_.youngest[i]));
      chances_ = scale * (chances_ - (chances_ * weights_).sum() / weights_.sum());
      d_log_factors_.row(step) += chances_ * weights_;
      d.age_shapes.col(a_.bin[i]).segment(step * a_.slots(), a_.slots()) +=
          (chances_ * factors_.row(step)).transpose();
    }
    for_classes(
        d, [&](Index step, Index slot, double& slope) { slope += d_log_factors_(step, slot); });
    d_log_factors_ /= 1 - tagged_;
    const double never = logistic(v.logit_never_tagged(0));
    d.logit_never_tagged(0) += never * (d_log_factors_ * tagged_).sum();
    d.log_tagging_rate(0) -= std::exp(v.log_tagging_rate(0)) *
                             (d_log_factors_ * (1 - never - tagged_) * a_.trips_met).sum();
  }

 private:
  static constexpr double kWild = 0.005, kLeastShape = 1e-12;

  // The chances of a reading below each age, and their slopes in the mean reading.
  void set_errors(double mean, Index slot) {
    const double precision = std::pow(a_.reading_sd[slot], -2);
    errors_ = -precision / 2 * (ages_ - mean).square();
    errors_ = (errors_ - errors_.maxCoeff()).exp();
    errors_ /= errors_.sum();
    const double centre = (errors_ * ages_).sum();
    below_(0, slot) = slopes_below_(0, slot) = 0;
    for (Index age = 0; age < a_.readable_ages(); ++age) {
      below_(age + 1, slot) = below_(age, slot) + errors_[age];
      slopes_below_(age + 1, slot) =
          slopes_below_(age, slot) + errors_[age] * precision * (ages_[age] - centre);
    }
  }

  // Visits each step and slot, with the entry of its year class in the tables of recruits.
  template <class AnyState, class Visit>
  void for_classes(AnyState& tables, Visit visit) const {
    for (Index step = 0; step < s_.steps; ++step) {
      for (Index slot = 0; slot < a_.slots(); ++slot) {
        const Index source = a_.class_source[a_.year_class(step, slot)];
        visit(step, slot,
              source < 0 ? tables.log_initial_recruits(-1 - source) : tables.log_recruits(source));
      }
    }
  }

  // Also sets the weights of the slots, and the chance of this reading for each.
  double chance_of(const State& v, Index i) {
    const auto shapes = v.age_shapes.col(a_.bin[i]).segment(a_.step[i] * a_.slots(), a_.slots());
    weights_ = factors_.row(a_.step[i]) * (shapes.transpose() + kLeastShape);
    chances_ = below_.row(a_.oldest[i]) - below_.row(a_.youngest[i]);
    return (1 - kWild) * (weights_ * chances_).sum() / weights_.sum() +
           kWild / double(a_.readable_ages());
  }

  const Survey& s_;
  const AgedFish& a_;
  Table below_, slopes_below_;              // by age read, and slot
  Table tagged_, factors_, d_log_factors_;  // by step and slot
  Row weights_, chances_, errors_, ages_;
};

}  // namespace fishmark::lsmr
