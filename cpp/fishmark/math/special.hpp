// Scalar special functions. std::lgamma is avoided because it writes to a global.
#pragma once

#include <algorithm>
#include <cmath>

namespace fishmark {

constexpr double kHalfLogTwoPi = 0.91893853320467274178;

inline double softplus(double z) { return std::max(z, 0.0) + std::log1p(std::exp(-std::abs(z))); }
inline double logistic(double z) { return 1 / (1 + std::exp(-z)); }

// Stirling's series is exact to rounding from here on.
constexpr int kStirlingFrom = 16;

// ln Γ(z) − [(z − ½) ln z − z + ½ ln 2π], given 1/z as a number or as lanes.
template <class Number>
Number stirling_remainder(const Number& inverse) {
  const Number s = inverse * inverse;
  return inverse * (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s * (1. / 1680 - s * (1. / 1188)))));
}

// The derivative of stirling_remainder in z.
template <class Number>
Number stirling_remainder_slope(const Number& inverse) {
  const Number s = inverse * inverse;
  return -s * (1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s * (1. / 132)))));
}

struct LogGamma {
  double value;
  double slope;  // the digamma function
};

// For z > 0.
inline LogGamma log_gamma(double z) {
  double product = 1, product_slope = 0;
  for (; z > 0 && z < kStirlingFrom; z += 1) {
    product_slope = product_slope * z + product;
    product *= z;
  }
  const double log_z = std::log(z), inverse = 1 / z;
  return {(z - 0.5) * log_z - z + kHalfLogTwoPi + stirling_remainder(inverse) - std::log(product),
          log_z - 0.5 * inverse + stirling_remainder_slope(inverse) - product_slope / product};
}

}  // namespace fishmark
