"""Whether the lengths of a table are in the unit that they were read in, and how finely."""

import re

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.data.captures.ordering import time_order
from fishmark.data.tables.names import words_of

_USUAL_MEDIANS = (40.0, 4000.0)  # mm, of fish that are tagged
_LONGEST_IN_CM = 150.0  # as a median
_SLOW_GROWTH = 5.0  # mm a year
# Grams for each 100 cubic cm of length. An eel has about 0.15, a trout 1 and a carp 2.5.
CONDITION = (0.04, 12.0)
GRAMS = {"g": 1.0, "gm": 1.0, "gram": 1.0, "kg": 1e3, "lb": 453.6, "oz": 28.35}
_WEIGHT = re.compile(
    r"(?:(?:fish|body|total|wet|live|whole|round) )?"
    r"(?:weight|wt|mass|wgt)(?: in)?(?: ?([a-z]+?)s?)?"
)
_COARSE = 0.03  # of the median length, for a step of rounding


def unit_warning(table: pd.DataFrame, is_assumed: bool, is_given: bool) -> str | None:
    """Judges by the weights where they can tell, and otherwise by size and growth.

    Where the unit `is_given` as an option, weights that do not fit it are taken to be at fault.
    """
    tagged = table[table["tag"].notna() & table["length"].notna()]
    if tagged.empty:
        return None
    median, growth = tagged["length"].median(), _yearly_growth(tagged)
    condition, unit_is_known = (np.nan, False) if is_given else _condition(table)
    if condition > CONDITION[1] * (1 if unit_is_known else 10):
        sign = " and is far too heavy for that"
    elif condition < CONDITION[0] and unit_is_known:
        sign = " and is far too light for that"
    elif condition < CONDITION[0] or (unit_is_known and condition > 0):
        return None
    elif is_assumed and median <= _LONGEST_IN_CM and 0 < growth < _SLOW_GROWTH:
        sign = f" and grows {growth:.1f} mm a year, which looks more like cm"
    elif median > _USUAL_MEDIANS[1] or (
        is_assumed and median < _USUAL_MEDIANS[0] and not growth > 2 * _SLOW_GROWTH
    ):
        sign = ""
    else:
        return None
    return (
        f"As the lengths were read, the median tagged fish is {median:g} mm long{sign}. Say their "
        "unit with --length-unit, which holds for all files, or in the header, as in 'length (cm)'."
    )


def rounding_step(length: Floats) -> float:
    """The step in mm to which nearly all the lengths were rounded, or 0 if it is under 5 mm."""
    values = length[~np.isnan(length)]
    if np.unique(values).size < 5:
        return 0.0
    steps = (50.0, 25.4, 25.0, 20.0, 12.7, 10.0, 6.35, 5.0)
    is_multiple = (np.abs(values / step - np.round(values / step)) < 1e-6 for step in steps)
    return next((s for s, own in zip(steps, is_multiple, strict=True) if own.mean() > 0.98), 0.0)


def apply_rounding(table: pd.DataFrame, rounding: str | None) -> tuple[list[str], list[str]]:
    """A bin takes a length on its lower edge, which is right for lengths that were rounded down.

    Those that were rounded to the nearest step are spread evenly round it, in place. Returns notes
    and warnings.
    """
    if not (step := rounding_step(table["length"].to_numpy())):
        return [], []
    found = f"The lengths are multiples of {step:g} mm"
    if rounding == "nearest":
        order = time_order(table)
        lengths = table["length"].iloc[order]
        turn = lengths.groupby(lengths, dropna=False).cumcount().to_numpy()
        # Steps of the golden ratio fill the interval evenly, however few fish there are.
        spread = lengths + step * ((0.5 + turn * 0.618034) % 1 - 0.5)
        table["length"] = spread.round(2).reindex(table.index)
        return [f"{found}, and each is moved by up to {step / 2:g} mm to undo that."], []
    said = f"{found}, and are read as rounded down."
    if rounding == "down" or step < _COARSE * table["length"].median():
        return [said], []
    return [], [
        f"{said} If they were rounded to the nearest, too many fish count as over any length. Say "
        "which with --rounding nearest or --rounding down."
    ]


def _yearly_growth(tagged: pd.DataFrame) -> float:
    if tagged["length"].median() > _LONGEST_IN_CM:  # it would not be used, and takes time
        return np.nan
    ends = tagged.sort_values("year", kind="stable").groupby("tag", observed=True)
    change = ends[["year", "length"]].last() - ends[["year", "length"]].first()
    yearly = (change["length"] / change["year"])[change["year"] > 0]
    return float(yearly.median()) if len(yearly) else np.nan


def _condition(table: pd.DataFrame) -> tuple[float, bool]:
    """Fulton's factor with weights taken as grams, and whether their header gives their unit."""
    for name, weights in table.items():
        found = _WEIGHT.fullmatch(" ".join(words_of(str(name))))
        if found and weights.dtype.kind in "if" and found[1] in (None, *GRAMS):
            factors = 1e5 * weights * GRAMS.get(found[1], 1.0) / table["length"] ** 3
            if (factors > 0).sum() >= 5:
                return float(factors[factors > 0].median()), found[1] is not None
    return np.nan, False
