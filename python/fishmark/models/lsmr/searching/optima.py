"""One LSMR model at a mode, and the search for its other local optima."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.descent import Point
from fishmark.inference.evidence.marginal import log_evidence
from fishmark.inference.hessian import hessian
from fishmark.inference.inverse import Inverse
from fishmark.inference.mode import Mode
from fishmark.inference.optimise import adapt, minimise
from fishmark.inference.problem import Problem
from fishmark.inference.search import (
    NEAR,
    RIVAL_WITHIN,
    SLACK,
    carried_over,
    near_and_distinct,
    onto_ridge,
    other_minima,
    settle,
)
from fishmark.inference.threads import on_threads
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import all_adults
from fishmark.models.lsmr.setup.starts import Guess, history_starts
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.assembly import TERMS, build_problem

STARTS = 3
_OF_GROUPS = ("linf_cv", "recruit_head_start")
_OTHER_ANSWER = 0.03  # the mean share by which a start's adults must differ for it to be followed
_OTHER_LENGTH = 0.1  # a change in the log of the recruits' length that marks another optimum


@dataclass(frozen=True, eq=False)
class Fitted:
    survey: Survey
    mode: Mode

    @cached_property
    def evidence(self) -> float:
        return log_evidence(self.mode)

    @property
    def x(self) -> dict[str, float]:
        """The coordinates by name, which is how they pass from one model to another."""
        return dict(zip(self.mode.problem.names, self.mode.x.tolist(), strict=True))

    @property
    def final_adults(self) -> float:
        return float(reported_adults(self.survey, self.mode.problem, self.mode.x)[-1])

    def start_for(
        self, survey: Survey, guess: Guess, *starts: Mapping[str, float]
    ) -> tuple[Problem, Floats, Inverse]:
        """Another model with the spreads and curvature of this one, at the best of some starts."""
        problem = build_problem(survey, guess).with_shared_spreads(self.mode.problem.spreads)
        places = [_placed(problem, x) for x in starts]
        x = min(places, key=problem.value) if len(places) > 1 else places[0]
        return problem, *carried_over(self.mode.problem, self.mode, problem, x)

    def rough_refit(self, survey: Survey, guess: Guess, x: Mapping[str, float]) -> "Fitted":
        """Another model, near enough to its optimum to give its SDs and curvature."""
        return Fitted(survey, settle(*self.start_for(survey, guess, x), np.inf))

    def without_workspaces(self) -> "Fitted":
        problem = self.mode.problem.without_workspaces()
        return Fitted(self.survey, replace(self.mode, problem=problem))


def from_starts(survey: Survey, guess: Guess) -> list[Fitted]:
    """The optima with one growth group, from several lengths of recruits. The best is first.

    The others are those whose adults differ from it. Most differ only in the age of recruitment.
    """
    simple, given = with_groups(survey, 1), survey.settings.initial
    problem, starts = build_problem(simple, guess), survey.settings.starts or STARTS

    def descended(numbered: tuple[int, dict[str, float]]) -> Point:
        i, start = numbered
        x = problem.coordinates(
            {name: own for name, own in start.items() if i or name not in given}
        )
        adapted = adapt(problem, x, hessian(problem, x).positive_inverse(), recruit_length(problem))
        return minimise(problem, *adapted, NEAR)

    ends = on_threads(descended, enumerate(history_starts(survey, guess, starts)))
    kept: list[Point] = []
    for end in sorted(ends, key=lambda own: own.value):
        is_near = not kept or end.value < kept[0].value + RIVAL_WITHIN
        if is_near and all(_differ(simple, problem, end.x, other.x) for other in kept):
            kept.append(end)
    modes = on_threads(lambda end: settle(problem, end.x, end.inverse, np.inf), kept)
    best, *others = _best_first(Fitted(simple, own) for own in modes)
    return [
        best,
        *(own for own in others if _differ(simple, problem, own.mode.x, best.mode.x, np.inf)),
    ]


def local_optima(
    survey: Survey, problem: Problem, first: Point, elsewhere: Sequence[Mapping[str, float]]
) -> list[Fitted]:
    """One model's local optima, best first, from one of them and some starts `elsewhere`.

    The SDs of the random effects change with the optimum. So if the search moves from the first
    one, it is made once more with the SDs of the new one.
    """

    def moves(x: Floats) -> list[Floats]:
        natural = problem.natural(x)
        changes = [move for term in TERMS for move in term.other_starts(survey, natural)]
        starts = (problem.coordinates(own, base=x) for own in changes)
        return [own for own in starts if (own == x)[problem.costly].all()]

    def settled(end: Point) -> Fitted:
        return Fitted(survey, settle(problem, end.x, end.inverse, SLACK))

    if survey.settings.starts == 1 or not np.isfinite(first.value):
        return [settled(first)]
    differ, others = partial(_differ, survey, problem), [_placed(problem, x) for x in elsewhere]
    ends = other_minima(problem, [first], moves, others, differ)
    if ends[0] is not first:
        rough = settle(problem, ends[0].x, ends[0].inverse, np.inf)
        problem = rough.problem
        starts = [rough.x, *(end.x for end in ends[1:])]
        ends = on_threads(lambda x: onto_ridge(problem, x, rough.inverse), starts)
        ends = other_minima(problem, near_and_distinct(ends, differ), moves, (), differ)
    best, *lesser = _best_first(on_threads(settled, ends))
    kept = [best]
    for own in lesser:
        if own.mode.converged and all(differ(own.mode.x, other.mode.x) for other in kept):
            kept.append(own)
    return kept


def shifted(
    x: Mapping[str, float], before: Mapping[str, float], after: Mapping[str, float]
) -> dict[str, float]:
    """Some coordinates, changed as they were between two other fits."""
    changes = {name: own - before[name] for name, own in after.items() if name in before}
    return dict(after) | {name: own + changes.get(name, 0.0) for name, own in x.items()}


def _placed(problem: Problem, x: Mapping[str, float]) -> Floats:
    return np.array([x.get(*own) for own in zip(problem.names, problem.coordinates(), strict=True)])


def _best_first(fits: Iterable[Fitted]) -> list[Fitted]:
    return sorted(fits, key=lambda own: (-own.evidence, own.mode.value))


def _differ(
    survey: Survey, problem: Problem, one: Floats, other: Floats, by_length: float = _OTHER_LENGTH
) -> bool:
    """Whether two points have other adults, or recruits of another length."""
    adults = np.abs(
        np.log(reported_adults(survey, problem, one) / reported_adults(survey, problem, other))
    )
    lengths = np.abs(one - other)[recruit_length(problem)]
    return bool(adults.mean() > _OTHER_ANSWER or (lengths > by_length).any())


def reported_adults(survey: Survey, problem: Problem, x: Floats) -> Floats:
    """At the steps that are reported."""
    return all_adults(Tables(survey, problem.forward_tables(x)))[survey.yearly_steps] + 1e-9


def recruit_length(problem: Problem) -> Integers:
    """There is an optimum for each age that might be called recruitment, so this starts held."""
    return np.flatnonzero(np.array(problem.names) == "recruit_mean")


def with_groups(survey: Survey, groups: int) -> Survey:
    """With one growth group, it leaves out what the settings say of their differences."""
    settings = survey.settings.without_parameters(_OF_GROUPS if groups == 1 else ())
    return Survey(survey.counts, replace(settings, growth_groups=groups))
