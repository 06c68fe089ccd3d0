"""Standard errors and 95% intervals by the delta method."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.inference.parameters import Scale, one_natural
from fishmark.inference.problem import Problem
from fishmark.inference.threads import CORE_THREADS, on_threads, one_blas_thread

Z95 = 1.959963984540054
_STEP = 1e-7
Columns = dict[str, Floats]


def jacobian(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Forward differences of a function that returns a new array. The last axis runs over `x`."""
    centre = function(x)
    result = np.empty((x.size, *centre.shape))
    for i in range(x.size):
        moved = x.copy()
        moved[i] += _STEP
        result[i] = (function(moved) - centre) / (moved[i] - x[i])
    return np.ascontiguousarray(np.moveaxis(result, 0, -1))


def table_jacobian(
    problem: Problem, quantity: Callable[[dict[str, Floats]], Floats], x: Floats
) -> Floats:
    """Forward differences of a function of the core's tables, by held evaluations if they serve."""

    result = np.zeros((x.size, *quantity(problem.tables(x)).shape))

    def fill(columns: Integers) -> None:
        problem.tables(x)
        for held in (True, False):
            own = quantity(problem.tables_nearby(x, held=held))
            for i in columns[problem.costly[columns] != held]:
                moved = x.copy()
                moved[i] += _STEP
                change = quantity(problem.tables_nearby(moved, held=held)) - own
                result[i] = change / (moved[i] - x[i])

    threads, linked = CORE_THREADS.get(), np.flatnonzero(problem.linked)
    on_threads(fill, [linked[first::threads] for first in range(threads)])
    return np.moveaxis(result, 0, -1)


def delta_variance(slopes: Floats, covariance: Floats | None) -> Floats:
    """The variance of each row's quantity; missing where there is no covariance."""
    if covariance is None:
        return np.full(len(slopes), np.nan)
    with one_blas_thread():  # so that a fit that is opened again rounds alike
        return np.maximum(np.sum((slopes @ covariance) * slopes, axis=1), 0.0)


def count_interval(known: Floats, unseen: Floats, variance: Floats) -> Columns:
    """For a number of fish: log-normal in the unseen part, so never below the known part."""
    with np.errstate(over="ignore"):
        factor = np.exp(Z95 * np.sqrt(np.log1p(variance / np.maximum(unseen, 1e-100) ** 2)))
    return {
        "estimate": known + unseen,
        "se": np.sqrt(variance),
        "lower": known + unseen / factor,
        "upper": known + unseen * factor,
    }


def scaled_interval(
    scale: Scale, working: float, error: float, lower: float = -np.inf, upper: float = np.inf
) -> tuple[float, float, float, float]:
    """Estimate, standard error and limits on the natural scale, from a normal working value."""
    value, low, high = (one_natural(scale, working + z) for z in (0, -Z95 * error, Z95 * error))
    slope = {"identity": 1.0, "log": value, "logit": value * (1 - value)}[scale]
    return value, slope * error, max(low, lower), min(high, upper)  # a NaN that is first is kept


def interval_table(scale: Scale, values: Floats, variances: Floats) -> pd.DataFrame:
    """A row of `estimate`, `se`, `lower` and `upper` for each of some normal working values."""
    rows = [scaled_interval(scale, *own) for own in zip(values, np.sqrt(variances), strict=True)]
    return pd.DataFrame(rows, columns=["estimate", "se", "lower", "upper"])
