"""A Hessian in the shape of an arrow, and its algebra.

Most parameters of a large model belong to one sample. They form a small block that interacts with
the shared parameters, and only weakly with the other blocks. So the Hessian is kept as

    [ A  Bᵀ ]
    [ B  D  ]      with D block-diagonal,

and is inverted through the Schur complement A − Bᵀ D⁻¹ B. The work is then linear in the blocks.
That is good enough to find the minimum, but not for standard errors. The last Hessian of a fit
has no blocks, and A is the whole of it; so has every Hessian of a small model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from fishmark._arrays import Floats, Integers
from fishmark.inference.inverse import Inverse

# A curvature below this, a standard error over 100, cannot be told from rounding.
FLAT = 1e-4


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each coordinate stands: the shared ones first, and then the blocks, padded alike."""

    places: Integers  # by coordinate
    shared: int
    blocks: int
    block_size: int

    @classmethod
    def of(cls, size: int, blocks: list[Integers]) -> "Layout":
        block_size = max(map(len, blocks), default=1)
        places, shared = np.full(size, -1), size - sum(map(len, blocks))
        for i, block in enumerate(blocks):
            places[block] = shared + i * block_size + np.arange(block.size)
        places[places < 0] = np.arange(shared)
        return cls(places, shared, len(blocks), block_size)

    @cached_property
    def coordinates(self) -> Integers:
        """By place, with -1 for padding."""
        result = np.full(self.shared + self.blocks * self.block_size, -1)
        result[self.places] = np.arange(self.places.size)
        return result

    @property
    def in_blocks(self) -> Integers:
        """The coordinate at each place in the blocks, or -1 for padding, a row for each block."""
        return self.coordinates[self.shared :].reshape(self.blocks, self.block_size)


@dataclass(frozen=True, eq=False)
class Curvature:
    layout: Layout
    shared: Floats  # A
    between: Floats  # B, by block, place in it, and shared coordinate
    blocks: Floats  # D; padding has 1 on the diagonal

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.shared, self.between, self.blocks))

    def diagonal(self) -> Floats:
        own = np.diagonal(self.blocks, axis1=1, axis2=2)
        return np.append(self.shared.diagonal(), own)[self.layout.places]

    def plus(self, rows: Integers, columns: Integers, values: Floats) -> "Curvature":
        """Adds the entries of a symmetric matrix, which must not join two blocks."""
        first, size = self.layout.shared, self.layout.block_size
        rows, columns = self.layout.places[rows], self.layout.places[columns]
        shared, between, blocks = self.shared.copy(), self.between.copy(), self.blocks.copy()
        own = (rows < first) & (columns < first)
        np.add.at(shared, (rows[own], columns[own]), values[own])
        own = (rows >= first) & (columns < first)
        np.add.at(between, (*np.divmod(rows[own] - first, size), columns[own]), values[own])
        own = (rows >= first) & (columns >= first)
        cells = *np.divmod(rows[own] - first, size), (columns[own] - first) % size
        np.add.at(blocks, cells, values[own])
        return Curvature(self.layout, shared, between, blocks)

    def plus_diagonal(self, values: Floats) -> "Curvature":
        return self.plus(np.arange(values.size), np.arange(values.size), values)

    @cached_property
    def following(self) -> Floats:
        """−D⁻¹ B: how the best coordinates of the blocks move with each shared one."""
        moves = -np.linalg.inv(self.blocks) @ self.between
        return moves.reshape(self.layout.in_blocks.size, self.layout.shared)

    @cached_property
    def schur(self) -> Floats:
        """The Hessian of the shared coordinates, when the blocks follow them."""
        if not self.layout.blocks:
            return self.shared
        return self.shared + self.between.reshape(self.following.shape).T @ self.following

    @cached_property
    def moves(self) -> Floats:
        """A row for each shared coordinate: the whole move in which the blocks follow it."""
        return np.vstack([np.eye(self.layout.shared), self.following])[self.layout.places].T

    def inverse(self) -> Inverse | None:
        """None unless the Hessian is positive definite."""
        if not self.layout.places.size:
            return Inverse.of(self.shared)
        try:
            np.linalg.cholesky(self.blocks)
            factor = linalg.cholesky(self.schur.T)  # which is in LAPACK's order
        except (linalg.LinAlgError, ValueError):
            return None
        if not self.layout.blocks:
            upper = linalg.lapack.dpotri(factor, overwrite_c=True)[0]
            whole = upper.T + upper
            np.fill_diagonal(whole, upper.diagonal())
            return Inverse.of(whole)
        rows, columns = np.broadcast_arrays(
            self.layout.in_blocks[:, :, None], self.layout.in_blocks[:, None, :]
        )
        real, size = (rows >= 0) & (columns >= 0), self.layout.places.size
        entries = np.linalg.inv(self.blocks)[real], (rows[real], columns[real])
        within = Inverse.of(sparse.csr_array(entries, shape=(size, size)))
        return within.plus((self.moves.T @ linalg.lapack.dtrtri(factor)[0]).T)

    def quadratic(self, vector: Floats) -> float:
        """The product vᵀ H v."""
        placed = np.append(vector, 0)[self.layout.coordinates]
        shared = placed[: self.layout.shared]
        own = placed[self.layout.shared :].reshape(self.layout.in_blocks.shape)
        within = np.einsum("bi,bij,bj->", own, self.blocks, own)
        return float(
            shared @ self.shared @ shared + 2 * np.sum(own * (self.between @ shared)) + within
        )

    def log_determinant(self) -> float:
        """Of a Hessian that is positive definite."""
        return float(np.linalg.slogdet(self.schur)[1] + np.linalg.slogdet(self.blocks)[1].sum())

    def mended(self, rule: Callable[[Floats], Floats]) -> "Curvature":
        """With the eigenvalues of the blocks and of the Schur complement changed by `rule`."""

        def mend(matrices: Floats) -> Floats:
            values, vectors = np.linalg.eigh(matrices)
            return np.asarray((vectors * rule(values)[..., None, :]) @ vectors.swapaxes(-1, -2))

        blocks = mend(self.blocks)
        # The blocks go on following the shared coordinates as they did.
        between = -blocks @ self.following.reshape(self.between.shape)
        alone = Curvature(self.layout, np.zeros(self.shared.shape), between, blocks)
        return replace(alone, shared=mend(self.schur) - alone.schur)

    def at_least(self, floor: Floats) -> "Curvature":
        """With the Schur complement raised in the directions where it is below another matrix."""
        values, below = linalg.eigh(self.schur - floor, subset_by_value=(-np.inf, 0), driver="evr")
        return replace(self, shared=self.shared - (below * values) @ below.T)

    def positive_inverse(self) -> Inverse:
        """For a descent, whether the Hessian is sound or not. It allows no step much above 1."""
        size = self.layout.places.size
        inverse = self.plus_diagonal(np.full(size, 0.05)).inverse()
        if inverse is None and self.is_finite:
            inverse = self.mended(lambda values: np.abs(values) + 1).inverse()
        return inverse or cautious_inverse(size)

    def flat_directions(self) -> Floats:
        """Rows of length 1 along which there is no upward curvature, or else the least of it."""
        values, vectors = linalg.eigh(self.schur)
        moves = vectors.T[values <= max(values[0], FLAT)] @ self.moves
        return np.asarray(moves / np.linalg.norm(moves, axis=1, keepdims=True))


def cautious_inverse(size: int) -> Inverse:
    """For a descent that knows nothing yet."""
    return Inverse.of(sparse.csr_array(0.01 * sparse.identity(size)))
