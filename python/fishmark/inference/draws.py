"""A few hundred draws from a posterior that is close to its normal approximation."""

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.problem import Problem

_KEPT = 0.9  # of the last point, in each proposal


def posterior_draws(
    problem: Problem, x: Floats, covariance: Floats, draws: int, thin: int
) -> Floats:
    """Metropolis with Crank-Nicolson proposals, which leave the normal approximation unchanged.

    Only the posterior's departure from it can reject one, so many dimensions do no harm. The seed
    is fixed, since the draws stand in for an integral.
    """
    random, root = np.random.default_rng(0), np.linalg.cholesky(covariance)
    point, departure = np.zeros(x.size), problem.value(x)
    result = np.empty((draws, x.size))
    for draw in range(draws):
        noises = np.sqrt(1 - _KEPT**2) * random.normal(size=(thin, x.size))
        for noise, allowed in zip(noises, random.exponential(size=thin), strict=True):
            proposal = _KEPT * point + noise
            other = problem.value(x + root @ proposal) - proposal @ proposal / 2
            if other - departure < allowed:
                point, departure = proposal, other
        result[draw] = x + root @ point
    return result
