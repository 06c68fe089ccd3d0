"""Periods: the runs of steps that share their growth and mortality."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fishmark._arrays import Integers
from fishmark.data.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.models.lsmr.settings import Settings

NO_YEAR = -1


@dataclass(frozen=True)
class Periods:
    """The first period has no deviation, and stands for the years before the data too."""

    of_step: Integers
    growth: Integers  # each period's growth period
    # Rows of a block and the year of a deviation, or NO_YEAR. An external matrix counts as a block.
    growth_keys: Integers  # by growth period
    mortality_keys: Integers  # by period


def find_periods(counts: LengthCounts, settings: Settings) -> Periods:
    # A move belongs to the year in which it begins. The last step has none.
    years = np.append(counts.years[:-1], counts.years[-2:][0])
    growth = _keys("growth", settings.growth_blocks, settings.growth_deviations, years)
    if settings.transitions:
        distance = np.abs(np.append(years[0], years)[:, None] - settings.transitions["years"])
        growth[:, 0] = distance.argmin(axis=1)
    mortality = _keys("mortality", settings.mortality_blocks, settings.mortality_deviations, years)
    keys, period = np.unique(np.hstack([growth, mortality]), axis=0, return_inverse=True)
    growth_keys, growth_period = np.unique(keys[:, :2], axis=0, return_inverse=True)
    return Periods(period.ravel()[1:], growth_period.ravel(), growth_keys, keys[:, 2:])


def _keys(what: str, blocks: Sequence[int], deviations: bool, years: Integers) -> Integers:
    for year in blocks:
        if not years[0] < year <= years[-1]:
            raise InputError(
                f"{what}_blocks has {year}, but a new block can begin only from {years[0] + 1} to "
                f"{years[-1]}: the data must have a step before it, and two within it."
            )
    keys = [np.searchsorted(blocks, years, side="right"), np.where(deviations, years, NO_YEAR)]
    return np.vstack([[0, NO_YEAR], np.column_stack(keys)])
