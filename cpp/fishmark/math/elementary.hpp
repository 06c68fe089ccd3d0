// exp and log for a block of lanes, good to a few units in the last place.
//
// Eigen's versions handle subnormals, infinities and negative arguments in every lane, and took
// three times as long. The bit operations here are plain loops that compilers vectorise.
#pragma once

#include <cstdint>
#include <cstring>

#include "fishmark/math/arrays.hpp"

namespace fishmark {

namespace detail {

template <class Operation>
EIGEN_ALWAYS_INLINE Lanes on_bits(const Lanes& x, Operation operation) {
  Lanes result;
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 1  // unrolled first, the loop would not be vectorised
#endif
  for (Index i = 0; i < kLanes; ++i) {
    std::uint64_t bits;
    std::memcpy(&bits, x.data() + i, sizeof bits);
    bits = operation(bits);
    std::memcpy(result.data() + i, &bits, sizeof bits);
  }
  return result;
}

// ln 2 in two parts; a whole number times the first is exact.
constexpr double kLogTwoHigh = 0x1.62e42feep-1, kLogTwoLow = 0x1.a39ef35793c76p-33;
// The bits of √½, and those of 1 less them. MSVC may not let a lambda use a local constant.
constexpr std::uint64_t kRootHalf = 0x3fe6a09e667f3bcd, kOffset = 0x3ff0000000000000 - kRootHalf;

}  // namespace detail

// Arguments are clamped to ±700.
EIGEN_ALWAYS_INLINE Lanes exp_lanes(const Lanes& argument) {
  constexpr double kRound = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  const Lanes x = argument.max(-700.0).min(700.0);
  const Lanes shifted = x * 1.4426950408889634 + kRound, n = shifted - kRound;
  const Lanes r = x - n * detail::kLogTwoHigh - n * detail::kLogTwoLow, s = r * r;
  // Taylor's series for |r| ≤ ½ ln 2, split into even and odd terms for a shorter chain.
  const Lanes even =
      1. / 2 +
      s * (1. / 24 + s * (1. / 720 + s * (1. / 40320 + s * (1. / 3628800 + s * (1. / 479001600)))));
  const Lanes odd =
      1. / 6 + s * (1. / 120 + s * (1. / 5040 + s * (1. / 362880 + s * (1. / 39916800))));
  const Lanes power = detail::on_bits(shifted, [](std::uint64_t b) { return (b + 1023) << 52; });
  return (1 + (r + s * (even + r * odd))) * power;
}

// For positive normal numbers. Zero gives about −709, and infinity or NaN gives NaN.
EIGEN_ALWAYS_INLINE Lanes log_lanes(const Lanes& x) {
  // x = 2ⁿ · m with m between √½ and √2.
  using detail::kOffset, detail::kRootHalf;
  const Lanes n =
      detail::on_bits(x, [](std::uint64_t b) { return (b + kOffset) >> 52 | 0x4330000000000000; }) -
      (0x1p52 + 1023);
  const Lanes m = detail::on_bits(
      x, [](std::uint64_t b) { return ((b + kOffset) & 0x000fffffffffffff) + kRootHalf; });
  // ln m = 2 artanh z
  const Lanes z = (m - 1) / (m + 1), s = z * z, q = s * s;
  const Lanes even = 2. / 3 + q * (2. / 7 + q * (2. / 11 + q * (2. / 15 + q * (2. / 19))));
  const Lanes odd = 2. / 5 + q * (2. / 9 + q * (2. / 13 + q * (2. / 17)));
  return n * detail::kLogTwoHigh + (2 * z + (z * s * (even + s * odd) + n * detail::kLogTwoLow)) +
         0 * x;
}

// ln(1 + x), accurate for small x.
EIGEN_ALWAYS_INLINE Lanes log1p_lanes(const Lanes& x) {
  const Lanes sum = 1 + x;
  return log_lanes(sum) + (x - (sum - 1)) / sum;
}

// For a contiguous array of whole blocks.
template <class Array>
void exp_in_place(Array&& array) {
  for (Index i = 0; i < array.size(); i += kLanes) {
    lanes(array.data() + i) = exp_lanes(lanes(array.data() + i));
  }
}

}  // namespace fishmark
