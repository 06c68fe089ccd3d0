"""One model of histories, fitted, with what the data do and do not determine about it.

Such a likelihood often has no proper maximum. A probability may be 0 or 1, so that a coefficient
is infinite, or two may be known only by their product. Both leave directions with no curvature. A
quantity is estimable if it does not change along any of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.special import expit

from fishmark._arrays import Flags, Floats
from fishmark.inference.estimate import Estimate, Progress, one_blas_thread
from fishmark.inference.intervals import Z95
from fishmark.inference.parameters import Parameter, ParameterSettings, settle_parameters
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure

_ITERATIONS = 300
_SETTLED = 1e-10  # the gain that a Newton step promises
_LONGEST_STEP = 3.0  # in any logit
_EXTREME = 12.0  # a logit beyond this is a probability of 0 or 1
_FLAT = 1e-7  # curvature, along a direction that changes the logits by a length of 1
_DIFFERENCE = 1e-4


@dataclass(frozen=True, eq=False)
class Logits:
    """A model before it is fitted. `matrix` has a row for each probability."""

    problem: Problem
    matrix: sparse.csr_array

    @classmethod
    def build(
        cls,
        core: str,
        data: dict[str, Any],
        names: list[str],
        matrix: sparse.csr_array,
        starts: Floats,
        settings: ParameterSettings,
        saved: Sequence[Parameter],
    ) -> "Logits":
        """Each coefficient counts in units of its column's size, so a covariate's unit is no
        matter.
        """
        squares, filled = (
            np.bincount(matrix.indices, w, len(names)) for w in (matrix.data**2, matrix.data != 0)
        )
        s = Structure()
        own = s.add_all(
            Parameter(name, float(start), "identity", unit=float(unit))
            for name, start, unit in zip(names, starts, np.sqrt(filled / squares), strict=True)
        )
        s.link("coefficients", own, np.arange(own.size))
        s.parameters = settle_parameters(s.parameters, settings, saved)
        design = {
            "coefficients": own.size,
            "row_starts": matrix.indptr,
            "columns": matrix.indices,
            "entries": matrix.data,
        }
        return cls(Problem(core, data | design, s, settings.spreads), matrix)

    @cached_property
    def basis(self) -> Floats:
        """Directions in the coordinates that change the logits by orthonormal vectors."""
        free, units = self.problem.free, self.problem.units
        gram = (self.matrix.T @ self.matrix).toarray()[np.ix_(free, free)] * np.outer(units, units)
        return (
            np.asarray(
                linalg.solve_triangular(linalg.cholesky(gram), np.eye(free.size)), dtype=np.float64
            )
            if free.size
            else gram
        )

    def change(self, x: Floats, directions: Floats) -> Floats:
        """Of all the coefficients, along directions in the basis."""
        result = np.zeros((len(self.problem.parameters), directions.shape[1]))
        result[self.problem.free] = self.problem.stretch(x)[:, None] * (self.basis @ directions)
        return result

    def curvature(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The objective, and its gradient and Hessian in the basis."""
        value, gradient = self.problem.evaluate(x)
        near = self.problem.held_gradient
        rows = [
            (near(x + step) - near(x - step)) / (2 * _DIFFERENCE)
            for step in _DIFFERENCE * self.basis.T
        ]
        hessian = np.reshape(rows, self.basis.shape) @ self.basis
        return value, gradient @ self.basis, (hessian + hessian.T) / 2

    def fit(self) -> "Candidate":
        """By Newton steps, which also run quickly toward an infinite coefficient."""
        x, settled = self.problem.coordinates(), False
        with one_blas_thread():
            for _ in range(_ITERATIONS):
                value, gradient, hessian = self.curvature(x)
                values, vectors = np.linalg.eigh(hessian)
                floor = 1e-13 * np.abs(values).max(initial=1)
                step = -vectors @ (gradient @ vectors / np.maximum(np.abs(values), floor))
                gain = -gradient @ step
                if settled := bool(gain < _SETTLED and np.isfinite(value)):
                    break
                # Damping shortens the step in the flat directions first.
                damping = floor
                while np.abs(
                    self.matrix @ self.change(x, step[:, None])
                ).max() > _LONGEST_STEP or not (
                    self.problem.value(x + self.basis @ step) <= value + 1e-14 * abs(value)
                ):
                    damping = max(
                        4 * damping,
                        1e-3 * float(np.linalg.norm(gradient)) / np.sqrt(self.matrix.shape[0]),
                    )
                    step = -vectors @ (gradient @ vectors / (np.abs(values) + damping))
                    if damping > 1e20:
                        break
                if settled := bool(np.isfinite(value) and -gradient @ step < _SETTLED):
                    break
                x = x + self.basis @ step
            return Candidate(self, x, settled)


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Logits
    x: Floats
    settled: bool

    @cached_property
    def coefficients(self) -> Floats:
        return self.model.problem.working(self.x)

    @cached_property
    def logits(self) -> Floats:
        return self.model.matrix @ self.coefficients

    @cached_property
    def log_likelihood(self) -> float:
        return self.model.problem.log_likelihood(self.x)

    @cached_property
    def _directions(self) -> tuple[Floats, Floats, Floats]:
        """In the basis: a root of the covariance, the directions to a boundary, and other flat
        ones.
        """
        model = self.model
        values, vectors = np.linalg.eigh(model.curvature(self.x)[2])
        flat = values < max(_FLAT, 1e-10 * values.max(initial=0))
        root, null = vectors[:, ~flat] / np.sqrt(values[~flat]), vectors[:, flat]
        moved = model.matrix[np.abs(self.logits) < _EXTREME] @ model.change(self.x, null)
        shares, turn = np.linalg.eigh(moved.T @ moved)
        return root, null @ turn[:, shares < 1e-6], null @ turn[:, shares >= 1e-6]

    @cached_property
    def _changes(self) -> tuple[Floats, ...]:
        return tuple(self.model.change(self.x, directions) for directions in self._directions)

    @property
    def parameters(self) -> int:
        """The estimable ones. A probability of 0 or 1 is an estimate."""
        return self.x.size - self._directions[2].shape[1]

    @property
    def is_regular(self) -> bool:
        return self._directions[0].shape[1] == self.x.size

    def variance(self, slopes: Floats) -> Floats:
        """Of quantities with these slopes in the coefficients."""
        return np.sum((slopes @ self._changes[0]) ** 2, axis=1)

    def loose(self, slopes: Floats, scale: Floats | None = None) -> tuple[Flags, Flags]:
        """Whether each changes on the way to a boundary, and whether it is confounded.

        A change counts if it is not tiny beside `scale`, by default that in any direction.
        """
        if scale is None:
            scale = np.linalg.norm(slopes @ self.model.change(self.x, np.eye(self.x.size)), axis=1)
        to_boundary, confounded = (
            np.linalg.norm(slopes @ change, axis=1) > 1e-3 * scale for change in self._changes[1:]
        )
        return to_boundary, confounded

    def probabilities(self, design: Floats) -> tuple[Floats, Floats]:
        """Estimates and variances.

        One on a boundary has no variance, and one confounded neither.
        """
        logits = design @ self.coefficients
        to_boundary, confounded = self.loose(design)
        extreme = to_boundary & (np.abs(logits) >= _EXTREME)
        chance = np.where(
            extreme, logits > 0, np.where(to_boundary | confounded, np.nan, expit(logits))
        )
        return chance, np.where(
            extreme, np.nan, (chance * (1 - chance)) ** 2 * self.variance(design)
        )

    def table(self, inflation: float) -> pd.DataFrame:
        """The coefficients: infinite on a boundary, and missing where they are confounded."""
        parameters, each = self.model.problem.parameters, np.eye(self.coefficients.size)
        to_boundary, confounded = self.loose(each)
        large = np.abs(self.coefficients) / [p.unit for p in parameters] > _EXTREME / 2
        estimate = np.where(to_boundary | confounded, np.nan, self.coefficients)
        error = np.sqrt(inflation * self.variance(each)) + 0 * estimate
        infinite = np.copysign(np.inf, self.coefficients)
        return pd.DataFrame(
            {
                "name": [p.name for p in parameters],
                "estimate": np.where(to_boundary & large & ~confounded, infinite, estimate),
                "se": error,
                "lower": estimate - Z95 * error,
                "upper": estimate + Z95 * error,
            }
        )

    def findings(self) -> tuple[list[str], list[str]]:
        """The names of the coefficients that are not finite, and of those that are confounded."""
        names = np.array([p.name for p in self.model.problem.parameters])
        to_boundary, confounded = self.loose(np.eye(names.size))
        return names[to_boundary & ~confounded].tolist(), names[confounded].tolist()

    def estimate(self, failure: str | None) -> Estimate:
        root = self.model.basis @ self._directions[0]
        covariance = None if failure else root @ root.T
        return Estimate(
            self.x, {}, self.model.problem.value(self.x), self.log_likelihood, covariance, failure
        )


def fit_all(models: Sequence[Logits], progress: Progress | None) -> list[Candidate]:
    candidates = []
    for i, model in enumerate(models):
        if progress:
            progress(f"Model {i + 1} of {len(models)}", i / len(models))
        candidates.append(model.fit())
    return candidates
