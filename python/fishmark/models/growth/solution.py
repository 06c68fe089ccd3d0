"""The growth model at its optimum: curves by year, and transition matrices."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Final, Self

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.formats.growth_files import Increments, Transitions
from fishmark.data.limits import check_limit
from fishmark.data.saved import LAST_YEAR, saved_floats, saved_integers
from fishmark.data.shapes.binning import even_edges
from fishmark.data.shapes.counts import STEPS_PER_YEAR
from fishmark.errors import InputError
from fishmark.inference.draws import posterior_draws
from fishmark.inference.intervals import delta_variance, interval_table, jacobian, scaled_interval
from fishmark.inference.optimum import Optimum
from fishmark.models.growth.hillary import transition_matrix
from fishmark.models.growth.settings import Settings
from fishmark.models.growth.structure import QUANTITIES, build_problem, curve_years
from fishmark.results.solution import Solution
from fishmark.results.storage import estimate_from_json

_DRAWS = 256


class GrowthSolution(Solution):
    model_name = "growth"
    title = "The growth model"

    def __init__(
        self, data: Increments, aged: pd.DataFrame, settings: Settings, optimum: Optimum
    ) -> None:
        super().__init__(optimum, settings)
        self.data: Final = data
        self.aged: Final = aged
        self.settings: Final = settings
        self.years: Final = curve_years(data, settings)

    def curves(self) -> pd.DataFrame:
        """`linf`, `k` and `phi` for each year of release, with 95% intervals."""
        logs, slopes = self.log_curves
        rows = []
        for year in np.unique(self.data.table["year"]):
            i = self.curve_of(year)
            errors = np.sqrt(delta_variance(slopes[i], self.optimum.covariance))
            rows += [
                (year, name, *scaled_interval("log", value, error))
                for name, value, error in zip(QUANTITIES, logs[i], errors, strict=True)
            ]
        return pd.DataFrame(rows, columns=["year", "name", "estimate", "se", "lower", "upper"])

    def length_at_age(self) -> pd.DataFrame:
        """The curve at the mean exact age of the fish of each `age`, beside their mean length."""
        by_age = self.aged.groupby(self.aged["age"].astype(int))
        ages = by_age["age"].mean().to_numpy()

        def lengths(x: Floats) -> Floats:
            own = self.optimum.natural(x)
            return np.asarray(-own["linf"] * np.expm1(-own["k"] * (ages - own["t0"])))

        variance = delta_variance(jacobian(lengths, self.optimum.x), self.optimum.covariance)
        table = interval_table("identity", lengths(self.optimum.x), variance)
        table.insert(0, "age", by_age.size().index)
        return table.assign(
            aged=by_age.size().to_numpy(), observed=by_age["length"].mean().to_numpy()
        )

    def likelihood_terms(self) -> tuple[str, ...]:
        return ("increments", "ages") if len(self.aged) else super().likelihood_terms()

    def transitions(
        self,
        edges: Sequence[float] | None = None,
        *,
        bin_width: float | None = None,
        step: str = "year",
        error: str = "growth",
    ) -> Transitions:
        if not self.converged:
            raise InputError("The growth fit did not converge, so it gives no transition matrices.")
        if self.data.table.empty or self.settings.scatter == "constant":
            raise InputError("Transition matrices need increments, with the usual scatter.")
        years = 1 / STEPS_PER_YEAR[check.choice("step", step, STEPS_PER_YEAR)]
        measured = check.choice("error", error, ("growth", "measurement")) == "measurement"
        error_sd = np.sqrt(self.settings.measurement_variance or 0) if measured else None
        table = self.data.table
        if edges is None:
            lengths = table["recapture_length"].to_numpy()
            grid = even_edges(
                lengths, bin_width, self.data.source, table["release_length"].min() / 3
            )
        else:
            grid = np.array(check.edges(edges, bin_width))
            check_limit("bins", grid.size - 1, "edges")
        matrices = [transition_matrix(grid, draws, years, error_sd) for draws in self.draws]
        span = np.arange(table["year"].min(), table["year"].max() + 1)
        check_limit("steps", span.size, self.data.source)
        by_year = np.array([matrices[self.curve_of(year)] for year in span])
        return Transitions(
            source=f"Growth of {self.data.source}",
            edges=grid,
            years=span,
            matrices=by_year,
            step=step,
        )

    @property
    def has_transitions(self) -> bool:
        return self.converged and len(self.data.table) > 0 and self.settings.scatter != "constant"

    def curve_of(self, year: int) -> int:
        return int(np.abs(self.years - year).argmin())

    @cached_property
    def log_curves(self) -> tuple[Floats, Floats]:
        """By curve and quantity: the logarithms, and their slopes in the coordinates."""
        logs, slopes = self.optimum.problem.inputs("log_curves", self.optimum.x)
        shape = (len(QUANTITIES), self.years.size)
        return logs.reshape(shape).T, slopes.reshape(*shape, -1).swapaxes(0, 1)

    def mean_curve(self) -> tuple[Floats, Floats]:
        """ln l∞ and ln k over all years, and their covariance.

        The years differ, and another model may weigh them otherwise, so their own spread counts.
        """
        assert self.optimum.covariance is not None
        logs, slopes = (table[:, :2] for table in self.log_curves)
        covariance = slopes.mean(axis=0) @ self.optimum.covariance @ slopes.mean(axis=0).T
        return logs.mean(axis=0), covariance + (np.cov(logs.T) / len(logs) if len(logs) > 1 else 0)

    @cached_property
    def draws(self) -> Floats:
        """By curve, draw and quantity.

        The normal approximation would put the growth of a year with few fish 3 mm too high.
        """
        assert self.optimum.covariance is not None
        # With many increments the posterior is nearly normal, and the chain mixes sooner.
        thin = int(np.clip(400_000 / len(self.data.table), 10, 40))
        draws = posterior_draws(
            self.optimum.problem, self.optimum.x, self.optimum.covariance, _DRAWS, thin
        )
        curves = [np.exp(self.optimum.problem.tables(x)["log_curves"]) for x in draws]
        return np.array(curves).transpose(2, 0, 1)

    @cached_property
    def default_transitions(self) -> Transitions:
        return self.transitions()

    def saved(self) -> dict[str, Any]:
        data = {"source": self.data.source, "table": self.data.table.to_dict("list")}
        return {"data": data} | ({"aged": self.aged.to_dict("list")} if len(self.aged) else {})

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        settings, saved = check.build(Settings, document["settings"]), document["data"]
        saved_integers(saved["table"], "year", (-1,), LAST_YEAR)
        for name in ("release_length", "recapture_length", "days", "increment"):
            saved_floats(saved["table"], name, (-1,), least=-1e15)
        data = Increments(source=saved["source"], table=pd.DataFrame(saved["table"]))
        estimate, parameters = estimate_from_json(document)
        ages = document.get("aged", {"age": [], "length": []})
        aged = pd.DataFrame({name: saved_floats(ages, name, (-1,)) for name in ("age", "length")})
        problem = build_problem(data, aged, settings, parameters)
        return cls(data, aged, settings, Optimum.of(problem, estimate))
