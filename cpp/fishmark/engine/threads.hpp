// Running the independent parts of one stage on several cores.
#pragma once

#include <atomic>
#include <system_error>
#include <thread>

#include "fishmark/math/arrays.hpp"

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
#define FISHMARK_HAS_MXCSR
#endif

namespace fishmark {

// Far tails of the length distributions underflow, and x86 takes a slow path for subnormals.
class FlushSubnormals {
#ifdef FISHMARK_HAS_MXCSR
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

// Calls work(part) once for each part. A stage divides its work by the size of the data alone, and
// adds up the parts in order, so that its result is the same for any number of threads.
template <class Work>
void in_parallel(Index threads, Index parts, const Work& work) {
  std::atomic<Index> next{0};
  const auto take_parts = [&] {
    [[maybe_unused]] const FlushSubnormals flush;
    for (Index part = next++; part < parts; part = next++) work(part);
  };
  std::vector<std::thread> helpers;
  try {
    while (count(helpers) + 1 < std::min(threads, parts)) helpers.emplace_back(take_parts);
  } catch (const std::system_error&) {
    // The threads that could be started do all the work.
  }
  take_parts();
  for (std::thread& helper : helpers) helper.join();
}

}  // namespace fishmark
