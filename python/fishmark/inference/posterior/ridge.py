"""Straightens, for a sampler, a ridge that a sum of exponentials bends.

The data fix the fish in each bin at the first step, but not which earlier year they came from.
Those fish are a sum over years of exp(deviation), so the posterior lies along a narrow curved
ridge. Here the other coordinates follow the curve: they move so as to undo what the log of the
sum does beyond its first order. The deviations themselves stay, so the Jacobian is 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fishmark._arrays import Floats, Integers
from fishmark.inference.intervals import jacobian
from fishmark.inference.problem import Problem


@dataclass(frozen=True)
class Mixture:
    """The column sums of the table `total` are sums of exp(each parameter of the `family`)."""

    family: str
    total: str
    log_factor: str  # the input that multiplies those sums
    spread: str  # of that input. The ridge bends otherwise at any other, so it is not sampled.


@dataclass(frozen=True)
class Ridge:
    terms: Integers  # the coordinates of the deviations
    shares: Floats  # by term and sum, at the optimum
    response: Floats  # of the best coordinates, to the log of each sum

    def bend(self, offset: Floats) -> Floats:
        """From an offset along the tangent at the optimum to one along the ridge."""
        moves = offset[self.terms]
        return offset + self.response @ (np.log(self._sums(moves)[1]) - moves @ self.shares)

    def bend_adjoint(self, offset: Floats, gradient: Floats) -> None:
        """Changes the gradient in place."""
        weights, sums = self._sums(offset[self.terms])
        pull = gradient @ self.response
        gradient[self.terms] += weights * (self.shares @ (pull / sums)) - self.shares @ pull

    def straighten(self, offset: Floats) -> Floats:
        return 2 * offset - self.bend(offset)

    def _sums(self, moves: Floats) -> tuple[Floats, Floats]:
        # Beyond this the posterior is nothing, and the sums would overflow or round to zero.
        weights = np.exp(np.minimum(np.maximum(moves, -25), 25))
        return weights, 1 + (weights - 1) @ self.shares


def find_ridge(problem: Problem, x: Floats, covariance: Floats, mixture: Mixture) -> Ridge | None:
    """Bounded coordinates take no part, since a sampler has other ones for them.

    Deviations whose spread is drawn do not follow the ridge, since a small spread pins them.
    """
    unbounded = np.isinf(problem.lower) & np.isinf(problem.upper)
    own = np.array([problem.parameters[i].family == mixture.family for i in problem.free])
    is_free = unbounded & ~own
    for penalty in problem.structure.penalties:
        if penalty.name not in {mixture.spread, *problem.fixed_spreads}:
            is_free &= ~np.isin(problem.free, penalty.parameters)
    terms, others = np.flatnonzero(unbounded & own), np.flatnonzero(is_free)
    if not terms.size or not others.size:
        return None

    def log_sums(values: Floats) -> Floats:
        moved = x.copy()
        moved[terms] = values
        return np.log(np.maximum(problem.forward_tables(moved)[mixture.total].sum(axis=0), 1e-100))

    shares = np.maximum(jacobian(log_sums, x[terms]).T, 0)
    shares /= np.maximum(shares.sum(axis=0), 1)  # differencing can take the total above 1
    response = np.zeros((x.size, shares.shape[1]))
    response[others] = -np.linalg.solve(
        linalg.inv(covariance)[np.ix_(others, others)],
        problem.gradient_slopes(mixture.log_factor, x)[others],
    )
    return Ridge(terms, shares, response)
