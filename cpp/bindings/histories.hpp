#pragma once

#include "bindings/convert.hpp"
#include "fishmark/histories/cjs.hpp"
#include "fishmark/histories/huggins.hpp"

namespace fishmark::bindings {

template <class Kind>
std::shared_ptr<Model> make_histories(const py::dict& source) {
  histories::Data s;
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

inline void bind_histories(py::module_& module) {
  module.def("huggins", &make_histories<histories::Huggins>);
  module.def("cjs", &make_histories<histories::Cjs>);
}

}  // namespace fishmark::bindings
