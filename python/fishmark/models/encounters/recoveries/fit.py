"""What users hold after a study of tag returns, and how it is shown."""

from typing import TYPE_CHECKING

import pandas as pd

from fishmark.models.encounters.described.presentation import DescribedPresentation, Results
from fishmark.models.encounters.hidden.open_study import OpenFit
from fishmark.models.encounters.hidden.presentation import survival_answer
from fishmark.models.encounters.recoveries.solution import RecoveriesSolution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RecoveriesPresentation(DescribedPresentation[RecoveriesSolution]):
    def own_results(self) -> Results:
        solution = self.solution
        if solution.settings.known_fate:
            return {}
        results = {
            "recovery": ("Chance that a death is reported", solution.chances("recovery", True)),
            "recovery_rate": ("Chance that a living fish is returned", solution.recovery_rate()),
        }
        if solution.settings.live:
            results["fidelity"] = "Chance to stay within reach", solution.chances("fidelity", True)
        if solution.settings.reporting_rate:
            title = f"Instantaneous mortality {self.per_unit}"
            results["mortality_by_cause"] = title, solution.mortality(None)
        return results

    def answer(self) -> str:
        if self.solution.settings.known_fate:
            return super().answer()
        reported = survival_answer(self.table("recovery"), "The share of deaths that are reported")
        return f"{super().answer()} {reported}"

    def plot(self) -> "Figure":
        return self.plot_chances(None if self.solution.settings.known_fate else "recovery")

    def own_figures(self) -> dict[str, "Figure"]:
        return {"recovery": self.plot()}


class RecoveriesFit(OpenFit[RecoveriesSolution]):
    """A fitted study of tag returns, from `Recoveries.fit` or `load`.

    Its survival is true survival, since a death is reported wherever it happens. With several
    models, results are averaged by their weights. Tables have an `estimate`, an `se`, and the 95%
    `lower` and `upper`. Its `plot` shows survival, and the chance that a death is reported.
    """

    _solution_type = RecoveriesSolution
    _presentation_type = RecoveriesPresentation

    def recovery(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives r, the chance that a fish which dies is found and reported.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` at which an interval starts, and each group.
        """
        return self._solution.chances("recovery", averaged)

    def recovery_rate(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives Brownie's f, the chance that a living fish dies in an interval and is reported.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` at which an interval starts, and each group.
        """
        return self._solution.recovery_rate(averaged=averaged)

    def fidelity(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance that a fish which survives an interval stays where it can be caught.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` and group. There are none without live recaptures.
        """
        return self._solution.chances("fidelity", averaged)

    def mortality(
        self, reporting_rate: float | None = None, *, averaged: bool = True
    ) -> pd.DataFrame:
        """Splits the instantaneous rate of death into fishing and natural mortality.

        Args:
            reporting_rate: The chance that the tag of a harvested fish is returned, which is taken
                as known. The default is the setting of that name.
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time`, group and `cause`: total, fishing and natural. Shed tags count
            as natural deaths.
        """
        return self._solution.mortality(reporting_rate, averaged=averaged)
