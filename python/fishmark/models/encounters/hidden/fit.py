"""The public methods that all fits of capture histories share."""

from typing import TypeVar

import pandas as pd

from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.models.encounters.hidden.solution import HistorySolution
from fishmark.models.encounters.logit.fit import FormulaFit
from fishmark.results.checks import Checks

SolvedHistories = TypeVar("SolvedHistories", bound=HistorySolution, covariant=True)

_REPLICATES = 100
_LEVEL = 0.02  # of the bootstrap's p-values


class HistoryFit(FormulaFit[SolvedHistories]):
    """A fit of capture histories."""

    def histories(self) -> pd.DataFrame:
        """Returns the best model's chance of each history, and its observed and expected counts.

        There is a row for each history `ch` of each kind of fish that the formulas tell apart. The
        `chance` is given the first release, or given that the fish was caught at all. The count
        `expected` is among the fish with the same covariates and release, and allows for removals
        at the rates that were seen.
        """
        self._solution.require_convergence("the chances of histories")
        return self._solution.history_chances.table()

    def bootstrap(
        self, replicates: int = _REPLICATES, seed: int = 1, *, progress: Progress | None = None
    ) -> pd.DataFrame:
        """Tests the best model's fit, by drawing histories from it and fitting those.

        Args:
            replicates: The number of sets of histories.
            seed: The seed of the random numbers.
            progress: Is called with the stage of the work, and the share that is done.

        Returns:
            A row for the deviance, for the fish seen once, and for those that returned after a
            gap. Each has the value `observed`, the mean `expected` and 95% range of the replicates,
            and a `p_value`. `c_hat` is the observed deviance over the expected, and can be given as
            the `overdispersion`. It is missing if the fish differ in a measure such as length.
        """
        return self._solution.bootstrap(replicates, seed, progress)

    def _add_checks(self, checks: Checks, progress: Progress) -> None:
        if self._solution.has_test_of_fit:
            return
        try:
            table = self.bootstrap(seed=checks.settings["seed"], progress=progress)
        except InputError as error:
            checks.notes.append(f"There is no bootstrap test of fit. {error}")
            return
        checks.tables["bootstrap"] = table
        c_hat = table["c_hat"][0]
        if c_hat > 0:
            checks.notes.append(f"By the bootstrap, c-hat is {c_hat:.2f}.")
        for row in table[table["p_value"] < _LEVEL].to_dict("records"):
            what = "The deviance" if row["statistic"] == "deviance" else "The number of fish that"
            what += {"seen once": " were seen once", "deviance": ""}.get(
                row["statistic"], f" {row['statistic']}"
            )
            checks.warnings.append(
                f"{what} is {row['observed']:,.0f}, and data drawn from the fit give "
                f"{row['lower']:,.0f} to {row['upper']:,.0f}. The model misses something, such as "
                "change over time or differences between fish."
            )
