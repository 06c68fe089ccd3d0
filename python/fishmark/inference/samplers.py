"""Markov chains on a model's posterior, in coordinates where it is nearly a standard normal."""

import math
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import copy
from threading import Event

import numpy as np
from scipy import linalg
from scipy.linalg.blas import dtrmv

from fishmark._arrays import Flags, Floats
from fishmark.errors import InputError
from fishmark.inference.problem import Problem

_TARGET_ACCEPTANCE = 0.234
# The fish before the data make narrow curved ridges. A chain of long steps, or of steps that are
# all alike, gets stuck in them.
_NUTS_OPTIONS = {"target_accept": 0.9, "step_size_jitter": 0.7, "maxdepth": 6}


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
        numbers: Sequence[int] = (),
    ) -> None:
        """`numbers` are coordinates of numbers of fish, whose prior is flat in ln(1 + number)."""
        self._problem, self._inflation = problem, inflation
        bounds = np.isfinite(problem.lower).astype(int) + np.isfinite(problem.upper)
        self._one, self._two = np.flatnonzero(bounds == 1), np.flatnonzero(bounds == 2)
        self._numbers = {i: (problem.lower[i], problem.units[i]) for i in numbers}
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
        other._problem = self._problem.private()
        return other

    def whiten(self, x: Floats) -> Floats:
        return linalg.solve_triangular(self._root, self._unsqueeze(x) - self._centre, lower=True)

    def coordinates(self, z: Floats) -> Floats:
        return self._squeeze(self._centre + dtrmv(self._root, z, lower=1))[0]

    def density(self, z: Floats, with_gradient: bool = True) -> tuple[float, Floats]:
        x, slope = self._squeeze(self._centre + dtrmv(self._root, z, lower=1))
        # There are few bounds, and plain numbers are much quicker than small arrays.
        log_jacobian, pulls = 0.0, []
        for i in self._one.tolist():
            at, rate = float(x[i]), float(slope[i])
            if not at * rate > 1e-200:
                return -np.inf, np.zeros(z.size)
            log_jacobian += math.log(rate * at / math.hypot(1, at))
            pulls.append((i, rate * (1 / (at * (1 + at * at)) - 1) + 1))
            if i in self._numbers:
                (least, unit), root = self._numbers[i], math.hypot(1, at)
                fish = 1 + unit * (least + root - 1)
                log_jacobian -= math.log(fish)
                pulls.append((i, -rate * unit * at / root / fish))
        for i in self._two.tolist():
            at, rate = float(x[i]), float(slope[i])
            if not rate > 1e-12:
                return -np.inf, np.zeros(z.size)
            log_jacobian += math.log(rate * math.cos(at))
            pulls.append((i, -rate * math.tan(at) - 4 * at / math.pi))
        if not with_gradient:
            return log_jacobian - self._problem.value(x) / self._inflation, z
        value, gradient = self._problem.evaluate(x)
        gradient *= slope / -self._inflation
        for i, pull in pulls:
            gradient[i] += pull
        return log_jacobian - value / self._inflation, dtrmv(self._root, gradient, lower=1, trans=1)


def run_chains(
    chain: Callable[[int, Callable[[float], bool]], tuple[Floats, Flags]],
    chains: int,
    jobs: int,
    report: Callable[[float], None],
) -> tuple[Floats, Flags]:
    """On threads, since the core lets go of the GIL.

    A chain tells its share done, and is told to stop.
    """
    shares, stop = np.zeros(chains), Event()

    def run(index: int) -> tuple[Floats, Flags]:
        def tell(share: float) -> bool:
            shares[index] = share
            return stop.is_set()

        return chain(index, tell)

    with ThreadPoolExecutor(jobs) as pool:
        futures = [pool.submit(run, index) for index in range(chains)]
        try:
            for future in futures:
                while not future.done():
                    with suppress(TimeoutError):
                        future.result(0.2)
                    report(float(shares.mean()))
            found = [future.result() for future in futures]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return np.array([draws for draws, _ in found]), np.array([diverged for _, diverged in found])


def metropolis(
    target: Target,
    start: Floats,
    seed: Sequence[int],
    warmup: int,
    draws: int,
    thin: int,
    tell: Callable[[float], bool],
) -> tuple[Floats, Flags]:
    """A random walk, whose step is tuned during the warm-up."""
    random, z, kept = np.random.default_rng(seed), start, np.zeros((warmup + draws, start.size))
    step, density = 2.38 / np.sqrt(z.size), target.density(z, False)[0]
    for i in range(len(kept)):
        for move, allowed in zip(
            random.normal(size=(thin, z.size)), random.exponential(size=thin), strict=True
        ):
            proposal = z + step * move
            other = target.density(proposal, False)[0]
            if accepted := other > density - allowed:
                z, density = proposal, other
            if i < warmup:
                step *= np.exp((accepted - _TARGET_ACCEPTANCE) / np.sqrt(thin * (i + 10)))
            if tell((i + 1) / len(kept)):
                return kept, np.zeros(0, dtype=bool)
        kept[i] = z
    return kept[warmup:], np.zeros(draws, dtype=bool)


def import_extra(name: str) -> object:
    from importlib import import_module

    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            return import_module(name)
    except ImportError:
        raise InputError(
            f'This needs {name}. Install the extra with: pip install ".[mcmc]". Sampling with '
            "--method metropolis needs none."
        ) from None


def nuts(
    target: Target,
    start: Floats,
    seed: Sequence[int],
    warmup: int,
    draws: int,
    thin: int,
    tell: Callable[[float], bool],
) -> tuple[Floats, Flags]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    done, total = [0], warmup + draws * thin

    def record(z: Floats) -> dict[str, Floats]:
        done[0] += 1
        return {"z": z}

    model = from_pyfunc(
        start.size,
        lambda: target.density,
        lambda *_: record,
        [np.dtype("float64")],
        [start.shape],
        ["z"],
        make_initial_point_fn=lambda _: start,
    )
    own_seed = int(np.random.default_rng(seed).integers(2**62))
    running = nutpie.sample(
        model,
        draws=draws * thin,
        tune=warmup,
        chains=1,
        cores=1,
        seed=own_seed,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        **_NUTS_OPTIONS,
    )
    while not tell(done[0] / total):
        with suppress(TimeoutError):
            trace = running.wait(timeout=0.2)
            diverged = trace.sample_stats["diverging"].to_numpy().reshape(draws, thin).any(axis=1)
            return trace.posterior["z"].to_numpy()[0, ::thin], diverged
    running.cancel()
    return np.zeros((0, start.size)), np.zeros(0, dtype=bool)
