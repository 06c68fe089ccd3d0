// Products of a few rows with an upper triangular matrix.
//
// At some fifty bins a general product spends longer packing its operands than multiplying them.
// These kernels keep a block of each row in registers and skip the zero triangle. The matrix has
// `size` rows of padded(size) columns. The rows are taken to be zero before column `first`, and
// nothing before block_start(first) is read or written.
//
// A full matrix goes through the same kernels, with `first` at zero.
#pragma once

#include <algorithm>
#include <array>

#include "fishmark/math/arrays.hpp"

namespace fishmark {

template <std::size_t N>
using Rows = std::array<double*, N>;
template <std::size_t N>
using ConstRows = std::array<const double*, N>;

// As many rows as keep their sums in the registers.
#if defined(__AVX512F__)
constexpr Index kRowsTogether = 8;
#elif defined(__AVX__) || defined(__aarch64__)
constexpr Index kRowsTogether = 6;
#else
constexpr Index kRowsTogether = 3;
#endif

struct Square {
  Index size = 0;
  bool full = false;  // it has entries on both sides of the diagonal

  // The columns of one row that can be other than zero: from here on in an upper triangle,
  Index upper_begin(Index row) const { return full ? 0 : block_start(row); }
  // and before this in a lower one.
  Index lower_end(Index row) const {
    return full ? size : std::min(block_start(row) + kLanes, size);
  }
};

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
void times_upper(const ConstRows<N>& in, const double* upper, Square shape, Index first,
                 const Rows<N>& out) {
  for (Index column = block_start(first); column < shape.size; column += kLanes) {
    detail::block_product(in, upper, padded(shape.size), first, shape.lower_end(column), column,
                          out);
  }
}

// out = in · lower. With the transpose of `upper`, this is the adjoint of times_upper in its rows.
// `out` may be `in`, unless the matrix is full.
template <std::size_t N>
void times_lower(const ConstRows<N>& in, const double* lower, Square shape, Index first,
                 const Rows<N>& out) {
  for (Index column = block_start(first); column < shape.size; column += kLanes) {
    detail::block_product(in, lower, padded(shape.size), std::max(first, shape.upper_begin(column)),
                          shape.size, column, out);
  }
}

// A sum of outer products, upper += Σ leftᵀ · right, on the blocks that touch the triangle: the
// adjoint of times_upper in its matrix. Pairs of rows are queued, so that a tile of the matrix
// stays in registers for many of them. The rows must not change until finish().
class OuterProducts {
 public:
  OuterProducts(double* upper, Square shape) : upper_(upper), shape_(shape), size_(shape.size) {}

  // Later pairs go to this matrix.
  void aim(double* upper) {
    if (upper != upper_) finish();
    upper_ = upper;
  }

  // The least work is done when `first` rises from pair to pair.
  void add(const double* left, const double* right, Index first = 0) {
    left_[queued_] = left, right_[queued_] = right, first_[queued_] = first;
    if (++queued_ == kQueue) finish();
  }

  // Reads every queued row from the block of the smallest `first` on.
  void finish() {
    Index pairs = queued_;  // those after them are zero in this tile's rows
    for (Index top = (size_ - 1) / kTile * kTile; top >= 0; top -= kTile) {
      while (pairs > 0 && first_[pairs - 1] >= top + kTile) --pairs;
      if (pairs == 0) break;
      Index column = shape_.upper_begin(top);
      for (; column + (kTileBlocks - 1) * kLanes < size_; column += kTileBlocks * kLanes)
        add_tile<kTileBlocks>(top, column, pairs);
      if (column < size_) add_tile<1>(top, column, pairs);
    }
    queued_ = 0;
  }

 private:
  // A tile has a few rows, and two blocks of columns where there are registers for them.
  static constexpr Index kTile = 4, kTileBlocks = kRowsTogether / kLanes + 1, kQueue = 48;

  template <Index kBlocks>
  void add_tile(Index top, Index column, Index pairs) {
    Lanes sums[kTile][kBlocks];
    for (auto& row : sums) {
      for (Lanes& sum : row) sum.setZero();
    }
    for (Index i = 0; i < pairs; ++i) {
      const double *left = left_[i] + top, *right = right_[i] + column;
      for (Index k = 0; k < kTile; ++k) {
        for (Index b = 0; b < kBlocks; ++b) sums[k][b] += left[k] * lanes(right + b * kLanes);
      }
    }
    const Index width = padded(size_), rows = size_ - top;
    double* corner = upper_ + top * width + column;
    for (Index k = 0; k < kTile; ++k) {
      for (Index b = 0; b < kBlocks; ++b) {
        if (k < rows) lanes(corner + k * width + b * kLanes) += sums[k][b];
      }
    }
  }

  double* upper_;
  Square shape_;
  Index size_, queued_ = 0, first_[kQueue] = {};
  const double *left_[kQueue] = {}, *right_[kQueue] = {};
};

// The transpose of one matrix at a time, made again only when another is asked for.
class Transpose {
 public:
  explicit Transpose(Square shape) : shape_(shape) {}

  // To be called once the matrices may have changed.
  void forget() { upper_ = nullptr; }

  const Table& of(const double* upper) {
    const Index width = padded(shape_.size);
    if (lower_.size() == 0) lower_.setZero(width, width);
    for (Index top = 0; upper != upper_ && top < width; top += kLanes) {
      for (Index left = shape_.upper_begin(top); left < width; left += kLanes) {
        Eigen::Array<double, kLanes, kLanes, Eigen::RowMajor> block;
        for (Index i = 0; i < kLanes; ++i) {
          block.row(i) = Lanes::Zero();
          if (top + i < shape_.size) block.row(i) = lanes(upper + (top + i) * width + left);
        }
        block.transposeInPlace();
        for (Index i = 0; i < kLanes; ++i) lanes(&lower_(left + i, top)) = block.row(i);
      }
    }
    upper_ = upper;
    return lower_;
  }

 private:
  Square shape_;
  Table lower_;
  const double* upper_ = nullptr;
};

}  // namespace fishmark
