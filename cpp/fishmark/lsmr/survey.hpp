// What LSMR holds constant: the grid, the catches, and the form of the model.
#pragma once

#include "fishmark/lsmr/aged_fish.hpp"
#include "fishmark/lsmr/chains.hpp"
#include "fishmark/lsmr/fishing/fishery.hpp"
#include "fishmark/lsmr/grid.hpp"
#include "fishmark/lsmr/routes.hpp"
#include "fishmark/lsmr/tag_evidence.hpp"

namespace fishmark::lsmr {

enum Term : Index { kUnmarkedTerm, kRecaptureTerm, kPassTerm };

enum class SelectivityForm { kLogistic, kDome, kSpline };

// The passes of all trips. A stratum is the sites that had the same passes on a visit.
struct Passes {
  Indices visit;         // by pass; empty where passes are not used
  Table caught, missed;  // by pass: of the fish that the trip caught, and that were at large
  Indices stratum_visit;
  Table stratum_fish;                   // those whose patterns count
  Table stratum_share;                  // of the trip's catch
  Indices member_stratum, member_pass;  // a pair for each pass that a stratum had
  // A pattern is the passes of a stratum that caught a fish and those that missed it, each of which
  // is an event. They are needed where fish differ in catchability.
  Indices pattern_stratum, event_pattern, event_pass, event_caught;
};

// A sample is one gear on one visit in which it fished. Tables have a column for each bin.
struct Survey : Grid {
  Row edges;
  Indices range_first, step_range;  // the first bin of each fitted range, and each step's range
  Indices step_census;              // 1 at the steps of the yearly outputs
  Index first_adult = 0;
  double adult_length = 1;
  bool midpoint_start = false;
  Row group_shares, catchability_shares;  // of recruits, by growth group and by class

  Indices step_period;     // of the move from each step to the next
  Indices period_arrival;  // the step at which a period ends, or -1; needed if fish stay away
  Row growth_years;
  // By period and by growth period: the shares of its time in each of the year's equal parts.
  Table period_spans, growth_spans;
  bool immigration = false;
  Table external_transitions;  // as the table `transition`; no rows where growth is estimated
  // What a growth fit says of the mean yearly increment in some bins. The errors times the
  // weights are standard normal.
  Indices known_bins;
  Row known_increments;
  Table known_weights;

  Index gears = 1;
  Indices sample_step, sample_area, sample_gear;
  Table unmarked_catch, recaptures;  // by sample
  // By visit: fish let go without a tag, with a new tag, and with an older one.
  Table released_unmarked, released_new, released_again;
  Passes passes;

  // For the histories likelihood.
  bool histories = false;
  Routes routes;
  Chains chains;  // if there are none, each release is given its own
  Indices watch_step,
      watch_area;  // a watch is the antennas of one area in the interval after a step
  TagEvidence tag_evidence;
  Fishery fishery;
  AgedFish aged;
  // By visit, if there is any stocking: the fish that join after sampling, with a tag and without,
  // and the part of `released_again` that was stocked.
  Table stocked_tagged, stocked_untagged, stocked_again;

  // For the cohorts likelihood, where a cohort is the fish first tagged in one year. A cell is one
  // cohort in one sample.
  Indices step_cohort;  // empty for the other likelihoods
  Indices cell_cohort, cell_sample;
  Table cell_recaptures, cell_released;

  // The parts of the published form.
  bool published_increment = false, linear_capture = false, expected_tags = false,
       composition = false;
  Indices first_tagged;  // by step
  double catch_sd = 1;

  Row recruit_share;      // of a year's recruits, those that arrive after each step, seasons apart
  Indices step_recruits;  // which of the recruits' length distributions they have
  double recruit_blur = 0;  // an SD that is added to their lengths
  Index initial_years = 0;
  // The moves from the equilibrium to the first step. Each brings a share of a year's recruits,
  // who have the first length distribution.
  Indices initial_period, initial_year;
  Row initial_share;

  SelectivityForm selectivity = SelectivityForm::kSpline;
  Table selectivity_basis, deviation_basis;  // a row for each coefficient

  // Set by prepare().
  Index samples = 0, cohorts = 0, recruit_kinds = 0;
  // Tables about capture hold only the window: the blocks of columns that touch the fitted range.
  Index window_start = 0, window = 0;
  Row midpoints;     // the padding repeats the last
  Row in_grid;       // 1 in a bin and 0 in the padding
  Table fitted;      // by sample and over the window, 1 in the fitted range
  Row curve_shares;  // of the recruits of an area

