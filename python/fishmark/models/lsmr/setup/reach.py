"""Passes in LSMR: their counts as the core takes them, and the parameters that they bring.

Passes measure the chance of catching a fish that is there, and tags the chance of catching one
that is alive. The share of the living fish that is within reach of a trip makes up the difference.
"""

from typing import Any

import numpy as np

from fishmark._arrays import Integers
from fishmark.data.shapes.pass_counts import PassCounts
from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Beta, Normal
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.departures import harmonics, relative_log_length
from fishmark.models.lsmr.setup.survey import Survey

# A stratum's share of a bin's catch leans on its share of the whole catch, by this many fish.
_SHARE_SMOOTHING = 10.0
# Removal passes must have nearly equal rates, or the fall in their catch says nothing.
_REMOVAL_SPREAD = 0.1


def _distinct_passes(passes: PassCounts) -> tuple[Integers, Integers, Integers]:
    """The step and the number of each pass, and the pass of each member."""
    pairs = np.array([passes.stratum_step[passes.member_stratum], passes.member_pass])
    (step, number), of_member = np.unique(pairs, axis=1, return_inverse=True)
    return step, number, of_member.ravel()


def passes_for_core(survey: Survey) -> dict[str, Any]:
    passes = survey.passes
    if passes is None:
        return {}
    step, _, of_member = _distinct_passes(passes)
    caught, missed = np.zeros((2, step.size, survey.midpoints.size))
    np.add.at(caught, of_member, passes.member_caught)
    np.add.at(missed, of_member, passes.member_missed)

    fitted = survey.fitted[passes.stratum_step]
    catch = passes.stratum_catch * fitted + 1e-6
    trip_catch = np.zeros(survey.fitted.shape)
    np.add.at(trip_catch, passes.stratum_step, catch)
    trip_catch = trip_catch[passes.stratum_step]
    overall = catch.sum(axis=1, keepdims=True) / trip_catch.sum(axis=1, keepdims=True)
    return {
        "pass_step": step,
        "pass_caught": caught * survey.fitted[step],
        "pass_missed": missed * survey.fitted[step],
        "stratum_step": passes.stratum_step,
        "stratum_fish": passes.stratum_fish * fitted,
        "stratum_share": (catch + _SHARE_SMOOTHING * overall) / (trip_catch + _SHARE_SMOOTHING),
        "member_stratum": passes.member_stratum,
        "member_pass": of_member,
    }


def add_passes(s: Structure, survey: Survey) -> None:
    """Adds the effect of each later pass, and the share of fish within reach."""
    passes, timeline = survey.passes, survey.timeline
    if passes is None:
        return
    labels, steps = timeline.labels, np.arange(len(timeline))
    step, number, _ = _distinct_passes(passes)
    later = np.flatnonzero(np.diff(step, prepend=-1) == 0)
    effects = s.add_deviations("pass_deviation", (f"{labels[step[i]]} {number[i]}" for i in later))
    s.link("log_pass_effect", effects, later)
    held = np.isin(step[later], passes.stratum_step[passes.stratum_held])
    s.penalise("removal_pass", effects[held], _REMOVAL_SPREAD, largest=_REMOVAL_SPREAD)
    s.penalise("mark_pass", effects[~held], 0.3)

    s.link("reach_by_step", s.add(Parameter("reach", 0.8, "logit", prior=Beta(1.0, 1.0))), steps)
    slope = Parameter("reach_slope", 0.0, "identity", prior=Normal(0.0, 2.0))
    bins = np.arange(survey.midpoints.size)
    s.link("reach_by_length", s.add(slope), bins, relative_log_length(survey))
    deviations = s.add_deviations("reach_deviation", labels)
    s.link("reach_by_step", deviations, steps)
    s.penalise("reach", deviations, 0.5)
    if survey.settings.seasons:
        names, basis = harmonics(timeline.times)
        season = s.add_deviations("reach_season", names)
        s.link("reach_by_step", season[:, None], steps, basis)
        s.penalise("reach_season", season, 0.3)
