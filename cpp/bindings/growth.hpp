#pragma once

#include "bindings/convert.hpp"
#include "fishmark/growth/days.hpp"
#include "fishmark/growth/model.hpp"

namespace fishmark::bindings {

inline std::shared_ptr<Model> make_growth(const py::dict& source) {
  return std::make_shared<growth::Growth>(
      growth::Increments{source["curves"].cast<Index>(), source["hierarchical"].cast<bool>(),
                         to_indices(source, "curve"), to_row(source, "release_length"),
                         to_row(source, "years"), to_row(source, "increment"),
                         to_row(source, "measurement_variance"), to_row(source, "scatter")});
}

inline std::shared_ptr<Model> make_growth_days(const py::dict& source) {
  return std::make_shared<growth::Days>(to_row(source, "release_length"),
                                        to_row(source, "recapture_length"),
                                        to_row(source, "growth_days"));
}

inline void bind_growth(py::module_& module) {
  module.def("growth", &make_growth);
  module.def("growth_days", &make_growth_days);
}

}  // namespace fishmark::bindings
