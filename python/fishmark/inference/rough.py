"""Rough fits, which are near enough to a minimum to choose among the forms of a model.

Each begins from the last, with its estimates, its spreads and its curvature.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.curvature import exact_columns, hessian, positive_inverse
from fishmark.inference.optimise import adapt, as_if_settled, examine, holding, minimise
from fishmark.inference.problem import Problem
from fishmark.inference.spreads import update_spreads

_NEAR = 0.2  # standard errors
# In ten steps. A slower descent is creeping along a ridge, which does not matter to the spreads.
_LEAST_GAIN = 0.1
_SPREAD_UPDATES = 4
RIVAL_WITHIN = 30.0  # units of the objective


@dataclass(frozen=True, eq=False)
class Near:
    problem: Problem
    x: Floats
    value: float
    inverse: Floats  # what the last descent learnt of the inverse Hessian

    @property
    def natural(self) -> dict[str, float]:
        return self.problem.natural(self.x)


def _come_near(
    problem: Problem, x: Floats, inverse: Floats, pool: Executor | None, least_gain: float = 0.0
) -> Near:
    point = minimise(problem, x, inverse, pool, _NEAR, least_gain)
    return Near(problem, point.x, point.value, point.inverse)


def refit(near: Near, problem: Problem, pool: Executor | None) -> Near:
    """Fits another form of the model, at the same spreads. Parameters are matched by name."""
    problem = problem.with_shared_spreads(near.problem.spreads)
    old = problem.places_among(near.problem.names)
    x = np.where(old >= 0, near.x[old], problem.coordinates())
    inverse = holding(near.inverse, np.setdiff1d(np.arange(near.x.size), old))[np.ix_(old, old)]
    if (new := np.flatnonzero(old < 0)).size:
        # The others are to follow a new parameter as they must to stay at their best.
        columns = exact_columns(problem, x, new)
        inverse[new] = inverse[:, new] = 0
        follow = -inverse @ columns
        follow[new] = np.eye(new.size)
        left = columns.T @ follow
        values, vectors = np.linalg.eigh((left + left.T) / 2)
        root = follow @ vectors / np.sqrt(np.abs(values) + 1)
        inverse += root @ root.T
    return _come_near(problem, x, inverse, pool)


def improve_spreads(near: Near, pool: Executor | None, updates: int) -> Near:
    """The fit at better spreads. Each update takes a Hessian."""
    for _ in range(updates):
        minimum = as_if_settled(examine(near.problem, near.x, pool))
        update = update_spreads(near.problem, minimum)
        if not update.matters:
            return Near(near.problem, minimum.x, minimum.value, minimum.inverse)
        problem = near.problem.with_spreads(update.spreads)
        near = _come_near(problem, minimum.x, positive_inverse(update.curvature), pool, _LEAST_GAIN)
    return near


def explore(
    problem: Problem,
    starts: Sequence[Floats],
    held: Integers,
    differ: Callable[[Floats, Floats], bool],
    pool: Executor | None,
) -> tuple[Near, list[Floats]]:
    """Descends from several starts, each adapted to its `held` coordinates.

    Gives the lowest minimum at its own spreads, and the others that fit nearly as well but `differ`
    from it. It is meant for a cheap form of a model.
    """
    found = []
    for start in starts:
        inverse = positive_inverse(hessian(problem, start, pool))
        found.append(_come_near(problem, *adapt(problem, start, inverse, held), pool))
    best, *others = sorted(found, key=lambda near: near.value)
    if not np.isfinite(best.value):
        return best, []
    others = [near for near in others if np.isfinite(near.value) and differ(best.x, near.x)]
    best = improve_spreads(best, pool, _SPREAD_UPDATES)
    others = [refit(replace(near, problem=best.problem), problem, pool) for near in others]
    first, *others = sorted([best, *others], key=lambda near: near.value)
    if first is not best:
        best = improve_spreads(first, pool, _SPREAD_UPDATES)
        others = [refit(replace(near, problem=best.problem), problem, pool) for near in others]
    close = [near.x for near in others if near.value - best.value < RIVAL_WITHIN]
    return best, [x for x in close if differ(best.x, x)]
