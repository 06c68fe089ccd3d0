// The tables that LSMR's stages pass to one another.
//
// In an adjoint, `v` holds the values and `d` the derivatives of the objective in them.
#pragma once

#include "fishmark/engine/chain.hpp"
#include "fishmark/lsmr/survey.hpp"

namespace fishmark::lsmr {

// The tables that the step from one time to the next reads.
struct Rates {
  Field transition = unplaced();           // a square matrix for each growth period and curve
  Field survival = unplaced();             // by period
  Field capture_probability = unplaced();  // by capture row, for all gears together
  Field switching = unplaced();            // by period and pair of places
  Field tags_kept = unplaced();            // by period: the share of the tags that stay on
};

struct State : Fields, Rates {
  // Inputs.
  Field log_linf = unplaced();  // by growth period and curve
  Field log_k = unplaced();     // by growth period
  Field log_softness = unplaced(), log_growth_scale = unplaced();
  Field log_mortality_length = unplaced();  // ln(M∞ · l∞), by period
  Field mortality_shape = unplaced();       // by bin: the log of M over Lorenzen's
  Field mortality_deviation = unplaced();   // by period
  // By part of the year: the logs of the seasonal weights.
  Field growth_pattern = unplaced(), mortality_pattern = unplaced(), recruit_pattern = unplaced();
  Field immigration_rate = unplaced(), log_immigration_tilt = unplaced();  // the tilt is by bin
  Field immigration_deviation = unplaced();  // by period: it adds to the log of the rate
  Field log_recruit_mean = unplaced();       // by length distribution and curve
  Field log_recruit_cv = unplaced();
  Field log_recruits = unplaced();          // a year's, by the step after which they arrive
  Field log_initial_recruits = unplaced();  // at equilibrium, then in each year before the first
  Field initial_deviation = unplaced();
  Field log_capture_rate = unplaced();  // by sample
  Field log_pass_effect = unplaced();
  Field reach_by_step = unplaced(), reach_by_length = unplaced();  // the two parts of its logit
  Field log_turnover = unplaced();  // the yearly rate at which being within reach is drawn anew
  Field log_catchability = unplaced();
  Field log_area_share = unplaced();  // by visit: of the fish that are new, up to a constant
  Field log_move_rate = unplaced();   // by the area that is left, and the one that is reached
  Field move_by_period = unplaced(), move_by_length = unplaced();  // add to those of an area
  Field log_area_mortality = unplaced();
  // By gear: spline coefficients, or the log midpoint and log spread of each logistic limb.
  Field selectivity_terms = unplaced();
  Field selectivity_deviations = unplaced();  // by sample
  Field log_dispersion = unplaced();
  Field tagging_loss = unplaced(), handling_mortality = unplaced(), tag_shedding = unplaced();
  Field early_shedding =
      unplaced();  // the part of `tagging_loss` that is tags lost, and not deaths
  Field batch_shedding = unplaced();  // the share that is shed, of a batch that is wholly lost
  Field tagging_loss_deviation = unplaced();  // by step: it adds to the logit of `tagging_loss`
  Field kind_shedding = unplaced(), kind_early_loss = unplaced();  // by kind of tag
  Field logit_scars_seen = unplaced();
  Field log_detection_rate = unplaced();                                     // by watch
  Field detection_by_length = unplaced(), log_detection_again = unplaced();  // these add to it
  Field log_detection_elsewhere = unplaced(), log_detection_leaving = unplaced();
  Field stocking_by_step = unplaced(), stocking_by_length = unplaced();  // the logit of survival
  Field log_measurement_sd = unplaced(), logit_outlier_share = unplaced();
  Field log_fishing_rate = unplaced(), log_let_go_rate = unplaced();  // by slice
  Field fishing_by_length = unplaced();                               // it adds to both
  Field logit_illegal_share = unplaced(), log_let_go_outside = unplaced(), log_mixing = unplaced();
  Field logit_reporting = unplaced();  // by tier
  Field age_reading = unplaced();      // by slot: the mean age that is read
  Field logit_never_tagged = unplaced(), log_tagging_rate = unplaced();

