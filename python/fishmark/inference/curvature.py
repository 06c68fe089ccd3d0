"""The Hessian, from differences of the exact gradient, and what is made from it."""

import os
import time
from concurrent.futures import Executor

import numpy as np
from scipy import linalg

from fishmark._arrays import Floats, Integers
from fishmark.inference.problem import Problem

# Working values are of order 1 and gradients are good to about 1e-10, so this balances
# truncation against rounding.
_STEP = 3e-7
# A curvature below this, a standard error over 100, cannot be told from rounding.
FLAT = 1e-4
# Below this time for one gradient, handing the GIL between threads costs more than they gain.
_SECONDS_WORTH_THREADS = 6e-5


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def hessian(problem: Problem, x: Floats, pool: Executor | None = None) -> Floats:
    """The costly coordinates' columns take a full gradient each, and the others a held one.

    The result is the same with or without a pool of threads.
    """
    began = time.perf_counter()
    gradient = problem.evaluate(x)[1]
    slow = time.perf_counter() - began > _SECONDS_WORTH_THREADS
    costly, cheap = np.flatnonzero(problem.costly), np.flatnonzero(~problem.costly)
    result = np.empty((x.size, x.size))

    def fill(rows: Integers) -> None:
        held = not problem.costly[rows[0]]
        if held:
            problem.evaluate(x)
        for i in rows:
            moved = x.copy()
            moved[i] += _STEP
            other = problem.held_gradient(moved) if held else problem.evaluate(moved)[1]
            result[i] = (other - gradient) / (moved[i] - x[i])

    batches = [cheap[i : i + 96] for i in range(0, cheap.size, 96)] + list(costly[:, None])
    list((pool.map if pool and slow else map)(fill, batches))
    result[np.ix_(cheap, costly)] = result[np.ix_(costly, cheap)].T
    return (result + result.T) / 2


def inverse_root(matrix: Floats) -> Floats | None:
    """R with R Rᵀ = matrix⁻¹, or None if the matrix is not positive definite."""
    if not matrix.size:
        return matrix
    try:
        factor = linalg.cholesky(matrix)
    except (linalg.LinAlgError, ValueError):
        return None
    return np.asarray(linalg.lapack.dtrtri(factor)[0], dtype=float)


def whitener(matrix: Floats) -> Floats:
    """Steps that a Hessian, sound or not, makes about equally steep. None is much above 1."""
    root = inverse_root(matrix + 0.05 * np.eye(len(matrix)))
    if root is not None:
        return root
    values, vectors = linalg.eigh(matrix, driver="evd")
    return np.asarray(vectors / np.sqrt(np.abs(values) + 1), dtype=float)


def flat_directions(matrix: Floats) -> Floats:
    """How much each parameter takes part in the directions that have no upward curvature."""
    values, vectors = linalg.eigh(matrix)
    return np.sum(vectors[:, values <= max(values[0], FLAT)] ** 2, axis=1)
