"""A model's posterior, in coordinates where it is nearly a standard normal."""

import math
from collections.abc import Callable
from copy import copy

import numpy as np
from scipy import linalg
from scipy.linalg.blas import dtrmv

from fishmark._arrays import Floats
from fishmark.inference.posterior.ridge import Mixture, find_ridge
from fishmark.inference.problem import Problem

# From the optimiser's coordinates to a log density, and its gradient in them.
LogPrior = Callable[[Floats], tuple[float, Floats]]


class Target:
    """The log posterior at whitened points.

    The optimiser's coordinates fold back at a bound, so a sampler's are first squeezed into one
    branch. Both maps' Jacobians count. The objective is divided by any overdispersion.
    """

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        covariance: Floats,
        inflation: float,
        extra_prior: LogPrior | None = None,
        mixture: Mixture | None = None,
    ) -> None:
        """`extra_prior` is a prior that the sampler has and the optimiser does not."""
        self._problem, self._inflation = problem, inflation
        bounds = np.isfinite(problem.lower).astype(int) + np.isfinite(problem.upper)
        self._one, self._two = np.flatnonzero(bounds == 1), np.flatnonzero(bounds == 2)
        self._extra_prior = extra_prior
        self._ridge = mixture and find_ridge(problem, x, covariance, mixture)
        self._error = np.sqrt(np.diag(covariance) * inflation)
        self._centre = self._unsqueeze(x)
        root = linalg.cholesky(covariance * inflation, lower=True)
        self._root = np.asfortranarray(root / self._squeeze(self._centre)[1][:, None])

    def _unsqueeze(self, x: Floats) -> Floats:
        """A point on a bound moves a standard error inside, where its density peaks."""
        y, one, two = x.copy(), self._one, self._two
        inside = np.maximum(np.abs(x[one]), np.minimum(self._error[one], 1))
        y[one] = inside + np.log(-np.expm1(-inside))
        most = np.pi / 2 - np.minimum(self._error[two], 1)
        y[two] = np.arctanh(np.clip(np.arcsin(np.sin(x[two])), -most, most) / (np.pi / 2))
        return y

    def _squeeze(self, y: Floats) -> tuple[Floats, Floats]:
        x, slope, one, two = y.copy(), np.ones(y.size), self._one, self._two
        for i in one.tolist():
            at = float(y[i])
            x[i] = soft = max(at, 0) + math.log1p(math.exp(-abs(at)))
            slope[i] = math.exp(at - soft)
        for i in two.tolist():
            share = math.tanh(y[i])
            x[i], slope[i] = math.pi / 2 * share, math.pi / 2 * (1 - share * share)
        return x, slope

    def private(self) -> "Target":
        """A copy for one chain."""
        other = copy(self)
        other._problem = self._problem.private()  # noqa: SLF001
        return other

    def whiten(self, x: Floats) -> Floats:
        offset = self._unsqueeze(x) - self._centre
        offset = self._ridge.straighten(offset) if self._ridge else offset
        return linalg.solve_triangular(self._root, offset, lower=True)

    def _place(self, offset: Floats) -> tuple[Floats, Floats]:
        return self._squeeze(self._centre + (self._ridge.bend(offset) if self._ridge else offset))

    def coordinates(self, z: Floats) -> Floats:
        return self._place(dtrmv(self._root, z, lower=1))[0]

    def density(self, z: Floats, with_gradient: bool = True) -> tuple[float, Floats]:
        offset = dtrmv(self._root, z, lower=1)
        x, slope = self._place(offset)
        # There are few bounds, and plain numbers are much quicker than small arrays.
        log_jacobian, pulls = 0.0, []
        for i in self._one.tolist():
            at, rate = float(x[i]), float(slope[i])
            if not at * rate > 1e-200:
                return -np.inf, np.zeros(z.size)
            log_jacobian += math.log(rate * at / math.hypot(1, at))
            pulls.append((i, rate * (1 / (at * (1 + at * at)) - 1) + 1))
        for i in self._two.tolist():
            at, rate = float(x[i]), float(slope[i])
            if not rate > 1e-12:
                return -np.inf, np.zeros(z.size)
            log_jacobian += math.log(rate * math.cos(at))
            pulls.append((i, -rate * math.tan(at) - 4 * at / math.pi))
        extra_slopes = None
        if self._extra_prior:
            extra, extra_slopes = self._extra_prior(x)
            log_jacobian += extra
        if not with_gradient:
            return log_jacobian - self._problem.value(x) / self._inflation, z
        value, gradient = self._problem.evaluate(x)
        gradient *= slope / -self._inflation
        if extra_slopes is not None:
            gradient += extra_slopes * slope
        for i, pull in pulls:
            gradient[i] += pull
        if self._ridge:
            self._ridge.bend_adjoint(offset, gradient)
        return log_jacobian - value / self._inflation, dtrmv(self._root, gradient, lower=1, trans=1)