  bool has_passes() const { return !passes.visit.empty(); }
  bool has_antennas() const { return !watch_step.empty(); }
  bool is_fished() const { return fishery.exists(); }
  bool has_ages() const { return aged.slots() > 0; }
  bool has_stocking() const { return stocked_tagged.rows() > 0; }
  bool has_reach() const { return has_passes() || reaches > 1; }
  Index sample_visit(Index sample) const {
    return sample_step[sample] * areas + sample_area[sample];
  }
  double kind_share(Index kind) const {
    return group_shares[kind / catchabilities] * catchability_shares[kind % catchabilities];
  }
  // Stocked fish are let go within reach, and are of each kind as recruits are.
  double stocked_share(Index group) const {
    return group % reaches ? 0 : kind_share(group / places);
  }
  // The likelihood's further terms, where it has them: tag loss, returns, totals of harvest, and
  // ages.
  Index tag_term() const { return kPassTerm + (has_passes() && catchabilities == 1); }
  Index returns_term() const { return tag_term() + (tag_evidence.kinds > 0); }
  Index ages_term() const { return returns_term() + is_fished() + (fishery.harvest.size() > 0); }
  Index terms() const { return ages_term() + has_ages(); }
  bool external() const { return external_transitions.rows() > 0; }
  Index sample_range(Index sample) const { return step_range[sample_step[sample]]; }
  Index first_fitted(Index sample) const { return range_first[sample_range(sample)]; }

  Index selectivity_terms() const {
    if (selectivity == SelectivityForm::kSpline) return selectivity_basis.rows();
    return selectivity == SelectivityForm::kDome ? 4 : 2;
  }

  Shape by_sample() const { return {samples, window}; }
  Shape by_sample_and_catchability() const { return {samples * catchabilities, window}; }
  Shape by_pattern() const { return {count(passes.pattern_stratum) * catchabilities, window}; }
  Shape by_recruit_kind() const { return {recruit_kinds * curves, width}; }
  Shape by_measured_bin() const { return {count(range_first) * window, window}; }
  Shape by_passage() const { return {passage_row(count(routes.passages), 0), width}; }
  Shape by_farewell() const { return {count(routes.farewells) * groups, width}; }
  Shape by_tier_and_group() const { return {tiers() * steps * groups, width}; }
  Shape by_tier_and_visit() const { return {tiers() * steps * areas, width}; }
  Shape by_last_release() const { return {last_releases() * steps * groups, width}; }
  Shape by_age() const { return {steps * aged.slots(), width}; }
  Shape by_slice() const { return {fishery.slices(), width}; }
  Shape by_exposure() const { return {kExposed * fishery.slices(), width}; }
  Shape by_taking() const { return {taken_row(kFreshTags + 1, 0, 0), width}; }
  Index taken_row(Index exposed, Index fate, Index step) const {
    return (exposed * kFates + fate) * steps + step;
  }

  // Tiers differ in how likely a tag is to be seen between the steps. A fish is in the second once
  // an antenna has detected it. In a fishery, each class of reward is a tier.
  Index tiers() const { return has_antennas() ? 2 : is_fished() ? fishery.rewards() : 1; }
  Index tier_row(Index tier, Index step, Index group) const {
    return (tier * steps + step) * groups + group;
  }
  Index between_row(Index tier, Index step, Index area) const {
    return (tier * steps + step) * areas + area;
  }
  // The first row of the chances to go to each place, for a class of catchability in a place.
  Index passage_row(Index passage, Index group) const {
    return (passage * catchabilities * places + group) * places;
  }
  // The kinds of release after which a fish may never have been seen again. Each tier has them all.
  enum LastRelease : Index { kFirst, kLater, kStocked, kLastReleases };
  Index last_releases() const { return tiers() > 1 ? tiers() * kLastReleases : 2 + has_stocking(); }

  // The row of `recruit_lengths` for the recruits that arrive after a step.
  Index recruit_row(Index step, Index curve) const { return step_recruits[step] * curves + curve; }

