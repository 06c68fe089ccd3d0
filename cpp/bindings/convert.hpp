// Checked copies of NumPy arrays, made once when a workspace is built.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "fishmark/math/arrays.hpp"

namespace fishmark::bindings {

namespace py = pybind11;

template <class Number>
using Array = py::array_t<Number, py::array::c_style | py::array::forcecast>;

template <class Number>
Array<Number> to_array(const py::dict& source, const char* name, py::ssize_t dimensions) {
  auto array = source[name].cast<Array<Number>>();
  require(array.ndim() == dimensions, std::string(name) + " has the wrong number of dimensions");
  return array;
}

inline Row to_row(const py::dict& source, const char* name) {
  const auto array = to_array<double>(source, name, 1);
  return Eigen::Map<const Row>(array.data(), array.size());
}

inline Table to_table(const py::dict& source, const char* name) {
  const auto array = to_array<double>(source, name, 2);
  return Eigen::Map<const Table>(array.data(), array.shape(0), array.shape(1));
}

inline Indices to_indices(const py::dict& source, const char* name) {
  const auto array = to_array<Index>(source, name, 1);
  return Indices(array.data(), array.data() + array.size());
}

// The enumerator whose place in `names` holds `name`.
template <class Enum>
Enum to_choice(const py::handle& name, std::initializer_list<const char*> names) {
  const auto text = name.cast<std::string>();
  const auto found = std::find(names.begin(), names.end(), text);
  require(found != names.end(), "unknown choice: " + text);
  return static_cast<Enum>(found - names.begin());
}

}  // namespace fishmark::bindings
