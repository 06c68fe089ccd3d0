// The one operator that carries fish from one step to the next: they escape capture, keep their
// tags, survive, and grow.
//
//     stay = escape ∘ tags kept ∘ survival          after = (before ∘ stay) · transition
//
// Each curve has its own transition matrix. Where there are several places, the fish escape capture
// and go through a `Switch` first. The population, the tags, the paths and the reports all go
// through these two, and so does Python.
#pragma once

#include "fishmark/lsmr/process/switch.hpp"
#include "fishmark/math/triangular.hpp"

namespace fishmark::lsmr {

// What happens to some fish on their way through one period.
struct Leg {
  static constexpr Index kNoSampling = -1;

  Index period;
  Index escapes = kNoSampling;  // the capture row whose sampling they must first escape
  bool tagged = false;          // they count only as long as they keep their tags
};

// The share of tags that stay on through a period.
inline double tags_kept(const Grid& s, const Rates& v, Index period) {
  return v.tag_shedding(0) == 0 ? 1 : std::exp(-v.tag_shedding(0) * s.period_years[period]);
}

// The chance, by bin, that a fish is still there to grow.
class Stay {
 public:
  explicit Stay(const Grid& grid) : s_(grid), chance_(s_.width) {}

  // The result holds until the next call.
  Eigen::Map<const Row> of(const Rates& v, const Leg& leg) {
    if (!leg.tagged && leg.escapes == Leg::kNoSampling) {
      return {row_data(v.survival, leg.period), s_.width};
    }
    chance_ = kept(v, leg) * v.survival.row(leg.period);
    if (leg.escapes != Leg::kNoSampling) chance_ *= 1 - v.capture_probability.row(leg.escapes);
    return {chance_.data(), s_.width};
  }

  template <class Slope>
  void adjoint(const Rates& v, Rates& d, const Leg& leg, const Slope& d_stay) {
    if (leg.escapes == Leg::kNoSampling) {
      d.survival.row(leg.period) += kept(v, leg) * d_stay;
    } else {
      d.survival.row(leg.period) +=
          kept(v, leg) * (1 - v.capture_probability.row(leg.escapes)) * d_stay;
      d.capture_probability.row(leg.escapes) -= kept(v, leg) * v.survival.row(leg.period) * d_stay;
    }
    if (leg.tagged) d.tag_shedding(0) -= s_.period_years[leg.period] * (of(v, leg) * d_stay).sum();
  }

 private:
  double kept(const Rates& v, const Leg& leg) const {
    return leg.tagged ? tags_kept(s_, v, leg.period) : 1;
  }

  const Grid& s_;
  Row chance_;
};

// The operator on one or two rows of fish at a time.
class Step {
 public:
  explicit Step(const Grid& grid)
      : s_(grid),
        stay_(s_),
        // A transpose repays its making only if several steps share the matrix.
        transposes_(2 * s_.growth_periods <= s_.steps ? s_.curves : 0, Transpose(s_.square)),
        work_(Table::Zero(2, s_.width)),
        queue_(kQueue, s_.width),
        d_transition_(nullptr, s_.square) {}

  // To be called once the transition matrices may have changed.
  void forget() {
    for (Transpose& transpose : transposes_) transpose.forget();
  }

  template <std::size_t N>
  void forward(const Rates& v, const Leg& leg, Index curve, const ConstRows<N>& before,
               const Rows<N>& after) {
    const auto stay = stay_.of(v, leg);
    ConstRows<N> survivors;
    for (Index i = 0; i < Index(N); ++i) {
      work_.row(i) = row(before[i]) * stay;
      survivors[i] = row_data(work_, i);
    }
    times_upper(survivors, matrix(v, leg, curve), s_.square, 0, after);
  }

  // The transpose: from a value for each fish after the step, to its expectation for one before.
  template <std::size_t N>
  void back(const Rates& v, const Leg& leg, Index curve, const ConstRows<N>& after,
            const Rows<N>& before) {
    Rows<N> grown;
    for (Index i = 0; i < Index(N); ++i) grown[i] = row_data(work_, i);
    if (transposes_.empty()) {
      times_transposed(after, matrix(v, leg, curve), s_.square, grown);
    } else {
      times_lower(after, transposes_[curve].of(matrix(v, leg, curve)).data(), s_.square, 0, grown);
    }
    const auto stay = stay_.of(v, leg);
    for (Index i = 0; i < Index(N); ++i) row(before[i]) = work_.row(i) * stay;
  }

