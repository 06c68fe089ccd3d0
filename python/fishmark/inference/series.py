"""Fits that give a series of adults and recruits, and their retrospectives."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._summary import Shown, Summary
from fishmark.errors import FitWarning, InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.result import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishmark.inference.checks import Checks
    from fishmark.inference.projection import Outlook, Projection


def in_years(table: pd.DataFrame) -> "pd.Series[float]":
    """The time of each row of a table with `year` and perhaps `step`."""
    if "step" not in table:
        return table["year"]
    return table["year"] + (table["step"].fillna(1) - 1) / table["step"].max()


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(Shown):
    """The fit again with the last years left out, one after another.

    `table` has adults and recruits for each `last_year` of data. `warnings` names failed fits.
    """

    table: pd.DataFrame
    warnings: list[str]
    _recruit_delay: int

    def terminal_series(self) -> pd.DataFrame:
        """Each year's adults from the data up to then, and its recruits from a few years more.

        `final` is the estimate from all the data.
        """
        table = self.table
        keys = [name for name in ("quantity", "year", "step") if name in table]
        full = table.loc[table["last_year"] == table["last_year"].max(), [*keys, "estimate"]]
        delay = np.where(table["quantity"] == "adults", 0, self._recruit_delay)
        ends = table[table["year"] + delay == table["last_year"]].drop_duplicates(
            ["quantity", "year"], keep="last"
        )
        ends = ends.merge(full.rename(columns={"estimate": "final"}), on=keys)
        return ends.sort_values(keys, ignore_index=True)

    @property
    def mohns_rho(self) -> dict[str, float]:
        """For adults and recruits: the mean relative excess of a shorter fit's last estimate."""
        ends = self.terminal_series()
        ends = ends[ends["last_year"] < self.table["last_year"].max()]
        excess = ends["estimate"] / ends["final"].where(ends["final"] > 0) - 1
        return {
            name: float(excess[ends["quantity"] == name].mean()) for name in ("adults", "recruits")
        }

    def plot(self) -> "Figure":
        """Each fit's adults and recruits, with the terminal-year series marked."""
        from fishmark.report.plots import plot_retrospective

        return plot_retrospective(
            self.table.assign(time=in_years(self.table)), self.terminal_series()
        )

    def _summary(self) -> Summary:
        rho, ends = self.mohns_rho, self.terminal_series()
        verdict = (
            f"Mohn's rho over {self.table['last_year'].nunique() - 1} peel(s) is "
            f"{rho['adults']:+.3f} for adults and {rho['recruits']:+.3f} for recruits."
        )
        adults = ends.loc[
            ends["quantity"] == "adults", ["year", "estimate", "lower", "upper", "final"]
        ]
        return Summary(
            verdict, self.warnings, tables=[("Adults, from the data up to each year", adults)]
        )


