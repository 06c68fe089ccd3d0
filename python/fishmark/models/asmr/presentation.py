"""What an ASMR fit prints, draws and writes."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark._summary import show_interval
from fishmark.models.asmr.figures import detail_figures
from fishmark.models.asmr.solution import ASMRSolution
from fishmark.results.presentation import TitledTables
from fishmark.results.series import SeriesPresentation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ASMRPresentation(SeriesPresentation[ASMRSolution]):
    def answer(self) -> str:
        last = self.solution.abundance().iloc[-1]
        age = self.solution.assessment.settings.adult_age
        return f"Adults (age {age} and over) in {last['year']:.0f}: {show_interval(last)}."

    def facts(self) -> list[tuple[str, str]]:
        caution = (
            "This model's intervals are known to be far too narrow, so the number and its trend "
            "are less certain than they look."
        )
        return [*super().facts(), ("Caution", caution)]

    def printed_tables(self) -> TitledTables:
        solution, parameters = self.solution, self.solution.parameters
        shown = parameters["name"].str.match(r"mortality(\[|$)|dispersion|terminal_prob")
        return [
            (solution.adults_title, solution.abundance()),
            ("Parameters (per year)", parameters[shown]),
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        solution = self.solution
        tables = super().tables() | {
            "numbers": solution.numbers(),
            "residuals": solution.residuals(),
        }
        if solution.draws is not None:
            tables["monte_carlo"] = solution.draws
        if solution.converged:
            tables["sensitivity"] = solution.sensitivity
        return tables

    def detail_figures(self) -> dict[str, "Figure"]:
        solution = self.solution
        counts = solution.assessment.counts
        return detail_figures(counts, solution.numbers(), solution.quantile_residuals())
