// Von Bertalanffy curves from growth increments, one for each year of release.
#pragma once

#include "fishmark/inference/model.hpp"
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
};

enum Quantity : Index { kLinf, kK, kPhi, kQuantities };

struct State : Fields {
  Field log_curves = unplaced();  // by Quantity and curve
  Field deviations = unplaced(), log_spreads = unplaced();
  Field likelihood = unplaced();
  Field penalty = unplaced();  // the density of the deviations and spreads

  explicit State(Index curves) {
    add("log_curves", log_curves, kQuantities, curves);
    add("deviations", deviations, kQuantities, curves);
    add("log_spreads", log_spreads, 1, kQuantities);
    end_inputs();
    add_term("likelihood", likelihood, 1);
    add_term("penalty", penalty, 1);
    allocate();
  }
};

class Growth final : public Model {
 public:
  explicit Growth(Increments data)
      : data_(checked(std::move(data))),
        v_(data_.curves),
        d_(data_.curves),
        natural_(kQuantities, data_.curves),
        slopes_(kQuantities, data_.curves) {
    stages_.push_back({"increments", [this] { increments(); }, [this] { increments_adjoint(); }});
    if (!data_.hierarchical) return;
    stages_.push_back({"hierarchy", [this] { hierarchy(); }, [this] { hierarchy_adjoint(); }});
  }

  Fields& values() override { return v_; }
  Fields& derivatives() override { return d_; }

 private:
  // The gamma prior of 1/spread has this shape and rate.
  static constexpr double kPrior = 1.01;

  static Increments checked(Increments data) {
    const Index size = count(data.curve);
    require(data.curves >= 1 && data.release_length.size() == size && data.years.size() == size &&
                data.increment.size() == size && data.measurement_variance.size() == size &&
                data.scatter.size() == size,
            "the increments have the wrong shape");
    require_indices(data.curve, 0, data.curves, "curve");
    return data;
  }

  // y ~ Normal((l∞ − l) (1 − exp(−k d)) / d,  variance v + scatter (φ l)²)
  void increments() {
    natural_ = v_.log_curves.exp();
    slopes_.setZero();
    double total = 0;
    const Index size = count(data_.curve);
    for (Index begin = 0; begin < size; begin += kLanes) {
      const Index used = std::min(kLanes, size - begin);
      Lanes linf, k, phi, length, years, observed, measured, scatter;
      for (Index lane = 0; lane < kLanes; ++lane) {
        const Index i = begin + std::min(lane, used - 1), curve = data_.curve[i];
        linf[lane] = natural_(kLinf, curve), k[lane] = natural_(kK, curve),
        phi[lane] = natural_(kPhi, curve);
        length[lane] = data_.release_length[i], years[lane] = data_.years[i],
        observed[lane] = data_.increment[i];
        measured[lane] = data_.measurement_variance[i];
        scatter[lane] = data_.scatter[i];
      }
      const Lanes left = exp_lanes(-k * years), reach = (1 - left) / years;
      const Lanes own = scatter * (phi * length).square(), variance = own + measured;
      const Lanes residual = observed - (linf - length) * reach, pull = residual / variance;
      const Lanes term = kHalfLogTwoPi + (log_lanes(variance) + residual * pull) / 2;
      const Lanes by_linf = -pull * linf * reach, by_k = -pull * (linf - length) * k * left;
      const Lanes by_phi = own * (1 - residual * pull) / variance;
      for (Index lane = 0; lane < used; ++lane) {
        const Index curve = data_.curve[begin + lane];
        total += term[lane];
        slopes_(kLinf, curve) += by_linf[lane], slopes_(kK, curve) += by_k[lane],
            slopes_(kPhi, curve) += by_phi[lane];
      }
    }
    v_.likelihood(0) = total;
  }

  void increments_adjoint() { d_.log_curves += d_.likelihood(0) * slopes_; }

  // Each deviation is Normal(0, s), and 1/s has a gamma density. There is no Jacobian, so that the
  // mode is the published one.
  void hierarchy() {
    double total = 0;
    for (Index q = 0; q < kQuantities; ++q) {
      const double log_spread = v_.log_spreads(q), inverse = std::exp(-log_spread);
      total += double(data_.curves) * (kHalfLogTwoPi + log_spread) +
               (v_.deviations.row(q) * inverse).square().sum() / 2;
      total += log_gamma(kPrior).value - kPrior * std::log(kPrior) + (kPrior - 1) * log_spread +
               kPrior * inverse;
    }
    v_.penalty(0) = total;
  }

  void hierarchy_adjoint() {
    for (Index q = 0; q < kQuantities; ++q) {
      const double inverse = std::exp(-v_.log_spreads(q));
      d_.deviations.row(q) += d_.penalty(0) * inverse * inverse * v_.deviations.row(q);
      d_.log_spreads(q) +=
          d_.penalty(0) * (double(data_.curves) - (v_.deviations.row(q) * inverse).square().sum() +
                           kPrior - 1 - kPrior * inverse);
    }
  }

  const Increments data_;
  State v_, d_;
  Table natural_, slopes_;
};

}  // namespace fishmark::growth
