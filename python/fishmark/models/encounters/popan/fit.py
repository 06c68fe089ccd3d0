"""What users hold after POPAN, and how it is shown."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark._summary import show_interval
from fishmark.models.encounters.described.presentation import (
    DescribedPresentation,
    Results,
    abundance_answer,
)
from fishmark.models.encounters.hidden.open_study import OpenFit
from fishmark.models.encounters.popan.solution import POPANSolution
from fishmark.plots.encounters import plot_groups

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class POPANPresentation(DescribedPresentation[POPANSolution]):
    def own_results(self) -> Results:
        solution = self.solution
        return {
            "superpopulation": ("The fish that were there at any time", solution.superpopulation()),
            "abundance": ("Abundance", solution.abundance()),
            "entries": ("The fish that entered since the occasion before", solution.entries()),
            "entry_probability": ("Their share of all", solution.entry_probability()),
            "growth_rate": (f"The population's growth {self.per_unit}", solution.growth_rate()),
        }

    def answer(self) -> str:
        ever, whole = self.table("superpopulation"), ""
        if len(ever) == 1 and ever["estimate"].notna().all():
            whole = f"Fish there at any time: {show_interval(ever.iloc[0])}. "
        return abundance_answer(self.table("abundance"), "Abundance") + whole + super().answer()

    def plot(self) -> "Figure":
        return plot_groups(self.table("abundance"), self.stamped("Abundance"))

    def own_figures(self) -> dict[str, "Figure"]:
        entries = plot_groups(self.table("entries"), "Entries")
        return {"abundance": self.plot(), "entries": entries, "survival": super().plot()}


class POPANFit(OpenFit[POPANSolution]):
    """A fitted POPAN model, from `POPAN.fit` or `load`.

    With several models, results are averaged by their weights. Tables have an `estimate`, an `se`,
    and the 95% `lower` and `upper`, which are missing where the data do not determine them. Its
    `plot` shows abundance.
    """

    _solution_type = POPANSolution
    _presentation_type = POPANPresentation

    def superpopulation(self, *, averaged: bool = True) -> pd.DataFrame:
        """Counts the fish that were alive on any occasion.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each group, with the number `caught`. Fish that entered and died between two
            occasions are not counted.
        """
        return self._solution.superpopulation(averaged=averaged)

    def abundance(self, *, averaged: bool = True) -> pd.DataFrame:
        """Counts the fish that were alive on each occasion. Earlier removals are taken off.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` and group, with the number `caught`.
        """
        return self._solution.abundance(averaged=averaged)

    def entries(self, *, averaged: bool = True) -> pd.DataFrame:
        """Counts the fish that were new on each occasion, by birth, growth or arrival.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` and group. On the first occasion, all the fish are new.
        """
        return self._solution.entries(averaged=averaged)

    def entry_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives those entries as shares of the superpopulation, which MARK calls pent.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` and group.
        """
        return self._solution.entry_probability(averaged=averaged)

    def growth_rate(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives lambda, the factor by which abundance changes in one unit of time.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` at which an interval starts, and each group.
        """
        return self._solution.growth_rate(averaged=averaged)
