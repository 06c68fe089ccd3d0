"""BFGS that forgets nothing, and starts from any guess at the inverse Hessian.

SciPy's BFGS multiplies whole matrices in each step, which takes far longer than a gradient here.
Its L-BFGS forgets too much, and needs the Hessian renewed several times on the way.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.inverse import Inverse

_TRIALS = 30  # in one line search


class Objective(Protocol):
    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""


@dataclass(frozen=True)
class Point:
    x: Floats
    value: float
    settled: bool  # the descent stopped of its own accord
    inverse: Inverse  # what the descent learnt of the inverse Hessian


def descend(
    problem: Objective,
    x: Floats,
    inverse: Inverse,
    budget: int,
    tolerance: float,
    least_gain: float = 0.0,
    noise: float = 0.0,
) -> Point:
    """Takes at most `budget` steps, until the next is under `tolerance` standard errors.

    `inverse` is a guess at the inverse Hessian. A coordinate whose row is zero there does not move.
    It also stops once ten steps together have gained less than `least_gain`. `noise` is the
    relative error of the objective's values.
    """
    value, gradient = problem.evaluate(x)
    if not np.isfinite(value) or not x.size:
        return Point(x, value, True, inverse)
    known = inverse.weights.size
    weights = np.append(inverse.weights, np.tile([0.5, -0.5], budget))
    rows = np.empty((weights.size, x.size))
    rows[:known] = inverse.rows
    pull, gain, settled = inverse @ gradient, np.inf, False
    values = []
    for _ in range(budget):
        values.append(value)
        slope = float(gradient @ pull)
        has_stalled = len(values) > 10 and values[-11] - value < least_gain
        if settled := slope < tolerance**2 or has_stalled:
            break
        # Coordinates are of order 1, and a step seldom gains much more than the last.
        length = min(1.0, 1 / np.abs(pull).max(), 4 * gain / slope)
        found = _line_search(problem, x, value, pull, slope, length, noise * abs(value))
        if found is None:
            break
        step, change, old_pull = found[0] - x, found[2] - gradient, pull
        x, value, gradient, gain = found
        pull = inverse @ gradient
        if (bend := step @ change) > 1e-3 * (step @ (change - gradient)):
            expected = pull - old_pull
            mend = ((1 + change @ expected / bend) / 2 * step - expected) / bend
            # The update is step · mendᵀ + mend · stepᵀ, which is a difference of two squares.
            balance = np.sqrt(np.sqrt((mend @ mend + 1e-300) / (step @ step)))
            rows[known] = step * balance + mend / balance
            rows[known + 1] = step * balance - mend / balance
            known += 2
            inverse = Inverse(inverse.base, rows[:known], weights[:known])
            pull += step * (mend @ gradient) + mend * (step @ gradient)
    return Point(x, value, settled, inverse.compacted())


def _line_search(
    problem: Objective,
    x: Floats,
    start: float,
    pull: Floats,
    slope: float,
    length: float,
    noise: float,
) -> tuple[Floats, float, Floats, float] | None:
    """A lower point along `-pull`, with its value, its gradient and what it gains."""
    best, shortened = None, False
    for _ in range(_TRIALS):
        value, gradient = problem.evaluate(trial := x - length * pull)
        # Where they agree within the noise, the slopes tell the gain better than the values do.
        by_slopes = length * (slope + float(gradient @ pull)) / 2
        gain = by_slopes if abs(start - value - by_slopes) < noise else start - value
        if gain > (best[3] if best else 1e-4 * length * slope):
            best = trial, value, gradient, gain
            if shortened or gradient @ pull < 0.9 * slope:
                break
            length *= 4
        elif best:
            break
        else:  # to the bottom of a parabola, or to a tenth where the value is infinite
            length *= max(0.1, length * slope / 2 / (length * slope - gain))
            shortened = True
    return best
