"""Effort as far as a capture table shows it. A set that caught nothing leaves no row."""

import pandas as pd

SETS_CAUTION = (
    "Sets are counted from the captures, as distinct start times for a gear. Sets that caught "
    "nothing are absent, so effort is too low and catch per set too high."
)


def count_sets(table: pd.DataFrame, by: list[str]) -> "pd.Series[int]":
    sets = table.loc[table["date"].notna(), list(dict.fromkeys([*by, "gear", "date"]))]
    return sets.drop_duplicates().groupby(by, observed=True).size()
