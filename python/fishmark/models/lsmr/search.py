"""The order of work in an LSMR fit: how many growth groups, and how many starts."""

from dataclasses import replace

import numpy as np

from fishmark.inference.estimate import Estimate, Progress, approach, estimate
from fishmark.inference.problem import Problem
from fishmark.models.lsmr.admission import bytes_needed, memory_limit
from fishmark.models.lsmr.starts import Guess, other_starts
from fishmark.models.lsmr.structure import build_problem
from fishmark.models.lsmr.survey import Survey

_MORE_GROUPS = 7
_STARTS = 3


def search(
    survey: Survey,
    problem: Problem,
    guess: Guess,
    *,
    choose_groups: bool,
    threads: int,
    progress: Progress | None,
) -> tuple[Survey, Problem, Estimate]:
    """The estimate, with the survey and problem that it belongs to."""
    if progress:
        progress("Choosing growth groups" if choose_groups else "Fitting", 0.0)
    # There is an optimum for each age that might be called recruitment.
    held = np.flatnonzero(np.array(problem.names) == "recruit_mean")
    start, inverse = approach(problem, problem.coordinates(), threads, held, further=choose_groups)
    if choose_groups and _groups_too_coarse(survey, problem.natural(start)):
        survey = Survey(survey.counts, replace(survey.settings, growth_groups=_MORE_GROUPS))
        problem = build_problem(survey, guess)

    def run(starts: int) -> Estimate:
        restarts = other_starts(guess, starts - 1)
        return estimate(
            problem, start, restarts, inverse=inverse, threads=threads, progress=progress
        )

    if survey.settings.starts or not survey.histories:
        return survey, problem, run(survey.settings.starts or _STARTS)
    # Histories see growth directly, so their optima differ in little but the age that is called
    # recruitment. More starts are worth their time only if the first fails.
    found = run(1)
    return survey, problem, run(_STARTS) if found.failure else found


def _groups_too_coarse(survey: Survey, natural: dict[str, float]) -> bool:
    """Whether neighbouring groups end up further apart than chance variation in growth blurs.

    A few distinct curves then misplace the old fish, which biases mortality and abundance.
    """
    scores = survey.growth_groups[0]
    spacing = (scores[1] - scores[0]) * natural["linf_cv"] * natural["linf"]
    grown = max(natural["linf"] - survey.counts.edges[survey.first_fitted], 0)
    blur = np.sqrt(natural["growth_scale"] * grown / 2)
    return bool(spacing > blur) and bytes_needed(survey, _MORE_GROUPS) < memory_limit(survey)
