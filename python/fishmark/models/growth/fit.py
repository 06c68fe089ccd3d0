"""What users hold after a growth fit."""

from collections.abc import Sequence

import pandas as pd

from fishmark.data.formats.growth_files import Increments, Transitions
from fishmark.errors import InputError
from fishmark.models.growth.presentation import GrowthPresentation
from fishmark.models.growth.solution import GrowthSolution
from fishmark.results.fit import Fit


class GrowthFit(Fit[GrowthSolution]):
    """A fitted growth model, from `Growth.fit` or `load`.

    Its `plot` shows each year's increments against release length, with the fitted curve.
    """

    _solution_type = GrowthSolution
    _presentation_type = GrowthPresentation

    @property
    def data(self) -> Increments:
        """The pairs of captures that were fitted."""
        return self._solution.data

    def curves(self) -> pd.DataFrame:
        """Returns `linf` in mm, `k` per year and the scatter `phi`, for each `year` of release.

        Each row has a `name`, an `estimate`, an `se`, and the 95% `lower` and `upper`.
        """
        return self._solution.curves()

    def length_at_age(self) -> pd.DataFrame:
        """Returns the length in mm at each `age`, beside the mean `observed` of the `aged` fish."""
        if self._solution.aged.empty:
            raise InputError("This fit has no ages. Give them in the table, or with aged_fish.")
        return self._solution.length_at_age()

    def transitions(
        self,
        edges: Sequence[float] | None = None,
        *,
        bin_width: float | None = None,
        step: str = "year",
        error: str = "growth",
    ) -> Transitions:
        """Makes a transition matrix for each year, averaged over the uncertainty in its curve.

        Args:
            edges: The edges of the length bins in mm.
            bin_width: Their width in mm, in place of edges. By default there are about forty.
            step: The time that one matrix spans: "year", "quarter" or "month".
            error: The scatter about the curve: the fitted one of "growth", or that of
                "measurement".

        Returns:
            The matrices, in which fish can shrink. A year without releases has the nearest year's.
        """
        return self._solution.transitions(edges, bin_width=bin_width, step=step, error=error)
