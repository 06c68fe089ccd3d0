// The bins, classes and periods: all that the step from one time to the next needs to know.
#pragma once

#include "fishmark/engine/fields.hpp"
#include "fishmark/math/triangular.hpp"

namespace fishmark::lsmr {

// The first period is a whole year with the first block's rates, and no deviation.
constexpr Index kUsualYear = 0;

// A fish's state is its length bin and its group, and a group is a kind in a place.
//
// Its kind is hidden and for life: a growth group, and a class of catchability. Its place changes,
// and is seen when it is caught: an area, and whether it is within reach there or away. A curve is
// the growth of one growth group in one area. A visit is one area at one step.
//
// A period is a span of time with its own mortality, which several moves may share. Periods may
// share a growth period, which has a transition matrix for each curve.
struct Grid {
  static constexpr Index kMostGroups = 1000;

  Index bins = 0, width = 0;  // `width` is the bins with their padding
  Index steps = 0, periods = 0, growth_periods = 0;
  Index growth_groups = 1, catchabilities = 1, areas = 1;
  Index reaches = 1;  // 2 if fish stay away, and then a place within reach comes before its away
  Square square;      // of the transition matrices
  Indices period_growth;
  Row period_years;

  // Set by count_classes().
  Index kinds = 0, places = 0, groups = 0, curves = 0;

  void count_classes() {
    for (Index size : {growth_groups, catchabilities, areas, reaches})
      require(1 <= size && size <= kMostGroups, "the number of classes is out of range");
    kinds = growth_groups * catchabilities, places = areas * reaches;
    groups = kinds * places, curves = growth_groups * areas;
    require(groups <= kMostGroups && reaches <= 2, "the number of classes is out of range");
  }

  Index area_of(Index group) const { return group % places / reaches; }
  Index catchability_of(Index group) const { return group / places % catchabilities; }
  Index curve_of(Index group) const {
    return group / (places * catchabilities) * areas + area_of(group);
  }
  // The group in which a kind of fish is caught in an area.
  Index caught_as(Index kind, Index area) const { return kind * places + area * reaches; }

  // The row of `capture_probability`, which the growth groups share.
  Index capture_row(Index step, Index group) const {
    return step * catchabilities * places + group % (catchabilities * places);
  }
  // The first row of the transition matrix of a period and a curve.
  Index growth_top(Index period, Index curve) const {
    return (period_growth[period] * curves + curve) * bins;
  }
  Index switch_row(Index period, Index from, Index to) const {
    return (period * places + from) * places + to;
  }

  // The shapes of tables that have a column for each bin.
  Shape by_bin() const { return {1, width}; }
  Shape by_period() const { return {periods, width}; }
  Shape by_step() const { return {steps, width}; }
  Shape by_visit() const { return {steps * areas, width}; }
  Shape by_step_and_place() const { return {steps * places, width}; }
  Shape by_step_and_group() const { return {steps * groups, width}; }
  Shape by_capture_row() const { return {steps * catchabilities * places, width}; }
  Shape by_switch() const { return {places > 1 ? periods * places * places : 0, width}; }
  Shape square_matrices() const { return {growth_periods * curves * bins, width}; }
};

}  // namespace fishmark::lsmr
