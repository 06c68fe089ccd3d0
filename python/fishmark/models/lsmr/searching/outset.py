"""The first half of a search: a rough score for each candidate, and a full fit of the likeliest.

The starts and all the candidates are fitted roughly, with one growth group. The most promising
model is given its growth groups, and is searched for other local optima.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fishmark.inference.descent import Point
from fishmark.inference.estimate import Progress
from fishmark.inference.evidence.marginal import log_evidence, rough_log_evidence, with_penalties
from fishmark.inference.optimise import adapt, minimise
from fishmark.inference.problem import Problem
from fishmark.inference.search import NEAR, carried_over, onto_ridge
from fishmark.inference.threads import on_threads
from fishmark.models.lsmr.candidates import Candidate
from fishmark.models.lsmr.searching.optima import (
    Fitted,
    from_starts,
    local_optima,
    recruit_length,
    reported_adults,
    shifted,
)
from fishmark.models.lsmr.setup.admission import bytes_needed, memory_limit
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.assembly import build_problem, build_structure
from fishmark.models.lsmr.terms.recruitment import AUTOCORRELATIONS

# A rough score has no Hessian, and can be off by about this much. With one growth group a term may
# also take up this share of the misfit that the other groups would remove.
ERROR_OF_ROUGH_SCORE, _MISFIT_TAKEN_UP = 4.0, 0.05
CREEPING = 0.1  # the gain in ten steps below which a rough descent stops


@dataclass(frozen=True, eq=False)
class Sketch:
    """What is known of a candidate before it is fitted in full."""

    x: Mapping[str, float]  # the coordinates, by name
    evidence: float  # up to a constant
    final_adults: float


@dataclass(frozen=True, eq=False)
class Outset:
    """`optima` are those of the candidate that leads. The first is the best."""

    survey: Survey  # with the autocorrelation of recruitment that was chosen
    lead: int
    optima: list[Fitted]
    sketches: Sequence[Sketch] = ()
    error: float = 0.0  # of their scores


def set_out(
    survey: Survey, candidates: Sequence[Candidate], guess: Guess, asked: Settings, report: Progress
) -> Outset:
    report("Trying several starts", 0.0)
    first, *other_starts = from_starts(candidates[0].applied_to(survey), guess)
    if not np.isfinite(first.mode.value):
        return Outset(survey, 0, [first])
    if asked.recruitment_autocorrelation is None and survey.settings.is_default_model:
        first = _with_autocorrelation(first, guess)
        chosen = first.survey.settings.recruitment_autocorrelation
        survey = survey.changed(recruitment_autocorrelation=chosen)
    report("Comparing the candidate models", 0.1)
    sketches = _sketch_all(first, candidates, survey, guess)
    priors = np.log([own.prior for own in candidates])
    lead = int(np.argmax(priors + [own.evidence for own in sketches]))

    report("Fitting the growth groups", 0.3)
    rough, model = first, candidates[lead]
    if lead:  # Its spreads differ from the first model's, and are cheap to find here.
        rough = first.rough_refit(model.applied_to(first.survey), guess, sketches[lead].x)
    whole = model.applied_to(survey)
    problem, x, inverse = rough.start_for(whole, guess, rough.x)
    end = onto_ridge(problem, x, inverse)
    report("Looking for other optima", 0.4)
    best = dict(zip(problem.names, end.x.tolist(), strict=True))
    elsewhere = [shifted(best, first.x, own.x) for own in other_starts]
    optima = local_optima(whole, problem, end, elsewhere)
    error = ERROR_OF_ROUGH_SCORE + _MISFIT_TAKEN_UP * abs(optima[0].evidence - rough.evidence)
    return Outset(survey, lead, optima, sketches, error)


def _with_autocorrelation(fit: Fitted, guess: Guess) -> Fitted:
    """The fit with the autocorrelation of recruitment that has the best score."""

    def tried(correlation: float) -> Fitted:
        survey = fit.survey.changed(recruitment_autocorrelation=correlation)
        problem = fit.mode.problem.with_structure(build_structure(survey, guess))
        return Fitted(survey, with_penalties(fit.mode, problem, fit.mode.x))

    fits = [(tried(own), prior) for own, prior in AUTOCORRELATIONS.items()]
    return max(fits, key=lambda pair: log_evidence(pair[0].mode) + pair[1])[0]


def _sketch_all(
    first: Fitted, candidates: Sequence[Candidate], whole: Survey, guess: Guess
) -> list[Sketch]:
    """Each candidate starts from the first, so that their order cannot matter.

    One that would need too much memory with its growth groups has no evidence.
    """
    source = first.mode.problem

    def descended(candidate: Candidate) -> tuple[Problem, Point, float]:
        survey = candidate.applied_to(first.survey)
        problem = build_problem(survey, guess).with_shared_spreads(source.spreads)
        start = adapt(problem, *carried_over(source, first.mode, problem), recruit_length(problem))
        end = minimise(problem, *start, NEAR, CREEPING)
        return problem.without_workspaces(), end, float(reported_adults(survey, problem, end.x)[-1])

    groups, room = whole.classes.growth_groups, memory_limit(whole)
    tried = [
        i
        for i, own in enumerate(candidates)
        if not i or bytes_needed(own.applied_to(whole), groups) <= room
    ]
    found = on_threads(descended, [candidates[i] for i in tried])
    shared = set.intersection(*(set(problem.names) for problem, _, _ in found))
    sketches = [Sketch({}, -np.inf, math.nan)] * len(candidates)
    for i, (problem, end, adults) in zip(tried, found, strict=True):
        x = dict(zip(problem.names, end.x.tolist(), strict=True))
        sketches[i] = Sketch(x, rough_log_evidence(problem, end, shared), adults)
    return sketches
