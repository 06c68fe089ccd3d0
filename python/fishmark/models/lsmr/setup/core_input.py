"""A survey as the core takes it."""

from typing import Any

import numpy as np

from fishmark.data.shapes.counts import by_year, first_bin_from
from fishmark.models.lsmr.setup.outside_growth import external_matrices, known_increments
from fishmark.models.lsmr.setup.reach import passes_for_core
from fishmark.models.lsmr.setup.records import records_for_core
from fishmark.models.lsmr.setup.survey import Survey


def for_core(survey: Survey) -> dict[str, Any]:
    counts, settings = survey.counts, survey.settings
    gear, step = survey.samples
    range_first, step_range = survey.ranges
    tagging = by_year(settings.tagging_length or 0, settings.tagging_length_by_year, counts.years)
    untagged = counts.unmarked - counts.marked - counts.removed_unmarked
    again = (counts.recaptures - counts.removed_tagged) * survey.fitted
    released = {"unmarked": untagged * survey.fitted, "new": counts.marked, "again": again}
    return {
        **{
            f"released_{kind}": survey.by_area(own).reshape(-1, own.shape[2])
            for kind, own in released.items()
        },
        **(survey.chains.for_core() if survey.is_chained else _single_paths(survey)),
        **_growth(survey),
        **_cohorts(survey),
        **passes_for_core(survey),
        **records_for_core(survey),
        **_ages(survey),
        **({} if survey.fishery is None else survey.fishery.for_core()),
        "edges": counts.edges,
        "range_first": range_first,
        "step_range": step_range,
        "step_census": survey.timeline.census.astype(int),
        "first_adult": survey.first_adult,
        "adult_length": survey.adult_length,
        "immigration": bool(settings.immigration),
        "midpoint_start": settings.growth_start == "midpoint",
        "group_shares": survey.growth_groups[1],
        "catchability_shares": survey.classes.catchability[1],
        "areas": survey.classes.areas,
        "reaches": survey.classes.reaches,
        "gears": len(counts.gears),
        "sample_step": step,
        "sample_area": survey.gear_area[gear],
        "sample_gear": gear,
        "unmarked_catch": counts.unmarked[gear, step],
        "recaptures": counts.recaptures[gear, step],
        "histories": survey.histories,
        "recruit_share": survey.recruit_share,
        "initial_years": survey.initial_years,
        "step_recruits": survey.step_recruits,
        "recruit_blur": _recruit_blur(survey),
        **_initial_moves(survey),
        "published_increment": settings.increment == "published",
        "linear_capture": settings.capture == "linear",
        "expected_tags": settings.tags == "expected",
        "composition": settings.likelihood == "composition",
        "first_tagged": [first_bin_from(counts.edges[:-1], length) for length in tagging],
        "catch_sd": settings.catch_sd,
        "selectivity": settings.selectivity,
        "selectivity_basis": survey.selectivity_basis,
        "deviation_basis": survey.deviation_basis,
    }


def _ages(survey: Survey) -> dict[str, Any]:
    if (ageing := survey.ageing) is None:
        return {}
    sources = ageing.class_sources(survey.first_arrivals, survey.initial_years)
    return ageing.for_core() | {"usual_cycle": survey.periods.usual_cycle, "class_source": sources}


def _single_paths(survey: Survey) -> dict[str, Any]:
    paths = survey.paths
    return {
        "path_release_step": paths.release_step,
        "path_release_area": 0 * paths.release_step,
        "path_release_bin": paths.release_bin,
        "path_sample": survey.sample_of[paths.capture_gear, paths.capture_step],
        "path_bin": paths.capture_bin,
        "path_fish": np.column_stack([paths.first_releases, paths.later_releases]),
    }


def _growth(survey: Survey) -> dict[str, Any]:
    settings, periods = survey.settings, survey.periods
    matrices = np.zeros((0, 0))
    if settings.transitions:
        matrices = external_matrices(
            settings.transitions, survey.counts, periods.growth_block, periods.growth_years
        )
        bins = survey.midpoints.size
        by_period = matrices.reshape(-1, bins, bins)
        matrices = np.repeat(by_period, survey.classes.areas, axis=0).reshape(-1, bins)
    return known_increments(settings.growth, survey.counts.edges) | {
        "step_period": periods.of_step,
        "period_growth": periods.growth,
        "period_arrival": periods.arrival,
        "period_years": periods.years,
        "growth_years": periods.growth_years,
        "period_spans": periods.spans,
        "growth_spans": periods.growth_spans,
        "external_transitions": matrices,
    }


def _recruit_blur(survey: Survey) -> float:
    """Where their mean varies, recruits are spread as if shared between the two nearest bins."""
    if not survey.settings.recruit_length_deviations:
        return 0.0
    return float(np.median(np.diff(survey.counts.edges)) / np.sqrt(6))


def _initial_moves(survey: Survey) -> dict[str, Any]:
    """The moves from the equilibrium to the first step: whole years, and then any lead-in."""
    cycle, lead_in = survey.periods.usual_cycle, survey.periods.lead_in
    years = np.repeat(np.arange(1, survey.initial_years + 1), cycle.size)
    return {
        "initial_period": np.append(np.tile(cycle, survey.initial_years), lead_in),
        "initial_year": np.append(years, 0 * lead_in),
        "initial_share": np.append(np.full(years.size, 1 / cycle.size), 0 * lead_in),
    }


def _cohorts(survey: Survey) -> dict[str, Any]:
    """A cell is a sample and a cohort that had tags out by then."""
    counts, rows, used = survey.counts, survey.cohorts, survey.settings.recaptures == "cohorts"
    step_cohort = counts.years - counts.first_year
    marks = np.zeros((step_cohort.size + 1, step_cohort[-1] + 1), dtype=np.int64)
    marks[np.arange(step_cohort.size) + 1, step_cohort] = counts.marked.sum(axis=(0, 2)) * used
    cells = marks.cumsum(axis=0)[survey.samples[1]] > 0
    sample, cohort = np.nonzero(cells)
    cell_of = np.cumsum(cells).reshape(cells.shape) - 1
    fish = np.zeros((2, sample.size, survey.midpoints.size))
    cell = cell_of[survey.sample_of[rows.gear, rows.step], rows.cohort]
    fish[:, cell, rows.length_bin] = rows.caught, rows.let_go
    return {
        "step_cohort": step_cohort if used else [],
        "cell_cohort": cohort,
        "cell_sample": sample,
        "cell_recaptures": fish[0],
        "cell_released": fish[1],
    }
