"""An inverse Hessian, or a guess at one, in a form that stays cheap for thousands of parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fishmark._arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Inverse:
    """The symmetric matrix `base + rowsᵀ · diag(weights) · rows`.

    The base is dense for a small problem, and a few sparse blocks for a large one.
    """

    base: Floats | sparse.csr_array
    rows: Floats
    weights: Floats

    @classmethod
    def of(cls, base: Floats | sparse.csr_array) -> "Inverse":
        return cls(base, np.zeros((0, base.shape[0])), np.zeros(0))

    def __matmul__(self, vector: Floats) -> Floats:
        return np.asarray(self.base @ vector + (self.weights * (self.rows @ vector)) @ self.rows)

    def plus(self, rows: Floats, weight: float = 1.0) -> "Inverse":
        weights = np.append(self.weights, np.full(len(rows), weight))
        return Inverse(self.base, np.vstack([self.rows, rows]), weights)

    def entries(self, rows: Integers, columns: Integers) -> Floats:
        """A few of them, without working out the others."""
        others = (self.rows.T[rows] * self.rows.T[columns]) @ self.weights
        return np.asarray(np.ravel(self.base[rows, columns]) + others)

    def diagonal(self) -> Floats:
        return np.asarray(self.base.diagonal() + self.weights @ self.rows**2)

    def dense(self) -> Floats:
        if isinstance(self.base, np.ndarray) and not self.weights.size:
            return self.base
        whole = (self.rows.T * self.weights) @ self.rows
        if isinstance(self.base, np.ndarray):
            return whole + self.base
        base = sparse.coo_array(self.base)
        whole[base.row, base.col] += base.data
        return whole

    def compacted(self) -> "Inverse":
        """This matrix with its rows added into a dense base, once they cost more than that."""
        if isinstance(self.base, np.ndarray) and 2 * len(self.rows) > len(self.base):
            return Inverse.of(self.dense())
        return Inverse(self.base, self.rows.copy(), self.weights)

    def rearranged(self, sources: Integers) -> "Inverse":
        """For other coordinates. Each has its source among these, or -1 for a row of zeros."""
        kept = 1.0 * (sources >= 0)
        base = self.base[np.maximum(sources, 0)][:, np.maximum(sources, 0)]
        if isinstance(base, np.ndarray):
            base[sources < 0] = base[:, sources < 0] = 0
        else:
            base = sparse.csr_array(base * kept * kept[:, None])
        return Inverse(base, self.rows[:, sources] * kept, self.weights)

    def responses(self, coordinates: Integers) -> Floats:
        """Rows that span the moves in which the others follow some coordinates at their best.

        Each is one standard error long.
        """
        choice = np.arange(self.rows.shape[1]) == coordinates[:, None]
        own = (self.base @ choice.T.astype(float)).T
        own += (self.rows[:, coordinates].T * self.weights) @ self.rows
        values, vectors = np.linalg.eigh(own[:, coordinates])
        is_free = values > 1e-14 * values.max(initial=0)
        return np.asarray((vectors[:, is_free] / np.sqrt(values[is_free])).T @ own)

    def holding(self, held: Integers) -> "Inverse":
        """The inverse Hessian of the other coordinates alone, with zeros for the held ones."""
        sources = np.arange(self.rows.shape[1])
        sources[held] = -1
        return self.plus(self.responses(held), -1.0).rearranged(sources)
