#pragma once

#include "bindings/convert.hpp"
#include "fishmark/lsmr/model.hpp"

namespace fishmark::bindings {

inline lsmr::Passes to_passes(const py::dict& source) {
  lsmr::Passes p;
  p.visit = to_indices(source, "pass_visit");
  p.caught = to_table(source, "pass_caught");
  p.missed = to_table(source, "pass_missed");
  p.stratum_visit = to_indices(source, "stratum_visit");
  p.stratum_fish = to_table(source, "stratum_fish");
  p.stratum_share = to_table(source, "stratum_share");
  p.member_stratum = to_indices(source, "member_stratum");
  p.member_pass = to_indices(source, "member_pass");
  if (!source.contains("pattern_stratum")) return p;
  p.pattern_stratum = to_indices(source, "pattern_stratum");
  p.event_pattern = to_indices(source, "event_pattern");
  p.event_pass = to_indices(source, "event_pass");
  p.event_caught = to_indices(source, "event_caught");
  return p;
}

inline std::vector<lsmr::Chains::Release> to_releases(const py::dict& source, const char* name) {
  const auto rows = to_array<Index>(source, name, 2);
  require(rows.shape(1) == 3, std::string(name) + " has the wrong shape");
  std::vector<lsmr::Chains::Release> releases;
  for (Index i = 0; i < rows.shape(0); ++i)
    releases.push_back({rows.at(i, 0), rows.at(i, 1), rows.at(i, 2)});
  return releases;
}

inline lsmr::Chains to_lsmr_chains(const py::dict& source) {
  lsmr::Chains c;
  const Row fish = to_row(source, "chain_fish");
  c.fish.assign(fish.begin(), fish.end());
  c.begin = to_releases(source, "chain_begin");
  c.end = to_releases(source, "chain_end");
  c.origin = to_indices(source, "chain_origin");
  c.end_tier = to_indices(source, "chain_end_tier");
  c.let_go = to_indices(source, "chain_let_go");
  c.path_starts = to_indices(source, "chain_path_starts");
  c.paths = to_indices(source, "chain_paths");
  c.pattern_starts = to_indices(source, "chain_pattern_starts");
  c.patterns = to_indices(source, "chain_patterns");
  c.pattern_bins = to_indices(source, "chain_pattern_bins");
  return c;
}

inline lsmr::Routes to_routes(const py::dict& source) {
  lsmr::Routes r;
  r.release_step = to_indices(source, "path_release_step");
  r.release_area = to_indices(source, "path_release_area");
  r.release_bin = to_indices(source, "path_release_bin");
  r.sample = to_indices(source, "path_sample");
  r.bin = to_indices(source, "path_bin");
  r.fish = to_table(source, "path_fish");
  if (source.contains("path_fate")) {
    r.fate = to_indices(source, "path_fate");
    r.return_step = to_indices(source, "path_return_step");
  }
  if (!source.contains("path_origin")) return r;
  r.origin = to_indices(source, "path_origin");
  r.tier = to_indices(source, "path_tier");
  r.removed = to_indices(source, "path_removed");
  r.origin_lengths = to_table(source, "origin_lengths");
  r.point_starts = to_indices(source, "point_starts");
  r.point_step = to_indices(source, "point_step");
  r.point_sample = to_indices(source, "point_sample");
  r.point_watch = to_indices(source, "point_watch");
  return r;
}

// A row has the kind of a tag, 1 if it was new, and its years at large.
inline std::vector<lsmr::TagEvidence::Tag> to_tags(const py::dict& source, const char* name) {
  const Table rows = to_table(source, name);
  require(rows.cols() == 3 && (rows.abs() < 1e9).all(), std::string(name) + " has the wrong shape");
  std::vector<lsmr::TagEvidence::Tag> tags;
  for (Index i = 0; i < rows.rows(); ++i)
    tags.push_back({Index(rows(i, 0)), rows(i, 1) != 0, rows(i, 2)});
  return tags;
}

inline lsmr::TagEvidence to_tag_evidence(const py::dict& source) {
  lsmr::TagEvidence e;
  e.kinds = source["tag_kinds"].cast<Index>();
  e.pair_tags = to_tags(source, "pair_tags");
  e.pair_fish = to_table(source, "pair_fish");
  e.single_tags = to_tags(source, "single_tags");
  e.single_step = to_indices(source, "single_step");
  e.single_fish = to_row(source, "single_fish");
  e.scars = to_row(source, "scars");
  return e;
}

inline lsmr::Fishery to_fishery(const py::dict& source) {
  lsmr::Fishery f;
  f.slice_starts = to_indices(source, "slice_starts");
  f.years = to_row(source, "slice_years");
  f.watched = to_row(source, "slice_watched");
  f.unmixed = to_row(source, "slice_unmixed");
  f.limits = to_table(source, "slice_limits");
  f.hooking = source["hooking_mortality"].cast<double>();
  f.cut_share = source["cut_share"].cast<double>();
  f.returned = to_row(source, "returned");
  f.reports = to_table(source, "slice_reports");
  f.harvest = to_row(source, "harvest");
  f.harvest_sd = to_row(source, "harvest_sd");
  f.harvest_cover = to_table(source, "harvest_cover");
  return f;
}

inline lsmr::AgedFish to_aged_fish(const py::dict& source) {
  lsmr::AgedFish a;
  a.recruit_age = source["recruit_age"].cast<Index>();
  a.reading_sd = to_row(source, "reading_sd");
  a.step_year = to_indices(source, "step_year");
  a.usual_cycle = to_indices(source, "usual_cycle");
  a.class_source = to_indices(source, "class_source");
  a.trips_met = to_table(source, "trips_met");
  a.step = to_indices(source, "aged_step");
  a.bin = to_indices(source, "aged_bin");
  a.youngest = to_indices(source, "aged_youngest");
  a.oldest = to_indices(source, "aged_oldest");
  a.fish = to_row(source, "aged_fish");
  return a;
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
  s.catchability_shares = to_row(source, "catchability_shares");
  s.areas = source["areas"].cast<Index>();
  s.reaches = source["reaches"].cast<Index>();
  s.period_arrival = to_indices(source, "period_arrival");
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
  s.sample_area = to_indices(source, "sample_area");
  s.sample_gear = to_indices(source, "sample_gear");
  s.unmarked_catch = to_table(source, "unmarked_catch");
  s.recaptures = to_table(source, "recaptures");
  s.released_unmarked = to_table(source, "released_unmarked");
  s.released_new = to_table(source, "released_new");
  s.released_again = to_table(source, "released_again");
  if (source.contains("pass_visit")) s.passes = to_passes(source);
  s.histories = source["histories"].cast<bool>();
  s.routes = to_routes(source);
  if (source.contains("watch_step")) {
    s.watch_step = to_indices(source, "watch_step");
    s.watch_area = to_indices(source, "watch_area");
  }
  if (source.contains("tag_kinds")) s.tag_evidence = to_tag_evidence(source);
  if (source.contains("slice_starts")) s.fishery = to_fishery(source);
  if (source.contains("aged_fish")) s.aged = to_aged_fish(source);
  if (source.contains("stocked_tagged")) {
    s.stocked_tagged = to_table(source, "stocked_tagged");
    s.stocked_untagged = to_table(source, "stocked_untagged");
    s.stocked_again = to_table(source, "stocked_again");
  }
  if (source.contains("chain_fish")) s.chains = to_lsmr_chains(source);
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
  s.selectivity =
      to_choice<lsmr::SelectivityForm>(source["selectivity"], {"logistic", "dome", "spline"});
  s.selectivity_basis = to_table(source, "selectivity_basis");
  s.deviation_basis = to_table(source, "deviation_basis");
  s.prepare();
  return std::make_shared<lsmr::Lsmr>(std::move(s));
}

inline void bind_lsmr(py::module_& module) { module.def("lsmr", &make_lsmr); }

}  // namespace fishmark::bindings
