// Growth: the chance to move from one length bin to another over a step.
//
// The increment is gamma distributed with scale β and mean
//     Δ = (1 − exp(−kτ)) · W · softplus((l∞ − x) / W).
// A fish that starts anywhere in its bin ends at or above an edge with chance
// [H(near) − H(far)] / width, where H(z) is the mean excess of the increment over z, and near and
// far are the distances to that edge from the two ends of the bin. From the midpoint the chance is
// the gamma's upper tail.
#pragma once

#include <map>

#include "fishmark/engine/threads.hpp"
#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/incomplete_gamma.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark::lsmr {

class Transition {
 public:
  explicit Transition(const Survey& survey)
      : s_(survey),
        rows_(s_.growth_periods * s_.curves * s_.bins),
        by_shape_(Table::Zero(count(rows_), s_.width)),
        by_scale_(by_shape_) {
    const Index points = list_points(), matrices = s_.growth_periods * s_.curves;
    const Index parts = std::min<Index>(matrices, points * matrices < kWorthThreads ? 1 : 4);
    parts_.assign(parts, {IncompleteGamma(points), std::vector<Integral>(points + s_.bins)});
  }

  void declare(Declaration& stage, const State& v) const {
    stage.reads({s_.growth_periods, s_.curves}, v.log_linf);
    stage.reads({1, s_.growth_periods}, v.log_k, v.growth_season);
    stage.reads(kScalar, v.log_softness, v.log_growth_scale);
    stage.writes(s_.square_matrices(), v.transition);
    stage.notes({s_.growth_periods * s_.curves, s_.width}, v.mean_gain);
  }

  void forward(State& v) {
    const double scale = std::exp(v.log_growth_scale(0));
    in_parallel(v.threads, count(parts_), [&](Index part) {
      for (Index matrix = part; matrix < s_.growth_periods * s_.curves; matrix += count(parts_)) {
        set_shapes(v, matrix, scale);
        integrate(&rows_[matrix * s_.bins], v.log_growth_scale(0), parts_[part]);
        for (Index bin = 0; bin < s_.bins; ++bin) {
          fill_row(v, matrix * s_.bins + bin, bin, parts_[part].integrals);
          v.mean_gain(matrix, bin) = scale * rows_[matrix * s_.bins + bin].shape;
        }
      }
    });
  }

  void adjoint(const State& v, State& d) const {
    for (Index row = 0; row < count(rows_); ++row) {
      const Increment& r = rows_[row];
      const double d_shape = (d.transition.row(row) * by_shape_.row(row)).sum();
      const Index matrix = row / s_.bins, period = matrix / s_.curves;
      d.log_linf(period, matrix % s_.curves) += d_shape * r.by_linf;
      d.log_k(period) += d_shape * r.by_k;
      d.growth_season(period) += d_shape * r.by_k / v.growth_season(period);
      d.log_softness(0) += d_shape * r.by_softness;
      d.log_growth_scale(0) +=
          (d.transition.row(row) * by_scale_.row(row)).sum() - d_shape * r.shape;
    }
  }

 private:
  // The published increment is 10 · softplus((l∞ − x) (1 − exp(−kτ)) / 10).
  static constexpr double kPublishedSoftness = 10;
  static constexpr Index kWorthThreads = 20'000;  // incomplete gamma functions

  // The gamma shape Δ/β of one bin, with its derivatives in the log parameters.
  struct Increment {
    double shape, by_linf, by_k, by_softness;
    LogGamma log_factorial;
  };
  // H or Q at one point, with its derivatives in the shape and in ln β.
  struct Integral {
    double value, by_shape, by_scale;
  };
  // What one thread works in.
  struct Part {
    IncompleteGamma gamma;
    std::vector<Integral> integrals;
  };

  // Lists each distinct pair of a bin and a distance once. Equal bins share near and far points.
  // The order is by distance, so that the lanes of a batch converge together.
  Index list_points() {
    const auto distance = [&](Index bin, Index edge, bool far) {
      return s_.edges[edge] - (s_.midpoint_start ? s_.midpoints[bin] : s_.edges[bin + !far]);
    };
    std::map<std::pair<double, Index>, Index> points;
    for (Index bin = 0; bin < s_.bins; ++bin) {
      for (Index edge = bin + 1; edge < s_.bins; ++edge) {
        for (bool far : {false, true}) {
          if (distance(bin, edge, far) > 0) points[{distance(bin, edge, far), bin}];
        }
      }
    }
    distance_.resize(count(points));
    for (auto& [point, index] : points) {
      index = count(point_bin_);
      distance_[index] = point.first;
      point_bin_.push_back(point.second);
    }
    log_distance_ = distance_.log();
    near_.resize(s_.bins * s_.bins), far_.resize(s_.bins * s_.bins);
    for (Index bin = 0; bin < s_.bins; ++bin) {
      for (Index edge = bin + 1; edge < s_.bins; ++edge) {
        const double near = distance(bin, edge, false);
        // A distance of zero has its place after the gamma points.
        near_[bin * s_.bins + edge] = near > 0 ? points[{near, bin}] : count(points) + bin;
        far_[bin * s_.bins + edge] = points[{distance(bin, edge, true), bin}];
      }
    }
    return count(points);
  }