  // Checks the shapes, and pads the tables.
  void prepare() {
    bins = edges.size() - 1, steps = count(step_period), samples = count(sample_step);
    growth_groups = group_shares.size(), catchabilities = catchability_shares.size();
    count_classes();
    require(histories || groups == growth_groups, "classes and areas need histories");
    curve_shares = group_shares.replicate(areas, 1).reshaped(1, curves);
    require(bins >= 1 && steps >= 1 && groups >= 1 && gears >= 1, "the survey is empty");
    require(edges.allFinite() && edges[0] >= 0 && (edges.tail(bins) > edges.head(bins)).all(),
            "edges must rise from zero or above");
    require(
        adult_length > 0 && 0 <= first_adult && first_adult < bins && count(step_census) == steps,
        "adult_length, first_adult or step_census is out of range");
    require(
        count(step_range) == steps && count(first_tagged) == steps && count(step_period) == steps,
        "step_range, first_tagged and step_period need a value for each step");
    require_indices(step_range, 0, count(range_first), "step_range");
    require_indices(range_first, 0, bins, "range_first");
    require_indices(first_tagged, 0, bins, "first_tagged");
    require(!histories || !(linear_capture || expected_tags || composition),
            "histories do not go with the published form");
    require(!expected_tags || groups == 1, "expected tags need one growth group");
    require(count(sample_gear) == samples && count(sample_area) == samples,
            "each sample needs a step, an area and a gear");
    require_indices(sample_area, 0, areas, "sample_area");
    require_indices(sample_step, 0, steps, "sample_step");
    require_indices(sample_gear, 0, gears, "sample_gear");
    require(!(immigration && expected_tags) && !(has_passes() && linear_capture),
            "immigrants and passes do not go with the published form");

    window_start = block_start(*std::min_element(range_first.begin(), range_first.end()));
    width = padded(bins), window = width - window_start;
    pad(unmarked_catch, samples, window_start, "unmarked_catch");
    pad(recaptures, samples, window_start, "recaptures");
    pad(released_unmarked, steps * areas, 0, "released_unmarked");
    pad(released_new, steps * areas, 0, "released_new");
    pad(released_again, steps * areas, 0, "released_again");
    pad(selectivity_basis, selectivity_basis.rows(), window_start, "selectivity_basis");
    pad(deviation_basis, deviation_basis.rows(), window_start, "deviation_basis");
    prepare_growth();
    prepare_recruits();
    prepare_passes();
    prepare_records();
    prepare_paths();
    prepare_cohorts();

    midpoints = Row::Constant(width, (edges[bins - 1] + edges[bins]) / 2);
    midpoints.head(bins) = (edges.head(bins) + edges.tail(bins)) / 2;
    in_grid = Row::Zero(width);
    in_grid.head(bins).setOnes();
    fitted = Table::Zero(samples, window);
    for (Index i = 0; i < samples; ++i) {
      fitted.row(i).segment(first_fitted(i) - window_start, bins - first_fitted(i)).setOnes();
    }
  }

 private:
  void prepare_growth() {
    periods = count(period_growth);
    require_indices(step_period, 0, periods, "step_period");
    require_indices(period_growth, 0, periods, "period_growth");
    require(period_growth[0] == 0, "the first period must have the first growth");
    growth_periods = *std::max_element(period_growth.begin(), period_growth.end()) + 1;
    require(period_years.size() == periods && period_spans.rows() == periods &&
                growth_years.size() == growth_periods && growth_spans.rows() == growth_periods &&
                period_spans.cols() >= 1 && growth_spans.cols() == period_spans.cols(),
            "the years and spans of the periods have the wrong shape");
    require((period_years > 0).all() && (growth_years > 0).all(), "a period must take some time");
    require(reaches == 1 || count(period_arrival) == periods, "period_arrival has the wrong shape");
    require_indices(period_arrival, -1, steps, "period_arrival");
    square = {bins, external()};
    if (external())
      pad(external_transitions, growth_periods * curves * bins, 0, "external_transitions");
    const Index known = count(known_bins);
    require_indices(known_bins, 0, bins, "known_bins");
    require(known_increments.size() == known && known_weights.rows() == known &&
                known_weights.cols() == known,
            "the known growth has the wrong shape");
  }

  void prepare_recruits() {
    require(recruit_share.size() == steps && count(step_recruits) == steps,
            "recruit_share and step_recruits need a value for each step");
    require_indices(step_recruits, 0, steps + 1, "step_recruits");
    recruit_kinds = *std::max_element(step_recruits.begin(), step_recruits.end()) + 1;
    require(initial_years >= 0 && count(initial_year) == count(initial_period) &&
                initial_share.size() == count(initial_period),
            "the initial moves have the wrong shape");
    require_indices(initial_period, 0, periods, "initial_period");
    require_indices(initial_year, 0, initial_years + 1, "initial_year");
  }

