"""Fits that give a series of adults and recruits, and their retrospectives."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._summary import Summary
from fishmark.errors import FitWarning, InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.result import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def in_years(table: pd.DataFrame) -> "pd.Series[float]":
    """The time of each row of a table with `year` and perhaps `step`."""
    if "step" not in table:
        return table["year"]
    return table["year"] + (table["step"].fillna(1) - 1) / table["step"].max()


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective:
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

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


class SeriesFit(Fit):
    _recruit_delay: ClassVar[int]  # the years of data after a row of recruits that settle it

    @abstractmethod
    def abundance(self) -> pd.DataFrame: ...

    @abstractmethod
    def recruitment(self) -> pd.DataFrame: ...

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        """Adult abundance with its interval, and a simulation's `truth` if that is given."""
        from fishmark.report.plots import plot_series

        table = self.abundance()
        return plot_series(
            table.assign(time=in_years(table)), self._adults_title + self._stamp, truth
        )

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
            for name, table in (("adults", fit.abundance()), ("recruits", fit.recruitment())):
                tables.append(
                    pd.DataFrame({"last_year": year, "quantity": name, **table.to_dict("series")})
                )
        return Retrospective(pd.concat(tables, ignore_index=True), failures, self._recruit_delay)

    @property
    @abstractmethod
    def _adults_title(self) -> str: ...

    @abstractmethod
    def _until(self, year: int) -> "SeriesFit":
        """The same model, fitted to the data up to and including that year."""

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"abundance": self.abundance(), "recruitment": self.recruitment()}

    def _figures(self) -> dict[str, "Figure"]:
        return {"abundance": self.plot()}
