"""The search for a mode: from one start or many, or from the mode of a neighbouring model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.descent import Point
from fishmark.inference.estimate import Estimate, Progress, Rival
from fishmark.inference.evidence.marginal import (
    SETTLED,
    damp,
    floored,
    largest_change,
    update_spreads,
    with_penalties,
)
from fishmark.inference.hessian import products
from fishmark.inference.inverse import Inverse
from fishmark.inference.mode import Mode, examine, polish
from fishmark.inference.optimise import (
    FINE,
    ROUGH,
    TOLERANCE,
    adapt,
    descend_held,
    first_inverse,
    minimise,
)
from fishmark.inference.problem import Problem
from fishmark.inference.threads import on_threads, using_threads

_Found = TypeVar("_Found", bound=Point | Mode)

NEAR = 0.1  # standard errors from a minimum: near enough to score a model
_ON_RIDGE = 0.005  # as near as a descent in single precision is sure to come
SLACK = 2.0  # standard errors, over all the parameters, within which a Hessian serves a candidate
_HESSIANS, _ROUNDS = 6, 8  # at most, and for each Hessian, as the spreads settle
_HELD_STEPS = 100
_SAME_WITHIN = 1.0  # standard errors
RIVAL_WITHIN = 30.0  # units of the objective, for another minimum to be worth listing
# A restart displaces the first minimum only if it gains this much. Whether it finds a near tie
# depends on rounding, and a result must not.
_CLEARLY_BETTER = 0.5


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


def carried_over(
    source: Problem, start: Point | Mode, problem: Problem, x: Floats | None = None
) -> tuple[Floats, Inverse]:
    """A start for another problem, with its inverse Hessian. Parameters are matched by name.

    The start is `x` if that is given. Otherwise new parameters have their usual start values.
    """
    old = problem.places_among(source.names)
    x = np.where(old >= 0, start.x[old], problem.coordinates()) if x is None else x
    inverse = start.inverse.holding(np.setdiff1d(np.arange(start.x.size), old)).rearranged(old)
    if (new := np.flatnonzero(old < 0)).size:
        # The others are to follow a new parameter as they must to stay at their best.
        axes = 1.0 * (np.arange(x.size) == new[:, None])
        pulls = products(problem, x, axes, np.ones(new.size, dtype=bool))
        moves = axes - [inverse @ pull for pull in pulls]
        left = np.nan_to_num(moves @ pulls.T)
        values, vectors = np.linalg.eigh((left + left.T) / 2)
        inverse = inverse.plus((vectors / np.sqrt(np.abs(values) + 1)).T @ moves)
    return x, inverse


def onto_ridge(problem: Problem, x: Floats, inverse: Inverse) -> Point:
    """Descends far enough for a Hessian. Just beside a curved ridge it is far from that on it."""
    return minimise(problem, x, inverse, _ON_RIDGE if problem.may_be_rough else FINE)


def settle(problem: Problem, x: Floats, inverse: Inverse, slack: float = 0.0) -> Mode:
    """Descends from `x`, and alternates between the random effects' SDs and the parameters.

    Without `slack`, each round takes a new Hessian. With it, the SDs first settle on the one that
    there is, since how well the data determine the random effects changes far less than they do.
    A new one is then taken only if the point has moved over `slack` standard errors. With
    infinite slack the result is rough, and is not checked to be a minimum.
    """
    tolerance, rounds, settled = (NEAR, _ROUNDS, SETTLED / 4) if slack else (FINE, 1, SETTLED)
    descended = onto_ridge if 0 < slack < np.inf else partial(minimise, tolerance=tolerance)
    x, before = descended(problem, x, inverse).x, problem.spreads
    for _ in range(_HESSIANS):
        mode = examine(problem, x)
        mode = polish(mode) if mode.distance > 1 and not slack else mode
        guide = floored(mode) if slack else mode
        for _ in range(rounds):
            update = update_spreads(guide)
            spreads = damp(before, problem.spreads, update.spreads)
            before = problem.spreads
            if is_settled := largest_change(before, spreads) < settled:
                break
            problem = problem.with_spreads(spreads)
            x = minimise(problem, guide.x, update.curvature.positive_inverse(), tolerance).x
            guide = with_penalties(guide, problem, x)
        if slack == np.inf:
            return guide
        if slack:
            x = minimise(problem, x, guide.inverse, FINE).x
            mode = with_penalties(mode, problem, x)
        if is_settled and mode.staleness <= slack:
            return polish(mode)
    return polish(examine(problem, x))


def other_minima(
    problem: Problem,
    known: Sequence[Point],
    moves: Callable[[Floats], Sequence[Floats]],
    others: Sequence[Floats],
    differ: Callable[[Floats, Floats], bool],
) -> list[Point]:
    """The minima that a local search finds from the first known one. The lowest is first.

    `moves` gives starts that are apart from a point only where held gradients serve. Whenever a
    start leads clearly lower, the search goes on from there, so no Hessian is spent on the way.
    The result has only minima that `differ` from each other, and may include the known ones.
    """

    def is_new(end: Point, beside: Sequence[Point]) -> bool:
        is_better = end.value < min(own.value for own in beside) - _CLEARLY_BETTER
        return is_better or all(differ(own.x, end.x) for own in beside)

    def new_ones(ends: list[Point]) -> list[Point]:
        kept: list[Point] = []
        lowest = min(own.value for own in (*known, *ends))
        for end in sorted(ends, key=lambda own: own.value):
            if end.value < lowest + RIVAL_WITHIN / 2 and is_new(end, [*known, *kept]):
                kept.append(end)
        return kept

    while True:
        base, ends = known[0], list[Point]()
        for end in on_threads(partial(_adapted, problem, base), moves(base.x)):
            # Its objective says little, since the costly parameters have yet to follow.
            ends += [end] if np.isfinite(end.value) and is_new(end, [*known, *ends]) else []
        starts = [*((end.x, end.inverse) for end in ends), *((x, base.inverse) for x in others)]
        ends = on_threads(lambda start: minimise(problem, *start, 5 * NEAR, 1.0), starts)
        # Many come together on the rest of their way down.
        ends = on_threads(lambda end: onto_ridge(problem, end.x, end.inverse), new_ones(ends))
        ends, others = new_ones(ends), ()
        if not ends or ends[0].value > base.value - _CLEARLY_BETTER:
            return [*known, *ends]
        known = near_and_distinct([*known, *ends], differ)


def near_and_distinct(
    minima: Sequence[Point], differ: Callable[[Floats, Floats], bool]
) -> list[Point]:
    """Those that are not far above the lowest, and `differ` from all lower ones. Lowest first."""
    kept: list[Point] = []
    for own in sorted(minima, key=lambda own: own.value):
        is_near = not kept or own.value < kept[0].value + RIVAL_WITHIN / 2
        if is_near and all(differ(own.x, other.x) for other in kept):
            kept.append(own)
    return kept


def _adapted(problem: Problem, base: Point, x: Floats) -> Point:
    """The other parameters first adapt to what `x` changes, or it would slide straight back."""
    holding = replace(base, inverse=base.inverse.holding(np.flatnonzero(x != base.x)))
    x = descend_held(problem, holding, x, _HELD_STEPS // 2, 1.0, 0.5).x
    return descend_held(problem, base, x, _HELD_STEPS, 0.5, 0.1)


def estimate(
    problem: Problem,
    start: Floats,
    restarts: Sequence[Mapping[str, float]] = (),
    *,
    inverse: Inverse | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> Estimate:
    """Fits one model from `start`, then looks for other minima at the spreads found there.

    Each restart moves some named parameters of the first minimum. `inverse` is a guess at the
    inverse Hessian.
    """
    report = progress or (lambda _stage, _share: None)
    with using_threads(threads):
        report("Fitting", 0.15)
        best = settle(problem, start, first_inverse(problem, start) if inverse is None else inverse)
        others = []
        for i, changes in enumerate(restarts):
            report("Trying other starts", 0.7 + 0.2 * i / len(restarts))
            moved = best.problem.coordinates(changes, base=best.x)
            adapted = adapt(best.problem, moved, best.inverse, np.flatnonzero(moved != best.x))
            others.append(minimise(best.problem, *adapted, ROUGH))
        report("Checking the fit", 0.9)
        best, others = _promote(best, others, _CLEARLY_BETTER if restarts else TOLERANCE)
        return Estimate.at(best, _rivals(best, others) if best.converged else ())


def _promote(best: Mode, others: list[Point], margin: float) -> tuple[Mode, list[Point]]:
    """While another start gains `margin`, settles there and refits the rest at its spreads."""
    for _ in range(3):
        others = _distinct(best, others)
        if not others or (best.converged and others[0].value > best.value - margin):
            break
        challenger = settle(best.problem, others[0].x, others[0].inverse)
        if best.converged and not challenger.converged:
            others = others[1:]
            continue
        rest, best = [best.x, *(point.x for point in others[1:])], challenger
        others = [minimise(best.problem, x, best.inverse, ROUGH) for x in rest]
    return best, _distinct(best, others)


def _distinct(best: Mode, points: list[_Found]) -> list[_Found]:
    """The points that differ from the best and from each other, lowest first."""
    problem = best.problem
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


def _rivals(best: Mode, others: list[Point]) -> tuple[Rival, ...]:
    near = [point for point in others if point.value - best.value < RIVAL_WITHIN]
    checked = [polish(examine(best.problem, point.x)) for point in near]
    minima = [mode for mode in checked if mode.converged]
    rivals = (Rival(p.x, p.value - best.value) for p in _distinct(best, minima))
    return tuple(sorted(rivals, key=lambda rival: rival.excess <= 0))  # near ties come last
