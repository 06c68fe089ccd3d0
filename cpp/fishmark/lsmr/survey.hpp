// What LSMR holds constant: the grid, the catches, and the form of the model.
#pragma once

#include "fishmark/math/triangular.hpp"

namespace fishmark::lsmr {

enum class SelectivityForm { kLogistic, kDome, kSpline };

// A sample is one gear in one step in which it fished. Tables have a column for each bin.
struct Survey {
  Row edges;
  Indices range_first, step_range;  // the first bin of each fitted range, and each step's range
  double step_length = 1;           // years
  bool midpoint_start = false;
  Row group_shares;  // of recruits, by growth group

  // A period has its own growth and mortality. The first also serves the years before the data.
  Indices step_period;         // of the move from each step to the next
  Indices period_growth;       // periods may share their growth
  Table external_transitions;  // as the table `transition`; no rows where growth is estimated
  // What a growth fit says of the mean yearly increment in some bins. The errors times the
  // weights are standard normal.
  Indices known_bins;
  Row known_increments;
  Table known_weights;

  Index gears = 1;
  Indices sample_step, sample_gear;
  Table unmarked_catch, recaptures;  // by sample
  // By step: fish let go without a tag, with a new tag, and with an older one.
  Table released_unmarked, released_new, released_again;

  // For the histories likelihood. A path leads from a release to the fish's next capture, and has
  // two numbers of fish: those at their first release, and those at a later one.
  bool histories = false;
  Indices path_release_step, path_release_bin, path_sample, path_bin;
  Table path_fish;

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

  Row recruit_share;  // of a year's recruits, those that arrive after each step
  Index initial_years = 0;
  Index initial_steps = 0;  // from the last recruits before the data to the first step
  bool tagging_loss_is_shedding = false;

  SelectivityForm selectivity = SelectivityForm::kSpline;
  Table selectivity_basis, deviation_basis;  // a row for each coefficient

  // Set by prepare().
  Index bins = 0, width = 0, steps = 0, samples = 0, groups = 0, paths = 0;
  Index periods = 0, growth_periods = 0, cohorts = 0;
  Square square;  // of the transition matrices
  // Tables about capture hold only the window: the blocks of columns that touch the fitted range.
  Index window_start = 0, window = 0;
  Row midpoints;                           // the padding repeats the last
  Row in_grid;                             // 1 in a bin and 0 in the padding
  Table fitted;                            // by sample and over the window, 1 in the fitted range
  Table never_seen_new, never_seen_again;  // the releases that begin no path

  bool short_steps() const { return step_length != 1; }
  bool external() const { return external_transitions.rows() > 0; }
  Index sample_range(Index sample) const { return step_range[sample_step[sample]]; }
  Index first_fitted(Index sample) const { return range_first[sample_range(sample)]; }

  // Tables of matrices have one for each period and growth group and then, with short steps, one
  // for each group over a whole year of the first period.
  Index matrix_count(Index of_periods) const { return (of_periods + short_steps()) * groups; }
  double matrix_years(Index matrix, Index of_periods) const {
    return matrix < of_periods * groups ? step_length : 1;
  }
  Index matrix_period(Index matrix, Index of_periods) const { return matrix / groups % of_periods; }
  // The first row of such a matrix.
  Index period_top(Index period, Index group) const { return (period * groups + group) * bins; }
  Index step_top(Index step, Index group) const { return period_top(step_period[step], group); }
  Index yearly_top(Index group, Index of_periods) const {
    return period_top(short_steps() ? of_periods : 0, group);
  }

  // Checks the shapes, and pads the tables.
  void prepare() {
    bins = edges.size() - 1, steps = released_new.rows();
    samples = count(sample_step), groups = group_shares.size();
    require(bins >= 1 && steps >= 1 && groups >= 1 && gears >= 1, "the survey is empty");
    require(edges.allFinite() && edges[0] >= 0 && (edges.tail(bins) > edges.head(bins)).all(),
            "edges must rise from zero or above");
    require(step_length > 0 && initial_years >= 0 && initial_steps >= 0,
            "step_length or initial_years is out of range");
    require(
        count(step_range) == steps && count(first_tagged) == steps && count(step_period) == steps,
        "step_range, first_tagged and step_period need a value for each step");
    require_indices(step_range, 0, count(range_first), "step_range");
    require_indices(range_first, 0, bins, "range_first");
    require_indices(first_tagged, 0, bins, "first_tagged");
    require(!histories || !(linear_capture || expected_tags || composition),
            "histories do not go with the published form");
    require(!expected_tags || groups == 1, "expected tags need one growth group");
    require(count(sample_gear) == samples, "each sample needs a step and a gear");
    require_indices(sample_step, 0, steps, "sample_step");
    require_indices(sample_gear, 0, gears, "sample_gear");
    require(recruit_share.size() == steps, "recruit_share needs a value for each step");

    window_start = block_start(*std::min_element(range_first.begin(), range_first.end()));
    width = padded(bins), window = width - window_start;
    pad(unmarked_catch, samples, window_start, "unmarked_catch");
    pad(recaptures, samples, window_start, "recaptures");
    pad(released_unmarked, steps, 0, "released_unmarked");
    pad(released_new, steps, 0, "released_new");
    pad(released_again, steps, 0, "released_again");
    pad(selectivity_basis, selectivity_basis.rows(), window_start, "selectivity_basis");
    pad(deviation_basis, deviation_basis.rows(), window_start, "deviation_basis");
    prepare_growth();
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
    square = {bins, external()};
    if (external())
      pad(external_transitions, matrix_count(growth_periods) * bins, 0, "external_transitions");
    const Index known = count(known_bins);
    require_indices(known_bins, 0, bins, "known_bins");
    require(known_increments.size() == known && known_weights.rows() == known &&
                known_weights.cols() == known,
            "the known growth has the wrong shape");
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

  void prepare_paths() {
    paths = path_fish.rows();
    require(path_fish.cols() == 2 && count(path_release_step) == paths &&
                count(path_release_bin) == paths && count(path_sample) == paths &&
                count(path_bin) == paths,
            "the tables of paths have the wrong shape");
    require_indices(path_release_bin, 0, bins, "path_release_bin");
    require_indices(path_sample, 0, samples, "path_sample");
    never_seen_new = released_new, never_seen_again = released_again;
    for (Index path = 0; path < paths; ++path) {
      require(
          0 <= path_release_step[path] && path_release_step[path] < sample_step[path_sample[path]],
          "path_release_step is out of range");
      require(first_fitted(path_sample[path]) <= path_bin[path] && path_bin[path] < bins,
              "path_bin is out of range");
      never_seen_new(path_release_step[path], path_release_bin[path]) -= path_fish(path, 0);
      never_seen_again(path_release_step[path], path_release_bin[path]) -= path_fish(path, 1);
    }
    require((never_seen_new >= 0).all() && (never_seen_again >= 0).all(),
            "more fish were recaptured than released");
  }

  void pad(Table& table, Index rows, Index first, const std::string& name) const {
    require(table.rows() == rows && table.cols() == bins, name + " has the wrong shape");
    table = pad_columns(table, first, width - first);
  }
};

}  // namespace fishmark::lsmr
