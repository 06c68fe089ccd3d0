"""What users hold after a multistate model, and how it is shown."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark.models.encounters.described.presentation import DescribedPresentation, Results
from fishmark.models.encounters.hidden.open_study import OpenFit
from fishmark.models.encounters.multistate.solution import MultistateSolution
from fishmark.plots.open_studies import plot_movement

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MultistatePresentation(DescribedPresentation[MultistateSolution]):
    def own_results(self) -> Results:
        return {"movement": ("Movement from one occasion to the next", self.solution.movement())}

    def answer(self) -> str:
        moves = self.table("movement").dropna(subset="estimate")
        if moves.empty:
            return super().answer()
        leaving = 1 - moves.loc[moves["from"] == moves["to"], "estimate"]
        shares = " to ".join(dict.fromkeys(f"{own:.1%}" for own in (leaving.min(), leaving.max())))
        return f"{super().answer()} From one occasion to the next, {shares} of fish change state."

    def own_figures(self) -> dict[str, "Figure"]:
        figures, moves = {"survival": self.plot()}, self.table("movement")
        return figures | {"movement": plot_movement(moves)} if len(moves) else figures


class MultistateFit(OpenFit[MultistateSolution]):
    """A fitted multistate model, from `Multistate.fit` or `load`.

    With several models, chances are averaged by their weights. Their tables have an `estimate`, an
    `se`, and the 95% `lower` and `upper`. Its `plot` shows survival and capture over time.
    """

    _solution_type = MultistateSolution
    _presentation_type = MultistatePresentation

    def movement(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance that a fish which survives an interval is in each state at its end.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` at which an interval starts, each state `from` and each state
            `to`, staying included. The chance is for the whole interval, however long that is.
        """
        return self._solution.movement(averaged=averaged)
