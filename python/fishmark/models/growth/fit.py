"""The result of a growth fit: curves by year, and transition matrices."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._summary import show_number
from fishmark.data.binning import even_edges
from fishmark.data.counts import STEPS_PER_YEAR
from fishmark.data.dates import DAYS_IN_A_YEAR
from fishmark.data.growth_files import Increments, Transitions
from fishmark.data.limits import check_limit
from fishmark.data.saved import LAST_YEAR, saved_floats, saved_integers
from fishmark.errors import InputError
from fishmark.inference.draws import posterior_draws
from fishmark.inference.estimate import Estimate
from fishmark.inference.intervals import delta_variance, scaled_interval
from fishmark.inference.problem import Problem
from fishmark.inference.result import Fit
from fishmark.inference.storage import estimate_from_json
from fishmark.models.growth.hillary import transition_matrix
from fishmark.models.growth.settings import Settings
from fishmark.models.growth.structure import QUANTITIES, build_problem, curve_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS = 256


class GrowthFit(Fit):
    """A fitted growth model, from `Growth.fit` or `load`."""

    _model_name, _title = "growth", "The growth model"

    def __init__(
        self,
        data: Increments,
        settings: Settings,
        problem: Problem,
        estimate: Estimate,
        notes: Sequence[str],
    ) -> None:
        super().__init__(problem, estimate, settings, notes)
        self.data, self._growth_settings = data, settings
        self._years = curve_years(data, settings)

    def curves(self) -> pd.DataFrame:
        """`linf`, `k` and `phi` for each year of release, with 95% intervals."""
        logs, slopes = self._log_curves
        rows = []
        for year in np.unique(self.data.table["year"]):
            i = self._curve_of(year)
            errors = np.sqrt(delta_variance(slopes[i], self._covariance))
            rows += [
                (year, name, *scaled_interval("log", value, error))
                for name, value, error in zip(QUANTITIES, logs[i], errors, strict=True)
            ]
        return pd.DataFrame(rows, columns=["year", "name", "estimate", "se", "lower", "upper"])

    def transitions(
        self,
        edges: Sequence[float] | None = None,
        *,
        bin_width: float | None = None,
        step: str = "year",
        error: str = "growth",
    ) -> Transitions:
        """A matrix for each year, averaged over the uncertainty in that year's curve.

        The scatter about the curve is the fitted one or, with `error="measurement"`, the
        measurement error. A year without releases takes the nearest year's matrix.
        """
        if not self.converged:
            raise InputError("The growth fit did not converge, so it gives no transition matrices.")
        years = 1 / STEPS_PER_YEAR[check.choice("step", step, STEPS_PER_YEAR)]
        measured = check.choice("error", error, ("growth", "measurement")) == "measurement"
        error_sd = np.sqrt(self._growth_settings.measurement_variance or 0) if measured else None
        table = self.data.table
        if edges is None:
            lengths = table["recapture_length"].to_numpy()
            grid = even_edges(
                lengths, bin_width, self.data.source, table["release_length"].min() / 3
            )
        else:
            grid = np.array(check.edges(edges, bin_width))
            check_limit("bins", grid.size - 1, "edges")
        matrices = [transition_matrix(grid, draws, years, error_sd) for draws in self._draws]
        span = np.arange(table["year"].min(), table["year"].max() + 1)
        check_limit("steps", span.size, self.data.source)
        by_year = np.array([matrices[self._curve_of(year)] for year in span])
        return Transitions(
            source=f"Growth of {self.data.source}",
            edges=grid,
            years=span,
            matrices=by_year,
            step=step,
        )

    def plot(self) -> "Figure":
        """Each year's increments against release length, with the fitted curve and its scatter."""
        from fishmark.report.growth_plots import plot_increments_by_year

        table = self.data.table
        if self._growth_settings.pairing == "any" and self.converged:
            # Growth slows with length, so a gain over several years is shown as its first year's.
            k, years = self.parameters["estimate"].iloc[1], table["days"] / DAYS_IN_A_YEAR
            first_year = years * np.expm1(-k) / np.expm1(-k * years)
            table = table.assign(increment=table["increment"] * first_year)
        return plot_increments_by_year(
            table, self.curves(), self._growth_settings.measurement_variance or 0
        )

    def _curve_of(self, year: int) -> int:
        return int(np.abs(self._years - year).argmin())

    @cached_property
    def _log_curves(self) -> tuple[Floats, Floats]:
        """By curve and quantity: the logarithms, and their slopes in the coordinates."""
        logs, slopes = self._problem.inputs("log_curves", self._estimate.x)
        shape = (len(QUANTITIES), self._years.size)
        return logs.reshape(shape).T, slopes.reshape(*shape, -1).swapaxes(0, 1)

    def _mean_curve(self) -> tuple[Floats, Floats]:
        """ln l∞ and ln k over all years, and their covariance.

        The years differ, and another model may weigh them otherwise, so their own spread counts.
        """
        assert self._covariance is not None
        logs, slopes = (table[:, :2] for table in self._log_curves)
        covariance = slopes.mean(axis=0) @ self._covariance @ slopes.mean(axis=0).T
        return logs.mean(axis=0), covariance + (np.cov(logs.T) / len(logs) if len(logs) > 1 else 0)

    @cached_property
    def _draws(self) -> Floats:
        """By curve, draw and quantity.

        The normal approximation would put the growth of a year with few fish 3 mm too high.
        """
        assert self._covariance is not None
        # With many increments the posterior is nearly normal, and the chain mixes sooner.
        thin = int(np.clip(400_000 / len(self.data.table), 10, 40))
        draws = posterior_draws(self._problem, self._estimate.x, self._covariance, _DRAWS, thin)
        curves = [np.exp(self._problem.tables(x)["log_curves"]) for x in draws]
        return np.array(curves).transpose(2, 0, 1)

    @cached_property
    def _default_transitions(self) -> Transitions:
        return self.transitions()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"curves": self.curves(), "increments": self.data.table}

    def _write_extras(self, folder: Path) -> None:
        if self.converged:
            self._default_transitions.save(folder / "transitions.dat")

    def _figures(self) -> dict[str, "Figure"]:
        from fishmark.report import growth_plots as plots

        figures = {"increments": self.plot()}
        if self.converged:
            transitions, curves = self._default_transitions, self.curves()
            linf = np.exp([self._log_curves[0][self._curve_of(y), 0] for y in transitions.years])
            figures["cohort"] = plots.plot_cohort(
                transitions, float(self.data.table["release_length"].quantile(0.02))
            )
            figures["transitions"] = plots.plot_matrices(
                transitions, linf, pooled=self._years.size == 1
            )
            if self._years.size > 1:
                figures["curves"] = plots.plot_violins(np.unique(curves["year"]), self._draws)
        return figures

    def _answer(self) -> str:
        linf, k = map(show_number, self.parameters["estimate"].iloc[:2])
        return f"Over all years, linf is {linf} mm and k is {k} a year."

    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        overall = self.parameters[~self.parameters["name"].str.contains("[", regex=False)]
        tables = [("Over all years", overall)]
        if self._years.size > 1:
            yearly = self.curves().pivot_table("estimate", "year", "name")[list(QUANTITIES)]
            yearly["increments"] = self.data.table["year"].value_counts()
            tables.insert(0, ("By year of release", yearly.rename_axis(columns=None).reset_index()))
        return tables

    def _saved_model(self) -> dict[str, Any]:
        return {"data": {"source": self.data.source, "table": self.data.table.to_dict("list")}}

    @classmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self:
        settings, saved = check.build(Settings, document["settings"]), document["data"]
        saved_integers(saved["table"], "year", (-1,), LAST_YEAR)
        for name in ("release_length", "recapture_length", "days", "increment"):
            saved_floats(saved["table"], name, (-1,), least=-1e15)
        data = Increments(source=saved["source"], table=pd.DataFrame(saved["table"]))
        estimate, parameters = estimate_from_json(document)
        return cls(
            data, settings, build_problem(data, settings, parameters), estimate, document["notes"]
        )
