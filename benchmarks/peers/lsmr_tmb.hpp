// The parts of LSMR in TMB that need no data: growth, survival, seasons and measurement.
#pragma once

#include <TMB.hpp>

// Q(a, x) by its series or its continued fraction. TMB's own pgamma integrates numerically for the
// derivative in the shape, which would take most of a gradient's time.
template <class Float>
Float upper_gamma(Float a, Float x, Float term) {
  if (x < a + 5.) {
    Float addend = term, sum = term;
    for (double n = 1; addend > 1e-17; ++n) addend *= x / (a + n), sum += addend;
    return 1. - sum;
  }
  Float below = x + 1. - a, ratio = 1. / below, change = a * term * ratio, sum = change;
  for (double n = 1; n < 4 || change > 1e-17 || change < -1e-17; ++n) {
    const Float above = n * (a - n) * ratio;
    below += 2., ratio = 1. / (below + above), change *= -above * ratio, sum += change;
  }
  return sum;
}

namespace atomic {
TMB_BIND_ATOMIC(upper_gamma, 111, ::upper_gamma(x[0], x[1], x[2]))
}

template <class Type>
using Matrices = std::vector<matrix<Type>>;

template <class Type>
Type softplus(Type z) {
  return logspace_add(z, Type(0));
}

template <class Type>
vector<Type> affine(const vector<int>& rows, const vector<int>& columns,
                    const vector<Type>& entries, vector<Type> result, const vector<Type>& x) {
  for (int i = 0; i < rows.size(); ++i) result[rows[i]] += entries[i] * x[columns[i]];
  return result;
}

// `shape` is that of each bin's gamma increment, and `width` is over its scale.
template <class Type>
matrix<Type> grow(const vector<Type>& shape, Type width) {
  const int bins = shape.size();
  matrix<Type> result = matrix<Type>::Zero(bins, bins);
  const Type inverse = 1 / width;
  for (int from = 0; from < bins; ++from) {
    const Type a = shape[from], log_factorial = lgamma(a + 1);
    Type near = a, reach = 1;
    for (int to = from; to + 1 < bins; ++to) {
      const Type x = Type(to + 1 - from) * width, term = exp(a * log(x) - x - log_factorial);
      CppAD::vector<Type> point(4);
      point[0] = a, point[1] = x, point[2] = term, point[3] = 0;
      const Type far = (a - x) * atomic::upper_gamma(point)[0] + a * term;
      const Type beyond = (near - far) * inverse;
      result(from, to) = reach - beyond;
      near = far, reach = beyond;
    }
    result(from, bins - 1) = reach;
  }
  return result;
}

// By true and measured bin, from bin `first` on.
template <class Type>
matrix<Type> measure(int bins, int first, Type width_in_sd) {
  vector<Type> below(2 * bins);
  for (int i = 0; i < 2 * bins; ++i) {
    const Type z = Type(i - bins + 0.5) * width_in_sd;
    below[i] = CppAD::CondExpGt(fabs(z), Type(6.5), Type(i >= bins), pnorm(z));
  }
  const int size = bins - first;
  matrix<Type> error(size, size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      error(i, j) = (j + 1 < size ? below[bins + j - i] : Type(1)) -
                    (j > 0 ? below[bins + j - i - 1] : Type(0));
    }
  }
  return error;
}

// How much faster than its yearly mean a process runs in each period.
template <class Type>
vector<Type> season(const matrix<Type>& spans, const Type* pattern) {
  vector<Type> weights(spans.cols());
  for (int i = 0; i < weights.size(); ++i) weights[i] = exp(pattern[i]);
  return (spans * weights.matrix()).array() * (Type(spans.cols()) / weights.sum());
}

// `curve` is the usual hazard by bin, and `even` that of the adult length.
template <class Type>
vector<Type> survive(const vector<Type>& curve, Type even, Type deviation) {
  const Type factor = exp(sinh(2 * deviation) / 2);
  const Type scaled = CppAD::CondExpLt(factor, Type(1), factor, 1 + tanh(factor - 1));
  return exp(vector<Type>(-scaled * curve - (factor - scaled) * even));
}
