#pragma once

#include "bindings/convert.hpp"
#include "fishmark/encounters/cjs.hpp"
#include "fishmark/encounters/huggins.hpp"

namespace fishmark::bindings {

template <class Kind>
std::shared_ptr<Model> make_encounters(const py::dict& source) {
  encounters::Data s;
  s.coefficients = source["coefficients"].cast<Index>();
  s.design = {to_indices(source, "row_starts"), to_indices(source, "columns")};
  s.entries = to_row(source, "entries");
  s.successes = to_row(source, "successes");
  s.failures = to_row(source, "failures");
  s.runs = {to_indices(source, "run_starts"), to_indices(source, "run_rows")};
  s.fish = to_row(source, "fish");
  s.years = to_row(source, "years");
  s.prepare();
  return std::make_shared<Kind>(std::move(s));
}

inline void bind_encounters(py::module_& module) {
  module.def("huggins", &make_encounters<encounters::Huggins>);
  module.def("cjs", &make_encounters<encounters::Cjs>);
}

}  // namespace fishmark::bindings