class SeriesFit(Fit):
    _recruit_delay: ClassVar[int]  # the years of data after a row of recruits that settle it
    _recruit_year: ClassVar[str]  # what the year of such a row is

    @abstractmethod
    def abundance(self) -> pd.DataFrame: ...

    @abstractmethod
    def recruitment(self) -> pd.DataFrame: ...

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        """Adult abundance with its interval, and a simulation's `truth` if that is given."""
        from fishmark.report.plots import plot_series

        return plot_series(self._timed(self.abundance()), self._adults_title + self._stamp, truth)

    def retrospective(self, peels: int = 5, *, progress: Progress | None = None) -> Retrospective:
        """Fits again without the last year, the last two, and so on, `peels` times."""
        self._require_convergence("a retrospective")
        years = np.unique(self.abundance()["year"])[::-1]
        peels = check.whole("peels", peels, least=1)
        if peels > years.size - 2:
            raise InputError(
                f"{years.size} years of data allow {years.size - 2} peel(s) at most, not {peels}."
            )
        tables, failures = [], []
        for i, year in enumerate(years[: peels + 1].tolist()):
            if progress:
                progress(f"Fitting the data up to {year}", i / (peels + 1))
            try:
                with warnings.catch_warnings(action="ignore", category=FitWarning):
                    fit = self._until(year)
                reason = None if fit.converged else fit.warnings[0]
            except InputError as error:
                reason = str(error)
            if reason:
                failures.append(f"The data up to {year} gave no fit. {reason}")
                continue
            adults = fit.abundance().filter(regex="^(?!present)")
            for name, table in (("adults", adults), ("recruits", fit.recruitment())):
                tables.append(
                    pd.DataFrame({"last_year": year, "quantity": name, **table.to_dict("series")})
                )
        return Retrospective(pd.concat(tables, ignore_index=True), failures, self._recruit_delay)

    def project(self, years: int = 5, *, above: float | None = None, seed: int = 1) -> "Projection":
        """Adults in the coming `years`, and the chance that they are `above` a number."""
        from fishmark.inference.projection import project

        return project(self, years, above, seed)

    @abstractmethod
    def quantile_residuals(self, seed: int = 1) -> pd.DataFrame: ...

    @abstractmethod
    def _outlook(self, tables: dict[str, Floats], years: int) -> "Outlook": ...

    @abstractmethod
    def _other_forms(self) -> dict[str, dict[str, Any]]:
        """Changes of the settings, by name."""

    @abstractmethod
    def _refit(self, changes: Mapping[str, Any]) -> "SeriesFit": ...

    @abstractmethod
    def _detail_figures(self) -> dict[str, "Figure"]: ...

    @property
    def _last_recruits_unknown(self) -> bool:
        """If so, the outlook leaves them out, and a projection draws them like the later ones."""
        return False

    def _survival_shocks(self) -> Floats:
        """Past yearly logs of survival over the outlook's, for a projection to draw from."""
        return np.zeros(0)

    @staticmethod
    def _timed(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(time=in_years(table))

    def _add_checks(self, checks: "Checks", progress: Progress) -> None:
        from fishmark.inference.series_checks import add_series_checks

        add_series_checks(self, checks, progress)

    def _series_labels(self) -> dict[str, pd.DataFrame]:
        tables = {"abundance": self.abundance(), "recruitment": self.recruitment()}
        return {name: table.filter(["year", "step"]) for name, table in tables.items()}

    def _posterior_figures(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, "Figure"]:
        return {
            f"posterior_{name}": figure
            for name, figure in self._series_figures(
                tables["abundance"], tables["recruitment"]
            ).items()
        }

    def _series_figures(self, adults: pd.DataFrame, recruits: pd.DataFrame) -> dict[str, "Figure"]:
        from fishmark.report.plots import plot_series

        return {
            "abundance": plot_series(self._timed(adults), self._adults_title),
            "recruitment": self._recruits_figure(recruits),
        }

    def _recruits_figure(self, recruits: pd.DataFrame) -> "Figure":
        from fishmark.report.plots import plot_series

        return plot_series(self._timed(recruits), "Recruits", xlabel=self._recruit_year)

    def _facts(self) -> tuple[str, ...]:
        if not self.converged:
            return ()
        adults = self.abundance().drop_duplicates("year", keep="last")
        last, changes = adults.iloc[-1], []
        for _, then in adults.iloc[sorted({0, max(len(adults) - 6, 0)}, reverse=True)].iterrows():
            change = last["estimate"] / max(then["estimate"], 1e-9) - 1
            overlap = last["lower"] <= then["upper"] and then["lower"] <= last["upper"]
            changes.append(
                f"{'up' if change > 0 else 'down'} {abs(change):.0%} since {then['year']:.0f}"
                + " (the two intervals overlap)" * bool(overlap)
            )
        lowest, highest = (
            adults["year"].iloc[i]
            for i in (adults["estimate"].argmin(), adults["estimate"].argmax())
        )
        return (
            f"The trend: adults are {', and '.join(changes)}. They were fewest in {lowest} and "
            f"most in {highest}.",
        )

    @property
    @abstractmethod
    def _adults_title(self) -> str: ...

    @abstractmethod
    def _until(self, year: int) -> "SeriesFit":
        """The same model, fitted to the data up to and including that year."""

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"abundance": self.abundance(), "recruitment": self.recruitment()}

    def _figures(self) -> dict[str, "Figure"]:
        if not self.converged:
            return {"abundance": self.plot()}
        return self._series_figures(self.abundance(), self.recruitment()) | self._detail_figures()
