"""What users hold after a robust design, and how it is shown."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark.models.encounters.described.presentation import (
    DescribedPresentation,
    Results,
    abundance_answer,
)
from fishmark.models.encounters.hidden.open_study import OpenFit
from fishmark.models.encounters.robust.solution import RobustSolution
from fishmark.plots.encounters import plot_groups
from fishmark.plots.open_studies import plot_movement

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RobustPresentation(DescribedPresentation[RobustSolution]):
    def own_results(self) -> Results:
        return {
            "abundance": ("The fish present on each trip", self.solution.abundance()),
            "movement": (
                "Temporary emigration, from one trip to the next",
                self.solution.movement(),
            ),
        }

    def answer(self) -> str:
        return abundance_answer(self.table("abundance"), "Fish present") + super().answer()

    def plot(self) -> "Figure":
        return plot_groups(self.table("abundance"), self.stamped("The fish present"))

    def own_figures(self) -> dict[str, "Figure"]:
        figures = {"abundance": self.plot(), "survival": super().plot()}
        moves = self.table("movement")
        return figures | {"movement": plot_movement(moves)} if len(moves) else figures


class RobustDesignFit(OpenFit[RobustSolution]):
    """A fitted robust design, from `RobustDesign.fit` or `load`.

    With several models, results are averaged by their weights. Tables have an `estimate`, an `se`,
    and the 95% `lower` and `upper`. Its `plot` shows the fish present on each trip.
    """

    _solution_type = RobustSolution
    _presentation_type = RobustPresentation

    def abundance(self, *, averaged: bool = True) -> pd.DataFrame:
        """Counts the fish that were present on each trip, which leaves out those that were away.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` and each group of the setting `by` that had a catch, with the
            number `caught`. A number that the data do not determine is missing.
        """
        return self._solution.abundance(averaged=averaged)

    def movement(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance that a fish which survives is present or away on the next trip.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` at which an interval starts, with `from` and `to`. From present to
            away is MARK's gamma'', and from away to away is its gamma'. Both are 0 in a model with
            no emigration, and there are no rows if no model has any.
        """
        return self._solution.movement(averaged=averaged)
