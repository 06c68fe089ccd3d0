"""What users hold after an open study."""

import pandas as pd

from fishmark.models.encounters.cjs.presentation import CJSPresentation
from fishmark.models.encounters.cjs.solution import CJSSolution
from fishmark.models.encounters.hidden.mixtures import class_shares
from fishmark.models.encounters.hidden.open_study import OpenFit


class CJSFit(OpenFit[CJSSolution]):
    """A fitted open study, from `CJS.fit` or `load`.

    With several models, chances are averaged by their weights. Their tables have an `estimate`, an
    `se`, and the 95% `lower` and `upper`. Its `plot` shows survival and capture over time.
    """

    _solution_type = CJSSolution
    _presentation_type = CJSPresentation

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
