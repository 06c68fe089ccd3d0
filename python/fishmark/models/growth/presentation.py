"""What a growth fit prints, draws and writes."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishmark._summary import show_number
from fishmark.data.formats.growth_files import Transitions
from fishmark.data.tables.dates import DAYS_IN_A_YEAR
from fishmark.models.growth.solution import GrowthSolution
from fishmark.models.growth.structure import QUANTITIES
from fishmark.plots import growth as plots
from fishmark.plots.details import plot_length_at_age
from fishmark.results.presentation import Presentation, TitledTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class GrowthPresentation(Presentation[GrowthSolution]):
    chosen_transitions: Transitions | None = None  # to write and draw, in place of the default ones

    @property
    def transitions(self) -> Transitions:
        return self.chosen_transitions or self.solution.default_transitions

    def answer(self) -> str:
        linf, k = map(show_number, self.solution.parameters["estimate"].iloc[:2])
        return f"Over all years, linf is {linf} mm and k is {k} a year."

    def printed_tables(self) -> TitledTables:
        solution, parameters = self.solution, self.solution.parameters
        if solution.data.table.empty:  # phi is the scatter of increments
            parameters = parameters[parameters["name"] != "phi"]
        tables = [
            ("Over all years", parameters[~parameters["name"].str.contains("[", regex=False)])
        ]
        if solution.years.size > 1:
            yearly = solution.curves().pivot_table("estimate", "year", "name")[list(QUANTITIES)]
            yearly["increments"] = solution.data.table["year"].value_counts()
            tables.insert(0, ("By year of release", yearly.rename_axis(columns=None).reset_index()))
        return tables

    def tables(self) -> dict[str, pd.DataFrame]:
        solution, tables = self.solution, {}
        if len(solution.data.table):
            tables = {"curves": solution.curves(), "increments": solution.data.table}
        return tables | ({"length_at_age": solution.length_at_age()} if len(solution.aged) else {})

    def write_extras(self, folder: Path) -> None:
        if self.solution.has_transitions:
            self.transitions.save(folder / "transitions.dat")

    def plot(self) -> "Figure":
        solution, table = self.solution, self.solution.data.table
        if table.empty:
            return plot_length_at_age(solution.length_at_age())
        if solution.settings.pairing == "any" and solution.converged:
            # Growth slows with length, so a gain over several years is shown as its first year's.
            k, years = solution.optimum.natural()["k"], table["days"] / DAYS_IN_A_YEAR
            first_year = years * np.expm1(-k) / np.expm1(-k * years)
            table = table.assign(increment=table["increment"] * first_year)
        variance = solution.settings.measurement_variance or 0
        return plots.plot_increments_by_year(table, solution.curves(), variance)

    def figures(self) -> dict[str, "Figure"]:
        solution, figures = self.solution, {}
        if len(solution.data.table):
            figures["increments"] = self.plot()
        if len(solution.aged):
            figures["length_at_age"] = plot_length_at_age(solution.length_at_age())
        if not solution.has_transitions:
            return figures
        transitions, pooled = self.transitions, solution.years.size == 1
        linf = np.exp([solution.log_curves[0][solution.curve_of(y), 0] for y in transitions.years])
        smallest = float(solution.data.table["release_length"].quantile(0.02))
        figures["cohort"] = plots.plot_cohort(transitions, smallest)
        figures["transitions"] = plots.plot_matrices(transitions, linf, pooled=pooled)
        if not pooled:
            figures["curves"] = plots.plot_violins(solution.years, solution.draws)
        return figures
