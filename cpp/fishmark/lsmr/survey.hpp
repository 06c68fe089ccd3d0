// What LSMR holds constant: the grid, the catches, and the form of the model.
#pragma once

#include "fishmark/math/arrays.hpp"

namespace fishmark::lsmr {

enum class SelectivityForm { kLogistic, kDome, kSpline };

// A sample is one gear in one step in which it fished. Tables have a column for each bin.
struct Survey {
  Row edges;
  Index first_fitted = 0;
  double step_length = 1;  // years
  bool midpoint_start = false;
  Row group_shares;  // of recruits, by growth group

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

  // The parts of the published form.
  bool published_increment = false, linear_capture = false, expected_tags = false,
       composition = false;
  Index first_tagged = 0;
  double catch_sd = 1;

  Row recruit_share;  // of a year's recruits, those that arrive after each step
  Index initial_years = 0;
  bool tagging_loss_is_shedding = false;

  SelectivityForm selectivity = SelectivityForm::kSpline;
  Table selectivity_basis, deviation_basis;  // a row for each coefficient

  // Set by prepare().
  Index bins = 0, width = 0, steps = 0, samples = 0, groups = 0, paths = 0;
  // Tables about capture hold only the window: the blocks of columns that touch the fitted range.
  Index window_start = 0, window = 0;
  Row midpoints;                           // the padding repeats the last
  Row in_grid;                             // 1 in a bin and 0 in the padding
  Row fitted;                              // over the window, 1 in the fitted range
  Table never_seen_new, never_seen_again;  // the releases that begin no path

  bool short_steps() const { return step_length != 1; }

  // Checks the shapes, and pads the tables.
  void prepare() {
    bins = edges.size() - 1, steps = released_new.rows();
    samples = count(sample_step), groups = group_shares.size();
    require(bins >= 1 && steps >= 1 && groups >= 1 && gears >= 1, "the survey is empty");
    require(edges.allFinite() && edges[0] >= 0 && (edges.tail(bins) > edges.head(bins)).all(),
            "edges must rise from zero or above");
    require(step_length > 0 && initial_years >= 0, "step_length or initial_years is out of range");
    require_indices({first_fitted}, 0, bins, "first_fitted");
    require_indices({first_tagged}, 0, bins, "first_tagged");
    require(!histories || !(linear_capture || expected_tags || composition),
            "histories do not go with the published form");
    require(!expected_tags || groups == 1, "expected tags need one growth group");
    require(count(sample_gear) == samples, "each sample needs a step and a gear");
    require_indices(sample_step, 0, steps, "sample_step");
    require_indices(sample_gear, 0, gears, "sample_gear");
    require(recruit_share.size() == steps, "recruit_share needs a value for each step");

    width = padded(bins), window_start = block_start(first_fitted), window = width - window_start;
    pad(unmarked_catch, samples, window_start, "unmarked_catch");
    pad(recaptures, samples, window_start, "recaptures");
    pad(released_unmarked, steps, 0, "released_unmarked");
    pad(released_new, steps, 0, "released_new");
    pad(released_again, steps, 0, "released_again");
    pad(selectivity_basis, selectivity_basis.rows(), window_start, "selectivity_basis");
    pad(deviation_basis, deviation_basis.rows(), window_start, "deviation_basis");
    prepare_paths();

    midpoints = Row::Constant(width, (edges[bins - 1] + edges[bins]) / 2);
    midpoints.head(bins) = (edges.head(bins) + edges.tail(bins)) / 2;
    in_grid = Row::Zero(width);
    in_grid.head(bins).setOnes();
    fitted = Row::Zero(window);
    fitted.segment(first_fitted - window_start, bins - first_fitted).setOnes();
  }

 private:
  void prepare_paths() {
    paths = path_fish.rows();
    require(path_fish.cols() == 2 && count(path_release_step) == paths &&
                count(path_release_bin) == paths && count(path_sample) == paths &&
                count(path_bin) == paths,
            "the tables of paths have the wrong shape");
    require_indices(path_release_bin, 0, bins, "path_release_bin");
    require_indices(path_sample, 0, samples, "path_sample");
    require_indices(path_bin, first_fitted, bins, "path_bin");
    never_seen_new = released_new, never_seen_again = released_again;
    for (Index path = 0; path < paths; ++path) {
      require(
          0 <= path_release_step[path] && path_release_step[path] < sample_step[path_sample[path]],
          "path_release_step is out of range");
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
