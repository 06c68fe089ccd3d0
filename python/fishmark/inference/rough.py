"""Rough fits, which are near enough to a minimum to choose among the forms of a model.

Each begins from the last, with its estimates, its spreads and its curvature.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.descent import Point
from fishmark.inference.hessian import hessian, products
from fishmark.inference.inverse import Inverse
from fishmark.inference.optimise import (
    Minimum,
    adapt,
    as_if_settled,
    descend_held,
    examine,
    minimise,
)
from fishmark.inference.problem import Problem
from fishmark.inference.spreads import update_spreads
from fishmark.inference.threads import on_threads

_NEAR = 0.2  # standard errors
# In ten steps. A slower descent is creeping along a ridge, which does not matter to the spreads.
_LEAST_GAIN = 0.1
_SPREAD_UPDATES = 4
_STEPS_OF_A_MOVE = 100
RIVAL_WITHIN = 30.0  # units of the objective


@dataclass(frozen=True, eq=False)
class Examined:
    """A Hessian that was taken on the way, perhaps of a simpler form, at today's spreads."""

    problem: Problem
    minimum: Minimum


@dataclass(frozen=True, eq=False)
class Near:
    problem: Problem
    x: Floats
    value: float
    inverse: Inverse  # what the last descent learnt of the inverse Hessian
    examined: Examined | None = None

    @property
    def natural(self) -> dict[str, float]:
        return self.problem.natural(self.x)


def _come_near(
    problem: Problem, x: Floats, inverse: Inverse, examined: Examined | None, least_gain: float = 0
) -> Near:
    point = minimise(problem, x, inverse, _NEAR, least_gain)
    return Near(problem, point.x, point.value, point.inverse, examined)


def refit(near: Near, problem: Problem) -> Near:
    """Fits another form of the model, at the same spreads. Parameters are matched by name."""
    problem = problem.with_shared_spreads(near.problem.spreads)
    old = problem.places_among(near.problem.names)
    x = np.where(old >= 0, near.x[old], problem.coordinates())
    inverse = near.inverse.holding(np.setdiff1d(np.arange(near.x.size), old)).rearranged(old)
    if (new := np.flatnonzero(old < 0)).size:
        # The others are to follow a new parameter as they must to stay at their best.
        axes = 1.0 * (np.arange(x.size) == new[:, None])
        pulls = products(problem, x, axes, np.ones(new.size, dtype=bool))
        moves = axes - [inverse @ pull for pull in pulls]
        left = moves @ pulls.T
        values, vectors = np.linalg.eigh((left + left.T) / 2)
        inverse = inverse.plus((vectors / np.sqrt(np.abs(values) + 1)).T @ moves)
    return _come_near(problem, x, inverse, near.examined)


def improve_spreads(near: Near) -> Near:
    """The fit at better spreads, from a new Hessian."""
    minimum = as_if_settled(examine(near.problem, near.x))
    examined = Examined(near.problem.private(), minimum)  # which keeps no workspace alive
    return follow_spreads(replace(near, inverse=minimum.inverse, examined=examined))


def follow_spreads(near: Near) -> Near:
    """The same from the last Hessian. It says how well the data determine the deviations, which
    changes far less than the deviations do.
    """
    for _ in range(_SPREAD_UPDATES):
        if near.examined is None:
            break
        old, minimum = near.examined.problem, near.examined.minimum
        places = old.places_among(near.problem.names)
        x = np.where(places >= 0, near.x[places], minimum.x)
        update = update_spreads(old, replace(minimum, x=x, gradient=0 * x), is_rough=True)
        if not update.matters:
            break
        minimum = replace(minimum, hessian=update.curvature, covariance=update.curvature.inverse())
        minimum = as_if_settled(minimum)  # a wider spread can uncover a downward curve
        inverse = minimum.inverse if old.names == near.problem.names else near.inverse
        examined = Examined(old.with_spreads(update.spreads), minimum)
        problem = near.problem.with_shared_spreads(update.spreads)
        near = _come_near(problem, near.x, inverse, examined, _LEAST_GAIN)
    return near


def try_moves(
    near: Near, moves: Sequence[Mapping[str, float]], differ: Callable[[Floats, Floats], bool]
) -> list[Near]:
    """The minima that are reached when some cheap parameters are set otherwise, best first.

    Held gradients go first. An end is followed further if it fits nearly as well but does `differ`.
    """
    problem, base = near.problem, Point(near.x, near.value, True, near.inverse)

    def tried(move: Mapping[str, float]) -> Point:
        x = problem.coordinates(move, base=near.x)
        return descend_held(problem, base, x, _STEPS_OF_A_MOVE, 1.0, 1.0)

    ends: list[Point] = []
    for end in sorted(on_threads(tried, moves), key=lambda own: own.value):
        is_new = all(differ(other.x, end.x) for other in (base, *ends))
        if is_new and end.value < near.value + RIVAL_WITHIN:
            ends.append(end)
    found = [_come_near(problem, end.x, end.inverse, near.examined, _LEAST_GAIN) for end in ends]
    return sorted(found, key=lambda own: own.value)


def explore(
    problem: Problem,
    starts: Sequence[Floats],
    held: Integers,
    differ: Callable[[Floats, Floats], bool],
) -> tuple[Near, list[Floats]]:
    """Descends from several starts, each adapted to its `held` coordinates.

    Gives the lowest minimum at its own spreads, and the others that fit nearly as well but `differ`
    from it. It is meant for a cheap form of a model.
    """

    def descended(start: Floats) -> Near:
        inverse = hessian(problem, start).positive_inverse()
        return _come_near(problem, *adapt(problem, start, inverse, held), None)

    found = on_threads(descended, starts)
    best, *others = sorted(found, key=lambda near: near.value)
    if not np.isfinite(best.value):
        return best, []
    others = [near for near in others if np.isfinite(near.value) and differ(best.x, near.x)]
    best = improve_spreads(improve_spreads(best))
    others = [refit(replace(near, problem=best.problem), problem) for near in others]
    first, *others = sorted([best, *others], key=lambda near: near.value)
    if first is not best:
        best = improve_spreads(first)
        others = [refit(replace(near, problem=best.problem), problem) for near in others]
    close = [near.x for near in others if near.value - best.value < RIVAL_WITHIN]
    return best, [x for x in close if differ(best.x, x)]
