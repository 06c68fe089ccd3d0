// The fish whose ages were read. Each counts once, at its first capture, when it had no tag.
#pragma once

#include "fishmark/math/arrays.hpp"

namespace fishmark::lsmr {

// The model follows each year class from the age of recruits for as many years as it has `slots`.
struct AgedFish {
  Index recruit_age = 0;
  Row reading_sd;       // by slot; empty where no ages are used
  Indices step_year;    // counted from the first
  Indices usual_cycle;  // the periods of a year before the data
  // By year class, the oldest first: the step after which it arrives or, for one from before the
  // data, minus 1 less its place among the initial recruits.
  Indices class_source;
  Table trips_met;  // by step and slot: the earlier trips on which such a fish could be tagged
  // By distinct reading. The ages that it may stand for run from `youngest` to before `oldest`.
  Indices step, bin, youngest, oldest;
  Row fish;

  Index slots() const { return reading_sd.size(); }
  Index readable_ages() const { return recruit_age + slots(); }
  Index year_class(Index at, Index slot) const { return step_year[at] + slots() - 1 - slot; }

  void check(Index steps, Index periods, Index bins, Index initial_years) const {
    if (slots() == 0) return;
    const Index size = fish.size();
    require(recruit_age >= 0 && (reading_sd > 0).all() && count(step_year) == steps &&
                !usual_cycle.empty() && trips_met.rows() == steps && trips_met.cols() == slots() &&
                count(step) == size && count(bin) == size && count(youngest) == size &&
                count(oldest) == size,
            "the aged fish have the wrong shape");
    require_indices(step_year, 0, count(class_source) - slots() + 1, "step_year");
    for (Index i = 1; i < steps; ++i)
      require_indices({step_year[i] - step_year[i - 1]}, 0, 2, "step_year");
    require_indices(usual_cycle, 0, periods, "usual_cycle");
    require_indices(class_source, -1 - initial_years, steps, "class_source");
    require_indices(step, 0, steps, "aged_step");
    require_indices(bin, 0, bins, "aged_bin");
    require_indices(youngest, 0, readable_ages(), "aged_youngest");
    require_indices(oldest, 1, readable_ages() + 1, "aged_oldest");
  }
};

}  // namespace fishmark::lsmr
