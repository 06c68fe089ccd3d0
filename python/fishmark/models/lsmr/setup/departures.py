"""The departures from the classic model: a mortality curve, seasons and immigrants.

The prior or the penalty of each is centred on the classic model.
"""

import numpy as np
from scipy import linalg

from fishmark._arrays import Floats
from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import LogNormal, Normal
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.periods import BEFORE, PARTS_OF_YEAR
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.splines import spline_basis

_BENDS = 4
_CURVE_POINTS = 101
# The most that mortality ordinarily varies. Beyond it, the heavy tails must take a bad interval.
_ORDINARY_SPREAD = 0.3
# A season with this spread is a few weeks long. A larger one would only feed on itself.
_SHARPEST_SEASON = 3.0


def relative_log_length(survey: Survey, lengths: Floats | None = None) -> Floats:
    """ln(length / adult length), by default of the bins. It is flat below the fitted range."""
    lengths = survey.midpoints if lengths is None else lengths
    shortest = min(survey.midpoints[survey.first_fitted], survey.adult_length)
    return np.log(np.maximum(lengths, shortest) / survey.adult_length)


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


def add_mortality_curve(s: Structure, survey: Survey) -> None:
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


def add_mortality_deviations(s: Structure, survey: Survey) -> None:
    """Each deviation is named by the trip, or the year, in which its interval begins."""
    timeline, steps = survey.timeline, survey.periods.mortality_step
    positions = np.flatnonzero(steps >= 0)
    distinct, index = np.unique(steps[positions], return_inverse=True)
    labels = timeline.deviation_groups[1]
    deviations = s.add_deviations("mortality_deviation", (labels[step] for step in distinct))
    if survey.settings.mortality_tails == "heavy":
        s.link("mortality_deviation", deviations[index], positions)
        s.penalise("mortality", deviations, 0.1, largest=_ORDINARY_SPREAD)
        if (before := np.flatnonzero(steps == BEFORE)).size:
            # Without this, the lengths of the first fish could pull the usual rate away from the
            # one that the tags show, and the deviations would have to make up for it.
            factor = Parameter("earlier_mortality_factor", 1.0, prior=LogNormal(1.0, 0.5))
            s.link("log_mortality_length", s.add(factor), before)
    else:
        s.link("log_mortality_length", deviations[index], positions)
        s.penalise("mortality", deviations, 0.2)


def harmonics(times: Floats) -> tuple[list[str], Floats]:
    """Waves of a year and of half a year, a row each. The shorter ones count half."""
    waves = {
        f"{name} {cycles}": wave(2 * np.pi * cycles * (times % 1)) / cycles
        for cycles in (1, 2)
        for name, wave in (("cos", np.cos), ("sin", np.sin))
    }
    return list(waves), np.array(list(waves.values()))


def add_seasons(s: Structure, survey: Survey) -> None:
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


def add_immigration(s: Structure, survey: Survey) -> None:
    if not survey.settings.immigration:
        return
    rate = Parameter("immigration_rate", 0.02, "identity", 0.0, prior=Normal(0.0, 0.3), unit=0.1)
    s.link("immigration_rate", s.add(rate))
    tilt = Parameter("immigration_slope", 0.0, "identity", prior=Normal(0.0, 1.0))
    bins = np.arange(survey.midpoints.size)
    s.link("log_immigration_tilt", s.add(tilt), bins, relative_log_length(survey))
