"""What users hold after a fit of rates, and how it is shown."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark.errors import InputError
from fishmark.models.encounters.rates.solution import RatesSolution
from fishmark.models.return_checks import REPORTING_UNKNOWN, exploitation_answer
from fishmark.plots.fishing import fishing_figures, plot_exploitation
from fishmark.results.fit import Fit
from fishmark.results.presentation import Presentation, TitledTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RatesPresentation(Presentation[RatesSolution]):
    def answer(self) -> str:
        layout, table = self.solution.layout, self.solution.tables["exploitation"]
        size, sentences = layout.records.years.size, []
        for group in layout.groups.index:
            fish = f"tagged {layout.label(group)[1:-1] or 'fish'}"
            own = table[group * size : (group + 1) * size]
            sentences.append(exploitation_answer(own, fish, f"the {layout.records.unit}"))
        return " ".join(sentences)

    def printed_tables(self) -> TitledTables:
        tables, unit = self.solution.tables, self.solution.layout.records.unit
        titles = {
            "exploitation": f"Exploitation: the share harvested in each {unit}",
            "fishing_mortality": f"Fishing mortality (per {unit})",
            "natural_mortality": f"Natural mortality (per {unit})",
            "reporting": "The share of the tags that anglers report",
        }
        shown = {name: title for name, title in titles.items() if name in tables}
        return [(shown[name], tables[name].dropna(axis=1, how="all")) for name in shown]

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.solution.tables

    def plot(self) -> "Figure":
        return plot_exploitation(self.solution.tables["exploitation"])

    def figures(self) -> dict[str, "Figure"]:
        return fishing_figures(self.solution.tables)


class ReturnRatesFit(Fit[RatesSolution]):
    """Fitted rates of fishing and natural mortality, from `ReturnRates.fit` or `load`.

    Its survival is true survival, since a tag is reported wherever it is caught. Tables have the
    groups of `by`, an `estimate`, an `se`, and the 95% `lower` and `upper`. Years are calendar
    years. Its `plot` shows exploitation.
    """

    _solution_type = RatesSolution
    _presentation_type = RatesPresentation

    def exploitation(self) -> pd.DataFrame:
        """Returns the share of the fish at the start of each `year` that are harvested in it.

        Where the data cannot tell the reporting rate, it is `at_least` its `estimate`.
        """
        return self._table("exploitation")

    def fishing_mortality(self) -> pd.DataFrame:
        """Returns the instantaneous rate of harvest in each `year`."""
        return self._table("fishing_mortality")

    def natural_mortality(self) -> pd.DataFrame:
        """Returns the instantaneous rate of all other deaths, as a mean over the years."""
        return self._table("natural_mortality")

    def reporting(self) -> pd.DataFrame:
        """Returns the share of the tags of each `reward` that anglers report."""
        return self._table("reporting")

    def survival(self) -> pd.DataFrame:
        """Returns the share of the fish that live through the year that begins at each `time`."""
        return self._table("survival")

    def mortality(self) -> pd.DataFrame:
        """Returns the instantaneous rates by `time` and `cause`.

        The causes are total, fishing and natural. The rate at which fish are `let go` is there too,
        though only the share of it that is hooking mortality counts in the total.
        """
        return self._table("mortality_by_cause")

    def expected_returns(self) -> pd.DataFrame:
        """Returns the reports `observed` and `expected`, by year, years at large and reward."""
        return self._table("expected_returns")

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._solution.tables:
            has_returns = self._solution.layout.records.has_returns
            raise InputError(REPORTING_UNKNOWN.message if has_returns else "No tag was returned.")
        return self._solution.tables[name].copy()