  // The adjoint of forward(), but for the transition matrix. It sets `d_before`.
  template <std::size_t N>
  void adjoint(const Rates& v, Rates& d, const Leg& leg, Index curve, const ConstRows<N>& before,
               const ConstRows<N>& d_after, const Rows<N>& d_before) {
    back(v, leg, curve, d_after, d_before);
    for (Index i = 0; i < Index(N); ++i) stay_.adjoint(v, d, leg, row(before[i]) * work_.row(i));
  }

  // The same for back(), whose result was `before`. It sets `d_after`. The leg must not escape any
  // sampling, so that the chance to stay is above zero.
  void back_adjoint(const Rates& v, Rates& d, const Leg& leg, Index curve, const double* before,
                    const double* d_before, double* d_after) {
    forward<1>(v, leg, curve, {d_before}, {d_after});
    work_.row(0) = row(d_before) * (row(before) / stay_.of(v, leg));
    stay_.adjoint(v, d, leg, work_.row(0));
  }

  // Adds to the derivative in the transition matrix, which a held evaluation does not need. The
  // work is queued: `d_after` must not change until finish().
  void growth_adjoint(const Rates& v, Rates& d, const Leg& leg, Index curve, const double* before,
                      const double* d_after) {
    if (queued_ == queue_.rows()) finish();
    d_transition_.aim(row_data(d.transition, s_.growth_top(leg.period, curve)));
    queue_.row(queued_) = row(before) * stay_.of(v, leg);
    d_transition_.add(row_data(queue_, queued_++), d_after);
  }

  void finish() {
    d_transition_.finish();
    queued_ = 0;
  }

 private:
  static constexpr Index kQueue = 32;

  Eigen::Map<Row> row(double* data) const { return {data, s_.width}; }
  Eigen::Map<const Row> row(const double* data) const { return {data, s_.width}; }
  const double* matrix(const Rates& v, const Leg& leg, Index curve) const {
    return row_data(v.transition, s_.growth_top(leg.period, curve));
  }

  const Grid& s_;
  Stay stay_;
  std::vector<Transpose> transposes_;  // by curve
  Table work_, queue_;
  Index queued_ = 0;
  OuterProducts d_transition_;
};

// The same operator as one matrix, diag(stay) · transition. That is quicker for many rows.
class StepMatrix {
 public:
  explicit StepMatrix(const Grid& grid)
      : s_(grid),
        stay_(s_),
        matrix_(Table::Zero(s_.bins, s_.width)),
        d_matrix_(matrix_),
        transpose_(s_.square),
        d_stay_(Row::Zero(s_.width)) {}

  const double* data() const { return matrix_.data(); }
  double* derivative() { return d_matrix_.data(); }
  // To be called once the transition matrices may have changed.
  void forget() { transpose_.forget(); }

  void set(const Rates& v, const Leg& leg, Index curve) {
    const Index top = s_.growth_top(leg.period, curve);
    const auto stay = stay_.of(v, leg);
    for (Index bin = 0; bin < s_.bins; ++bin) {
      for (Index column = s_.square.upper_begin(bin); column < s_.width; column += kLanes) {
        lanes(&matrix_(bin, column)) =
            stay[bin] * lanes(row_data(v.transition, top + bin) + column);
      }
    }
  }

  // Passes the derivative on and clears it, and leaves the matrix transposed. The result is the
  // derivative in the log of the chance to stay, and holds until the next call.
  const Row& adjoint(const Rates& v, Rates& d, const Leg& leg, Index curve) {
    const Index top = s_.growth_top(leg.period, curve);
    const Table& transposed = transpose_.of(row_data(v.transition, top));
    const auto stay = stay_.of(v, leg);
    for (Index bin = 0, row = top; bin < s_.bins; ++bin, ++row) {
      Lanes sum = Lanes::Zero();
      for (Index column = s_.square.upper_begin(bin); column < s_.width; column += kLanes) {
        const Lanes slope = lanes(&d_matrix_(bin, column));
        sum += slope * lanes(row_data(v.transition, row) + column);
        lanes(&d.transition(row, column)) += stay[bin] * slope;
        lanes(&d_matrix_(bin, column)).setZero();
      }
      for (Index column = 0; column < s_.square.lower_end(bin); column += kLanes) {
        lanes(&matrix_(bin, column)) =
            lanes(&transposed(bin, column)) * lanes(stay.data() + column);
      }
      d_stay_[bin] = sum.sum();
    }
    stay_.adjoint(v, d, leg, d_stay_);
    d_stay_ *= stay;
    return d_stay_;
  }

 private:
  const Grid& s_;
  Stay stay_;
  Table matrix_, d_matrix_;
  Transpose transpose_;
  Row d_stay_;
};

}  // namespace fishmark::lsmr