  Field growth_season = unplaced();                                  // by growth period
  Field mortality_season = unplaced(), recruit_season = unplaced();  // by period
  // By period: the hazards of death and of losing the tag, by cause.
  Field natural_hazard = unplaced(), angling_deaths = unplaced();
  Field shedding_hazard = unplaced(), angling_cuts = unplaced();
  // By slice.
  Field legal_share = unplaced(), harvest_hazard = unplaced(), let_go_hazard = unplaced();
  Field harvested = unplaced();  // the fish expected
  Field exposure = unplaced();   // by who is exposed, and slice
  Field fresh_stay =
      unplaced();            // by period: the chance to stay of a fresh tag, over an older one's
  Field taken = unplaced();  // by older or fresh tag, fate and step
  Field mean_gain = unplaced();            // by growth period and curve; it serves only the results
  Field immigrants_per_fish = unplaced();  // by period
  Field adult_hazard = unplaced();         // by period: the natural hazard at the adult length
  Field recruit_lengths = unplaced();      // by distribution and curve; an area's sum to 1
  Field log_selectivity = unplaced();      // by sample, over the window
  Field sample_probability = unplaced();   // by sample and class of catchability
  Field first_loss = unplaced(), first_shedding = unplaced();  // by step, with its deviation
  Field pattern_chance = unplaced();     // by pattern of passes and class of catchability
  Field within_reach = unplaced();       // by step
  Field stocking_survival = unplaced();  // by step
  Field entry_share = unplaced();        // by step and place
  Field movement = unplaced();           // by period and pair of areas
  Field initial_numbers = unplaced();    // by curve, as if its area had all the fish
  // By step and group, just before sampling.
  Field unmarked = unplaced(), tags_at_large = unplaced();
  Field carried = unplaced();      // all the fish just after sampling; it serves only the results
  Field young_share = unplaced();  // by step: the fish that were no adults at the census before
  Field stocked_unseen = unplaced();  // by step; it serves only the results
  Field unmarked_share = unplaced(), tagged_share = unplaced();            // of the catch of a bin
  Field expected_unmarked = unplaced(), expected_recaptures = unplaced();  // by sample
  Field expected_by_cohort = unplaced();                                   // by cell
  // For the histories likelihood alone.
  Field length_error = unplaced();  // B
  Field measured_bin =
      unplaced();  // E₀ over the window, with a row for each range and measured bin
  Field measured_unmarked = unplaced();
  // By tier and visit: the chances that antennas or anglers miss and see a tag before the next
  // step.
  Field missed_between = unplaced(), seen_between = unplaced(), fresh_seen = unplaced();
  Field watch_share = unplaced();  // of the detections of the fish of each area
  // By tier, step of release and group: the chance to be seen again by measured length, the same by
  // true length, and the chance to be seen from the next step on.
  Field return_chance = unplaced(), later_capture = unplaced(), onward = unplaced();
  Field passage = unplaced(), farewell = unplaced();
  Field path_chance = unplaced();  // by path and kind
  // The fish on observed paths, by true length: those that make each passage and each farewell, and
  // those that a sample takes and measures. They are by-products of the gradient.
  Field passage_fish = unplaced(), farewell_fish = unplaced(), path_captures = unplaced();
  // The releases that were never seen again, by kind of release, step and group: those that came
  // through release, over their chance of not being seen.
  Field unseen_releases = unplaced();
  // These serve only the results, and are with hindsight.
  Field uncaught_unmarked = unplaced(), unseen_tags = unplaced();  // by visit
  Field path_escapes = unplaced();      // by visit: fish that escaped, and are known to have lived
  Field unseen_farewells = unplaced();  // by tier, step and group, as they set out for the next
  Field penalty = unplaced(), growth_penalty = unplaced();
  Field held_change = unplaced();  // of the paths' part of the objective; 0 in a full evaluation
  Field held_age_change = unplaced();  // the same of the ages' part
  Field age_shapes = unplaced();       // by step and slot
  Field likelihood = unplaced();       // by Term

