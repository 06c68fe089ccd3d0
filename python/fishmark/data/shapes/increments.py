"""The plain growth of fish that were measured twice about a year apart."""

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers

COLUMNS = ("fish", "length", "gain", "sd")
_ABOUT_A_YEAR = 0.13  # the most that the time at large may differ from a year


def yearly_increments(fish: Integers, time: Floats, length: Floats, length_bin: Integers) -> Floats:
    """A row of `COLUMNS` for each bin of release: the fish, and their mean length and yearly gain.

    The captures must be ordered by fish and then by time. Whole years leave out the seasons.
    """
    tagged = fish >= 0
    time, length, length_bin = time[tagged], length[tagged], length_bin[tagged]
    if not time.size:
        return np.zeros((0, len(COLUMNS)))
    clock = time + fish[tagged] * (np.ptp(time) + 3)  # keeps different fish over a year apart
    end = np.minimum(np.searchsorted(clock, clock + 1 - _ABOUT_A_YEAR), clock.size - 1)
    years = clock[end] - clock
    paired = np.abs(years - 1) <= _ABOUT_A_YEAR
    pairs = pd.DataFrame(
        {"length": length[paired], "gain": (length[end] - length)[paired] / years[paired]}
    )
    table = pairs.groupby(length_bin[paired]).agg(
        fish=("gain", "size"), length=("length", "mean"), gain=("gain", "mean"), sd=("gain", "std")
    )
    return table.fillna(0).to_numpy(dtype=float).reshape(-1, len(COLUMNS))
