"""What users hold after an open study."""

import pandas as pd

from fishmark.models.encounters.cjs.presentation import CJSPresentation
from fishmark.models.encounters.cjs.solution import CJSSolution
from fishmark.models.encounters.hidden.fit import HistoryFit
from fishmark.models.encounters.hidden.mixtures import class_shares


class CJSFit(HistoryFit[CJSSolution]):
    """A fitted open study, from `CJS.fit` or `load`.

    With several models, chances are averaged by their weights. Their tables have an `estimate`, an
    `se`, and the 95% `lower` and `upper`. Its `plot` shows survival and capture over time.
    """

    _solution_type = CJSSolution
    _presentation_type = CJSPresentation

    @property
    def c_hat(self) -> float:
        """The total chi-square of the tests of fit, over its degrees of freedom."""
        return self._solution.c_hat

    @property
    def overdispersion(self) -> float:
        """The factor in every variance: 1 unless the fit is poor or the settings give one."""
        return self._solution.inflation

    def survival(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance to live and stay for one unit of time, which for a table is a year.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` at which an interval starts, and each group. Measures of the fish
            are at their medians. A chance that is confounded with another is missing.
        """
        return self._solution.survival(averaged=averaged)

    def capture_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        """Gives the chance that a living, tagged fish is caught.

        Args:
            averaged: Whether to average over the models by their weights, or take the best.

        Returns:
            A row for each `time` after the first, and each group. Measures of the fish are at
            their medians. A chance that is confounded with another is missing.
        """
        return self._solution.capture_probability(averaged=averaged)

    def confounded_products(self) -> pd.DataFrame:
        """Returns the best model's chance to survive the last interval and then be caught.

        It has rows only where that product is known and its two parts are not.
        """
        return self._solution.confounded_products()

    def m_array(self) -> pd.DataFrame:
        """Returns the fish released on each occasion, by the occasion of their next capture."""
        return self._solution.tallies.m_array()

    def goodness_of_fit(self) -> pd.DataFrame:
        """Returns the tests 3.SR (transience), 2.CT (trap dependence), 3.Sm, 2.CL and their total.

        They test the most general model of each group, whatever the formulas.
        """
        return self._solution.tests.copy()

    def jolly_seber(self) -> pd.DataFrame:
        """Returns the classical estimates of each occasion, for all fish together.

        Survival and recruitment are to the next occasion, however long that is. A `flag` marks a
        survival above 1 or a negative recruitment.
        """
        return self._solution.tallies.jolly_seber()

    def mixture(self) -> pd.DataFrame:
        """Returns the share of each hidden class, by the best model that has classes.

        Class 1 is the most easily caught. There are no rows if no formula has the term `mixture`.
        """
        return class_shares(self._solution)
