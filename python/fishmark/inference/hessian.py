"""The Hessian, from differences of the exact gradient."""

import math
import time
from dataclasses import replace

import numpy as np
from scipy import linalg

from fishmark._arrays import Flags, Floats, Integers
from fishmark.inference.curvature import FLAT, Curvature, Layout
from fishmark.inference.problem import Problem
from fishmark.inference.threads import CORE_THREADS, on_threads

# Working values are of order 1 and gradients are good to about 1e-10, so this balances
# truncation against rounding.
_STEP = 3e-7
_ROUNDS, _SMALL_ERROR = 3, 0.01  # of refining a Hessian
_SECONDS_WORTH_THREADS = 2e-3  # for a set of products
_BATCH_SECONDS = 0.5  # roughly, between two chances to notice Ctrl-C


def products(problem: Problem, x: Floats, directions: Floats | Flags, is_costly: Flags) -> Floats:
    """Of the Hessian with each row. Those that are not costly take a held gradient each.

    The costly coordinates' entries then mean nothing. The result is the same on any threads.
    """
    began = time.perf_counter()
    gradient = problem.evaluate(x)[1]
    seconds = time.perf_counter() - began
    threads = CORE_THREADS.get() if seconds * len(directions) > _SECONDS_WORTH_THREADS else 1
    batches = []
    # A batch of cheap rows begins with a full gradient, and must be long enough to repay it.
    shares = seconds / _BATCH_SECONDS, problem.held_cost * min(seconds / _BATCH_SECONDS, 0.25)
    for chosen, share in zip((is_costly, ~is_costly), shares, strict=True):
        if (rows := np.flatnonzero(chosen)).size:
            parts = threads * math.ceil(share * rows.size)
            batches += np.array_split(rows, min(max(parts, 1), rows.size))
    result = np.empty(directions.shape)

    def fill(rows: Integers) -> None:
        held = not is_costly[rows[0]]
        own = np.ascontiguousarray(directions[rows], dtype=float)
        result[rows] = problem.hessian_products(x, gradient, own, held, _STEP)

    list((on_threads if threads > 1 else map)(fill, batches))
    return result


def _symmetric(rows: Floats, is_costly: Flags) -> Floats:
    """It works in place, since the matrix may be large."""
    rows[np.ix_(~is_costly, is_costly)] = rows[np.ix_(is_costly, ~is_costly)].T
    rows += rows.T
    rows /= 2
    return rows


def hessian(problem: Problem, x: Floats, layout: Layout | None = None) -> Curvature:
    """It leaves out what joins two blocks of the layout, which is by default the problem's."""
    layout = layout or problem.layout
    shared, in_blocks = layout.coordinates[: layout.shared], layout.in_blocks
    is_costly = problem.needs_full[shared]
    rows = products(problem, x, np.arange(x.size) == shared[:, None], is_costly)
    between = rows.T[in_blocks] * (in_blocks >= 0)[:, :, None]
    if not layout.blocks:
        return Curvature(layout, _symmetric(rows, is_costly), between, np.zeros((0, 1, 1)))
    first = Curvature(layout, _symmetric(rows[:, shared], is_costly), between, _blocks(problem, x))
    return _with_exact_schur(problem, x, first) if first.is_finite else first


def _blocks(problem: Problem, x: Floats) -> Floats:
    """Blocks of one colour are far apart, and one gradient gives a column of each.

    They move in directions of scattered signs, so that what they do to each other tends to cancel.
    """
    in_blocks, size = problem.layout.in_blocks, problem.layout.block_size
    colour = np.arange(len(in_blocks)) % problem.colours
    signs = np.random.default_rng(0).choice([-1.0, 1.0], colour.size)[:, None]
    row = colour[:, None] * size + np.arange(size)
    directions = np.zeros((problem.colours * size, x.size + 1))  # the last column takes the padding
    directions[row, in_blocks] = signs
    used = directions[:, :-1].any(axis=1)
    found = np.zeros(directions.shape)
    found[used, :-1] = products(problem, x, directions[used, :-1], np.zeros(used.sum(), bool))
    blocks = found[row[:, :, None], in_blocks[:, None, :]] * signs[:, :, None]
    blocks *= in_blocks[:, :, None] >= 0
    return np.asarray(
        (blocks + blocks.swapaxes(1, 2)) / 2 + np.eye(size) * (in_blocks < 0)[:, None]
    )


def _with_exact_schur(problem: Problem, x: Floats, first: Curvature) -> Curvature:
    """Makes the Hessian exact along the moves in which the blocks follow a shared coordinate.

    The Schur complement is a small difference of large terms, so the entries that are left out
    would spoil it. Measured directly, it has only the square of their error.
    """
    layout, in_blocks = first.layout, first.layout.in_blocks
    is_costly = problem.needs_full[layout.coordinates[: layout.shared]]
    found = products(problem, x, first.moves, is_costly)
    left_over = found.T[in_blocks] * (in_blocks >= 0)[:, :, None]
    # This keeps found · moves, and gives the blocks the pull that was left over along them.
    crossed = left_over.reshape(first.following.shape).T @ first.following
    shared = first.shared - first.schur + _symmetric(found @ first.moves.T, is_costly)
    return replace(first, shared=shared - crossed - crossed.T, between=first.between + left_over)


def refined(problem: Problem, x: Floats, curvature: Curvature) -> Curvature:
    """Makes a whole Hessian exact in the few directions that decide the variances of some probes.

    Those are the probes' own responses, and then the responses to the errors that were found in
    them, as in Lanczos's method. Each direction costs one full gradient. Held gradients can also
    make a direction seem to curve down, so any such direction is measured too.
    """
    members = (np.isin(problem.free, probe) for probe in problem.structure.probes)
    probes = [own for own in members if own.any()]
    if not probes or not curvature.is_finite:
        return curvature
    matrix, doubtful = curvature.shared, np.zeros((x.size, 0))
    try:
        root = linalg.lapack.dtrtri(linalg.cholesky(matrix))[0]
    except linalg.LinAlgError:
        values, vectors = linalg.eigh(matrix, driver="evd")
        sizes = np.maximum(np.abs(values), FLAT / 10)
        matrix, root = (vectors * sizes) @ vectors.T, vectors / np.sqrt(sizes)
        doubtful = np.eye(x.size)[:, values < FLAT]
    # In whitened coordinates that matrix is the identity.
    wanted = np.hstack([root.T @ np.transpose(probes), doubtful])
    wanted /= np.linalg.norm(wanted, axis=0)
    known, exact = np.zeros((2, len(matrix), 0))
    for _ in range(_ROUNDS):
        new, sizes, _ = np.linalg.svd(wanted - known @ (known.T @ wanted), full_matrices=False)
        if not (new := new[:, sizes > _SMALL_ERROR]).size:
            break
        found = products(problem, x, (root @ new).T, np.ones(new.shape[1], dtype=bool)).T
        known, exact, wanted = np.hstack([known, new]), np.hstack([exact, found]), root.T @ found
    held, inner = matrix @ (root @ known), (root @ known).T @ exact
    change = exact @ np.linalg.solve((inner + inner.T) / 2, exact.T) - held @ held.T
    return replace(curvature, shared=matrix + change)
