"""The notes of an LSMR fit on its data, and on what was chosen from them."""

import numpy as np

from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.survey import Survey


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
