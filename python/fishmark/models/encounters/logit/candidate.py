"""One model of histories, fitted, with what the data do and do not determine about it.

Such a likelihood often has no proper maximum. A probability may be 0 or 1, so that a coefficient
is infinite, or two may be known only by their product. Both leave directions with no curvature. A
quantity is estimable if it does not change along any of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.special import expit

from fishmark._arrays import Flags, Floats
from fishmark.inference.estimate import Estimate, Rival
from fishmark.inference.intervals import Z95, jacobian
from fishmark.inference.parameters import Parameter, ParameterSettings, settle_parameters
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure
from fishmark.inference.threads import one_blas_thread
from fishmark.models.encounters.logit.ridges import Function, Ridges

_ITERATIONS = 300
_LONGEST_STEP = 3.0  # in any logit
_LONG, _MOST_REPEATS = 0.01, 12  # the part of a step that is repeated, and how often at most
_EXTREME = 12.0  # a logit beyond this is a probability of 0 or 1
_FLAT = 1e-7  # curvature, along a direction that changes the logits by a length of 1
_CURVED = 1e-3  # a curvature that no error in the estimate could make of a flat direction
_DIFFERENCE = 1e-4
_FORWARD = 1e-6  # the largest change of a logit, in a forward difference
_CLEAR = 1e3  # times its error, for a curvature from forward differences to stand


def least_gain(value: float) -> float:
    """A fit has settled when a step promises less. Rounding would hide such a gain."""
    return max(1e-10, 1e-13 * abs(value))


@dataclass(frozen=True, eq=False)
class Logits:
    """A model before it is fitted. `matrix` has a row for each probability."""

    problem: Problem
    matrix: sparse.csr_array
    data: dict[str, Any]  # what the core is given
    ridges: Ridges | None = None  # any that the curvature at the optimum would not show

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
        return cls(Problem(core, data | design, s, settings.spreads), matrix, data | design)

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
        value, gradient, hessian = self.rough_curvature(x, self.problem)
        if _is_clearly_curved(hessian):
            return value, gradient, (hessian + hessian.T) / 2
        return self.central_curvature(x)

    def central_curvature(self, x: Floats) -> tuple[float, Floats, Floats]:
        """Only central differences can tell a flat direction from one that is nearly so."""
        value, gradient = self.problem.evaluate(x)
        near, steps = self.problem.evaluate_held, _DIFFERENCE * self.basis.T
        rows = [near(x + step)[1] - near(x - step)[1] for step in steps]
        hessian = np.reshape(rows, self.basis.shape) @ self.basis / (2 * _DIFFERENCE)
        return value, gradient @ self.basis, (hessian + hessian.T) / 2

    def rough_curvature(self, x: Floats, problem: Problem) -> tuple[float, Floats, Floats]:
        """The objective, gradient and forward-difference Hessian of this or a like problem."""
        value, gradient = problem.evaluate(x)
        rows = [problem.evaluate_held(x + step)[1] for step in (self._forward_sizes * self.basis).T]
        changes = (np.reshape(rows, self.basis.shape) - gradient) @ self.basis
        return value, gradient @ self.basis, changes / self._forward_sizes[:, None]

    @cached_property
    def _forward_sizes(self) -> Floats:
        directions = np.zeros((self.basis.shape[0], self.matrix.shape[1]))
        directions[:, self.problem.free] = self.problem.units * self.basis.T
        return _FORWARD / np.array([np.abs(self.matrix @ own).max() for own in directions])

    def fit(self, start: Floats | None = None) -> "Candidate":
        """By Newton steps, which also run quickly toward an infinite coefficient."""
        x, settled = self.problem.coordinates() if start is None else start, False
        curvature = self.curvature
        with one_blas_thread():
            for _ in range(_ITERATIONS):
                value, gradient, hessian = curvature(x)
                values, vectors = np.linalg.eigh(hessian)
                curvature = self.curvature if (values > _CURVED).all() else self.central_curvature
                floor = 1e-13 * np.abs(values).max(initial=1)
                step = -vectors @ (gradient @ vectors / np.maximum(np.abs(values), floor))
                gain = -gradient @ step
                if settled := bool(gain < least_gain(value) and np.isfinite(value)):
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
                if settled := bool(np.isfinite(value) and -gradient @ step < least_gain(value)):
                    break
                x = self._further(x + self.basis @ step, vectors, step @ vectors)
        curved = values > _CURVED
        if not settled or curved.all():
            return Candidate(self, x, settled, hessian=hessian if settled else None)
        # Beside a ridge that bends, a flat direction looks curved. One more step lands on it.
        last = -vectors[:, curved] @ (gradient @ vectors[:, curved] / values[curved])
        return Candidate(self, x + self.basis @ last, settled)

    def _further(self, x: Floats, directions: Floats, lengths: Floats) -> Floats:
        """Goes on along the long parts of a Newton step, as far as that gains.

        Toward an infinite coefficient each step has a length of 1, and would need its own Hessian.
        """
        is_long = np.abs(lengths) > _LONG
        move, value = (
            self.basis @ (directions[:, is_long] @ lengths[is_long]),
            self.problem.value(x),
        )
        for _ in range(_MOST_REPEATS if is_long.any() else 0):
            if not (further := self.problem.value(x + move)) < value:
                break
            x, value = x + move, further
        return x


def _is_clearly_curved(hessian: Floats) -> bool:
    """In every direction, and far beyond the error that its lack of symmetry shows."""
    if not np.isfinite(hessian).all() or (diagonal := hessian.diagonal()).min(initial=1) <= _CURVED:
        return False
    scaled = hessian / np.sqrt(np.outer(diagonal, diagonal))
    least = np.linalg.eigvalsh(scaled).min(initial=1)
    error = np.abs(scaled - scaled.T).max(initial=0)
    return bool(least > _CLEAR * error and least * diagonal.min(initial=1) > _CURVED)


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Logits
    x: Floats
    settled: bool
    rivals: tuple[Rival, ...] = ()
    hessian: Floats | None = field(default=None, repr=False)  # in the basis, if it is known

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
        hessian = model.curvature(self.x)[2] if self.hessian is None else self.hessian
        values, vectors = np.linalg.eigh(hessian)
        flat = values < max(_FLAT, 1e-10 * values.max(initial=0))
        root, null = vectors[:, ~flat] / np.sqrt(values[~flat]), vectors[:, flat]
        if not flat.any():
            return root, null, null
        moved = model.matrix[np.abs(self.logits) < _EXTREME] @ model.change(self.x, null)
        shares, turn = np.linalg.eigh(moved.T @ moved)
        return root, null @ turn[:, shares < 1e-6], null @ turn[:, shares >= 1e-6]

    @cached_property
    def _changes(self) -> tuple[Floats, ...]:
        return tuple(self.model.change(self.x, directions) for directions in self._directions)

    @property
    def parameters(self) -> int:
        """The estimable ones. A probability of 0 or 1 is an estimate."""
        return self.x.size - max(self._directions[2].shape[1], len(self.model.ridges or ()))

    @property
    def is_regular(self) -> bool:
        return self._directions[0].shape[1] == self.x.size and not self.model.ridges

    @property
    def coefficient_covariance(self) -> Floats:
        """In the directions that the data determine."""
        return self._changes[0] @ self._changes[0].T

    def variance(self, slopes: Floats) -> Floats:
        """Of quantities with these slopes in the coefficients."""
        return np.sum((slopes @ self._changes[0]) ** 2, axis=1)

    def loose(
        self, slopes: Floats, scale: Floats | None = None, function: Function | None = None
    ) -> tuple[Flags, Flags]:
        """Whether each changes on the way to a boundary, and whether it is confounded.

        A change counts if it is not tiny beside `scale`, by default that in any direction. The
        quantities are taken as linear in the coefficients, unless their `function` is given.
        """
        if scale is None:
            scale = self._reach(slopes)
        to_boundary, confounded = (
            np.linalg.norm(slopes @ change, axis=1) > 1e-3 * scale for change in self._changes[1:]
        )
        if not self.model.ridges:
            return to_boundary, confounded
        on_ridge = self.model.ridges.move(function or slopes.__matmul__)
        return to_boundary & ~on_ridge, confounded | on_ridge

    def _reach(self, slopes: Floats) -> Floats:
        return np.linalg.norm(slopes @ self.model.change(self.x, np.eye(self.x.size)), axis=1)

    def probabilities(self, design: Floats, logits: Floats | None = None) -> tuple[Floats, Floats]:
        """Estimates and variances. One on a boundary has no variance, and one confounded neither.

        For `logits` that are not linear in the coefficients, `design` holds their slopes.
        """
        if logits is None:
            logits = design @ self.coefficients
        to_boundary, confounded = self.loose(design)
        extreme = to_boundary & (np.abs(logits) >= _EXTREME)
        chance = np.where(
            extreme, logits > 0, np.where(to_boundary | confounded, np.nan, expit(logits))
        )
        return chance, np.where(
            extreme, np.nan, (chance * (1 - chance)) ** 2 * self.variance(design)
        )

    def derived(self, function: Function) -> tuple[Floats, Floats]:
        """A function of the coefficients, and its variance. At a boundary that may be 0."""
        values, slopes = function(self.coefficients), self.slopes(function)
        # Rounding alone gives slopes to a value that is pinned, as a number of fish by its catch.
        least = 1e-3 * np.abs(values) / np.sqrt(self.logits.size)
        to_boundary, confounded = self.loose(
            slopes, np.maximum(self._reach(slopes), least), function
        )
        vanishes = to_boundary & (np.abs(values) < 1e-4)
        values = np.where(vanishes, 0, np.where(to_boundary | confounded, np.nan, values))
        return values, np.where(to_boundary | confounded, np.nan, self.variance(slopes))

    def slopes(self, function: Function) -> Floats:
        """Of a function of the coefficients, with a column for each."""
        units = np.array([p.unit for p in self.model.problem.parameters])
        return jacobian(lambda move: function(self.coefficients + units * move), 0 * units) / units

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
        objective = self.model.problem.value(self.x)
        rivals = () if failure else self.rivals
        return Estimate(self.x, {}, objective, self.log_likelihood, covariance, failure, rivals)
