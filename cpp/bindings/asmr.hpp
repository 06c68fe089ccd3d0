#pragma once

#include "bindings/convert.hpp"
#include "fishmark/asmr/model.hpp"

namespace fishmark::bindings {

inline std::shared_ptr<Model> make_asmr(const py::dict& source) {
  asmr::Survey s;
  s.ages = to_row(source, "ages");
  s.marked = to_table(source, "marked");
  s.recaptures = to_table(source, "recaptures");
  s.possible = to_table(source, "possible");
  s.variant = source["variant"].cast<int>();
  s.forward = source["forward"].cast<bool>();
  s.by_tagging_year = source["by_tagging_year"].cast<bool>();
  s.negative_binomial = source["negative_binomial"].cast<bool>();
  s.logistic = source["logistic"].cast<bool>();
  s.year_block = to_indices(source, "year_block");
  s.reference_age = to_indices(source, "reference_age");
  s.prepare(to_table(source, "all_recaptures"));
  return std::make_shared<asmr::Asmr>(std::move(s));
}

inline void bind_asmr(py::module_& module) { module.def("asmr", &make_asmr); }

}  // namespace fishmark::bindings
