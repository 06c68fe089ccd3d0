"""What users hold after a fit of growth days."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishmark._arrays import Floats, Integers
from fishmark.errors import InputError
from fishmark.models.growth.days.presentation import GrowthDaysPresentation
from fishmark.models.growth.days.solution import GrowthDaysSolution
from fishmark.results.fit import Fit


class GrowthDaysFit(Fit[GrowthDaysSolution]):
    """A fitted growth-days model, from `GrowthDays.fit` or `load`.

    Its `plot` shows the predicted against the observed lengths at recapture.
    """

    _solution_type = GrowthDaysSolution
    _presentation_type = GrowthDaysPresentation

    def pairs(self) -> pd.DataFrame:
        """Returns each fish's first, last and `predicted` length in mm, and its `growth_days`."""
        return self._solution.pairs()

    def carry(self, length: ArrayLike, measured: ArrayLike, wanted: ArrayLike) -> Floats:
        """Moves lengths from the dates when they were measured to earlier or later ones.

        Args:
            length: The lengths in mm.
            measured: Their dates, such as "2024-06-30".
            wanted: The dates to move them to. The three arguments are broadcast together.

        Returns:
            The lengths in mm on the wanted dates.

        Raises:
            InputError: If the fit did not converge, or a day in between has no temperature.
        """
        if not self.converged:
            raise InputError("The growth-days fit did not converge, so it cannot carry lengths.")
        start, end = np.broadcast_arrays(_day_numbers(measured), _day_numbers(wanted))
        return self._solution.carry(length, start, end)


def _day_numbers(dates: ArrayLike) -> Integers:
    try:
        days = None if np.asarray(dates).dtype.kind in "iufb" else np.asarray(dates, dtype="M8[D]")
    except ValueError:
        days = None
    if days is None or np.isnat(days).any():
        raise InputError("Carrying a length needs dates such as 2024-06-30, with none missing.")
    return days.astype(np.int64)
