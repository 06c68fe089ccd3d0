// Von Bertalanffy curves from growth increments, one for each year of release, and from ages.
#pragma once

#include "fishmark/engine/chain.hpp"
#include "fishmark/math/elementary.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::growth {

struct Increments {
  Index curves = 1;
  bool hierarchical = false;
  Indices curve;
  Row release_length, years, increment;  // the increment is per year
  Row measurement_variance;              // what measuring twice adds to the increment's variance
  Row scatter;                           // the factor of the variance of growth itself
  Row age, length_at_age;                // of the fish that were aged

  void check() const {
    const Index size = count(curve);
    require(curves >= 1 && release_length.size() == size && years.size() == size &&
                increment.size() == size && measurement_variance.size() == size &&
                scatter.size() == size && age.size() == length_at_age.size(),
            "the increments have the wrong shape");
    require_indices(curve, 0, curves, "curve");
  }
};

enum Quantity : Index { kLinf, kK, kPhi, kQuantities };

struct State : Fields {
  Field log_curves = unplaced();  // by Quantity and curve
  Field deviations = unplaced(), log_spreads = unplaced();
  Field log_mean_curve = unplaced();  // l∞ and k over all years
  Field zero_length_age = unplaced(), log_length_sd = unplaced();
  Field likelihood = unplaced();
  Field penalty = unplaced();  // the density of the deviations and spreads

  explicit State(const Increments& data) {
    const Index curves = data.curves;
    add("log_curves", log_curves, kQuantities, curves);
    add("deviations", deviations, kQuantities, curves);
    add("log_spreads", log_spreads, 1, kQuantities);
    if (data.age.size()) {
      FISHMARK_ADD(log_mean_curve, 1, 2);
      FISHMARK_ADD(zero_length_age, 1, 1);
      FISHMARK_ADD(log_length_sd, 1, 1);
    }
    end_inputs();
    add_term("likelihood", likelihood, 1 + (data.age.size() > 0));
    add_term("penalty", penalty, 1);
    allocate();
  }
};

// y ~ Normal((l∞ − l) (1 − exp(−k d)) / d,  variance v + scatter (φ l)²)
class IncrementLikelihood {
 public:
  explicit IncrementLikelihood(const Increments& data)
      : s_(data), natural_(kQuantities, s_.curves), slopes_(kQuantities, s_.curves) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({kQuantities, s_.curves}, v.log_curves);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    natural_ = v.log_curves.exp();
    slopes_.setZero();
    double total = 0;
    const Index size = count(s_.curve);
    for (Index begin = 0; begin < size; begin += kLanes) {
      const Index used = std::min(kLanes, size - begin);
      Lanes linf, k, phi, length, years, observed, measured, scatter;
      for (Index lane = 0; lane < kLanes; ++lane) {
        const Index i = begin + std::min(lane, used - 1), curve = s_.curve[i];
        linf[lane] = natural_(kLinf, curve), k[lane] = natural_(kK, curve),
        phi[lane] = natural_(kPhi, curve);
        length[lane] = s_.release_length[i], years[lane] = s_.years[i],
        observed[lane] = s_.increment[i];
        measured[lane] = s_.measurement_variance[i];
        scatter[lane] = s_.scatter[i];
      }
      const Lanes left = exp_lanes(-k * years), reach = (1 - left) / years;
      const Lanes own = scatter * (phi * length).square(), variance = own + measured;
      const Lanes residual = observed - (linf - length) * reach, pull = residual / variance;
      const Lanes term = kHalfLogTwoPi + (log_lanes(variance) + residual * pull) / 2;
      const Lanes by_linf = -pull * linf * reach, by_k = -pull * (linf - length) * k * left;
      const Lanes by_phi = own * (1 - residual * pull) / variance;
      for (Index lane = 0; lane < used; ++lane) {
        const Index curve = s_.curve[begin + lane];
        total += term[lane];
        slopes_(kLinf, curve) += by_linf[lane], slopes_(kK, curve) += by_k[lane],
            slopes_(kPhi, curve) += by_phi[lane];
      }
    }
    v.likelihood(0) = total;
  }

  void adjoint(const State&, State& d) const { d.log_curves += d.likelihood(0) * slopes_; }

 private:
  const Increments& s_;
  Table natural_, slopes_;
};

