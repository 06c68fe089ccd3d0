"""What LSMR and ASMR share: a series of adults and recruits, and how it is shown."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.errors import InputError
from fishmark.plots.series import plot_series, with_times
from fishmark.results.presentation import Presentation
from fishmark.results.scenarios import FishingRule
from fishmark.results.solution import Solution
from fishmark.results.trend import trend_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Outlook:
    """The adults in each coming year that a model expects, and its past recruits."""

    survivors: Floats  # from the fish that are there now
    # From one recruit of the first year ahead, part of which may have passed, and of a whole year.
    per_first_recruit: Floats
    per_recruit: Floats
    past_recruits: Floats
    per_stocked: Floats | None = None  # from one stocked fish, if it differs from a recruit


class SeriesSolution(Solution):
    """A solution that has adults and recruits for each year."""

    recruit_delay: ClassVar[int]  # the years of data after a row of recruits that settle it
    recruit_year: ClassVar[str]  # what the year of such a row is

    @property
    @abstractmethod
    def adults_title(self) -> str:
        """Says which fish count as adults."""

    @abstractmethod
    def abundance(self) -> pd.DataFrame: ...

    @abstractmethod
    def recruitment(self) -> pd.DataFrame: ...

    @abstractmethod
    def trend(self) -> pd.DataFrame:
        """The rows of `trend.csv`."""

    @abstractmethod
    def quantile_residuals(self, seed: int) -> pd.DataFrame: ...

    @abstractmethod
    def other_forms(self) -> dict[str, dict[str, Any]]:
        """Reasonable changes of one assumption each, as changes of the settings, by name."""

    @abstractmethod
    def outlook(self, tables: dict[str, Floats], years: int) -> Outlook:
        """The coming years, from the core's tables at or near the optimum."""

    def outlook_under(self, tables: dict[str, Floats], years: int, rule: FishingRule) -> Outlook:
        """The coming years in a scenario, with its rule of fishing."""
        if rule != FishingRule():
            raise InputError(
                "Exploitation and legal lengths need a fit of LSMR, which has lengths."
            )
        return self.outlook(tables, years)

    def rates_ahead(self, tables: dict[str, Floats]) -> Floats:
        """While these stay the same, a rule of fishing changes the outlook by the same factors."""
        return np.zeros(0)

    def scenario_notes(self, rules: Sequence[FishingRule], *, stocks: bool) -> list[str]:
        """What some scenarios assume."""
        return ["Stocked fish count as recruits, and all live through their release."] * stocks

    @property
    def last_recruits_unknown(self) -> bool:
        """If so, the outlook leaves them out, and a projection draws them like the later ones."""
        return False

    @property
    def recruit_autocorrelation(self) -> float:
        """Of the log of recruitment, from one year to the next."""
        return 0.0

    def survival_shocks(self) -> Floats:
        """Past yearly logs of survival over the outlook's, for a projection to draw from."""
        return np.zeros(0)

    def series_labels(self) -> dict[str, pd.DataFrame]:
        """The columns that say when each row of adults, and of recruits, is."""
        tables = {"abundance": self.abundance(), "recruitment": self.recruitment()}
        return {name: table.filter(["year", "step"]) for name, table in tables.items()}


SolvedSeries = TypeVar("SolvedSeries", bound=SeriesSolution, covariant=True)


class SeriesPresentation(Presentation[SolvedSeries]):
    @abstractmethod
    def detail_figures(self) -> dict[str, "Figure"]:
        """The figures of a converged fit, beside those of adults and recruits."""

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        adults = with_times(self.solution.abundance())
        return plot_series(adults, self.stamped(self.solution.adults_title), truth)

    def tables(self) -> dict[str, pd.DataFrame]:
        solution = self.solution
        tables = {"abundance": solution.abundance(), "recruitment": solution.recruitment()}
        return tables | ({"trend": solution.trend()} if solution.converged else {})

    def figures(self) -> dict[str, "Figure"]:
        if not self.solution.converged:
            return {"abundance": self.plot()}
        details = self.detail_figures()
        leading = {"abundance": self.plot()}
        if "new_adults" in details:
            leading["new_adults"] = details["new_adults"]
        return leading | {"recruitment": self._recruits(self.solution.recruitment())} | details

    def posterior_figures(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, "Figure"]:
        adults = plot_series(with_times(tables["abundance"]), self.solution.adults_title)
        recruits = self._recruits(tables["recruitment"])
        return {"posterior_abundance": adults, "posterior_recruitment": recruits}

    def _recruits(self, table: pd.DataFrame) -> "Figure":
        return plot_series(with_times(table), "Recruits", xlabel=self.solution.recruit_year)

    def facts(self) -> list[tuple[str, str]]:
        trend = self.solution.trend()
        return [("Trend", trend_words(trend))] if len(trend) else []
