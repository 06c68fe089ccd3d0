"""The way down to one local minimum, and the check that it is one."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.curvature import FLAT, hessian, inverse_root, positive_inverse, refined
from fishmark.inference.descent import Point, descend
from fishmark.inference.problem import Problem

# At a checked minimum, a Newton step would move no estimate by more than this many standard errors.
TOLERANCE = 1e-3
FINE = TOLERANCE / 3  # for a descent, which knows its distance only roughly
ROUGH = 0.01  # close enough to compare minima
_RENEWALS = 10
_STEPS_SAVED = 40  # by starting from a Hessian, roughly


@dataclass(frozen=True)
class Minimum:
    """A point with its own gradient and Hessian."""

    x: Floats
    value: float
    gradient: Floats
    hessian: Floats
    root: Floats | None  # of the covariance; None unless the Hessian is clearly positive definite

    @cached_property
    def inverse(self) -> Floats:
        return positive_inverse(self.hessian)

    @property
    def distance(self) -> float:
        """The length of the Newton step, in standard errors."""
        return np.inf if self.root is None else float(np.linalg.norm(self.gradient @ self.root))

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.value)) and self.distance < TOLERANCE


def first_inverse(problem: Problem, x: Floats, pool: Executor | None) -> Floats:
    """A guess at the inverse Hessian. A dear one is left for the descent to learn."""
    if problem.hessian_cost > _STEPS_SAVED:
        return 0.01 * np.eye(x.size)
    return positive_inverse(hessian(problem, x, pool))


def minimise(
    problem: Problem,
    x: Floats,
    inverse: Floats,
    pool: Executor | None,
    tolerance: float,
    least_gain: float = 0.0,
) -> Point:
    """Descends from `x`. If that is slow, it goes on from the Hessian where it has come to."""
    budget = 100 + round(3 * problem.hessian_cost)
    point = descend(problem, x, inverse, budget, tolerance, least_gain)
    for _ in range(_RENEWALS):
        if point.settled:
            break
        before, inverse = point.value, positive_inverse(hessian(problem, point.x, pool))
        point = descend(problem, point.x, inverse, budget, tolerance, least_gain)
        if before - point.value < tolerance**2:
            break
    return point


def adapt(problem: Problem, x: Floats, inverse: Floats, held: Integers) -> tuple[Floats, Floats]:
    """A start and an inverse Hessian, once the other coordinates have adapted to the `held` ones.

    A descent from there ends at a minimum near the held values. Without this, it tends to slide
    to whichever suits the start values of the others.
    """
    if not held.size:
        return x, inverse
    inside = holding(inverse, held)
    point = descend(problem, x, inside, 200, 3.0)
    return point.x, point.inverse + 0.3 * (inverse - inside)


def holding(inverse: Floats, held: Integers) -> Floats:
    """The inverse Hessian of the other coordinates alone, with zeros for the held ones."""
    result = inverse - inverse[:, held] @ np.linalg.solve(
        inverse[np.ix_(held, held)], inverse[held]
    )
    result[held] = result[:, held] = 0
    return result


def examine(problem: Problem, x: Floats, pool: Executor | None) -> Minimum:
    curvature = hessian(problem, x, pool)
    # Folding leaves no curvature where a minimum just touches a bound, but it is still a minimum.
    touching = (np.abs(problem.stretch(x)) < 0.01 * problem.units) & (
        np.abs(np.diag(curvature)) < 0.01
    )
    curvature += np.diag(touching)
    curvature = refined(problem, x, curvature)
    root = inverse_root(curvature)
    if root is not None and (np.sum(root**2, axis=1) > 1 / FLAT).any():
        root = None
    return Minimum(x, *problem.evaluate(x), curvature, root)


def as_if_settled(minimum: Minimum) -> Minimum:
    """A stand-in, good enough for the spreads, for a point on a curved ridge near a minimum."""
    if minimum.distance < 1 or not np.isfinite(minimum.hessian).all():
        return minimum
    values, vectors = np.linalg.eigh(minimum.hessian)
    values = np.where(values > FLAT, values, 1 - values)
    curvature = (vectors * values) @ vectors.T
    return Minimum(minimum.x, minimum.value, 0 * minimum.x, curvature, vectors / np.sqrt(values))


def polish(problem: Problem, minimum: Minimum, pool: Executor | None) -> Minimum:
    """Carries an examined point on to one that passes the check, if it can."""
    for _ in range(4):
        if minimum.converged or not np.isfinite(minimum.value):
            break
        x = minimum.x
        if minimum.distance < ROUGH and minimum.root is not None:
            # So close, the Hessian will not change, and Newton steps work below the rounding of
            # the objective, which would stop a line search.
            gradient = minimum.gradient
            for _ in range(3):
                x = x - minimum.root @ (gradient @ minimum.root)
                value, gradient = problem.evaluate(x)
            closer = Minimum(x, value, gradient, minimum.hessian, minimum.root)
            if closer.converged:
                return closer
            x = minimum.x
        elif minimum.root is None:
            x = _off_saddle(problem, minimum)
        point = minimise(problem, x, minimum.inverse, pool, FINE)
        minimum = examine(problem, point.x, pool)
    return minimum


def _off_saddle(problem: Problem, minimum: Minimum) -> Floats:
    """The best of a few steps along the direction that curves down most."""
    direction = np.linalg.eigh(minimum.hessian)[1][:, 0]
    tries = [minimum.x + size * direction for size in (0, 0.03, -0.03, 0.3, -0.3)]
    best: Floats = min(tries, key=problem.value)
    return best
