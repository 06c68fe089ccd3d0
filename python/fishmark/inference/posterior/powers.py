"""Evens out, for a sampler, the parameters that are fitted as logarithms but act by adding.

A small variance is lost among the others, and a large one is ruled out. On the log scale that is a
long plain that ends in a wall. Here a sampler's coordinate is like the logarithm where the value is
too small to matter, and like the variance itself above that.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fishmark._arrays import Floats
from fishmark.inference.problem import Problem


def softplus(value: float) -> float:
    return max(value, 0) + math.log1p(math.exp(-abs(value)))


def inverse_softplus(value: float) -> float:
    return value + math.log(-math.expm1(-value))


@dataclass(frozen=True)
class Power:
    """The parameter to the power `exponent` is in proportion to softplus(centre + rate · move).

    A small move is the same on both scales.
    """

    coordinate: int
    exponent: float
    centre: float
    rate: float

    def warp(self, move: float) -> tuple[float, float, float]:
        """The move of the logarithm, its slope, and the derivative of the log of that slope."""
        at = max(self.centre + self.rate * move, -500)
        size = softplus(at)
        share = math.exp(at - size)
        warped = math.log(size / softplus(self.centre)) / self.exponent
        return (
            warped,
            self.rate * share / size / self.exponent,
            self.rate * (1 - share - share / size),
        )

    def unwarp(self, move: float) -> float:
        size = softplus(self.centre) * math.exp(min(self.exponent * move, 500))
        return (inverse_softplus(size) - self.centre) / self.rate


def find_powers(problem: Problem, errors: Floats, exponents: Mapping[str, float]) -> list[Power]:
    """A value counts as too small to matter when it is within its standard error of zero."""
    powers = []
    for i, name in enumerate(problem.names):
        if exponent := exponents.get(name):
            size = 1 / abs(exponent * float(errors[i]))
            centre = inverse_softplus(size)
            powers.append(Power(i, exponent, centre, exponent * size / math.exp(centre - size)))
    return powers
