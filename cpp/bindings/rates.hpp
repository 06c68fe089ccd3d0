#pragma once

#include "bindings/convert.hpp"
#include "fishmark/encounters/rates.hpp"

namespace fishmark::bindings {

inline std::shared_ptr<Model> make_rates(const py::dict& source) {
  rates::Segments s;
  s.cells = source["cells"].cast<Index>();
  s.rewards = source["rewards"].cast<Index>();
  s.searches = source["searches"].cast<Index>();
  s.hooking = source["hooking"].cast<double>();
  s.cut_share = source["cut_share"].cast<double>();
  s.shedding = source["shedding"].cast<double>();
  s.is_dated = source["is_dated"].cast<bool>();
  s.finds_dead = source["finds_dead"].cast<bool>();
  s.fish = to_row(source, "fish");
  s.alive = to_row(source, "alive");
  s.reward = to_indices(source, "reward");
  s.ending = to_indices(source, "ending");
  s.leg_starts = to_indices(source, "leg_starts");
  s.years = to_row(source, "years");
  s.unmixed = to_row(source, "unmixed");
  s.cell = to_indices(source, "cell");
  s.search = to_indices(source, "search");
  s.check();
  return std::make_shared<rates::Rates>(std::move(s));
}

inline void bind_rates(py::module_& module) { module.def("rates", &make_rates); }

}  // namespace fishmark::bindings
