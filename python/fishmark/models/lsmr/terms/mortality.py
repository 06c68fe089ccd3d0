"""Mortality: its level, its curve over length, and its random effects over time."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from fishmark._arrays import Floats
from fishmark.inference.intervals import Z95
from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import LogNormal, Normal
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.bases import relative_log_length
from fishmark.models.lsmr.setup.periods import BEFORE
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.growth import add_growth
from fishmark.models.lsmr.terms.term import Estimates, Term, add_blocks, positive
from fishmark.models.splines import spline_basis

# Natural mortality times the longest life, and the SD of its log (Hamel and Cope 2022).
LIFE_AND_MORTALITY, _SD_FROM_LIFE = 5.40, 0.31
_BENDS = 4
_CURVE_POINTS = 101
# The most that mortality ordinarily varies. Beyond it, the heavy tails must take a bad interval.
_ORDINARY_SPREAD = 0.3
_DEGREES = 4.0
_CRASH = 0.75  # a deviation that about trebles mortality


def _add_mortality_and_growth(s: Structure, survey: Survey, guess: Guess) -> None:
    """Lorenzen's curve has its level at l∞. That is too ill-determined a pivot for a free slope."""
    settings, block = survey.settings, survey.periods.mortality_block
    periods, lorenzen = np.arange(block.size), settings.mortality_curve == "lorenzen"
    if lorenzen:
        level = positive("mortality", guess.mortality, 1.5)
    else:
        level = positive(
            survey.mortality_level, guess.mortality * guess.linf / survey.adult_length, 1.5
        )
    level = _from_longest_life(level, survey)
    s.link("log_mortality_length", add_blocks(s, level, settings.mortality_blocks)[block], periods)
    linf = add_growth(s, survey, guess)
    if lorenzen:
        s.link("log_mortality_length", linf, periods)
    else:
        s.shift("log_mortality_length", periods, np.log(survey.adult_length))
        _add_curve(s, survey)
    _add_deviations(s, survey)


def _from_longest_life(level: Parameter, survey: Survey) -> Parameter:
    """Natural mortality gets Hamel and Cope's prior. Apparent mortality may be far higher."""
    if (years := survey.settings.max_age) is None:
        return level
    usual = LIFE_AND_MORTALITY / years
    if level.name == "natural_mortality":
        return positive(level.name, usual, _SD_FROM_LIFE)
    least = usual * np.exp(-Z95 * _SD_FROM_LIFE)
    return replace(level, lower=least, start=max(level.start, usual))


def mortality_basis(survey: Survey, lengths: Floats) -> dict[str, Floats]:
    """By parameter: its weight in the log of mortality, relative to the adult length."""
    place = relative_log_length(survey, lengths)
    basis = {"mortality_slope": place}
    if survey.settings.mortality_curve != "estimated":
        return basis
    fitted = relative_log_length(survey)
    grid = np.linspace(fitted[0], fitted[-1], _CURVE_POINTS)
    # Each bend has a unit second difference in one place, and no constant or linear part.
    splines = spline_basis(grid, _BENDS + 2)
    bends = linalg.pinv(np.diff(np.eye(len(splines)), 2, axis=0)).T @ splines
    line = np.array([np.ones_like(grid), grid])
    bends -= bends @ linalg.pinv(line) @ line
    for i, bend in enumerate(bends):
        basis[f"mortality_bend[{i + 1}]"] = np.interp(place, grid, bend) - np.interp(0, grid, bend)
    return basis


def _add_curve(s: Structure, survey: Survey) -> None:
    """The core's shape is relative to a slope of −1, which returns below the fitted range."""
    bins, basis = np.arange(survey.midpoints.size), mortality_basis(survey, survey.midpoints)
    place = basis.pop("mortality_slope")
    slope = Parameter("mortality_slope", -1.0, "identity", prior=Normal(-1.0, 1.0))
    s.link("mortality_shape", s.add(slope), bins, place)
    s.shift("mortality_shape", bins, place)
    if basis:
        bends = s.add_all(Parameter(name, 0.0, "identity") for name in basis)
        s.link("mortality_shape", bends[:, None], bins, list(basis.values()))
        s.penalise("mortality_bend", bends, 0.3)


def _add_deviations(s: Structure, survey: Survey) -> None:
    """Each deviation is named by the trip, or the year, in which its interval begins."""
    timeline, steps = survey.timeline, survey.periods.mortality_step
    positions = np.flatnonzero(steps >= 0)
    distinct, index = np.unique(steps[positions], return_inverse=True)
    labels = timeline.deviation_groups[1]
    deviations = s.add_deviations("mortality_deviation", (labels[step] for step in distinct))
    if survey.settings.mortality_tails != "normal":
        s.link("mortality_deviation", deviations[index], positions)
        degrees = _DEGREES if survey.settings.mortality_tails == "student" else np.inf
        s.penalise("mortality", deviations, 0.1, largest=_ORDINARY_SPREAD, degrees=degrees)
        if (before := np.flatnonzero(steps == BEFORE)).size:
            # Without this, the lengths of the first fish could pull the usual rate away from the
            # one that the tags show, and the deviations would have to make up for it.
            factor = Parameter("earlier_mortality_factor", 1.0, prior=LogNormal(1.0, 0.5))
            s.link("log_mortality_length", s.add(factor), before)
    else:
        s.link("log_mortality_length", deviations[index], positions)
        s.penalise("mortality", deviations, 0.2)


def _crashes(survey: Survey, estimates: Estimates) -> list[Estimates]:
    """A crash can pass for a poor catch after it, or for lost tags before it, and the reverse."""
    labels = survey.timeline.deviation_groups[1]
    names = [f"mortality_deviation[{label}]" for label in labels[:-1]]
    if survey.settings.mortality_tails != "student" or not estimates.keys() >= {*names}:
        return []
    deaths = np.array([estimates[name] for name in names])
    losses = np.array([estimates.get(f"tagging_loss_deviation[{own}]", 0) for own in labels[:-1]])
    rates = np.zeros(len(labels))
    for gear, step in zip(*survey.samples, strict=True):
        name = f"capture_rate[{survey.counts.gears[gear]} {survey.timeline.labels[step]}]"
        rates[step] += estimates.get(name, 0)
    falls = -np.diff(np.log(np.where(rates > 0, rates, np.median(rates) + 1e-9)))
    usual = {name: 0.0 for name in estimates if name.startswith("tagging_loss_deviation[")}
    suspects = dict.fromkeys(int(own.argmax()) for own in (deaths, falls, np.cumsum(losses)))
    return [
        {names[i]: 0.0} if deaths[i] > _CRASH / 2 else {names[i]: _CRASH, **usual} for i in suspects
    ]


def _describe(survey: Survey, estimates: Estimates) -> list[str]:
    if (slope := estimates.get("mortality_slope")) is None:
        return []
    note = (
        f"Mortality, which includes leaving for good, {'falls' if slope < 0 else 'rises'} with "
        f"length, roughly as its power {slope:+z.1f} (set mortality_curve)."
    )
    if survey.settings.mortality_deviations:
        unit = "interval between trips" if survey.timeline.of_trips else "year"
        note += f" It may differ in each {unit} (set mortality_deviations)."
    return [note]


MORTALITY_AND_GROWTH = Term(_add_mortality_and_growth, _describe, _crashes)