  void set_shapes(const State& v, Index matrix, double scale) {
    const Index period = matrix / s_.curves;
    const double linf = std::exp(v.log_linf(period, matrix % s_.curves));
    const double softness = std::exp(v.log_softness(0));
    const double rate =
        std::exp(v.log_k(period)) * s_.growth_years[period] * v.growth_season(period);
    const double approach = -std::expm1(-rate) / scale, by_k = rate * std::exp(-rate) / scale;
    for (Index bin = 0; bin < s_.bins; ++bin) {
      if (s_.published_increment) {
        const double left = linf - s_.midpoints[bin],
                     z = left * approach * scale / kPublishedSoftness;
        const double shape = kPublishedSoftness * softplus(z) / scale, open = logistic(z);
        rows_[matrix * s_.bins + bin] = {shape, approach * open * linf, by_k * open * left, 0,
                                         log_gamma(shape + 1)};
        continue;
      }
      const double z = (linf - s_.midpoints[bin]) / softness;
      const double gap = softness * softplus(z), open = logistic(z), shape = approach * gap;
      rows_[matrix * s_.bins + bin] = {shape, approach * open * linf, by_k * gap,
                                       approach * (gap - softness * z * open),
                                       log_gamma(shape + 1)};
    }
  }

  void integrate(const Increment* rows, double log_scale, Part& part) const {
    const double scale = std::exp(log_scale), inverse = 1 / scale;
    const Index points = distance_.size();
    IncompleteGamma& g = part.gamma;
    std::vector<Integral>& integrals = part.integrals;
    for (Index i = 0; i < points; ++i) {
      const Increment& r = rows[point_bin_[i]];
      const double log_x = log_distance_[i] - log_scale;
      g.shape[i] = r.shape;
      g.x[i] = distance_[i] * inverse;
      g.log_term[i] = r.shape * log_x - g.x[i] - r.log_factorial.value;
      g.log_term_slope[i] = log_x - r.log_factorial.slope;
    }
    g.evaluate();
    for (Index i = 0; i < points; ++i) {
      const double a = g.shape[i], x = g.x[i], q = g.upper[i], term = g.term[i];
      if (s_.midpoint_start) {
        integrals[i] = {q, g.upper_slope[i], a * term};
      } else {
        integrals[i] = {
            scale * ((a - x) * q + a * term),
            scale * (q + (a - x) * g.upper_slope[i] + term * (1 + a * g.log_term_slope[i])),
            scale * a * (q + term)};
      }
    }
    for (Index bin = 0; bin < s_.bins; ++bin) {
      integrals[points + bin] = {scale * rows[bin].shape, scale, scale * rows[bin].shape};
    }
  }

  void fill_row(State& v, Index row, Index bin, const std::vector<Integral>& integrals) {
    const double inverse_width = 1 / (s_.edges[bin + 1] - s_.edges[bin]);
    Integral reach{1, 0, 0};  // the chance to end at or above the lower edge of `to`
    for (Index to = bin; to < s_.bins; ++to) {
      Integral beyond{0, 0, 0};
      if (to + 1 < s_.bins) {
        beyond = integrals[near_[bin * s_.bins + to + 1]];
        if (!s_.midpoint_start) {
          const Integral& far = integrals[far_[bin * s_.bins + to + 1]];
          beyond = {(beyond.value - far.value) * inverse_width,
                    (beyond.by_shape - far.by_shape) * inverse_width,
                    (beyond.by_scale - far.by_scale) * inverse_width};
        }
      }
      v.transition(row, to) = std::max(reach.value - beyond.value, 0.0);  // rounding can dip below
      by_shape_(row, to) = reach.by_shape - beyond.by_shape;
      by_scale_(row, to) = reach.by_scale - beyond.by_scale;
      reach = beyond;
    }
  }

  const Survey& s_;
  Row distance_, log_distance_;
  Indices point_bin_, near_, far_;
  std::vector<Increment> rows_;
  Table by_shape_, by_scale_;
  std::vector<Part> parts_;
};

}  // namespace fishmark::lsmr
