// LSMR's step from one time to the next, for Python's own rows of fish.
#pragma once

#include "bindings/convert.hpp"
#include "fishmark/lsmr/process/step.hpp"

namespace fishmark::bindings {

// It reads the tables of a workspace, or copies of them, in place.
class StepOverTables {
 public:
  StepOverTables(const py::dict& grid, const py::dict& tables) {
    s_.bins = grid["bins"].cast<Index>();
    s_.width = padded(s_.bins);
    s_.growth_groups = grid["growth_groups"].cast<Index>();
    s_.catchabilities = grid["catchabilities"].cast<Index>();
    s_.areas = grid["areas"].cast<Index>();
    s_.reaches = grid["reaches"].cast<Index>();
    s_.count_classes();
    s_.steps = grid["steps"].cast<Index>();
    s_.square = {s_.bins, grid["fish_may_shrink"].cast<bool>()};
    s_.period_growth = to_indices(grid, "period_growth");
    s_.periods = count(s_.period_growth);
    require(s_.bins >= 1 && s_.groups >= 1 && s_.periods >= 1, "the grid has the wrong shape");
    require_indices(s_.period_growth, 0, s_.periods, "period_growth");
    s_.growth_periods = *std::max_element(s_.period_growth.begin(), s_.period_growth.end()) + 1;
    view(v_.transition, tables, "transition", s_.square_matrices());
    view(v_.survival, tables, "survival", s_.by_period());
    view(v_.switching, tables, "switching", s_.by_switch());
    view(v_.tags_kept, tables, "tags_kept", s_.by_period());
  }

  // `rows` is by group, row and bin, and so is the result. Fish that may not change places are
  // given by curve instead.
  Array<double> apply(const Array<double>& rows, const lsmr::Leg& leg, bool switches,
                      bool back) const {
    const Index classes = switches ? s_.groups : s_.curves;
    require(rows.ndim() == 3 && rows.shape(0) == classes && rows.shape(2) == s_.bins,
            "the rows must be by group, row and bin");
    require(0 <= leg.period && leg.period < s_.periods, "the period is out of range");
    Array<double> result({rows.shape(0), rows.shape(1), rows.shape(2)});
    lsmr::Step step(s_);
    lsmr::Switch places(s_);
    Table block = Table::Zero(classes, s_.width);
    for (Index row = 0; row < rows.shape(1); ++row) {
      for (Index i = 0; i < classes; ++i) std::copy_n(rows.data(i, row), s_.bins, &block(i, 0));
      if (switches && !back) places.forward(v_, leg.period, block.data());
      for (Index i = 0; i < classes; ++i) {
        const Index curve = switches ? s_.curve_of(i) : i;
        double* own = &block(i, 0);
        back ? step.back<1>(v_, leg, curve, {own}, {own})
             : step.forward<1>(v_, leg, curve, {own}, {own});
      }
      if (switches && back) places.back(v_, leg.period, block.data());
      for (Index i = 0; i < classes; ++i)
        std::copy_n(&block(i, 0), s_.bins, result.mutable_data(i, row));
    }
    return result;
  }

 private:
  void view(Field& field, const py::dict& tables, const char* name, Shape shape) {
    const auto& array = owners_.emplace_back(to_array<double>(tables, name, 2));
    require(array.shape(0) == shape.rows && array.shape(1) == shape.columns,
            std::string(name) + " has the wrong shape");
    new (&field) Field(const_cast<double*>(array.data()), shape.rows, shape.columns);
  }

  lsmr::Grid s_;
  lsmr::Rates v_;
  std::vector<Array<double>> owners_;
};

inline void bind_lsmr_step(py::module_& module) {
  py::class_<StepOverTables>(module, "LsmrStep", py::module_local())
      .def(py::init<const py::dict&, const py::dict&>())
      .def("apply", [](const StepOverTables& step, const Array<double>& rows, Index period,
                       bool tagged, bool switches,
                       bool back) { return step.apply(rows, {period, tagged}, switches, back); });
}

}  // namespace fishmark::bindings