  void prepare_passes() {
    if (!has_passes()) return;
    const Index number = count(passes.visit), strata = count(passes.stratum_visit);
    require_indices(passes.visit, 0, steps * areas, "pass_visit");
    require_indices(passes.stratum_visit, 0, steps * areas, "stratum_visit");
    require(passes.event_pass.size() == passes.event_pattern.size() &&
                passes.event_pass.size() == passes.event_caught.size() &&
                (catchabilities > 1 || passes.pattern_stratum.empty()),
            "the patterns have the wrong shape");
    require_indices(passes.pattern_stratum, 0, strata, "pattern_stratum");
    require_indices(passes.event_pattern, 0, count(passes.pattern_stratum), "event_pattern");
    require_indices(passes.event_pass, 0, number, "event_pass");
    require(count(passes.member_pass) == count(passes.member_stratum),
            "member_pass and member_stratum differ in length");
    require_indices(passes.member_pass, 0, number, "member_pass");
    require_indices(passes.member_stratum, 0, strata, "member_stratum");
    pad(passes.caught, number, window_start, "pass_caught");
    pad(passes.missed, number, window_start, "pass_missed");
    pad(passes.stratum_fish, strata, window_start, "stratum_fish");
    pad(passes.stratum_share, strata, window_start, "stratum_share");
  }

  void prepare_cohorts() {
    if (step_cohort.empty()) return;
    require(!histories && !expected_tags && !composition,
            "cohorts go with counts of observed tags");
    require(count(step_cohort) == steps && count(cell_sample) == count(cell_cohort),
            "the tables of cohorts have the wrong shape");
    require_indices(step_cohort, 0, steps, "step_cohort");
    cohorts = *std::max_element(step_cohort.begin(), step_cohort.end()) + 1;
    require_indices(cell_cohort, 0, cohorts, "cell_cohort");
    require_indices(cell_sample, 0, samples, "cell_sample");
    pad(cell_recaptures, count(cell_cohort), window_start, "cell_recaptures");
    pad(cell_released, count(cell_cohort), 0, "cell_released");
  }

  void prepare_records() {
    require(histories || !(has_antennas() || has_stocking() || tag_evidence.kinds),
            "antennas, stocking and tag loss need histories");
    require(watch_step.size() == watch_area.size(), "each watch needs a step and an area");
    require_indices(watch_step, 0, steps - 1, "watch_step");
    require_indices(watch_area, 0, areas, "watch_area");
    tag_evidence.check();
    fishery.check(periods);
    aged.check(steps, periods, bins, initial_years);
    require(!is_fished() || (histories && areas == 1 && !has_antennas()),
            "a fishery needs histories, and does not go with areas or antennas");
    require(!is_fished() || count(std::set<Index>(step_period.begin(), step_period.end())) == steps,
            "a fishery needs a period for each step");
    if (!has_stocking()) return;
    pad(stocked_tagged, steps * areas, 0, "stocked_tagged");
    pad(stocked_untagged, steps * areas, 0, "stocked_untagged");
    pad(stocked_again, steps * areas, 0, "stocked_again");
  }

  void prepare_paths() {
    routes.prepare(sample_step, watch_step, steps, tiers());
    require_indices(routes.fate, kNone, Index(is_fished()) * kFates, "path_fate");
    const Index origins = routes.origin_lengths.rows();
    if (origins) pad(routes.origin_lengths, origins, 0, "origin_lengths");
    require_indices(routes.release_bin, 0, bins, "path_release_bin");
    require_indices(routes.release_area, 0, areas, "path_release_area");
    for (Index path = 0; path < routes.size(); ++path) {
      const Index sample = routes.sample[path], bin = routes.bin[path];
      require(sample == kNone || (first_fitted(sample) <= bin && bin < bins),
              "path_bin is out of range");
    }
    if (chains.size() == 0) chain_each_release();
    chains.check({steps, areas, bins}, routes.size(), count(passes.pattern_stratum), window_start);
    require_indices(chains.origin, 0, Chains::kStocked + has_stocking(), "chain_origin");
    require_indices(chains.end_tier, 0, tiers(), "chain_end_tier");
  }

  void chain_each_release() {
    for (const bool is_new : {true, false}) {
      Table unseen = is_new ? released_new : released_again;
      for (Index path = 0; path < routes.size(); ++path) {
        const Chains::Release r{routes.release_step[path], routes.release_area[path],
                                routes.release_bin[path]};
        chains.add_single(routes.fish(path, !is_new), r, is_new, path);
        unseen(r.step * areas + r.area, r.bin) -= routes.fish(path, !is_new);
      }
      require((unseen >= 0).all(), "more fish were recaptured than released");
      for (Index visit = 0; visit < steps * areas; ++visit) {
        for (Index bin = 0; bin < bins; ++bin)
          chains.add_single(unseen(visit, bin), {visit / areas, visit % areas, bin}, is_new, -1);
      }
    }
  }

  void pad(Table& table, Index rows, Index first, const std::string& name) const {
    require(table.rows() == rows && table.cols() == bins, name + " has the wrong shape");
    table = pad_columns(table, first, width - first);
  }
};

}  // namespace fishmark::lsmr
