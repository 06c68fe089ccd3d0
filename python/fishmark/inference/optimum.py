"""A problem at its estimate: the parameters with their intervals, and what derives from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.inference.estimate import Estimate
from fishmark.inference.intervals import delta_variance, jacobian, scaled_interval
from fishmark.inference.parameters import one_natural
from fishmark.inference.problem import Problem


def _nothing(_natural: Mapping[str, float]) -> dict[str, float]:
    return {}


@dataclass(frozen=True)
class Derived:
    """Positive functions of the parameters' natural values, which are listed with them."""

    values: Callable[[Mapping[str, float]], dict[str, float]] = _nothing
    # Beside the parameters that have no brackets, the families that the values depend on.
    families: tuple[str, ...] = ()


NOTHING_DERIVED = Derived()


@dataclass(frozen=True, eq=False)
class Optimum:
    """`problem` must be at the spreads of `estimate`, which `Optimum.of` sees to."""

    problem: Problem
    estimate: Estimate
    inflation: float  # the overdispersion, by which every variance is multiplied
    derived: Derived

    @classmethod
    def of(
        cls,
        problem: Problem,
        estimate: Estimate,
        inflation: float = 1.0,
        derived: Derived = NOTHING_DERIVED,
    ) -> "Optimum":
        return cls(problem.with_spreads(estimate.spreads), estimate, inflation, derived)

    def failed(self, reason: str) -> "Optimum":
        """A copy of this optimum, marked as one that the data cannot support."""
        estimate = replace(self.estimate, failure=reason, covariance=None, rivals=())
        return replace(self, estimate=estimate)

    @property
    def x(self) -> Floats:
        """The optimiser's coordinates."""
        return self.estimate.x

    @property
    def converged(self) -> bool:
        return self.estimate.failure is None

    @property
    def covariance(self) -> Floats | None:
        """Of the coordinates, with the overdispersion. None unless the fit converged."""
        covariance = self.estimate.covariance
        if covariance is None or self.inflation == 1:
            return covariance
        return covariance * self.inflation

    def natural(self, x: Floats | None = None) -> dict[str, float]:
        """The parameters and derived values by name, at the estimate or at `x`."""
        values = self.problem.natural(self.x if x is None else x)
        return values | self.derived.values(values)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Estimates, standard errors and 95% intervals, on natural scales."""
        problem, x = self.problem, self.x
        errors = np.full(len(problem.parameters), np.nan)
        if self.covariance is not None:
            errors[problem.free] = np.sqrt(np.diag(self.covariance)) * np.abs(problem.stretch(x))
        for name in self.on_bounds():
            errors[problem.index[name]] = np.nan
        rows = [
            (p.name, p.start, 0.0, p.start, p.start)
            if p.fixed
            else (p.name, *scaled_interval(p.scale, working, error, p.lower, p.upper))
            for p, working, error in zip(
                problem.parameters, problem.working(x), errors, strict=True
            )
        ]
        single = sum("[" not in p.name for p in problem.parameters)
        rows.sort(key=lambda row: "[" in row[0])
        rows[single:single] = self._derived_rows() + [
            (f"spread[{name}]", value, np.nan, np.nan, np.nan)
            for name, value in problem.spreads.items()
        ]
        return pd.DataFrame(rows, columns=["name", "estimate", "se", "lower", "upper"])

    def derived_logs(self, x: Floats) -> tuple[dict[str, float], Floats]:
        """The logarithms of the derived values, and a row of slopes in the coordinates for each."""
        problem = self.problem
        used = [
            (i, p)
            for i, p in enumerate(problem.parameters)
            if "[" not in p.name or p.family in self.derived.families
        ]
        columns = np.array([problem.column[i] for i, p in used if not p.fixed], dtype=int)

        def logs(values: Floats) -> dict[str, float]:
            moved = x.copy()
            moved[columns] = values
            working = problem.working(moved)
            derived = self.derived.values(
                {p.name: one_natural(p.scale, working[i]) for i, p in used}
            )
            return {name: float(np.log(value)) for name, value in derived.items()}

        centre = logs(x[columns])
        slopes = np.zeros((len(centre), x.size))
        slopes[:, columns] = jacobian(lambda at: np.array([*logs(at).values()]), x[columns])
        return centre, slopes

    def _derived_rows(self) -> list[tuple[str, float, float, float, float]]:
        logs, slopes = self.derived_logs(self.x)
        errors = np.sqrt(delta_variance(slopes, self.covariance))
        return [
            (name, *scaled_interval("log", value, error))
            for (name, value), error in zip(logs.items(), errors, strict=True)
        ]

    def on_bounds(self) -> list[str]:
        problem = self.problem
        working = problem.working(self.x)[problem.free] / problem.units
        room = np.minimum(working - problem.lower, problem.upper - working)
        near = room < 1e-5 * np.minimum(problem.upper - problem.lower, 1)
        return [problem.names[i] for i in np.flatnonzero(near)]
