"""The Hessian, from differences of the exact gradient, and what is made from it."""

import math
import time
from concurrent.futures import Executor

import numpy as np
from scipy import linalg

from fishmark._arrays import Floats, Integers
from fishmark.inference.problem import Problem
from fishmark.inference.threads import CORE_THREADS, on_threads

# Working values are of order 1 and gradients are good to about 1e-10, so this balances
# truncation against rounding.
_STEP = 3e-7
# A curvature below this, a standard error over 100, cannot be told from rounding.
FLAT = 1e-4
_ROUNDS, _SMALL_ERROR = 3, 0.01  # of refining a Hessian
_SECONDS_WORTH_THREADS = 2e-3  # for a whole Hessian
_BATCH_SECONDS = 0.5  # roughly, between two chances to notice Ctrl-C


def hessian(problem: Problem, x: Floats, pool: Executor | None = None) -> Floats:
    """The costly coordinates' columns take a full gradient each, and the others a held one.

    The result is the same with or without a pool of threads.
    """
    began = time.perf_counter()
    gradient = problem.evaluate(x)[1]
    seconds = time.perf_counter() - began
    costly, cheap = np.flatnonzero(problem.costly), np.flatnonzero(~problem.costly)
    result = np.empty((x.size, x.size))
    pool = pool if seconds * x.size > _SECONDS_WORTH_THREADS else None
    batches = []
    # A batch of cheap rows begins with a full gradient, and must be long enough to repay it.
    shares = seconds / _BATCH_SECONDS, problem.held_cost * min(seconds / _BATCH_SECONDS, 0.25)
    for rows, share in zip((costly, cheap), shares, strict=True):
        parts = (CORE_THREADS.get() if pool else 1) * math.ceil(share * rows.size)
        batches += np.array_split(rows, min(max(parts, 1), rows.size)) if rows.size else []
    list(
        (pool.map if pool else map)(
            lambda rows: problem.fill_hessian(x, gradient, rows, _STEP, result), batches
        )
    )
    result[np.ix_(cheap, costly)] = result[np.ix_(costly, cheap)].T
    return (result + result.T) / 2


def exact_columns(problem: Problem, x: Floats, columns: Integers) -> Floats:
    """A few columns of the Hessian, at one full gradient each."""
    gradient = problem.evaluate(x)[1]
    moved = x + _STEP * (np.arange(x.size) == columns[:, None])
    slopes = [(problem.evaluate(point)[1] - gradient) / _STEP for point in moved]
    return np.reshape(slopes, (columns.size, x.size)).T


def refined(problem: Problem, x: Floats, matrix: Floats) -> Floats:
    """Makes a Hessian exact in the few directions that decide the variances of some probes.

    Those are the probes' own responses, and then the responses to the errors that were found in
    them, as in Lanczos's method. Each direction costs one full gradient.
    """
    probes = [np.isin(problem.free, own) for own in problem.structure.probes]
    if not any(own.any() for own in probes) or (root := inverse_root(matrix)) is None:
        return matrix
    gradient = problem.evaluate(x)[1]

    def product(direction: Floats) -> Floats:
        step = _STEP / np.abs(direction).max()
        return (problem.evaluate(x + step * direction)[1] - gradient) / step

    # In whitened coordinates the Hessian so far is the identity.
    wanted = root.T @ np.transpose([own for own in probes if own.any()])
    wanted /= np.linalg.norm(wanted, axis=0)
    known, exact = np.zeros((2, x.size, 0))
    for _ in range(_ROUNDS):
        new, sizes, _ = np.linalg.svd(wanted - known @ (known.T @ wanted), full_matrices=False)
        if not (new := new[:, sizes > _SMALL_ERROR]).size:
            break
        found = np.transpose(on_threads(product, (root @ new).T))
        known, exact, wanted = np.hstack([known, new]), np.hstack([exact, found]), root.T @ found
    held, inner = matrix @ (root @ known), (root @ known).T @ exact
    return matrix - held @ held.T + exact @ np.linalg.solve((inner + inner.T) / 2, exact.T)


def inverse_root(matrix: Floats) -> Floats | None:
    """R with R Rᵀ = matrix⁻¹, or None if the matrix is not positive definite."""
    if not matrix.size:
        return matrix
    try:
        factor = linalg.cholesky(matrix)
    except (linalg.LinAlgError, ValueError):
        return None
    return np.asarray(linalg.lapack.dtrtri(factor)[0], dtype=float)


def positive_inverse(matrix: Floats) -> Floats:
    """The inverse of a Hessian, sound or not, for a descent. It allows no step much above 1."""
    root = inverse_root(matrix + 0.05 * np.eye(len(matrix)))
    if root is None:
        values, vectors = linalg.eigh(matrix, driver="evd")
        root = vectors / np.sqrt(np.abs(values) + 1)
    return root @ root.T


def flat_directions(matrix: Floats) -> Floats:
    """How much each parameter takes part in the directions that have no upward curvature."""
    values, vectors = linalg.eigh(matrix)
    return np.sum(vectors[:, values <= max(values[0], FLAT)] ** 2, axis=1)
