"""The spreads of penalised deviations, by approximate marginal likelihood.

Fellner-Schall updates are iterated on the quadratic approximation of the objective, which needs
no new Hessian. Each spread has a gamma prior of shape 2 whose mode is its typical value. That
keeps it about one standard error away from zero, where the deviations' uncertainty would vanish,
and leaves it at the typical value when the data say nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fishmark._arrays import Floats
from fishmark.inference.curvature import inverse_root
from fishmark.inference.optimise import Minimum
from fishmark.inference.problem import Problem

SETTLED = 0.1  # a change in the logarithm of a spread
_ITERATIONS = 10
_LARGEST_FACTOR = 50.0  # of change in one update, beyond which the approximation is not trusted


@dataclass(frozen=True)
class _Term:
    name: str
    typical: float
    largest: float
    slopes: sparse.csr_array  # of the contrasts in the coordinates
    contrasts: Floats  # at the minimum
    precision: sparse.coo_array  # at a spread of 1


@dataclass(frozen=True)
class Update:
    spreads: Mapping[str, float]
    curvature: Floats  # the Hessian as it would be with them
    matters: bool  # some spread changes by over a tenth, and by much of its own standard error


def update_spreads(problem: Problem, minimum: Minimum) -> Update:
    """Better spreads, from near a minimum."""
    terms = _estimated_terms(problem, minimum.x)
    old = problem.spreads
    errors = dict.fromkeys(old, 0.0)  # of their logarithms
    spreads, curvature, gradient, root = dict(old), minimum.hessian, minimum.gradient, minimum.root
    for _ in range(_ITERATIONS if terms else 0):
        if root is None:
            break
        root = np.ascontiguousarray(root)  # or each sparse product would copy it
        shift = -root @ (gradient @ root)
        proposed = dict(spreads)
        for term in terms:
            spread = spreads[term.name]
            # The rows of a penalty are independent, and fixed parameters count as known deviations.
            used = len(term.contrasts) - np.sum((term.slopes @ root) ** 2) / spread**2
            errors[term.name] = 1 / np.sqrt(2 * max(used, 0) + 2)
            size = np.sum((term.contrasts + term.slopes @ shift) ** 2)
            target = np.sqrt((size + spread**2) / (max(used, 0) + spread / term.typical))
            limits = old[term.name] / _LARGEST_FACTOR, old[term.name] * _LARGEST_FACTOR
            proposed[term.name] = min(float(np.clip(target, *limits)), term.largest)

        new_curvature, gradient = minimum.hessian.copy(), minimum.gradient.copy()
        for term in terms:
            change = proposed[term.name] ** -2 - old[term.name] ** -2
            new_curvature[term.precision.row, term.precision.col] += change * term.precision.data
            gradient += change * (term.slopes.T @ term.contrasts)
        root = inverse_root(new_curvature)
        settled = largest_change(spreads, proposed) < 0.01
        if root is not None or spreads == old:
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


def _estimated_terms(problem: Problem, x: Floats) -> list[_Term]:
    working, stretch = problem.working(x), problem.stretch(x)
    terms = []
    for penalty in problem.structure.penalties:
        columns = problem.column[penalty.parameters]
        free = columns >= 0
        if penalty.name in problem.fixed_spreads or not free.any():
            continue
        rows, places = np.nonzero((penalty.contrasts != 0) & free)
        entries = penalty.contrasts[rows, places] * stretch[columns[places]]
        shape = len(penalty.contrasts), x.size
        slopes = sparse.csr_array((entries, (rows, columns[places])), shape=shape)
        contrasts = penalty.contrasts @ working[penalty.parameters]
        precision = sparse.coo_array(slopes.T @ slopes)
        limits = penalty.typical_spread, penalty.largest_spread
        terms.append(_Term(penalty.name, *limits, slopes, contrasts, precision))
    return terms
