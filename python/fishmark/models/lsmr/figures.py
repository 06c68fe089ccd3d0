"""The figures of an LSMR report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.data.shapes.increments import COLUMNS
from fishmark.data.shapes.timeline import DAYS, Timeline
from fishmark.models.lsmr.estimates.simple import simple_estimates
from fishmark.models.lsmr.estimates.views import selectivity_table
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.plots import details as plots
from fishmark.plots.open_studies import plot_movement
from fishmark.plots.series import plot_adults, plot_comparison, plot_series, with_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LENGTH = "Length (mm)"


def _plotted_times(timeline: Timeline) -> Floats:
    """A yearly series stands on its years, and several trips a year at their real times."""
    return timeline.years.astype(float) if timeline.yearly else timeline.times


def abundance_figure(solution: LSMRSolution, title: str, truth: pd.DataFrame | None) -> Figure:
    survey, adults = solution.survey, solution.by_step()
    timeline, simple = survey.timeline, simple_estimates(survey)
    times = _plotted_times(timeline)
    if not solution.has_reach:
        adults = adults.drop(columns="present")
    if truth is not None and not timeline.yearly:
        truth = truth.assign(year=truth["year"] + (timeline.census_day or 0) / DAYS)
    return plot_adults(
        adults.assign(time=times), simple.assign(time=times[simple["step"]]), title, truth
    )


def place_figures(solution: LSMRSolution) -> dict[str, Figure]:
    """Of any areas, and of fish that stay away."""
    survey, adults, figures = solution.survey, solution.by_step(), {}
    times, bins = _plotted_times(survey.timeline), slice(survey.first_adult, survey.midpoints.size)
    if survey.classes.areas > 1:
        by_area = {name: own.assign(time=times) for name, own in solution.by_area().items()}
        figures["areas"] = plot_comparison(by_area, "Adults by area")
        figures["area_movement"] = plot_movement(solution.movement())
    if survey.classes.reaches > 1:
        caught = survey.caught[:, :, bins].sum(axis=(0, 2))
        shares = adults[["present"]].assign(caught=caught).div(adults["estimate"], axis=0)
        shares = shares.set_axis(times).set_axis(["Within reach", "Caught"], axis=1)
        figures["availability"] = plots.plot_curves(
            shares[caught > 0], "Year", "Share of the adults", years=True
        )
    return figures


def record_figures(survey: Survey, tables: Mapping[str, pd.DataFrame]) -> dict[str, Figure]:
    """Of any unmeasured captures, antennas, tag loss and stocking, from their tables."""
    figures, times = {}, _plotted_times(survey.timeline)
    if "origins" in tables:
        adults = with_times(tables["origins"])
        by_origin = {str(name).capitalize(): own for name, own in adults.groupby("origin")}
        figures["origins"] = plot_comparison(by_origin, "Wild and stocked adults")
        releases = tables["stocking"].assign(time=times[survey.stocked.any(axis=1)])
        figures["stocking"] = plots.plot_chances({"": releases}, "Year", "Survival of release")
    if "tag_retention" in tables:
        kept = tables["tag_retention"].rename(columns={"years": "time"})
        kinds = {str(name): own for name, own in kept.groupby("kind", sort=False)}
        figures["tag_retention"] = plots.plot_chances(kinds, "Years since tagging", "Tags still on")
    if survey.watches is not None:
        middles = (times[:-1] + times[1:])[survey.watches.step] / 2
        chances = tables["antennas"].assign(time=middles)
        by_area = {str(name): own for name, own in chances.groupby("area")}
        figures["antennas"] = plots.plot_chances(by_area, "Year", "Chance of a first detection")
    if survey.is_chained and (chains := survey.chains).is_unmeasured.any():
        kinds_of_fish = {"Unmarked": chains.earlier == 0, "Recaptures": chains.earlier > 0}
        shares = {
            name: pd.Series(chains.tally(own & chains.is_unmeasured).sum(axis=(1, 2)), times)
            / pd.Series(chains.tally(own & ~chains.is_stocking).sum(axis=(1, 2)), times)
            for name, own in kinds_of_fish.items()
        }
        figures["unmeasured"] = plots.plot_curves(
            pd.DataFrame(shares).dropna(how="all"), "Year", "Share without a length", years=True
        )
    return figures


def body_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, Figure]:
    """Of any ages and weights, from their tables."""
    figures = {}
    if "biomass" in tables:
        figures["biomass"] = plot_series(with_times(tables["biomass"]), "Biomass of adults")
        figures["biomass"].axes[0].set_ylabel("Kilograms")
    if "length_at_age" in tables:
        classes = tables["year_classes"].rename(columns={"year_class": "time"})
        figures["length_at_age"] = plots.plot_length_at_age(tables["length_at_age"])
        figures["year_classes"] = plot_series(classes, "Year classes", xlabel="Year of birth")
    return figures


def detail_figures(
    solution: LSMRSolution, numbers: pd.DataFrame, residuals: pd.DataFrame
) -> dict[str, Figure]:
    survey, tables = solution.survey, solution.quantities.tables
    timeline, times = survey.timeline, _plotted_times(survey.timeline)
    numbers, residuals = (
        t.assign(size=(t["min_length"] + t["max_length"]) / 2) for t in (numbers, residuals)
    )
    numbers = numbers[numbers["size"] >= survey.midpoints[survey.first_fitted]]
    if "date" in residuals:
        residuals["time"] = residuals["date"].map(dict(zip(timeline.dates, times, strict=True)))
    else:
        part = (residuals.get("step", 1) - 1) / survey.counts.steps_per_year
        residuals["time"] = residuals["year"] + part

    caught = survey.caught.sum(axis=(0, 1))[survey.first_fitted :].cumsum()
    bins = survey.first_fitted + np.unique(
        np.searchsorted(caught, caught[-1] * np.array([0.1, 0.5, 0.9]))
    )
    chance = pd.DataFrame(solution.capture_probability()[:, bins], times, survey.midpoints[bins])
    chance = chance.where(chance > 0).rename(columns="{:.0f} mm".format)

    observed = survey.counts.increments
    increments = None if observed is None else pd.DataFrame(observed, columns=list(COLUMNS))
    new_adults = solution.new_adults()
    figures = {
        "new_adults": plot_series(new_adults.assign(time=new_adults["year"]), "New adults"),
        "mortality": plots.plot_by_length(solution.mortality(), "Mortality (per year)"),
    }
    if survey.settings.mortality_deviations:
        middles = (times[:-1] + times[1:]) / 2
        figures["intervals"] = plots.plot_intervals(
            solution.intervals().assign(time=middles), survey.adult_length
        )
    return figures | {
        "growth": plots.plot_by_length(solution.growth(), "Growth in a year (mm)", increments),
        "numbers": plots.plot_numbers(numbers, _LENGTH),
        "selectivity": plots.plot_curves(
            selectivity_table(tables), _LENGTH, "Relative chance of capture"
        ),
        "capture_probability": plots.plot_curves(
            chance, "Year", f"Chance of capture in a {survey.step_name}", years=True
        ),
        "fitted": plots.plot_fitted(residuals, _LENGTH),
        "residuals": plots.plot_residuals(residuals, _LENGTH, times),
    }
