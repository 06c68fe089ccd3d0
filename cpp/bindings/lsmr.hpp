#pragma once

#include "bindings/convert.hpp"
#include "fishmark/lsmr/model.hpp"

namespace fishmark::bindings {

inline lsmr::Passes to_passes(const py::dict& source) {
  lsmr::Passes p;
  p.step = to_indices(source, "pass_step");
  p.caught = to_table(source, "pass_caught");
  p.missed = to_table(source, "pass_missed");
  p.stratum_step = to_indices(source, "stratum_step");
  p.stratum_fish = to_table(source, "stratum_fish");
  p.stratum_share = to_table(source, "stratum_share");
  p.member_stratum = to_indices(source, "member_stratum");
  p.member_pass = to_indices(source, "member_pass");
  return p;
}

inline std::shared_ptr<Model> make_lsmr(const py::dict& source) {
  lsmr::Survey s;
  s.edges = to_row(source, "edges");
  s.range_first = to_indices(source, "range_first");
  s.step_range = to_indices(source, "step_range");
  s.step_census = to_indices(source, "step_census");
  s.first_adult = source["first_adult"].cast<Index>();
  s.adult_length = source["adult_length"].cast<double>();
  s.midpoint_start = source["midpoint_start"].cast<bool>();
  s.group_shares = to_row(source, "group_shares");
  s.step_period = to_indices(source, "step_period");
  s.period_growth = to_indices(source, "period_growth");
  s.period_years = to_row(source, "period_years");
  s.growth_years = to_row(source, "growth_years");
  s.period_spans = to_table(source, "period_spans");
  s.growth_spans = to_table(source, "growth_spans");
  s.immigration = source["immigration"].cast<bool>();
  s.external_transitions = to_table(source, "external_transitions");
  s.known_bins = to_indices(source, "known_bins");
  s.known_increments = to_row(source, "known_increments");
  s.known_weights = to_table(source, "known_weights");
  s.gears = source["gears"].cast<Index>();
  s.sample_step = to_indices(source, "sample_step");
  s.sample_gear = to_indices(source, "sample_gear");
  s.unmarked_catch = to_table(source, "unmarked_catch");
  s.recaptures = to_table(source, "recaptures");
  s.released_unmarked = to_table(source, "released_unmarked");
  s.released_new = to_table(source, "released_new");
  s.released_again = to_table(source, "released_again");
  if (source.contains("pass_step")) s.passes = to_passes(source);
  s.histories = source["histories"].cast<bool>();
  s.path_release_step = to_indices(source, "path_release_step");
  s.path_release_bin = to_indices(source, "path_release_bin");
  s.path_sample = to_indices(source, "path_sample");
  s.path_bin = to_indices(source, "path_bin");
  s.path_fish = to_table(source, "path_fish");
  s.step_cohort = to_indices(source, "step_cohort");
  s.cell_cohort = to_indices(source, "cell_cohort");
  s.cell_sample = to_indices(source, "cell_sample");
  s.cell_recaptures = to_table(source, "cell_recaptures");
  s.cell_released = to_table(source, "cell_released");
  s.published_increment = source["published_increment"].cast<bool>();
  s.linear_capture = source["linear_capture"].cast<bool>();
  s.expected_tags = source["expected_tags"].cast<bool>();
  s.composition = source["composition"].cast<bool>();
  s.first_tagged = to_indices(source, "first_tagged");
  s.catch_sd = source["catch_sd"].cast<double>();
  s.recruit_share = to_row(source, "recruit_share");
  s.recruit_blur = source["recruit_blur"].cast<double>();
  s.initial_years = source["initial_years"].cast<Index>();
  s.step_recruits = to_indices(source, "step_recruits");
  s.initial_period = to_indices(source, "initial_period");
  s.initial_year = to_indices(source, "initial_year");
  s.initial_share = to_row(source, "initial_share");
  s.tagging_loss_is_shedding = source["tagging_loss_is_shedding"].cast<bool>();
  s.selectivity =
      to_choice<lsmr::SelectivityForm>(source["selectivity"], {"logistic", "dome", "spline"});
  s.selectivity_basis = to_table(source, "selectivity_basis");
  s.deviation_basis = to_table(source, "deviation_basis");
  s.prepare();
  return std::make_shared<lsmr::Lsmr>(std::move(s));
}

inline void bind_lsmr(py::module_& module) { module.def("lsmr", &make_lsmr); }

}  // namespace fishmark::bindings
