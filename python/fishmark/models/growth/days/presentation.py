"""What a fit of growth days prints, draws and writes."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark._summary import show_number
from fishmark.models.growth.days.solution import GrowthDaysSolution
from fishmark.plots.growth import plot_predicted_lengths
from fishmark.results.presentation import Presentation, TitledTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GrowthDaysPresentation(Presentation[GrowthDaysSolution]):
    def answer(self) -> str:
        linf, k = map(show_number, self.solution.parameters["estimate"].iloc[:2])
        return f"linf is {linf} mm, and k is {k} a day at {self.solution.threshold:g} °C or more."

    def printed_tables(self) -> TitledTables:
        return [("Parameters", self.solution.parameters)]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"increments": self.solution.pairs()}

    def plot(self) -> "Figure":
        return plot_predicted_lengths(self.solution.pairs())

    def figures(self) -> dict[str, "Figure"]:
        return {"increments": self.plot()}
