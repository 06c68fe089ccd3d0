"""Straightens, for a sampler, the ridge of a parameter that the data know only in a product.

They fix how much a fish of middling length grows, but not how much of that is the rate and how
much the length that is left to grow. The second factor is curved in its parameters, and so is the
ridge. A sampler therefore has a coordinate for the product in place of one for the rate. The other
parameters stay as they are, so the Jacobian is 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.problem import Problem

# From the working values of some parameters to the log of a factor, and its slopes in them.
LogFactor = Callable[[Sequence[float]], tuple[float, Sequence[float]]]


@dataclass(frozen=True)
class Product:
    """Of the parameter `rate` and a factor of the `others`. The best known of several is used."""

    rate: str
    others: tuple[str, ...]
    log_factors: Sequence[LogFactor]


class Shear:
    """It moves the rate's coordinate so as to undo a change in the factor."""

    def __init__(self, problem: Problem, x: Floats, covariance: Floats, product: Product) -> None:
        """Any of the others that is fixed or bounded counts as a constant."""
        indices = [problem.index[name] for name in product.others]
        self._rate = int(problem.column[problem.index[product.rate]])
        self._unit = float(problem.units[self._rate])
        self._working = problem.working(x)[indices].tolist()
        self._drivers = [
            (place, int(problem.column[i]), problem.parameters[i].unit)
            for place, i in enumerate(indices)
            if _is_unbounded(problem, product.others[place])
        ]

        def variance(log_factor: LogFactor) -> float:
            row = self._product_slopes(log_factor, x.size)
            return float(row @ covariance @ row)

        self._log_factor = min(product.log_factors, key=variance)
        self._centre = self._log_factor(self._working)[0]

    def _product_slopes(self, log_factor: LogFactor, size: int) -> Floats:
        row, slopes = np.zeros(size), log_factor(self._working)[1]
        row[self._rate] = 1
        for place, column, unit in self._drivers:
            row[column] = slopes[place] * unit / self._unit
        return row

    def turn(self, root: Floats) -> None:
        """Changes a root of the covariance, in place, into that of the product and the rest."""
        root[self._rate] = self._product_slopes(self._log_factor, len(root)) @ root

    def apply(self, offset: Floats, sign: float = 1) -> Sequence[float]:
        """Works in place, and a `sign` of -1 undoes it. Gives the slopes of the factor."""
        working = self._working.copy()
        for place, column, unit in self._drivers:
            working[place] += unit * float(offset[column])
        value, slopes = self._log_factor(working)
        offset[self._rate] -= sign * (value - self._centre) / self._unit
        return slopes

    def adjoint(self, slopes: Sequence[float], gradient: Floats) -> None:
        """Changes the gradient in place."""
        pull = float(gradient[self._rate]) / self._unit
        for place, column, unit in self._drivers:
            gradient[column] -= pull * slopes[place] * unit


def find_shears(
    problem: Problem, x: Floats, covariance: Floats, products: Sequence[Product]
) -> list[Shear]:
    return [
        Shear(problem, x, covariance, own) for own in products if _is_unbounded(problem, own.rate)
    ]


def _is_unbounded(problem: Problem, name: str) -> bool:
    """A sampler has coordinates of another kind for a bounded parameter."""
    column = problem.column[problem.index[name]]
    return bool(column >= 0 and np.isinf([problem.lower[column], problem.upper[column]]).all())
