// Which builds of the core this processor, and its operating system, can run.
#pragma once

#include <pybind11/pybind11.h>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace fishmark::bindings {

inline pybind11::list processor_levels() {
  bool avx2 = false, avx512 = false;
#if defined(_MSC_VER) && defined(_M_X64)
  const auto has = [](auto bits, unsigned mask) { return (unsigned(bits) & mask) == mask; };
  int basic[4], extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  if (has(basic[2], 1u << 12 | 1u << 27 | 1u << 28)) {  // FMA, OSXSAVE, AVX
    avx2 = has(_xgetbv(0), 0x06) && has(extended[1], 1u << 5);
    avx512 = avx2 && has(_xgetbv(0), 0xe6) &&
             has(extended[1], 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31);
  }
#elif defined(__x86_64__)
  avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl");
#endif
  pybind11::list levels;
  levels.append("portable");
  if (avx2) levels.append("avx2");
  if (avx512) levels.append("avx512");
  return levels;
}

}  // namespace fishmark::bindings
