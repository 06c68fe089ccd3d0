"""The spreads of penalised deviations, by approximate marginal likelihood.

Fellner-Schall updates are iterated on the quadratic approximation of the objective, which needs
no new Hessian. Each spread has a gamma prior of shape 2 whose mode is its typical value. That
keeps it about one standard error away from zero, where the deviations' uncertainty would vanish,
and leaves it at the typical value when the data say nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.curvature import Curvature
from fishmark.inference.inverse import Inverse
from fishmark.inference.optimise import Minimum
from fishmark.inference.problem import Problem

SETTLED = 0.1  # a change in the logarithm of a spread
_ITERATIONS = 10
_LARGEST_FACTOR = 50.0  # of change in one update, beyond which the approximation is not trusted


@dataclass(frozen=True)
class Entries:
    """Of a sparse matrix. SciPy's own take longer to make than a small fit's algebra takes."""

    rows: Integers
    columns: Integers
    values: Floats

    def times(self, vector: Floats, size: int) -> Floats:
        return np.bincount(self.rows, self.values * vector[self.columns], size).astype(float)

    def dense(self, shape: tuple[int, int]) -> Floats:
        matrix = np.zeros(shape)
        np.add.at(matrix, (self.rows, self.columns), self.values)
        return matrix

    def squared(self) -> tuple[Integers, "Entries"]:
        """The transpose times the matrix, and the row that each entry comes from.

        The entries must be in the order of their rows.
        """
        first, end = (np.searchsorted(self.rows, self.rows, side) for side in ("left", "right"))
        one, later = np.nonzero(np.arange((end - first).max()) < (end - first)[:, None])
        other = first[one] + later
        values = self.values[one] * self.values[other]
        return self.rows[one], Entries(self.columns[one], self.columns[other], values)


@dataclass(frozen=True)
class Term:
    """A penalty near a point."""

    name: str
    typical: float
    largest: float
    slopes: Entries  # of the contrasts in the coordinates
    contrasts: Floats  # at the minimum
    pull: Floats  # the gradient of the penalty, at a spread of 1
    sources: Integers  # the contrast that each of the following entries comes from
    precision: Entries  # the penalty's Hessian, at a spread of 1

    def variances(self, covariance: Inverse) -> Floats:
        """Of the contrasts."""
        entries = covariance.entries(self.precision.rows, self.precision.columns)
        terms = self.precision.values * entries
        return np.bincount(self.sources, terms, self.contrasts.size).astype(float)


@dataclass(frozen=True)
class Update:
    spreads: Mapping[str, float]
    curvature: Curvature  # the Hessian as it would be with them
    matters: bool  # some spread changes by over a tenth, and by much of its own standard error


def update_spreads(problem: Problem, minimum: Minimum, *, is_rough: bool = False) -> Update:
    """Better spreads, from near a minimum.

    Off the floor of a curved ridge, a contrast can seem less certain than its penalty alone would
    leave it. That is not believed of a minimum that `is_rough`.
    """
    terms = estimated_terms(problem, minimum.x)
    old = problem.spreads
    errors = dict.fromkeys(old, 0.0)  # of their logarithms
    spreads, curvature, gradient = dict(old), minimum.hessian, minimum.gradient
    covariance = minimum.covariance
    for _ in range(_ITERATIONS if terms else 0):
        if covariance is None:
            break
        shift = -(covariance @ gradient)
        proposed = dict(spreads)
        for term in terms:
            spread = spreads[term.name]
            # Fixed parameters count as known deviations.
            told = 1 - term.variances(covariance) / spread**2
            used = max(np.sum(np.maximum(told, 0) if is_rough else told), 0)
            errors[term.name] = 1 / np.sqrt(2 * used + 2)
            size = np.sum((term.contrasts + term.slopes.times(shift, term.contrasts.size)) ** 2)
            target = np.sqrt((size + spread**2) / (used + spread / term.typical))
            limits = old[term.name] / _LARGEST_FACTOR, old[term.name] * _LARGEST_FACTOR
            proposed[term.name] = min(float(np.clip(target, *limits)), term.largest)

        changes = [(term, proposed[term.name] ** -2 - old[term.name] ** -2) for term in terms]
        gradient = minimum.gradient + sum(change * term.pull for term, change in changes)
        new_curvature = minimum.hessian.plus(
            np.concatenate([term.precision.rows for term in terms]),
            np.concatenate([term.precision.columns for term in terms]),
            np.concatenate([change * term.precision.values for term, change in changes]),
        )
        covariance = new_curvature.inverse()
        settled = largest_change(spreads, proposed) < 0.01
        if covariance is not None or spreads == old:
            spreads, curvature = proposed, new_curvature
        if settled:
            break
    matters = any(
        abs(np.log(spreads[name] / old[name])) > max(SETTLED, errors[name] / 2) for name in old
    )
    return Update(spreads, curvature, matters)


def damp(
    before: Mapping[str, float], now: Mapping[str, float], proposed: Mapping[str, float]
) -> Mapping[str, float]:
    """A spread that turns back goes only half way, or it might swing for ever."""
    return {
        name: float(np.sqrt(new * now[name]))
        if (new - now[name]) * (now[name] - before[name]) < 0
        else new
        for name, new in proposed.items()
    }


def largest_change(old: Mapping[str, float], new: Mapping[str, float]) -> float:
    return max((abs(float(np.log(new[name] / old[name]))) for name in old), default=0.0)


def estimated_terms(problem: Problem, x: Floats) -> list[Term]:
    """The penalties whose spreads are estimated."""
    working, stretch = problem.working(x), problem.stretch(x)
    terms = []
    for penalty in problem.structure.penalties:
        columns = problem.column[penalty.parameters]
        free = columns >= 0
        if penalty.name in problem.fixed_spreads or not free.any():
            continue
        whole = Entries(penalty.rows, penalty.parameters, penalty.weights)
        contrasts = whole.times(working, penalty.size)
        rows, columns = penalty.rows[free], columns[free]
        slopes = Entries(rows, columns, penalty.weights[free] * stretch[columns])
        pull = Entries(columns, rows, slopes.values).times(contrasts, x.size)
        limits = penalty.typical_spread, penalty.largest_spread
        terms.append(Term(penalty.name, *limits, slopes, contrasts, pull, *slopes.squared()))
    return terms
