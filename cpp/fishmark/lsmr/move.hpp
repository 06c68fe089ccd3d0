// The move of fish through one period: they survive, and then grow.
//
//     after = (before ∘ survival) · transition
#pragma once

#include "fishmark/lsmr/state.hpp"
#include "fishmark/math/triangular.hpp"

namespace fishmark::lsmr {

// Reads survival (periods × width) and transition (a matrix for each growth period and group). It
// takes one or two rows of fish at a time.
class Move {
 public:
  explicit Move(const Survey& survey)
      : s_(survey),
        // A transpose repays its making only if several steps share the matrix.
        transposes_(2 * s_.growth_periods <= s_.steps ? s_.groups : 0, Transpose(s_.square)),
        work_(Table::Zero(2, s_.width)),
        queue_(kQueue, s_.width),
        d_transition_(nullptr, s_.square) {}

  // To be called once the transition matrices may have changed.
  void forget() {
    for (Transpose& transpose : transposes_) transpose.forget();
  }

  template <std::size_t N>
  void forward(const State& v, Index period, Index group, const ConstRows<N>& before,
               const Rows<N>& after) {
    ConstRows<N> survivors;
    for (Index i = 0; i < Index(N); ++i) {
      work_.row(i) = row(before[i]) * v.survival.row(period);
      survivors[i] = row_data(work_, i);
    }
    times_upper(survivors, matrix(v, period, group), s_.square, 0, after);
  }

  // The transpose: from a value for each fish after the move, to its expectation for one before.
  template <std::size_t N>
  void back(const State& v, Index period, Index group, const ConstRows<N>& after,
            const Rows<N>& before) {
    Rows<N> grown;
    for (Index i = 0; i < Index(N); ++i) grown[i] = row_data(work_, i);
    if (transposes_.empty()) {
      times_transposed(after, matrix(v, period, group), s_.square, grown);
    } else {
      times_lower(after, transposes_[group].of(matrix(v, period, group)).data(), s_.square, 0,
                  grown);
    }
    for (Index i = 0; i < Index(N); ++i) row(before[i]) = work_.row(i) * v.survival.row(period);
  }

  // Sets `d_before`, and adds to the derivative in survival.
  template <std::size_t N>
  void adjoint(const State& v, State& d, Index period, Index group, const ConstRows<N>& before,
               const ConstRows<N>& d_after, const Rows<N>& d_before) {
    back(v, period, group, d_after, d_before);
    for (Index i = 0; i < Index(N); ++i) d.survival.row(period) += row(before[i]) * work_.row(i);
  }

  // Adds to the derivative in the transition matrix, which a held evaluation does not need. The
  // work is queued: `d_after` must not change until finish().
  void growth_adjoint(const State& v, State& d, Index period, Index group, const double* before,
                      const double* d_after) {
    if (queued_ == queue_.rows()) finish();
    d_transition_.aim(row_data(d.transition, s_.growth_top(period, group)));
    queue_.row(queued_) = row(before) * v.survival.row(period);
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
  const double* matrix(const State& v, Index period, Index group) const {
    return row_data(v.transition, s_.growth_top(period, group));
  }

  const Survey& s_;
  std::vector<Transpose> transposes_;  // by growth group
  Table work_, queue_;
  Index queued_ = 0;
  OuterProducts d_transition_;
};

}  // namespace fishmark::lsmr