// length ~ Normal(l∞ (1 − exp(−k (age − t₀))), one SD for all)
class LengthsAtAge {
 public:
  explicit LengthsAtAge(const Increments& data)
      : s_(data), left_(s_.age.size()), score_(s_.age.size()) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({1, 2}, v.log_mean_curve);
    stage.reads(kScalar, v.zero_length_age, v.log_length_sd);
    stage.writes_term(v.likelihood);
  }

  void forward(State& v) {
    left_ = (-std::exp(v.log_mean_curve(kK)) * (s_.age - v.zero_length_age(0))).exp();
    score_ = (std::exp(v.log_mean_curve(kLinf)) * (1 - left_) - s_.length_at_age) *
             std::exp(-v.log_length_sd(0));
    v.likelihood(1) =
        double(s_.age.size()) * (kHalfLogTwoPi + v.log_length_sd(0)) + score_.square().sum() / 2;
  }

  void adjoint(const State& v, State& d) const {
    const double k = std::exp(v.log_mean_curve(kK));
    const double weight = d.likelihood(1) * std::exp(v.log_mean_curve(kLinf) - v.log_length_sd(0));
    d.log_mean_curve(kLinf) += weight * (score_ * (1 - left_)).sum();
    d.log_mean_curve(kK) += weight * k * (score_ * left_ * (s_.age - v.zero_length_age(0))).sum();
    d.zero_length_age(0) -= weight * k * (score_ * left_).sum();
    d.log_length_sd(0) += d.likelihood(1) * (1 - score_.square()).sum();
  }

 private:
  const Increments& s_;
  Row left_, score_;
};

// Each deviation is Normal(0, s), and 1/s has a gamma density. There is no Jacobian, so that the
// mode is the published one.
class Hierarchy {
 public:
  explicit Hierarchy(const Increments& data) : s_(data) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({kQuantities, s_.curves}, v.deviations);
    stage.reads({1, kQuantities}, v.log_spreads);
    stage.writes_term(v.penalty);
  }

  void forward(State& v) const {
    double total = 0;
    for (Index q = 0; q < kQuantities; ++q) {
      const double log_spread = v.log_spreads(q), inverse = std::exp(-log_spread);
      total += double(s_.curves) * (kHalfLogTwoPi + log_spread) +
               (v.deviations.row(q) * inverse).square().sum() / 2;
      total += log_gamma(kPrior).value - kPrior * std::log(kPrior) + (kPrior - 1) * log_spread +
               kPrior * inverse;
    }
    v.penalty(0) = total;
  }

  void adjoint(const State& v, State& d) const {
    for (Index q = 0; q < kQuantities; ++q) {
      const double inverse = std::exp(-v.log_spreads(q));
      d.deviations.row(q) += d.penalty(0) * inverse * inverse * v.deviations.row(q);
      d.log_spreads(q) +=
          d.penalty(0) * (double(s_.curves) - (v.deviations.row(q) * inverse).square().sum() +
                          kPrior - 1 - kPrior * inverse);
    }
  }

 private:
  // The gamma prior of 1/spread has this shape and rate.
  static constexpr double kPrior = 1.01;

  const Increments& s_;
};

class Growth final : public Chain<Increments, State> {
 public:
  // The increments must have been checked.
  explicit Growth(Increments data) : Chain(std::move(data)) {
    add<IncrementLikelihood>("increments");
    if (s_.age.size()) add<LengthsAtAge>("lengths_at_age");
    if (s_.hierarchical) add<Hierarchy>("hierarchy");
  }
};

}  // namespace fishmark::growth
