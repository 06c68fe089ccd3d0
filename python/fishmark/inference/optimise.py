"""The way down to one local minimum, and the check that it is one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.curvature import FLAT, Curvature, Layout, cautious_inverse
from fishmark.inference.descent import Point, descend
from fishmark.inference.hessian import hessian, refined
from fishmark.inference.inverse import Inverse
from fishmark.inference.problem import Problem

# At a checked minimum, a Newton step would move no estimate by more than this many standard errors.
TOLERANCE = 1e-3
FINE = TOLERANCE / 3  # for a descent, which knows its distance only roughly
ROUGH = 0.01  # close enough to compare minima
_FAR = 3 * ROUGH  # by any Hessian
_RENEWALS = 10
_STEPS_SAVED = 40  # by starting from a Hessian, roughly
_MUCH_CHEAPER = 0.1  # a held gradient, as a share of a full one
_FULL_STEPS, _HELD_STEPS = 10, 60  # in one turn


@dataclass(frozen=True)
class Minimum:
    """A point with its own gradient and Hessian."""

    x: Floats
    value: float
    gradient: Floats
    hessian: Curvature
    covariance: Inverse | None  # None unless the Hessian is clearly positive definite
    is_exact: bool = False

    @cached_property
    def inverse(self) -> Inverse:
        return self.hessian.positive_inverse()

    @cached_property
    def distance(self) -> float:
        """The length of the Newton step, in standard errors."""
        if self.covariance is None:
            return np.inf
        return float(np.sqrt(abs(self.gradient @ (self.covariance @ self.gradient))))

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.value)) and self.distance < TOLERANCE


@dataclass(frozen=True)
class _Held:
    problem: Problem

    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = self.problem.evaluate_held(x)
        return value, np.where(self.problem.needs_full, 0, gradient)


def first_inverse(problem: Problem, x: Floats) -> Inverse:
    """A guess at the inverse Hessian. A dear one of few coordinates is left for the descent."""
    if problem.hessian_cost > _STEPS_SAVED and not problem.layout.blocks:
        return cautious_inverse(x.size)
    return hessian(problem, x).positive_inverse()


def minimise(
    problem: Problem, x: Floats, inverse: Inverse, tolerance: float, least_gain: float = 0.0
) -> Point:
    """Descends from `x`. If that is slow, it goes on from the Hessian where it has come to."""
    budget = 100 + round(3 * problem.hessian_cost)
    point = by_turns(problem, x, inverse, budget, tolerance, least_gain)
    for _ in range(_RENEWALS):
        if point.settled:
            break
        before, inverse = point.value, hessian(problem, point.x).positive_inverse()
        point = by_turns(problem, point.x, inverse, budget, tolerance, least_gain)
        if before - point.value < tolerance**2:
            break
    return point


def by_turns(
    problem: Problem, x: Floats, inverse: Inverse, budget: int, tolerance: float, least_gain: float
) -> Point:
    """A descent in which a few full steps take turns with many held ones.

    Long descents follow curved ridges in recruitment, which do not need the costly stages.
    """
    if problem.held_cost > _MUCH_CHEAPER:
        return descend(problem, x, inverse, budget, tolerance, least_gain)
    point = descend(problem, x, inverse, _FULL_STEPS, tolerance)
    for turn in range(budget // _FULL_STEPS):
        if point.settled:
            break
        held = descend_held(problem, point, point.x, _HELD_STEPS, tolerance, least_gain)
        after = descend(problem, held.x, held.inverse, _FULL_STEPS, tolerance)
        if not after.value < point.value:
            left = budget - turn * _FULL_STEPS
            return descend(problem, point.x, point.inverse, left, tolerance, least_gain)
        point = replace(after, settled=after.settled or point.value - after.value < least_gain)
    return point


def descend_held(
    problem: Problem, base: Point, x: Floats, budget: int, tolerance: float, least_gain: float
) -> Point:
    """A descent on held gradients from `x`, which differs from `base` only in cheap coordinates."""
    costly = np.flatnonzero(problem.needs_full)
    problem.evaluate(base.x)
    end = descend(_Held(problem), x, base.inverse.holding(costly), budget, tolerance, least_gain)
    return replace(end, inverse=end.inverse.plus(base.inverse.responses(costly)))


def adapt(problem: Problem, x: Floats, inverse: Inverse, held: Integers) -> tuple[Floats, Inverse]:
    """A start and an inverse Hessian, once the other coordinates have adapted to the `held` ones.

    A descent from there ends at a minimum near the held values. Without this, it tends to slide
    to whichever suits the start values of the others.
    """
    if not held.size:
        return x, inverse
    point = by_turns(problem, x, inverse.holding(held), 200, 3.0, 0.0)
    return point.x, point.inverse.plus(inverse.responses(held), 0.3)


def examine(problem: Problem, x: Floats) -> Minimum:
    """With a Hessian that is good enough for a descent and for the spreads."""
    curvature = _touching(problem, x, hessian(problem, x))
    is_exact = not problem.layout.blocks and not problem.structure.probes
    return Minimum(x, *problem.evaluate(x), curvature, _covariance(curvature), is_exact)


def exactly(problem: Problem, minimum: Minimum) -> Minimum:
    """With one that is good enough for standard errors."""
    if minimum.is_exact:
        return minimum
    x, curvature = minimum.x, minimum.hessian
    if curvature.layout.blocks:
        curvature = _touching(problem, x, hessian(problem, x, Layout.of(x.size, [])))
    curvature = refined(problem, x, curvature)
    return replace(minimum, hessian=curvature, covariance=_covariance(curvature), is_exact=True)


def _touching(problem: Problem, x: Floats, curvature: Curvature) -> Curvature:
    """Folding leaves no curvature where a minimum just touches a bound, but it is a minimum."""
    is_on_bound = np.abs(problem.stretch(x)) < 0.01 * problem.units
    touching = is_on_bound & (np.abs(curvature.diagonal()) < 0.01)
    return curvature.plus_diagonal(1.0 * touching) if touching.any() else curvature


def _covariance(curvature: Curvature) -> Inverse | None:
    inverse = curvature.inverse()
    return None if inverse is None or (inverse.diagonal() > 1 / FLAT).any() else inverse


def as_if_settled(minimum: Minimum) -> Minimum:
    """A stand-in, good enough for the spreads, for a point on a curved ridge near a minimum."""
    if minimum.distance < 1 or not minimum.hessian.is_finite:
        return minimum
    curvature = minimum.hessian.mended(lambda values: np.where(values > FLAT, values, 1 - values))
    return Minimum(minimum.x, minimum.value, 0 * minimum.x, curvature, curvature.inverse())


def polish(problem: Problem, minimum: Minimum) -> Minimum:
    """Carries an examined point on to one that passes the check, if it can."""
    for _ in range(4):
        if not _FAR < minimum.distance < np.inf:
            minimum = exactly(problem, minimum)
        if minimum.converged or not np.isfinite(minimum.value):
            break
        x = minimum.x
        if minimum.distance < ROUGH and minimum.covariance is not None:
            # So close, the Hessian will not change, and Newton steps work below the rounding of
            # the objective, which would stop a line search.
            gradient = minimum.gradient
            for _ in range(3):
                x = x - minimum.covariance @ gradient
                value, gradient = problem.evaluate(x)
            closer = replace(minimum, x=x, value=value, gradient=gradient)
            if closer.converged:
                return closer
            x = minimum.x
        elif minimum.covariance is None:
            x = _off_saddle(problem, minimum)
        x = minimise(problem, x, minimum.inverse, FINE).x
        if np.array_equal(x, minimum.x):
            break
        minimum = examine(problem, x)
    return exactly(problem, minimum)


def _off_saddle(problem: Problem, minimum: Minimum) -> Floats:
    """The best of a few steps along the direction that curves down most."""
    direction = minimum.hessian.flat_directions()[0]
    tries = [minimum.x + size * direction for size in (0, 0.03, -0.03, 0.3, -0.3)]
    best: Floats = min(tries, key=problem.value)
    return best
