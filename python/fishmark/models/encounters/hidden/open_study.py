"""What every study of survival from capture histories gives, whichever core fitted it."""

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark._summary import list_names
from fishmark.models.encounters.hidden.fit import HistoryFit
from fishmark.models.encounters.hidden.solution import HistorySolution
from fishmark.results.diagnostics import Diagnostic


class OpenSolution(HistorySolution):
    @property
    @abstractmethod
    def c_hat(self) -> float:
        """The chi-square of the model's test of fit, over its degrees of freedom."""

    @abstractmethod
    def survival(self, *, averaged: bool = True) -> pd.DataFrame: ...

    @abstractmethod
    def capture_probability(self, *, averaged: bool = True) -> pd.DataFrame: ...

    @abstractmethod
    def _survival_by(self, index: int) -> tuple[Floats, Floats]:
        """One candidate's estimates of survival, and their variances."""

    def fault(self, index: int) -> str | None:
        fitted = self.candidates[index]
        if fitted.is_regular:
            return None
        survival, variance = self._survival_by(index)
        if np.isfinite(variance).any() or (survival == 1).any():
            return None
        blamed = list_names([name for found in fitted.findings() for name in found])
        return (
            "No survival has an estimate with a standard error: the data do not determine "
            f"{blamed}. Try simpler formulas, or add occasions."
        )

    def lack_of_deaths(self) -> list[Diagnostic]:
        if not (self.survival()["estimate"] == 1).all():
            return []
        message = (
            "Survival is estimated at 1, with no standard error: these data show no deaths. "
            "Add occasions, or check the tags."
        )
        return [Diagnostic("no_deaths", message)]

    def _more_scores(self, failed: Any) -> dict[str, Floats]:
        inflation = self.inflation if self.inflation > 1 else float(np.fmax(self.c_hat, 1))
        return {"qaicc": np.where(failed, np.nan, self.aicc(inflation))}


SolvedStudy = TypeVar("SolvedStudy", bound=OpenSolution, covariant=True)


class OpenFit(HistoryFit[SolvedStudy]):
    """A fitted open study."""

    @property
    def c_hat(self) -> float:
        """The chi-square of the test of fit, over its degrees of freedom.

        For `CJS` that is the total of `goodness_of_fit`. For the other models it is Pearson's test
        of the histories, and is missing where they are too sparse, so that `bootstrap` must serve.
        """
        return self._solution.c_hat

    @property
    def overdispersion(self) -> float:
        """The factor in every variance: 1 unless the settings give one, or a `CJS` fits poorly."""
        return self._solution.inflation

    def survival(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance to live for one unit of time, which for a table is usually a year.

        A fish that leaves for good counts as dead, unless the model can tell the two apart.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` at which an interval starts, and each state and group. Measures
            of the fish are at their medians. A chance that is confounded with another is missing.
        """
        return self._solution.survival(averaged=averaged)

    def capture_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance that a fish which is there is caught.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` with such a chance, and each state, pass and group. Measures of
            the fish are at their medians. A chance that is confounded with another is missing.
        """
        return self._solution.capture_probability(averaged=averaged)
