"""A whole estimation: several starts, the spreads, and a verdict on the best minimum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.descent import Point
from fishmark.inference.inverse import Inverse
from fishmark.inference.optimise import (
    FINE,
    ROUGH,
    TOLERANCE,
    Minimum,
    adapt,
    as_if_settled,
    by_turns,
    examine,
    first_inverse,
    minimise,
    polish,
)
from fishmark.inference.problem import Problem
from fishmark.inference.rough import RIVAL_WITHIN
from fishmark.inference.spreads import SETTLED, damp, largest_change, update_spreads
from fishmark.inference.threads import using_threads

Progress = Callable[[str, float], None]  # what is being done, and the share that is finished
_Found = TypeVar("_Found", Point, Minimum)

_SPREAD_UPDATES = 6
_SAME_WITHIN = 1.0  # standard errors
# A restart displaces the first minimum only if it gains this much. Whether it finds a near tie
# depends on rounding, and a result must not.
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True)
class Rival:
    """Another local minimum, at the spreads of the best one."""

    x: Floats
    excess: float  # of its objective; a near tie may be slightly negative


@dataclass(frozen=True)
class Estimate:
    x: Floats
    spreads: Mapping[str, float]
    objective: float
    log_likelihood: float
    covariance: Floats | None  # of the coordinates; None unless the fit converged
    failure: str | None  # why it did not
    rivals: tuple[Rival, ...] = ()


def approach(
    problem: Problem, start: Floats, threads: int, held: Integers, *, further: bool
) -> tuple[Floats, Inverse]:
    """A better start, with its inverse Hessian: adapted to `held`, and perhaps near a minimum."""
    with using_threads(threads):
        x, inverse = adapt(problem, start, first_inverse(problem, start), held)
        if not further:
            return x, inverse
        # Standard errors shrink as the data grow, and what counts as near does not.
        point = minimise(problem, x, inverse, max(1.0, 0.005 * abs(problem.value(x)) ** 0.5))
    return point.x, point.inverse


def estimate(
    problem: Problem,
    start: Floats,
    restarts: Sequence[Mapping[str, float]] = (),
    *,
    elsewhere: Sequence[Floats] = (),
    inverse: Inverse | None = None,
    is_near: bool = False,
    threads: int = 1,
    progress: Progress | None = None,
) -> Estimate:
    """Fits from `start`, then looks for other minima at the spreads found there.

    Each restart moves some named parameters of the first minimum, and `elsewhere` has whole
    starts. `inverse` is a guess at the inverse Hessian. For a start that `is_near` a minimum, the
    spreads are roughly right already, and are changed only if that matters.
    """
    report = progress or (lambda _stage, _share: None)
    with using_threads(threads):
        report("Fitting", 0.15)
        inverse = first_inverse(problem, start) if inverse is None else inverse
        if is_near:  # A few more steps often save a second Hessian.
            steps = round(problem.hessian_cost / 4)
            start = by_turns(problem, start, inverse, steps, ROUGH / 5, 0.0).x
        else:
            start = minimise(problem, start, inverse, FINE).x
        report("Estimating spreads", 0.4)
        problem, best = _settle(problem, start, is_near)

        others = []
        for i, changes in enumerate(restarts):
            report("Trying other starts", 0.7 + 0.2 * i / len(restarts))
            moved = problem.coordinates(changes, base=best.x)
            adapted = adapt(problem, moved, best.inverse, np.flatnonzero(moved != best.x))
            others.append(minimise(problem, *adapted, ROUGH))
        for other in elsewhere:
            report("Trying other starts", 0.8)
            others.append(minimise(problem, other, best.inverse, ROUGH))
        report("Checking the fit", 0.9)
        margin = _CLEARLY_BETTER if restarts else TOLERANCE
        problem, best, others = _promote(problem, best, others, margin)
        rivals = _rivals(problem, best, others) if best.converged else ()
        covariance = best.covariance if best.converged else None
        return Estimate(
            x=best.x,
            spreads=problem.spreads,
            objective=best.value,
            log_likelihood=problem.log_likelihood(best.x),
            covariance=None if covariance is None else covariance.dense(),
            failure=None if best.converged else _explain(problem, best),
            rivals=rivals,
        )


def _settle(problem: Problem, x: Floats, is_near: bool = False) -> tuple[Problem, Minimum]:
    """Alternates between the spreads and the parameters, and ends at a checked minimum."""
    minimum = examine(problem, x)
    before = problem.spreads
    for updates in range(_SPREAD_UPDATES):
        if minimum.distance > 1 and (updates or not is_near):
            minimum = polish(problem, minimum)
        basis = as_if_settled(minimum) if is_near else minimum
        update = update_spreads(problem, basis, is_rough=is_near and minimum.distance > ROUGH)
        spreads = damp(before, problem.spreads, update.spreads)
        before = problem.spreads
        if largest_change(problem.spreads, spreads) < SETTLED or (is_near and not update.matters):
            break
        problem = problem.with_spreads(spreads)
        point = minimise(problem, minimum.x, update.curvature.positive_inverse(), FINE)
        minimum = examine(problem, point.x)
    return problem, polish(problem, minimum)


def _promote(
    problem: Problem, best: Minimum, others: list[Point], margin: float
) -> tuple[Problem, Minimum, list[Point]]:
    """While another start gains `margin`, settles there and refits the rest at its spreads."""
    for _ in range(3):
        others = _distinct(problem, best, others)
        if not others or (best.converged and others[0].value > best.value - margin):
            break
        new_problem, challenger = _settle(problem, others[0].x)
        if best.converged and not challenger.converged:
            others = others[1:]
            continue
        rest = [best.x, *(point.x for point in others[1:])]
        problem, best = new_problem, challenger
        others = [minimise(problem, x, best.inverse, ROUGH) for x in rest]
    return problem, best, _distinct(problem, best, others)


def _distinct(problem: Problem, best: Minimum, points: list[_Found]) -> list[_Found]:
    """The points that differ from the best and from each other, lowest first."""
    error = 0.05 if best.covariance is None else np.sqrt(best.covariance.diagonal())
    # Folding maps several coordinates to one working value, so those are what is compared.
    error = np.maximum(error * np.abs(problem.stretch(best.x)), 1e-3 * problem.units)
    seen, kept = [problem.working(best.x)[problem.free]], []
    for point in sorted((p for p in points if np.isfinite(p.value)), key=lambda p: p.value):
        place = problem.working(point.x)[problem.free]
        if all((np.abs(place - other) > _SAME_WITHIN * error).any() for other in seen):
            seen.append(place)
            kept.append(point)
    return kept


def _rivals(problem: Problem, best: Minimum, others: list[Point]) -> tuple[Rival, ...]:
    near = [point for point in others if point.value - best.value < RIVAL_WITHIN]
    checked = [polish(problem, examine(problem, point.x)) for point in near]
    minima = [minimum for minimum in checked if minimum.converged]
    rivals = (Rival(p.x, p.value - best.value) for p in _distinct(problem, best, minima))
    return tuple(sorted(rivals, key=lambda rival: rival.excess <= 0))  # near ties come last


def _explain(problem: Problem, minimum: Minimum) -> str:
    if not np.isfinite(minimum.value):
        return (
            "The model cannot be evaluated at its start values. Check the fixed and initial values."
        )
    if minimum.covariance is None:
        blame = (minimum.hessian.flat_directions() ** 2).sum(axis=0)
        fault = "the data do not determine"
    else:
        blame = (minimum.covariance @ minimum.gradient) ** 2 / minimum.covariance.diagonal()
        fault = "the optimiser was still moving"
    worst = [i for i in np.argsort(-blame)[:4] if blame[i] >= 0.2 * blame.max()]
    return (
        f"The fit did not converge: {fault} {', '.join(problem.names[i] for i in worst)}. "
        "Fix these parameters or give them priors, or try a simpler model."
    )
