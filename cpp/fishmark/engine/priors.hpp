// Bounds and prior densities of single parameters.
#pragma once

#include <cmath>

#include "fishmark/math/arrays.hpp"
#include "fishmark/math/special.hpp"

namespace fishmark {

struct Differentiated {
  double value, slope;
};

// Folds the real line into [lower, upper], as MINUIT does. A bound is reached at a finite point
// where the slope is zero, so an optimum on a bound is an ordinary minimum to the optimiser.
inline Differentiated fold(double x, double lower, double upper) {
  const bool below = std::isfinite(lower), above = std::isfinite(upper);
  if (!below && !above) return {x, 1};
  if (below && above) {
    const double half = (upper - lower) / 2;
    return {lower + half * (1 + std::sin(x)), half * std::cos(x)};
  }
  const double root = std::sqrt(1 + x * x), distance = x * x / (1 + root);
  return below ? Differentiated{lower + distance, x / root}
               : Differentiated{upper - distance, -x / root};
}

// How a parameter's working value follows from its natural one.
enum class Scale { kIdentity, kLog, kLogit };
enum class Family { kNormal, kLogNormal, kBeta, kGamma, kUniform };

struct Prior {
  Index parameter;
  Scale scale;
  Family family;
  double first, second;  // mean and SD, median and log SD, two shapes, or shape and rate

  // Minus the log density of the working value, up to a constant.
  Differentiated penalty(double working) const {
    double natural = working, stretch = 1;
    Differentiated jacobian{0, 0};
    if (scale == Scale::kLog) {
      natural = stretch = std::exp(working);
      jacobian = {working, 1};
    } else if (scale == Scale::kLogit) {
      natural = logistic(working);
      stretch = natural * logistic(-working);
      jacobian = {-softplus(working) - softplus(-working), 1 - 2 * natural};
    }
    const Differentiated own = natural_penalty(natural);
    return {own.value - jacobian.value, own.slope * stretch - jacobian.slope};
  }

 private:
  Differentiated natural_penalty(double x) const {
    switch (family) {
      case Family::kNormal: {
        const double z = (x - first) / second;
        return {z * z / 2, z / second};
      }
      case Family::kLogNormal: {
        const double z = std::log(x / first) / second;
        return {z * z / 2 + std::log(x / first), (z / second + 1) / x};
      }
      case Family::kBeta:
        return {(1 - first) * std::log(x) + (1 - second) * std::log1p(-x),
                (1 - first) / x - (1 - second) / (1 - x)};
      case Family::kGamma:
        return {(1 - first) * std::log(x) + second * x, (1 - first) / x + second};
      case Family::kUniform:
        break;
    }
    return {0, 0};
  }
};

}  // namespace fishmark
