// The regularised upper incomplete gamma function Q(a, x) and ∂Q/∂a, for many points at once.
//
// Both come from one pass: a power series below the mean and for small x, and Legendre's continued
// fraction above. The error is absolute, which is what transition probabilities need.
#pragma once

#include <limits>

#include "fishmark/math/elementary.hpp"

namespace fishmark {

class IncompleteGamma {
 public:
  explicit IncompleteGamma(Index size)
      : shape(Row::Ones(padded(size))),
        x(shape),
        log_term(shape),
        log_term_slope(shape),
        term(shape),
        upper(shape),
        upper_slope(shape),
        size_(size),
        by_series_(size),
        by_fraction_(size) {}

  // Set by the caller, who can share the logarithms between points.
  Row shape, x;
  Row log_term;        // a ln x − x − ln Γ(a + 1)
  Row log_term_slope;  // its derivative in a
  // Results.
  Row term;  // exp(log_term) = Q(a + 1, x) − Q(a, x)
  Row upper, upper_slope;

  void evaluate() {
    term = log_term;
    exp_in_place(term);
    Index series = 0, fractions = 0;
    for (Index i = 0; i < size_; ++i) {
      if (log_term[i] < kLogNegligible) {
        upper[i] = x[i] < shape[i] ? 1 : 0;
        upper_slope[i] = term[i] = 0;
      } else if (x[i] < shape[i] + kSeriesReach) {
        by_series_[series++] = i;
      } else {
        by_fraction_[fractions++] = i;
      }
    }
    in_batches(by_series_, series, sum_series);
    in_batches(by_fraction_, fractions, sum_fraction);
  }

 private:
  static constexpr double kLogNegligible = -45;
  static constexpr double kSeriesReach = 5;
  static constexpr double kTolerance = 1e-16;
  static constexpr int kMostTerms = 20000;  // enough for shapes up to some millions

  struct Batch {
    Lanes shape, x, term, log_term_slope, upper, upper_slope;
    void fail() { upper = upper_slope = Lanes::Constant(std::numeric_limits<double>::quiet_NaN()); }
  };

  template <class Method>
  void in_batches(const Indices& points, Index size, Method method) {
    Batch batch;
    for (Index begin = 0; begin < size; begin += kLanes) {
      for (Index lane = 0; lane < kLanes; ++lane) {
        const Index i = points[std::min(begin + lane, size - 1)];
        batch.shape[lane] = shape[i];
        batch.x[lane] = x[i];
        batch.term[lane] = term[i];
        batch.log_term_slope[lane] = log_term_slope[i];
      }
      method(batch);
      for (Index lane = 0; lane < std::min(kLanes, size - begin); ++lane) {
        upper[points[begin + lane]] = batch.upper[lane];
        upper_slope[points[begin + lane]] = batch.upper_slope[lane];
      }
    }
  }

  // 1 − Q = term · Σ xⁿ / ((a + 1) ⋯ (a + n))
  static void sum_series(Batch& b) {
    Lanes addend = b.term, sum = b.term, harmonic = Lanes::Zero(), slope = Lanes::Zero();
    for (int n = 1; n < kMostTerms;) {
      for (const int stop = n + 4; n < stop; ++n) {
        const Lanes inverse = (b.shape + double(n)).inverse();
        addend *= b.x * inverse;
        harmonic += inverse;
        sum += addend;
        slope += addend * harmonic;
      }
      if (!(addend.sum() > kTolerance)) {
        b.upper = 1 - sum;
        b.upper_slope = slope - sum * b.log_term_slope;
        return;
      }
    }
    b.fail();
  }

  // Q = a · term / (x + 1 − a + 1(a − 1) / (x + 3 − a + 2(a − 2) / (x + 5 − a + ⋯)))
  static void sum_fraction(Batch& b) {
    // The last two convergents' numerators or denominators, with their derivatives in a.
    struct Recurrence {
      Lanes old, now, old_slope, now_slope;
      void advance(const Lanes& above, const Lanes& below, double n) {
        const Lanes next = below * now + above * old;
        const Lanes next_slope = below * now_slope + above * old_slope + (n * old - now);
        old = now, now = next, old_slope = now_slope, now_slope = next_slope;
      }
      void scale(const Lanes& by) { old *= by, now *= by, old_slope *= by, now_slope *= by; }
    };
    const Lanes zero = Lanes::Zero(), one = Lanes::Ones(), base = b.x + 1 - b.shape;
    Recurrence top{zero, one, zero, zero}, bottom{one, base, zero, -one};
    Lanes value = zero, slope = zero;
    for (int n = 1; n < kMostTerms;) {
      for (const int stop = n + 4; n < stop; ++n) {
        const Lanes above = double(n) * (b.shape - double(n)), below = base + 2. * n;
        top.advance(above, below, n);
        bottom.advance(above, below, n);
      }
      const Lanes inverse = bottom.now.inverse();
      top.scale(inverse);
      bottom.scale(inverse);
      const Lanes next_slope = top.now_slope - top.now * bottom.now_slope;
      // The slope is watched too: for a whole-number shape the value alone stops changing early.
      const Lanes change = (top.now - value).abs() + (next_slope - slope).abs();
      value = top.now, slope = next_slope;
      if (!((change * b.term * (1 + b.shape)).maxCoeff() > 100 * kTolerance)) {
        b.upper = b.shape * b.term * value;
        b.upper_slope = b.term * (value + b.shape * (value * b.log_term_slope + slope));
        return;
      }
    }
    b.fail();
  }

  Index size_;
  Indices by_series_, by_fraction_;
};

}  // namespace fishmark
