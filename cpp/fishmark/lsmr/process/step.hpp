// The one operator that carries fish from one step to the next, once sampling is over: they keep
// their tags, survive, and grow.
//
//     stay = tags kept ∘ survival          after = (before ∘ stay) · transition
//
// Each curve has its own transition matrix. Where there are several places, the fish go through a
// `Switch` first. The population, the tags and the reports all go through these two, and so does
// Python. The observed paths are so many that they have a quicker form of their own, in `hops.hpp`.
#pragma once

#include "fishmark/lsmr/process/switch.hpp"
#include "fishmark/math/triangular.hpp"

namespace fishmark::lsmr {

// What happens to some fish on their way through one period.
struct Leg {
  Index period;
  bool tagged = false;  // they count only as long as they keep their tags
};

// The chance, by bin, that a fish is still there to grow.
class Stay {
 public:
  explicit Stay(const Grid& grid) : s_(grid), chance_(s_.width) {}

  // The result holds until the next call.
  Eigen::Map<const Row> of(const Rates& v, const Leg& leg) {
    if (!leg.tagged) return {row_data(v.survival, leg.period), s_.width};
    chance_ = v.tags_kept.row(leg.period) * v.survival.row(leg.period);
    return {chance_.data(), s_.width};
  }

  template <class Slope>
  void adjoint(const Rates& v, Rates& d, const Leg& leg, const Slope& d_stay) {
    if (leg.tagged) {
      d.survival.row(leg.period) += v.tags_kept.row(leg.period) * d_stay;
      d.tags_kept.row(leg.period) += v.survival.row(leg.period) * d_stay;
    } else {
      d.survival.row(leg.period) += d_stay;
    }
  }

 private:
  const Grid& s_;
  Row chance_;
};

// The operator on one or two rows of fish at a time.
class Step {
 public:
  explicit Step(const Grid& grid)
      : s_(grid),
        stay_(s_),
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
    times_upper(survivors, matrix(v, leg, curve), s_.square, after);
  }

  // The transpose: from a value for each fish after the step, to its expectation for one before.
  template <std::size_t N>
  void back(const Rates& v, const Leg& leg, Index curve, const ConstRows<N>& after,
            const Rows<N>& before) {
    Rows<N> grown;
    for (Index i = 0; i < Index(N); ++i) grown[i] = row_data(work_, i);
    if (transposes_.empty())
      transposes_.resize(s_.growth_periods * s_.curves, Transpose(s_.square));
    Transpose& transpose = transposes_[s_.growth_top(leg.period, curve) / s_.bins];
    times_lower(after, transpose.of(matrix(v, leg, curve)).data(), s_.square, grown);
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

  // The same for back(), whose result was `before`. It sets `d_after`.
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
  std::vector<Transpose> transposes_;  // of each matrix, made when first needed
  Table work_, queue_;
  Index queued_ = 0;
  OuterProducts d_transition_;
};

}  // namespace fishmark::lsmr
