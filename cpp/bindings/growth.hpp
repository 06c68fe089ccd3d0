#pragma once

#include "bindings/convert.hpp"
#include "fishmark/growth/days.hpp"
#include "fishmark/growth/model.hpp"

namespace fishmark::bindings {

inline std::shared_ptr<Model> make_growth(const py::dict& source) {
  growth::Increments s;
  s.curves = source["curves"].cast<Index>();
  s.hierarchical = source["hierarchical"].cast<bool>();
  s.curve = to_indices(source, "curve");
  s.release_length = to_row(source, "release_length");
  s.years = to_row(source, "years");
  s.increment = to_row(source, "increment");
  s.measurement_variance = to_row(source, "measurement_variance");
  s.scatter = to_row(source, "scatter");
  if (source.contains("age"))
    s.age = to_row(source, "age"), s.length_at_age = to_row(source, "length_at_age");
  s.check();
  return std::make_shared<growth::Growth>(std::move(s));
}

inline std::shared_ptr<Model> make_growth_days(const py::dict& source) {
  growth::Pairs s{to_row(source, "release_length"), to_row(source, "recapture_length"),
                  to_row(source, "growth_days")};
  s.check();
  return std::make_shared<growth::Days>(std::move(s));
}

inline void bind_growth(py::module_& module) {
  module.def("growth", &make_growth);
  module.def("growth_days", &make_growth_days);
}

}  // namespace fishmark::bindings
