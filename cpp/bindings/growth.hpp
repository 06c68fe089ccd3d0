#pragma once

#include "bindings/convert.hpp"
#include "fishmark/growth/model.hpp"

namespace fishmark::bindings {

inline std::shared_ptr<Model> make_growth(const py::dict& source) {
  return std::make_shared<growth::Growth>(growth::Increments{
      source["curves"].cast<Index>(), source["hierarchical"].cast<bool>(),
      to_indices(source, "curve"), to_row(source, "release_length"), to_row(source, "years"),
      to_row(source, "increment"), source["measurement_variance"].cast<double>()});
}

inline void bind_growth(py::module_& module) { module.def("growth", &make_growth); }

}  // namespace fishmark::bindings
