"""Seasons: the patterns over the year of growth, mortality and the arrival of recruits."""

from collections.abc import Sequence

import numpy as np

from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.bases import harmonics
from fishmark.models.lsmr.setup.periods import PARTS_OF_YEAR
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.term import Estimates, Term

# A season with this spread is a few weeks long. A larger one would only feed on itself.
_SHARPEST_SEASON = 3.0
_RECRUIT_SHIFTS, _DEATH_SHIFTS = (-0.5, -0.25, 0.25, 0.5), (-0.25, 0.25, 0.5)  # years
# Of the waves at those starts. The first puts most recruits within three months.
_SEASON_HEIGHTS = {"recruit": 4.0, "mortality": 2.0}


def _add_seasons(s: Structure, survey: Survey, _guess: Guess) -> None:
    settings = survey.settings
    if not settings.seasons:
        return
    parts = np.arange(PARTS_OF_YEAR)
    names, basis = harmonics((parts + 0.5) / PARTS_OF_YEAR)
    spread_out = not survey.timeline.yearly and settings.recruit_step is None
    for process, spread, used in (
        ("growth", 0.5, not settings.transitions),
        ("mortality", 0.3, True),
        ("recruit", 1.5, spread_out),
    ):
        if used:
            waves = s.add_deviations(f"{process}_season", names)
            s.link(f"{process}_pattern", waves[:, None], parts, basis)
            s.penalise(f"{process}_season", waves, spread, largest=_SHARPEST_SEASON)


def _other_seasons(survey: Survey, natural: Estimates) -> list[Estimates]:
    return [*_other_recruit_seasons(survey, natural), *_other_seasons_of_death(natural)]


def _shifted_waves(process: str, natural: Estimates, shifts: Sequence[float]) -> list[Estimates]:
    """Patterns that peak some shares of a year after the fitted one, if there is one."""
    times = (np.arange(PARTS_OF_YEAR) + 0.5) / PARTS_OF_YEAR
    waves, basis = harmonics(times)
    names = [f"{process}_season[{wave}]" for wave in waves]
    if not {*names} <= natural.keys():
        return []
    peak = times[np.argmax([natural[name] for name in names] @ basis)]
    patterns = _SEASON_HEIGHTS[process] * harmonics(peak + np.array(shifts))[1].T
    return [dict(zip(names, pattern, strict=True)) for pattern in patterns]


def _other_seasons_of_death(natural: Estimates) -> list[Estimates]:
    """The deviations of single intervals hold a wrong season in place, so they start anew."""
    usual = {name: 0.0 for name in natural if name.startswith("mortality_deviation[")}
    return [{**usual, **own} for own in _shifted_waves("mortality", natural, _DEATH_SHIFTS)]


def _other_recruit_seasons(survey: Survey, natural: Estimates) -> list[Estimates]:
    """Starts at which the same recruits enter some months earlier or later along their growth."""
    patterns = _shifted_waves("recruit", natural, _RECRUIT_SHIFTS)
    if not patterns or "k" not in natural:
        return []
    left = natural["linf"] - natural["recruit_mean"]
    starts: list[Estimates] = []
    for shift, pattern in zip(_RECRUIT_SHIFTS, patterns, strict=True):
        length = max(natural["linf"] - left * np.exp(-natural["k"] * shift), survey.midpoints[0])
        starts.append({"recruit_mean": length, **pattern})
    return starts


def _describe(survey: Survey, _estimates: Estimates) -> list[str]:
    note = "Seasons: rates follow a pattern over the year, as fitted (set seasons)."
    return [note] if survey.settings.seasons else []


SEASONS = Term(_add_seasons, _describe, _other_seasons)
