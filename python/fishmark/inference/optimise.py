"""The way down to one local minimum.

L-BFGS runs in coordinates whitened by a Hessian, where it needs few steps. The Hessian is
renewed only when the descent has cost about as much as one.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from fishmark._arrays import Floats, Integers
from fishmark.inference.curvature import FLAT, hessian, inverse_root, whitener
from fishmark.inference.problem import Problem

# At a checked minimum, a Newton step would move no estimate by more than this many standard errors.
TOLERANCE = 1e-3
ROUGH = 0.03  # close enough to compare minima or to update spreads
_RENEWALS = 25
_LEAST_BUDGET = 25


@dataclass(frozen=True)
class Point:
    x: Floats
    value: float
    settled: bool  # the descent stopped of its own accord
    curvature: Floats | None = None  # the last Hessian on the way


@dataclass(frozen=True)
class Minimum:
    """A point with its own gradient and Hessian."""

    x: Floats
    value: float
    gradient: Floats
    hessian: Floats
    root: Floats | None  # of the covariance; None unless the Hessian is clearly positive definite

    @property
    def distance(self) -> float:
        """The length of the Newton step, in standard errors."""
        return np.inf if self.root is None else float(np.linalg.norm(self.gradient @ self.root))

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.value)) and self.distance < TOLERANCE


def descend(problem: Problem, x: Floats, steps: Floats, budget: int, tolerance: float) -> Point:
    """Runs L-BFGS along the columns of `steps`, for at most about `budget` gradients."""
    first = problem.value(x)
    if not np.isfinite(first) or not steps.size:
        return Point(x, first, settled=True)

    def whitened(z: Floats) -> tuple[float, Floats]:
        value, gradient = problem.evaluate(x + steps @ z)
        # The line search cannot step back from an infinite value, but it can from a wall.
        if not value - first < 1e12:
            return float(1e3 * (1 + z @ z)), 2e3 * z
        return value - first, gradient @ steps

    gtol = tolerance / np.sqrt(steps.shape[1])
    result = minimize(
        whitened,
        np.zeros(steps.shape[1]),
        jac=True,
        method="L-BFGS-B",
        options={"maxfun": budget, "maxiter": budget, "maxcor": 12, "ftol": 0, "gtol": gtol},
    )
    return Point(x + steps @ result.x, first + result.fun, bool(np.abs(result.jac).max() <= gtol))


def minimise(
    problem: Problem, x: Floats, curvature: Floats, pool: Executor | None, tolerance: float
) -> Point:
    """Descends from `x`, starting with an approximate Hessian."""
    budget = max(_LEAST_BUDGET, round(problem.hessian_cost))
    point = descend(problem, x, whitener(curvature), budget, tolerance)
    for _ in range(_RENEWALS):
        if point.settled:
            break
        before, curvature = point.value, hessian(problem, point.x, pool)
        point = descend(problem, point.x, whitener(curvature), budget, tolerance)
        if before - point.value < tolerance**2:
            break
    return replace(point, curvature=curvature)


def restart(
    problem: Problem, x: Floats, held: Integers, curvature: Floats, pool: Executor | None
) -> Point:
    """Lets the other coordinates adapt while some are `held`, and then descends in all.

    Without the first stage, a start far from a known minimum tends to slide straight back to it.
    """
    moving = np.setdiff1d(np.arange(x.size), held)
    steps = np.zeros((x.size, moving.size))
    steps[moving] = whitener(curvature[np.ix_(moving, moving)])
    adapted = descend(problem, x, steps, 2 * _LEAST_BUDGET, 1.0)
    return minimise(problem, adapted.x, curvature, pool, ROUGH)


def examine(problem: Problem, x: Floats, pool: Executor | None) -> Minimum:
    curvature = hessian(problem, x, pool)
    # Folding leaves no curvature where a minimum just touches a bound, but it is still a minimum.
    touching = (np.abs(problem.stretch(x)) < 0.01 * problem.units) & (
        np.abs(np.diag(curvature)) < 0.01
    )
    curvature += np.diag(touching)
    root = inverse_root(curvature)
    if root is not None and (np.sum(root**2, axis=1) > 1 / FLAT).any():
        root = None
    return Minimum(x, *problem.evaluate(x), curvature, root)


def polish(problem: Problem, minimum: Minimum, pool: Executor | None) -> Minimum:
    """Carries an examined point on to one that passes the check, if it can."""
    for _ in range(4):
        if minimum.converged or not np.isfinite(minimum.value):
            break
        x = minimum.x
        if minimum.distance < 0.05 and minimum.root is not None:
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
        minimum = examine(problem, minimise(problem, x, minimum.hessian, pool, TOLERANCE).x, pool)
    return minimum


def _off_saddle(problem: Problem, minimum: Minimum) -> Floats:
    """The best of a few steps along the direction that curves down most."""
    direction = np.linalg.eigh(minimum.hessian)[1][:, 0]
    tries = [minimum.x + size * direction for size in (0, 0.03, -0.03, 0.3, -0.3)]
    best: Floats = min(tries, key=problem.value)
    return best
