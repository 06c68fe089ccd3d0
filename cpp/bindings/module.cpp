// One translation unit for each instruction level: pybind11 and Eigen are then parsed only once.

// GCC 12 takes the deliberately undefined registers in its own AVX-512 intrinsics for a mistake.
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX512F__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#include "bindings/asmr.hpp"
#include "bindings/encounters.hpp"
#include "bindings/growth.hpp"
#include "bindings/hidden.hpp"
#include "bindings/lsmr.hpp"
#include "bindings/lsmr_step.hpp"
#include "bindings/objective.hpp"
#include "bindings/processor.hpp"
#include "bindings/rates.hpp"
#include "bindings/workspace.hpp"

PYBIND11_MODULE(FISHMARK_MODULE, module) {
  using namespace fishmark::bindings;
  module.def("processor_levels", &processor_levels);
  bind_workspace(module);
  bind_objective(module);
  bind_lsmr(module);
  bind_lsmr_step(module);
  bind_rates(module);
  bind_asmr(module);
  bind_growth(module);
  bind_encounters(module);
  bind_hidden(module);
}
