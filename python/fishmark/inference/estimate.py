"""A whole estimation: several starts, the spreads, and a verdict on the best minimum."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from fishmark._arrays import Floats, Integers
from fishmark.inference.curvature import flat_directions, hessian, positive_inverse
from fishmark.inference.descent import Point
from fishmark.inference.optimise import (
    FINE,
    ROUGH,
    TOLERANCE,
    Minimum,
    adapt,
    examine,
    first_inverse,
    minimise,
    polish,
)
from fishmark.inference.problem import Problem
from fishmark.inference.spreads import damp, largest_change, update_spreads

Progress = Callable[[str, float], None]  # what is being done, and the share that is finished
_Found = TypeVar("_Found", Point, Minimum)

_LOOSE = 0.1  # standard errors; near enough to tell one minimum from another
_SPREAD_UPDATES, _ROUGH_UPDATES = 6, 3
_SPREADS_SETTLED = 0.1
_RIVAL_WITHIN = 30.0  # units of the objective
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


@cache
def _blas() -> ThreadpoolController:
    """Finding the libraries takes longer than a small fit."""
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """The matrices are too small to gain from BLAS threads, which also change the rounding."""
    return _blas().limit(limits=1, user_api="blas")


@contextmanager
def _threads(threads: int) -> Iterator[Executor | None]:
    with one_blas_thread():
        pool = ThreadPoolExecutor(threads) if threads > 1 else None
        try:
            yield pool
        finally:
            if pool:
                pool.shutdown(cancel_futures=True)


def approach(
    problem: Problem, start: Floats, threads: int, held: Integers, *, further: bool
) -> tuple[Floats, Floats]:
    """A better start, with its inverse Hessian: adapted to `held`, and perhaps near a minimum."""
    with _threads(threads) as pool:
        x, inverse = adapt(problem, start, first_inverse(problem, start, pool), held)
        if not further:
            return x, inverse
        # Standard errors shrink as the data grow, and what counts as near does not.
        point = minimise(problem, x, inverse, pool, max(1.0, 0.005 * abs(problem.value(x)) ** 0.5))
    return point.x, point.inverse


def come_near(problem: Problem, start: Floats, inverse: Floats | None, threads: int) -> Point:
    """Descends to within about a standard error of a minimum, by default from the Hessian."""
    with _threads(threads) as pool:
        if inverse is None:
            inverse = positive_inverse(hessian(problem, start, pool))
        return minimise(problem, start, inverse, pool, 0.5)


def improve_spreads(problem: Problem, x: Floats, threads: int) -> tuple[Problem, Floats]:
    """From near a minimum: the problem at better spreads, and a point near its minimum."""
    with _threads(threads) as pool:
        for _ in range(_ROUGH_UPDATES):
            minimum = examine(problem, x, pool)
            if minimum.root is None:
                minimum = polish(problem, minimum, pool)
            x, (spreads, curvature) = minimum.x, update_spreads(problem, minimum)
            if largest_change(problem.spreads, spreads) < _SPREADS_SETTLED:
                break
            problem = problem.with_spreads(spreads)
            x = minimise(problem, x, positive_inverse(curvature), pool, 0.5).x
    return problem, x


def explore(
    problem: Problem,
    starts: Sequence[Floats],
    held: Integers,
    differ: Callable[[Floats, Floats], bool],
    threads: int,
) -> tuple[Problem, list[Floats]]:
    """Descends from several starts, each adapted to its `held` coordinates.

    Gives the problem at the spreads of the lowest minimum. Also gives that minimum, and then the
    others that fit nearly as well but `differ` from it. It is meant for a cheap form of a model.
    """
    with _threads(threads) as pool:
        points = []
        for start in starts:
            inverse = positive_inverse(hessian(problem, start, pool))
            points.append(minimise(problem, *adapt(problem, start, inverse, held), pool, _LOOSE))
        first, *others = sorted(points, key=lambda point: point.value)
        if not np.isfinite(first.value):
            return problem, [first.x]
        problem, best = _settle(problem, first.x, pool)
        others = [
            minimise(problem, point.x, point.inverse, pool, _LOOSE)
            for point in others
            if np.isfinite(point.value) and differ(first.x, point.x)
        ]
        problem, best, others = _promote(problem, best, others, pool, TOLERANCE)
    near = [point.x for point in others if point.value - best.value < _RIVAL_WITHIN]
    return problem, [best.x, *(x for x in near if differ(best.x, x))]


def estimate(
    problem: Problem,
    start: Floats,
    restarts: Sequence[Mapping[str, float]] = (),
    *,
    elsewhere: Sequence[Floats] = (),
    inverse: Floats | None = None,
    is_near: bool = False,
    threads: int = 1,
    progress: Progress | None = None,
) -> Estimate:
    """Fits from `start`, then looks for other minima at the spreads found there.

    Each restart moves some named parameters of the first minimum, and `elsewhere` has whole
    starts. `inverse` is a guess at the inverse Hessian. A start that `is_near` a minimum needs no
    descent before the spreads are estimated.
    """
    report = progress or (lambda _stage, _share: None)
    with _threads(threads) as pool:
        report("Fitting", 0.15)
        if not is_near:
            inverse = first_inverse(problem, start, pool) if inverse is None else inverse
            start = minimise(problem, start, inverse, pool, FINE).x
        report("Estimating spreads", 0.4)
        problem, best = _settle(problem, start, pool)

        others = []
        for i, changes in enumerate(restarts):
            report("Trying other starts", 0.7 + 0.2 * i / len(restarts))
            moved = problem.coordinates(changes, base=best.x)
            adapted = adapt(problem, moved, best.inverse, np.flatnonzero(moved != best.x))
            others.append(minimise(problem, *adapted, pool, ROUGH))
        for other in elsewhere:
            report("Trying other starts", 0.8)
            others.append(minimise(problem, other, best.inverse, pool, ROUGH))
        report("Checking the fit", 0.9)
        margin = _CLEARLY_BETTER if restarts else TOLERANCE
        problem, best, others = _promote(problem, best, others, pool, margin)
        rivals = _rivals(problem, best, others, pool) if best.converged else ()
        root = best.root if best.converged else None
        return Estimate(
            x=best.x,
            spreads=problem.spreads,
            objective=best.value,
            log_likelihood=problem.log_likelihood(best.x),
            covariance=None if root is None else root @ root.T,
            failure=None if best.converged else _explain(problem, best),
            rivals=rivals,
        )


def _settle(problem: Problem, x: Floats, pool: Executor | None) -> tuple[Problem, Minimum]:
    """Alternates between the spreads and the parameters, and ends at a checked minimum."""
    minimum = examine(problem, x, pool)
    before = problem.spreads
    for _ in range(_SPREAD_UPDATES):
        if minimum.distance > 1:
            minimum = polish(problem, minimum, pool)
        spreads, curvature = update_spreads(problem, minimum)
        spreads = damp(before, problem.spreads, spreads)
        before = problem.spreads
        if largest_change(problem.spreads, spreads) < _SPREADS_SETTLED:
            break
        problem = problem.with_spreads(spreads)
        point = minimise(problem, minimum.x, positive_inverse(curvature), pool, FINE)
        minimum = examine(problem, point.x, pool)
    return problem, polish(problem, minimum, pool)


def _promote(
    problem: Problem, best: Minimum, others: list[Point], pool: Executor | None, margin: float
) -> tuple[Problem, Minimum, list[Point]]:
    """While another start gains `margin`, settles there and refits the rest at its spreads."""
    for _ in range(3):
        others = _distinct(problem, best, others)
        if not others or (best.converged and others[0].value > best.value - margin):
            break
        new_problem, challenger = _settle(problem, others[0].x, pool)
        if best.converged and not challenger.converged:
            others = others[1:]
            continue
        rest = [best.x, *(point.x for point in others[1:])]
        problem, best = new_problem, challenger
        others = [minimise(problem, x, best.inverse, pool, ROUGH) for x in rest]
    return problem, best, _distinct(problem, best, others)


def _distinct(problem: Problem, best: Minimum, points: list[_Found]) -> list[_Found]:
    """The points that differ from the best and from each other, lowest first."""
    error = np.full(best.x.size, 0.05) if best.root is None else np.linalg.norm(best.root, axis=1)
    # Folding maps several coordinates to one working value, so those are what is compared.
    error = np.maximum(error * np.abs(problem.stretch(best.x)), 1e-3 * problem.units)
    seen, kept = [problem.working(best.x)[problem.free]], []
    for point in sorted((p for p in points if np.isfinite(p.value)), key=lambda p: p.value):
        place = problem.working(point.x)[problem.free]
        if all((np.abs(place - other) > _SAME_WITHIN * error).any() for other in seen):
            seen.append(place)
            kept.append(point)
    return kept


def _rivals(
    problem: Problem, best: Minimum, others: list[Point], pool: Executor | None
) -> tuple[Rival, ...]:
    near = [point for point in others if point.value - best.value < _RIVAL_WITHIN]
    checked = [polish(problem, examine(problem, point.x, pool), pool) for point in near]
    minima = [minimum for minimum in checked if minimum.converged]
    rivals = (Rival(p.x, p.value - best.value) for p in _distinct(problem, best, minima))
    return tuple(sorted(rivals, key=lambda rival: rival.excess <= 0))  # near ties come last


def _explain(problem: Problem, minimum: Minimum) -> str:
    if not np.isfinite(minimum.value):
        return (
            "The model cannot be evaluated at its start values. Check the fixed and initial values."
        )
    if minimum.root is None:
        blame, fault = flat_directions(minimum.hessian), "the data do not determine"
    else:
        step = minimum.root @ (minimum.gradient @ minimum.root)
        blame, fault = step**2 / (minimum.root**2).sum(axis=1), "the optimiser was still moving"
    worst = [i for i in np.argsort(-blame)[:4] if blame[i] >= 0.2 * blame.max()]
    return (
        f"The fit did not converge: {fault} {', '.join(problem.names[i] for i in worst)}. "
        "Fix these parameters or give them priors, or try a simpler model."
    )
