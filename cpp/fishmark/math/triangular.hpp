// Products of a few rows with an upper triangular matrix.
//
// At some fifty bins a general product spends longer packing its operands than multiplying them.
// These kernels keep a block of each row in registers and skip the zero triangle. The matrix has
// `size` rows of padded(size) columns. The rows are taken to be zero before column `first`, and
// nothing before block_start(first) is read or written.
#pragma once

#include <algorithm>
#include <array>

#include "fishmark/math/arrays.hpp"

namespace fishmark {

template <std::size_t N>
using Rows = std::array<double*, N>;
template <std::size_t N>
using ConstRows = std::array<const double*, N>;

namespace detail {

// out[column block] = Σ_{begin ≤ k < end} in[k] · matrix[k, column block]
template <std::size_t N>
EIGEN_ALWAYS_INLINE void block_product(const ConstRows<N>& in, const double* matrix, Index width,
                                       Index begin, Index end, Index column, const Rows<N>& out) {
  // With one or two rows, a second set of sums hides the latency of the additions.
  constexpr Index kSets = N <= 2 ? 2 : 1;
  Lanes sums[kSets][N];
  for (auto& set : sums) {
    for (Lanes& sum : set) sum.setZero();
  }
  const auto add = [&](Index k, Lanes* set) {
    const Lanes entries = lanes(matrix + k * width + column);
    for (std::size_t r = 0; r < N; ++r) set[r] += in[r][k] * entries;
  };
  Index k = begin;
  for (; k + kSets <= end; k += kSets) {
    for (Index set = 0; set < kSets; ++set) add(k + set, sums[set]);
  }
  if constexpr (kSets == 2) {
    if (k < end) add(k, sums[0]);
    for (std::size_t r = 0; r < N; ++r) sums[0][r] += sums[1][r];
  }
  for (std::size_t r = 0; r < N; ++r) lanes(out[r] + column) = sums[0][r];
}

}  // namespace detail

// out = in · upper
template <std::size_t N>
void times_upper(const ConstRows<N>& in, const double* upper, Index size, Index first,
                 const Rows<N>& out) {
  for (Index column = block_start(first); column < size; column += kLanes) {
    detail::block_product(in, upper, padded(size), first, std::min(column + kLanes, size), column,
                          out);
  }
}

// out = in · lower. With the transpose of `upper`, this is the adjoint of times_upper in its rows.
// `out` may be `in`.
template <std::size_t N>
void times_lower(const ConstRows<N>& in, const double* lower, Index size, Index first,
                 const Rows<N>& out) {
  for (Index column = block_start(first); column < size; column += kLanes) {
    detail::block_product(in, lower, padded(size), column, size, column, out);
  }
}

// A sum of outer products, upper += Σ leftᵀ · right, on the blocks that touch the triangle: the
// adjoint of times_upper in its matrix. Pairs of rows are queued, so that a tile of the matrix
// stays in registers for many of them. The rows must not change until finish().
class OuterProducts {
 public:
  OuterProducts(double* upper, Index size) : upper_(upper), size_(size) {}

  void add(const double* left, const double* right, Index first = 0) {
    left_[queued_] = left, right_[queued_] = right;
    first_ = queued_ == 0 ? first : std::min(first_, first);
    if (++queued_ == kQueue) finish();
  }

  // Reads every queued row from the block of the smallest `first` on.
  void finish() {
    const Index width = padded(size_);
    for (Index top = first_ / kTile * kTile; queued_ > 0 && top < size_; top += kTile) {
      for (Index column = block_start(top); column < size_; column += kLanes) {
        Lanes sums[kTile];
        for (Lanes& sum : sums) sum.setZero();
        for (Index i = 0; i < queued_; ++i) {
          const Lanes right = lanes(right_[i] + column);
          for (Index k = 0; k < kTile; ++k) sums[k] += left_[i][top + k] * right;
        }
        for (Index k = 0; k < kTile; ++k) {
          if (top + k < size_) lanes(upper_ + (top + k) * width + column) += sums[k];
        }
      }
    }
    queued_ = 0;
  }

 private:
  static constexpr Index kTile = 4, kQueue = 32;
  double* upper_;
  Index size_, queued_ = 0, first_ = 0;
  const double *left_[kQueue] = {}, *right_[kQueue] = {};
};

// Writes the triangle's transpose; the other entries of `lower` are left as they are.
inline void transpose_upper(const double* upper, Index size, double* lower) {
  const Index width = padded(size);
  for (Index i = 0; i < size; ++i) {
    for (Index j = i; j < size; ++j) lower[j * width + i] = upper[i * width + j];
  }
}

}  // namespace fishmark
