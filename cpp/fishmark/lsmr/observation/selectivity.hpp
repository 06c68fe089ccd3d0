// Log selectivity at length: each gear's curve, plus each sample's spline of deviations.
//
// The curve is a spline, a rising logistic limb, or a rising limb times a falling one.
#pragma once

#include "fishmark/lsmr/state.hpp"

namespace fishmark::lsmr {

class Selectivity {
 public:
  explicit Selectivity(const Survey& survey)
      : s_(survey), curves_(s_.gears, s_.window), position_(s_.window), slope_(s_.window) {}

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.gears, s_.selectivity_terms()}, v.selectivity_terms);
    stage.reads({s_.samples, s_.deviation_basis.rows()}, v.selectivity_deviations);
    stage.writes(s_.by_sample(), v.log_selectivity);
  }

  void forward(State& v) {
    curves_.setZero();
    for (Index gear = 0; gear < s_.gears; ++gear) {
      if (s_.selectivity == SelectivityForm::kSpline) {
        add_spline(s_.selectivity_basis, row_data(v.selectivity_terms, gear),
                   row_data(curves_, gear));
        continue;
      }
      for (Index limb = 0; 2 * limb < v.selectivity_terms.cols(); ++limb) {
        place_limb(v, gear, limb);
        curves_.row(gear) += position_.min(0.0) - (1 + (-position_.abs()).exp()).log();
      }
    }
    for (Index sample = 0; sample < s_.samples; ++sample) {
      v.log_selectivity.row(sample) = curves_.row(s_.sample_gear[sample]);
      add_spline(s_.deviation_basis, row_data(v.selectivity_deviations, sample),
                 row_data(v.log_selectivity, sample));
    }
  }

  void adjoint(const State& v, State& d) {
    Table& d_curves = curves_;
    d_curves.setZero();
    for (Index sample = 0; sample < s_.samples; ++sample) {
      d_curves.row(s_.sample_gear[sample]) += d.log_selectivity.row(sample);
      add_spline_adjoint(s_.deviation_basis, row_data(d.log_selectivity, sample),
                         row_data(d.selectivity_deviations, sample));
    }
    for (Index gear = 0; gear < s_.gears; ++gear) {
      if (s_.selectivity == SelectivityForm::kSpline) {
        add_spline_adjoint(s_.selectivity_basis, row_data(d_curves, gear),
                           row_data(d.selectivity_terms, gear));
        continue;
      }
      for (Index limb = 0; 2 * limb < v.selectivity_terms.cols(); ++limb) {
        const double by_midpoint = place_limb(v, gear, limb);
        slope_ = d_curves.row(gear) / (1 + position_.exp());
        d.selectivity_terms(gear, 2 * limb) += by_midpoint * slope_.sum();
        d.selectivity_terms(gear, 2 * limb + 1) -= (slope_ * position_).sum();
      }
    }
  }

 private:
  // Sets the logit of a limb at each length, and returns its derivative in the log midpoint.
  double place_limb(const State& v, Index gear, Index limb) {
    const double midpoint = std::exp(v.selectivity_terms(gear, 2 * limb));
    const double steepness = (limb ? -1 : 1) * std::exp(-v.selectivity_terms(gear, 2 * limb + 1));
    position_ = (s_.midpoints.tail(s_.window) - midpoint) * steepness;
    return -midpoint * steepness;
  }

  static void add_spline(const Table& basis, const double* coefficients, double* curve) {
    for (Index column = 0; column < basis.cols(); column += kLanes) {
      Lanes sum = lanes(curve + column);
      for (Index i = 0; i < basis.rows(); ++i) sum += coefficients[i] * lanes(&basis(i, column));
      lanes(curve + column) = sum;
    }
  }

  static void add_spline_adjoint(const Table& basis, const double* d_curve,
                                 double* d_coefficients) {
    for (Index i = 0; i < basis.rows(); ++i) {
      Lanes sum = Lanes::Zero();
      for (Index column = 0; column < basis.cols(); column += kLanes) {
        sum += lanes(d_curve + column) * lanes(&basis(i, column));
      }
      d_coefficients[i] += sum.sum();
    }
  }

  const Survey& s_;
  Table curves_;
  Row position_, slope_;
};

}  // namespace fishmark::lsmr