  explicit State(const Survey& s) {
    FISHMARK_ADD(log_linf, s.growth_periods, s.curves);
    FISHMARK_ADD(log_k, 1, s.growth_periods);
    FISHMARK_ADD(log_softness, 1, 1);
    FISHMARK_ADD(log_growth_scale, 1, 1);
    FISHMARK_ADD(log_mortality_length, 1, s.periods);
    FISHMARK_ADD(mortality_shape, 1, s.width);
    FISHMARK_ADD(mortality_deviation, 1, s.periods);
    FISHMARK_ADD(growth_pattern, 1, s.period_spans.cols());
    FISHMARK_ADD(mortality_pattern, 1, s.period_spans.cols());
    FISHMARK_ADD(recruit_pattern, 1, s.period_spans.cols());
    FISHMARK_ADD(immigration_rate, 1, 1);
    FISHMARK_ADD(log_immigration_tilt, 1, s.width);
    FISHMARK_ADD(immigration_deviation, 1, s.periods);
    FISHMARK_ADD(log_recruit_mean, s.recruit_kinds, s.curves);
    FISHMARK_ADD(log_recruit_cv, 1, 1);
    FISHMARK_ADD(log_recruits, 1, s.steps);
    FISHMARK_ADD(log_initial_recruits, 1, 1 + s.initial_years);
    FISHMARK_ADD(initial_deviation, 1, s.width);
    FISHMARK_ADD(log_capture_rate, 1, s.samples);
    FISHMARK_ADD(log_catchability, 1, s.catchabilities);
    if (s.has_passes()) FISHMARK_ADD(log_pass_effect, 1, count(s.passes.visit));
    if (s.reaches > 1) FISHMARK_ADD(log_turnover, 1, 1);
    if (s.places > 1) FISHMARK_ADD(log_area_share, s.steps * s.areas, s.width);
    if (s.areas > 1) {
      FISHMARK_ADD(log_move_rate, s.areas, s.areas);
      FISHMARK_ADD(move_by_period, s.periods, s.areas);
      FISHMARK_ADD(move_by_length, s.areas, s.width);
      FISHMARK_ADD(log_area_mortality, 1, s.areas);
    }
    if (s.has_reach()) {
      FISHMARK_ADD(reach_by_step, 1, s.steps);
      FISHMARK_ADD(reach_by_length, 1, s.width);
    }
    FISHMARK_ADD(selectivity_terms, s.gears, s.selectivity_terms());
    FISHMARK_ADD(selectivity_deviations, s.samples, s.deviation_basis.rows());
    FISHMARK_ADD(log_dispersion, 1, 1);
    FISHMARK_ADD(tagging_loss, 1, 1);
    FISHMARK_ADD(handling_mortality, 1, 1);
    FISHMARK_ADD(tag_shedding, 1, 1);
    FISHMARK_ADD(early_shedding, 1, 1);
    FISHMARK_ADD(batch_shedding, 1, 1);
    FISHMARK_ADD(tagging_loss_deviation, 1, s.steps);
    if (s.tag_evidence.kinds) {
      FISHMARK_ADD(kind_shedding, 1, s.tag_evidence.kinds);
      FISHMARK_ADD(kind_early_loss, 1, s.tag_evidence.kinds);
      FISHMARK_ADD(logit_scars_seen, 1, 1);
    }
    if (s.has_antennas()) {
      FISHMARK_ADD(log_detection_rate, 1, count(s.watch_step));
      FISHMARK_ADD(detection_by_length, 1, s.width);
      FISHMARK_ADD(log_detection_again, 1, 1);
      FISHMARK_ADD(log_detection_elsewhere, 1, 1);
      FISHMARK_ADD(log_detection_leaving, 1, 1);
    }
    if (s.has_stocking()) {
      FISHMARK_ADD(stocking_by_step, 1, s.steps);
      FISHMARK_ADD(stocking_by_length, 1, s.width);
    }
    FISHMARK_ADD(log_measurement_sd, 1, 1);
    FISHMARK_ADD(logit_outlier_share, 1, 1);
    if (s.is_fished()) {
      FISHMARK_ADD(log_fishing_rate, 1, s.fishery.slices());
      FISHMARK_ADD(log_let_go_rate, 1, s.fishery.slices());
      FISHMARK_ADD(fishing_by_length, 1, s.width);
      FISHMARK_ADD(logit_illegal_share, 1, 1);
      FISHMARK_ADD(log_let_go_outside, 1, 1);
      FISHMARK_ADD(log_mixing, 1, 1);
      FISHMARK_ADD(logit_reporting, 1, s.tiers());
    }
    if (s.has_ages()) {
      FISHMARK_ADD(age_reading, 1, s.aged.slots());
      FISHMARK_ADD(logit_never_tagged, 1, 1);
      FISHMARK_ADD(log_tagging_rate, 1, 1);
    }
    end_inputs();
    if (s.has_ages()) {
      FISHMARK_ADD(age_shapes, s.by_age().rows, s.width);
      add_term("held_age_change", held_age_change, 1);
    }
    if (s.is_fished()) add_fishery(s);
    FISHMARK_ADD(natural_hazard, s.periods, s.width);
    FISHMARK_ADD(shedding_hazard, s.periods, s.width);
    FISHMARK_ADD(tags_kept, s.periods, s.width);
    FISHMARK_ADD(growth_season, 1, s.growth_periods);
    FISHMARK_ADD(mortality_season, 1, s.periods);
    FISHMARK_ADD(recruit_season, 1, s.periods);
    FISHMARK_ADD(survival, s.periods, s.width);
    FISHMARK_ADD(immigrants_per_fish, s.periods, s.width);
    FISHMARK_ADD(recruit_lengths, s.recruit_kinds * s.curves, s.width);
    FISHMARK_ADD(log_selectivity, s.samples, s.window);
    FISHMARK_ADD(sample_probability, s.samples * s.catchabilities, s.window);
    FISHMARK_ADD(first_loss, 1, s.steps);
    FISHMARK_ADD(first_shedding, 1, s.steps);
    FISHMARK_ADD(pattern_chance, s.by_pattern().rows, s.window);
    if (s.has_reach()) FISHMARK_ADD(within_reach, s.steps, s.width);
    if (s.has_stocking()) FISHMARK_ADD(stocking_survival, s.steps, s.width);
    if (s.has_antennas()) {
      FISHMARK_ADD(missed_between, s.by_tier_and_visit().rows, s.width);
      FISHMARK_ADD(seen_between, s.by_tier_and_visit().rows, s.width);
      FISHMARK_ADD(watch_share, count(s.watch_step), s.areas);
    }
    FISHMARK_ADD(entry_share, s.steps * s.places, s.width);
    if (s.places > 1) FISHMARK_ADD(movement, s.periods * s.areas * s.areas, s.width);
    FISHMARK_ADD(switching, s.by_switch().rows, s.width);
    FISHMARK_ADD(capture_probability, s.by_capture_row().rows, s.width);
    FISHMARK_ADD(initial_numbers, s.curves, s.width);
    FISHMARK_ADD(unmarked, s.steps * s.groups, s.width);
    FISHMARK_ADD(tags_at_large, s.steps * s.groups, s.width);
    FISHMARK_ADD(unmarked_share, s.steps * s.groups, s.width);
    FISHMARK_ADD(tagged_share, s.steps * s.groups, s.width);
    FISHMARK_ADD(expected_unmarked, s.samples, s.window);
    if (s.histories) {
      FISHMARK_ADD(length_error, s.bins, s.width);
      FISHMARK_ADD(measured_bin, count(s.range_first) * s.window, s.window);
      FISHMARK_ADD(measured_unmarked, s.samples, s.window);
      FISHMARK_ADD(return_chance, s.by_tier_and_group().rows, s.width);
      FISHMARK_ADD(onward, s.by_tier_and_group().rows, s.width);
      FISHMARK_ADD(passage, s.by_passage().rows, s.width);
      FISHMARK_ADD(farewell, s.by_farewell().rows, s.width);
      FISHMARK_ADD(path_chance, s.routes.size(), s.kinds);
      add_term("held_change", held_change, 1);
    } else if (s.cohorts) {
      FISHMARK_ADD(expected_by_cohort, count(s.cell_cohort), s.window);
    } else {
      FISHMARK_ADD(expected_recaptures, s.samples, s.window);
    }
    add_term("likelihood", likelihood, s.terms());
    add_term("penalty", penalty, 1);
    add_term("growth_penalty", growth_penalty, 1);
    begin_held();
    FISHMARK_ADD(transition, s.growth_periods * s.curves * s.bins, s.width);
    FISHMARK_ADD(mean_gain, s.growth_periods * s.curves, s.width);
    FISHMARK_ADD(adult_hazard, 1, s.periods);
    FISHMARK_ADD(carried, s.steps * s.groups, s.width);
    FISHMARK_ADD(young_share, s.steps, s.width);
    if (s.has_stocking()) FISHMARK_ADD(stocked_unseen, s.steps, s.width);
    if (s.histories) {
      FISHMARK_ADD(later_capture, s.by_tier_and_group().rows, s.width);
      FISHMARK_ADD(passage_fish, s.by_passage().rows, s.width);
      FISHMARK_ADD(farewell_fish, s.by_farewell().rows, s.width);
      FISHMARK_ADD(path_captures, s.samples * s.catchabilities, s.window);
      FISHMARK_ADD(unseen_releases, s.by_last_release().rows, s.width);
      FISHMARK_ADD(path_escapes, s.steps * s.areas, s.width);
      FISHMARK_ADD(unseen_farewells, s.by_tier_and_group().rows, s.width);
      FISHMARK_ADD(uncaught_unmarked, s.steps * s.areas, s.width);
      FISHMARK_ADD(unseen_tags, s.steps * s.areas, s.width);
    }
    allocate();
  }

