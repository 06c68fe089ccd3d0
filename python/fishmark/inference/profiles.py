"""Likelihood profiles, and the intervals that they give."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from fishmark._arrays import Floats
from fishmark.inference.intervals import Z95, jacobian
from fishmark.inference.problem import Problem

RISE_95 = Z95**2 / 2  # of the objective, at the ends of a 95% interval


def profile_limit(
    problem: Problem, x: Floats, root: Floats, quantity: Callable[[Floats], float], side: int
) -> float:
    """The least (`side` −1) or greatest (+1) value of a quantity within the 95% likelihood region.

    `x` is the minimum, and `root` a square root of the covariance. NaN if the search fails.
    """
    centre, best = quantity(x), problem.value(x)

    def slopes(z: Floats) -> Floats:
        return jacobian(lambda at: np.array(quantity(at)), x + root @ z) @ root

    first = slopes(np.zeros(x.size))
    error = float(np.linalg.norm(first))
    if error <= 1e-7 * abs(centre):
        return centre
    found = minimize(  # type: ignore[call-overload]
        lambda z: -side * (quantity(x + root @ z) - centre) / error,
        side * Z95 * first / error,
        jac=lambda z: -side * slopes(z) / error,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda z: max(best + RISE_95 - problem.value(x + root @ z), -1e6),
            "jac": lambda z: -problem.evaluate(x + root @ z)[1] @ root,
        },
        options={"ftol": 1e-5},
    )
    return quantity(x + root @ found.x) if found.success else np.nan
