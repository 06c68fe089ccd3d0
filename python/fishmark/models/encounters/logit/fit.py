"""The public methods that all fits of formulas share."""

from collections.abc import Mapping

import pandas as pd

from fishmark.models.encounters.logit.presentation import SolvedFormulas
from fishmark.results.fit import Fit


class FormulaFit(Fit[SolvedFormulas]):
    """A fit of one or more formulas. `parameters` and `log_likelihood` are the best model's."""

    def models(self) -> pd.DataFrame:
        """Returns a row for each model, the best first.

        It has the formulas, the number of estimable `parameters`, the `log_likelihood`, the `aicc`,
        its `delta` from the best, and the `weight`. A model that failed has no score.
        """
        return self._solution.models()

    def odds_ratios(self, per: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Gives the best model's effects as ratios of the odds, with 95% limits.

        Args:
            per: By the name of a term, the change in it that its ratio is for. The default is one
                unit, but 100 mm for `length` in a closed study.

        Returns:
            A row for each coefficient but the intercepts.
        """
        return self._solution.odds_ratios(per)
