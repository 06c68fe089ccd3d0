"""What a closed study prints, draws and writes."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark._summary import show_interval
from fishmark.models.encounters.hidden.presentation import HistoryPresentation
from fishmark.models.encounters.huggins.prepare import has_lengths
from fishmark.models.encounters.huggins.solution import HugginsSolution
from fishmark.plots import encounters as plots
from fishmark.results.presentation import TitledTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class HugginsPresentation(HistoryPresentation[HugginsSolution]):
    def answer(self) -> str:
        solution = self.solution
        table = solution.abundance(solution.seasons)
        when = f" in {table['year'].iloc[-1]}" if solution.seasons else ""
        last, sound = table.iloc[-1], solution.failures.count(None)
        how = f", averaged over {sound} models" if sound > 1 else ""
        return (
            f"Abundance{when}{how}: {show_interval(last)}, of which {last['caught']:,.0f} were "
            "caught."
        )

    def printed_tables(self) -> TitledTables:
        tables = [("Abundance", self.solution.abundance())]
        if self.solution.settings.stock_length:
            tables.append(("Proportional size distribution (%)", self.solution.size_distribution()))
        return tables + self.model_tables()

    def tables(self) -> dict[str, pd.DataFrame]:
        solution = self.solution
        tables = super().tables() | {"abundance": solution.abundance(), "passes": solution.passes()}
        tables["classic"] = solution.classic()
        if not solution.converged:
            return tables
        tables["capture_probability"] = solution.capture_probability()
        if has_lengths(solution.data):
            tables["length_frequency"] = solution.frequency
        if solution.settings.stock_length:
            tables["size_distribution"] = solution.size_distribution()
        return tables

    def plot(self) -> "Figure":
        if has_lengths(self.solution.data) and self.solution.converged:
            return plots.plot_frequencies(self.solution.frequency)
        return plots.plot_groups(self.solution.abundance(), self.stamped("Abundance"))

    def figures(self) -> dict[str, "Figure"]:
        solution = self.solution
        by_season = solution.abundance(solution.seasons)
        figures = {"abundance": plots.plot_groups(by_season, self.stamped("Abundance"))}
        if not solution.converged:
            return figures
        if has_lengths(solution.data):
            figures["length_frequency"] = self.plot()
            figures["length_bias"] = plots.plot_bias(solution.frequency)
        figures["capture_probability"] = plots.plot_capture(solution.capture_probability())
        return figures
