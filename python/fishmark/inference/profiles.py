"""Likelihood profiles, and the intervals that they give."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.inference.descent import descend
from fishmark.inference.intervals import Z95, jacobian
from fishmark.inference.inverse import Inverse
from fishmark.inference.optimise import ROUGH
from fishmark.inference.problem import Problem

LogQuantity = Callable[[Floats], tuple[float, Floats]]  # its log, and that log's slopes
_MOST_STEPS = 12
RISE_95 = Z95**2 / 2  # of the objective, at the ends of a 95% interval


def profile_limit(
    problem: Problem, x: Floats, root: Floats, quantity: Callable[[Floats], float], side: int
) -> float:
    """The least (`side` −1) or greatest (+1) value of a quantity within the 95% likelihood region.

    `x` is the minimum, and `root` a square root of the covariance. NaN if the search fails.
    """
    from scipy.optimize import minimize

    centre, best = quantity(x), problem.value(x)

    def slopes(z: Floats) -> Floats:
        return jacobian(lambda at: np.array(quantity(at)), x + root @ z) @ root

    first = slopes(np.zeros(x.size))
    error = float(np.linalg.norm(first))
    if error <= 1e-7 * abs(centre):
        return centre
    found = minimize(  # type: ignore[call-overload]
        lambda z: -side * (quantity(x + root @ z) - centre) / error,
        side * Z95 * first / error,
        jac=lambda z: -side * slopes(z) / error,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda z: max(best + RISE_95 - problem.value(x + root @ z), -1e6),
            "jac": lambda z: -problem.evaluate(x + root @ z)[1] @ root,
        },
        options={"ftol": 1e-5},
    )
    return quantity(x + root @ found.x) if found.success else np.nan


def profile(
    problem: Problem,
    x: Floats,
    covariance: Floats,
    inflation: float,
    name: str,
    terms: Sequence[str],
) -> pd.DataFrame:
    """The objective's rise above its minimum as one parameter is held, in `total` and by source.

    It steps out on each side until the total has passed the end of the 95% interval, or a bound.
    """
    column = int(problem.column[problem.index[name]])
    others, error = np.arange(x.size) != column, np.sqrt(covariance[column, column] * inflation)
    follow = covariance[column] / covariance[column, column]
    inverse = Inverse.of(covariance).holding(np.array([column]))

    def row(at: Floats) -> list[float]:
        return _row(problem, at, problem.natural(at)[name])

    rows = [row(x)]
    for side in (-1, 1):
        point, stride = x, side * 0.7 * error * follow
        for _ in range(_MOST_STEPS):
            start = min(point + stride, np.where(others, point, point + stride), key=problem.value)
            found = descend(problem, start, inverse, 300, ROUGH)
            if (
                not np.isfinite(found.value)
                or problem.stretch(found.x)[column] * problem.stretch(x)[column] <= 0
            ):
                break
            point, stride = found.x, found.x - point
            rows.append(row(point))
            if found.value - rows[0][1] > 1.5 * RISE_95 * inflation:
                break
    return _table(rows, terms, inflation)


class _Tethered:
    """A problem whose objective also ties the log of some quantity to a target, as by a spring."""

    def __init__(self, problem: Problem, quantity: LogQuantity, target: float, give: float) -> None:
        self._problem, self._quantity, self._target, self._give = problem, quantity, target, give

    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = self._problem.evaluate(x)
        if not np.isfinite(value):
            return value, gradient
        log, slopes = self._quantity(x)
        stretch = (log - self._target) / self._give
        return value + stretch**2 / 2, gradient + stretch / self._give * slopes


def profile_derived(
    problem: Problem,
    x: Floats,
    covariance: Floats,
    inflation: float,
    quantity: LogQuantity,
    terms: Sequence[str],
) -> pd.DataFrame:
    """The profile likelihood of a positive function of the parameters.

    Wherever a tethered descent ends, it is the best point for the value that it has reached.
    """
    centre, slopes = quantity(x)
    follow = covariance @ slopes
    variance = max(float(slopes @ follow), 1e-12)
    give, stride = np.sqrt(variance) / 3, 0.75 * np.sqrt(variance * inflation)
    inverse = Inverse.of(covariance).plus(follow[None], -1 / (variance + give**2))
    rows = [_row(problem, x, np.exp(centre))]
    for side in (-1, 1):
        point = x
        for step in range(1, _MOST_STEPS + 1):
            tethered = _Tethered(problem, quantity, centre + side * step * stride, give)
            point = descend(tethered, point, inverse, 300, ROUGH).x
            rows.append(_row(problem, point, np.exp(quantity(point)[0])))
            if rows[-1][1] - rows[0][1] > 1.5 * RISE_95 * inflation:
                break
    return _table(rows, terms, inflation)


def _row(problem: Problem, x: Floats, value: float) -> list[float]:
    sources = problem.tables(x)["likelihood"][0].tolist()
    total = problem.value(x)
    return [value, total, *sources, total - sum(sources)]


def _table(rows: list[list[float]], terms: Sequence[str], inflation: float) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["value", "total", *terms, "priors"])
    table.iloc[:, 1:] = (table.iloc[:, 1:] - table.iloc[0, 1:]) / inflation
    return table.sort_values("value", ignore_index=True)


def profile_interval(table: pd.DataFrame, estimate: float) -> tuple[float, float]:
    """Where the total first passes the 95% level on each side; NaN if it never does."""
    limits = []
    for side in (table[table["value"] <= estimate][::-1], table[table["value"] >= estimate]):
        # The root of the rise is nearly straight.
        root = np.maximum.accumulate(np.sqrt(2 * side["total"].clip(0).to_numpy()))
        limits.append(float(np.interp(Z95, root, side["value"], right=np.nan)))
    return limits[0], limits[1]
