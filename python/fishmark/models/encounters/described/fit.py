"""The public methods that fits of these models share."""

import pandas as pd

from fishmark.models.encounters.described.presentation import Described
from fishmark.models.encounters.hidden.fit import HistoryFit


class DescribedFit(HistoryFit[Described]):
    """A fitted open study."""

    @property
    def c_hat(self) -> float:
        """Pearson's chi-square of the histories, over its degrees of freedom.

        It is missing where the histories are too sparse, and `bootstrap` must serve.
        """
        return self._solution.pearson[0]

    @property
    def overdispersion(self) -> float:
        """The factor in every variance: 1 unless the settings give one."""
        return self._solution.inflation

    def survival(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance to live for one unit of time, which for a table is usually a year.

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
            A row for each `time`, and each state, pass and group, as in `survival`.
        """
        return self._solution.capture_probability(averaged=averaged)
