"""Fitting simulated data quickly: in the fit's own form, and from one start near the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fishmark._arrays import Floats
from fishmark.data.shapes.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.inference.estimate import Estimate
from fishmark.inference.inverse import Inverse
from fishmark.inference.search import SLACK, settle
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.member import Member
from fishmark.models.lsmr.setup.admission import admit
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.starts import guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.models.lsmr.terms.assembly import build_problem

_FEW_GROUPS = 3
_NEW_VARIANCE = 0.03  # a guess, for a parameter that the fit does not have


@dataclass(frozen=True, eq=False)
class Known:
    """What a refit takes from the fit."""

    names: list[str]
    covariance: Floats
    spreads: Mapping[str, float]


def without_antennas(solution: LSMRSolution, purpose: str) -> Survey:
    """The fit's survey, with all that it held fixed as settings. Refuses what cannot be drawn."""
    survey, settings = solution.survey, solution.survey.settings
    if not survey.is_chained:
        raise InputError(f"{purpose} needs the default model of a capture table, with histories.")
    for name, is_used in {
        "capture_rates": settings.capture_rates not in ("random", "free"),
        "recruitment_formula": settings.recruitment_formula is not None,
    }.items():
        if is_used:
            raise InputError(f"{purpose} does not go with the setting {name}. Fit without it.")
    held = ("immigration_rate", "immigration_slope", "early_tag_loss")
    fixed = {
        p.name: p.start for p in solution.optimum.problem.parameters if p.fixed and p.family in held
    }
    of_antennas = {
        name.partition("[")[0] for name in settings.named_parameters if "detection" in name
    }
    # Simulated fish have no ages.
    of_ages = ("ageing_slope", "never_tagged", "tagging_rate")
    settings = settings.without_parameters({"detection", *of_antennas, *of_ages})
    return Survey(
        survey.counts, replace(settings, antennas=False, fixed={**settings.fixed, **fixed})
    )


def with_few_groups(solution: LSMRSolution) -> LSMRSolution:
    """A fit of these data with at most three growth groups, if that converges.

    More groups remove a small bias, but hardly change the precision, and each costs time.
    """
    survey, optimum = solution.survey, solution.optimum
    if survey.classes.growth_groups <= _FEW_GROUPS or optimum.estimate.covariance is None:
        return solution
    survey = Survey(survey.counts, replace(survey.settings, growth_groups=_FEW_GROUPS))
    problem = build_problem(survey, guess(survey), optimum.problem.parameters)
    problem = problem.with_spreads(optimum.problem.spreads)
    inverse = Inverse.of(optimum.estimate.covariance)
    found = Estimate.at(settle(problem, optimum.x, inverse, SLACK), widen=True)
    if found.failure:
        return solution
    return LSMRSolution([Member.of(1.0, survey, problem, found, optimum.inflation)])


def refit(
    counts: LengthCounts, settings: Settings, start: Mapping[str, float], known: Known
) -> Quantities | None:
    """None if the data cannot be fitted, or the fit does not converge."""
    try:
        survey = admit(counts, settings)
        problem = build_problem(survey, guess(survey))
    except InputError:
        return None
    problem = problem.with_shared_spreads(known.spreads)
    old = problem.places_among(known.names)
    inverse = known.covariance[np.ix_(old, old)] * np.outer(old >= 0, old >= 0)
    inverse += np.diag(_NEW_VARIANCE * (old < 0))
    mode = settle(problem, problem.coordinates(start), Inverse.of(inverse), 2 * SLACK)
    if not mode.converged:
        return None
    covariance = Estimate.at(mode, widen=True).covariance
    return Quantities(survey, mode.problem, mode.x, covariance, only_adults=True)