 private:
  void add_fishery(const Survey& s) {
    FISHMARK_ADD(legal_share, s.fishery.slices(), s.width);
    FISHMARK_ADD(harvest_hazard, s.fishery.slices(), s.width);
    FISHMARK_ADD(let_go_hazard, s.fishery.slices(), s.width);
    FISHMARK_ADD(harvested, 1, s.fishery.slices());
    FISHMARK_ADD(angling_deaths, s.periods, s.width);
    FISHMARK_ADD(angling_cuts, s.periods, s.width);
    FISHMARK_ADD(exposure, s.by_exposure().rows, s.width);
    FISHMARK_ADD(fresh_stay, s.periods, s.width);
    FISHMARK_ADD(taken, s.by_taking().rows, s.width);
    FISHMARK_ADD(seen_between, s.by_tier_and_visit().rows, s.width);
    FISHMARK_ADD(fresh_seen, s.by_tier_and_visit().rows, s.width);
  }
};

using Member = Field State::*;

// The row of `measured_bin` for a sample and a column of the window.
inline Index measured_row(const Survey& s, Index sample, Index column) {
  return s.sample_range(sample) * s.window + column;
}

template <class Array>
auto* row_data(Array& table, Index row) {
  return table.data() + row * table.cols();
}

}  // namespace fishmark::lsmr
