"""The notes of an LSMR fit: what was chosen, and what the departures came to, in plain words."""

from collections.abc import Mapping

import numpy as np

from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.survey import Survey

_SOME_IMMIGRANTS = 0.01  # a year, for each fish


def describe_choices(survey: Survey, asked: Settings) -> list[str]:
    counts, settings = survey.counts, survey.settings

    def origin(name: str) -> str:
        wanted = getattr(asked, name)
        if wanted is None:
            return f" (chosen from the data; set --{name.replace('_', '-')})"
        return "" if wanted == getattr(settings, name) else f" (the first bin edge from {wanted:g})"

    likelihood = (
        "totals and composition" if settings.likelihood == "composition" else settings.recaptures
    )
    widths = np.diff(counts.edges)
    notes = [
        f"Data: {int((counts.unmarked * survey.fitted).sum()):,} unmarked fish and "
        f"{int(survey.recaptures.sum()):,} recaptures in the fitted range, {counts.first_year} to "
        f"{counts.years[-1]}, by {survey.step_name}. Gears: {', '.join(counts.gears)}.",
        *_describe_trips(survey, asked),
        f"Bins: {widths.size} from {counts.edges[0]:g} to {counts.edges[-1]:g} mm, "
        f"{'' if np.ptp(widths) < 1e-6 else 'mostly '}{np.median(widths):g} mm wide.",
        f"Fitted range: from {settings.min_length:g} mm{origin('min_length')}"
        + "".join(f"; {x:g} mm from {y} on" for y, x in sorted(settings.min_length_by_year.items()))
        + ".",
        f"Adults: from {settings.adult_length:g} mm{origin('adult_length')}.",
        f"Likelihood: {likelihood}, with {settings.growth_groups} growth group(s).",
    ]
    if settings.transitions:
        years = settings.transitions["years"]
        notes.append(
            f"Growth: the matrices of {settings.transitions['source']}, for {years[0]} to "
            f"{years[-1]}. Other years take the nearest. linf is fixed, and only scales mortality."
        )
    if settings.growth:
        notes.append(f"Growth: informed by the curve from {settings.growth['source']}.")
    if settings.growth_blocks or settings.mortality_blocks:
        notes.append("A parameter without a year is that of the first block; see life_history.csv.")
    return notes


def _describe_trips(survey: Survey, asked: Settings) -> list[str]:
    timeline, sampled = survey.timeline, survey.sampled.any(axis=0)
    if not timeline.of_trips:
        return []
    census = survey.settings.census
    note = f"Trips: {sampled.sum()}. Each year is reported at the trip nearest {census}"
    if asked.census is None:
        note += " (the usual first trip; set --census)"
    if missed := timeline.years[timeline.census & ~sampled].tolist():
        years = ", ".join(map(str, missed))
        note += f". No trip was near that date in {years}, so the model alone gives those numbers"
    return [f"{note}."]


def describe_departures(survey: Survey, estimates: Mapping[str, float]) -> list[str]:
    """What the fit made of each departure from the classic model that it was allowed."""
    settings, notes = survey.settings, []
    if "mortality_slope" in estimates:
        slope = estimates["mortality_slope"]
        trend = "falls" if slope < 0 else "rises"
        note = (
            f"Mortality, which includes leaving for good, {trend} with length, roughly as its "
            f"power {slope:+.1f} (set mortality_curve)."
        )
        if settings.mortality_deviations:
            unit = "interval between trips" if survey.timeline.of_trips else "year"
            note += f" It may differ in each {unit} (set mortality_deviations)."
        notes.append(note)
    if settings.seasons:
        notes.append("Seasons: rates follow a pattern over the year, as fitted (set seasons).")
    if settings.immigration:
        rate = estimates["immigration_rate"]
        found = "none were found"
        if rate >= _SOME_IMMIGRANTS:
            found = (
                f"about {100 * np.expm1(rate):.0f} a year for every 100 fish of the adult length"
            )
            found += ". Fish that shed their tags look the same, and also count in mortality"
        notes.append(f"Immigrants: {found} (set immigration).")
    return notes
