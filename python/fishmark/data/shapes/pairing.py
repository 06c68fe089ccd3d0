"""Growth increments and measurement error from a capture table."""

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures.ordering import time_order
from fishmark.data.captures.table import Captures, require_clear_dates
from fishmark.data.tables.dates import DAYS_IN_A_YEAR, days_since_1970
from fishmark.errors import InputError


def measured_captures(captures: Captures, *, years_alone: bool = False) -> pd.DataFrame:
    """Tagged fish with a date and a length, by fish and then time.

    With `years_alone`, a capture that has only a year is put at its middle, and is not `dated`.
    """
    require_clear_dates(captures, "the time at large")
    table, when = captures.table, "year" if years_alone else "date"
    table = table[table[["tag", when, "length"]].notna().all(axis=1)]
    if table.empty:
        raise InputError(f"{captures.source} has no tagged fish with both a {when} and a length.")
    table = table.iloc[time_order(table)]
    dated = table["date"].notna().to_numpy()
    middle = (table["year"].to_numpy() + 0.5 - 1970) * DAYS_IN_A_YEAR
    measured = pd.DataFrame(
        {
            "fish": table["tag"].cat.codes.to_numpy(),
            "year": table["year"].to_numpy(),
            "day": np.where(dated, days_since_1970(table["date"].to_numpy()), middle),
            "dated": dated,
            "length": table["length"].to_numpy(),
            "site": table["site"].astype(object).fillna("unknown").to_numpy()
            if "site" in table
            else "all",
        }
    )
    return measured.sort_values(["fish", "day"], kind="stable", ignore_index=True)


def quick_differences(measured: pd.DataFrame) -> Floats:
    """The changes in length between successive measurements that are close in time."""
    change = measured[["fish", "day", "length"]].diff()
    quick = (change["fish"] == 0) & are_quick(change["day"].to_numpy())
    return change.loc[quick, "length"].to_numpy()


def are_quick(days: Floats) -> Flags:
    """Whether two captures are so few days apart that a fish has hardly grown."""
    return (days > 0) & (days <= 20)


def in_sequence(measured: pd.DataFrame) -> pd.DataFrame:
    """Pairs each capture with the fish's next, and keeps the column `tag`."""
    start = np.flatnonzero(np.diff(measured["fish"]) == 0)
    return _unsorted_pairs(measured, start, start + 1, "tag")


def successive_years(measured: pd.DataFrame) -> pd.DataFrame:
    """From a fish's first capture in one calendar year to its last in the next."""
    fish, year = measured["fish"].to_numpy(), measured["year"].to_numpy()
    first = np.flatnonzero(np.append(True, (np.diff(fish) != 0) | (np.diff(year) != 0)))
    last = np.append(first[1:], len(fish)) - 1
    follows = (np.diff(fish[first]) == 0) & (np.diff(year[first]) == 1)
    return _pairs(measured, first[:-1][follows], last[1:][follows])


def successive_captures(measured: pd.DataFrame, min_days: float) -> pd.DataFrame:
    """From a fish's first capture to the next that is `min_days` later or more, and so on.

    No two pairs of a fish overlap, so no growth is counted twice.
    """
    fish, day = measured["fish"].to_numpy(), measured["day"].to_numpy()
    wait = max(min_days, 1e-3)
    clock = day - day.min() + fish * (np.ptp(day) + 2 * wait)  # keeps different fish apart
    following = np.minimum(np.searchsorted(clock, clock + wait), clock.size - 1)
    has_next = (fish[following] == fish) & (day[following] - day >= wait)
    starts, current = [np.zeros(0, dtype=np.int64)], _ends(measured)[0]
    while (current := current[has_next[current]]).size:
        starts.append(current)
        current = following[current]
    start = np.concatenate(starts)
    return _pairs(measured, start, following[start])


def first_and_last(measured: pd.DataFrame) -> pd.DataFrame:
    """Each fish's whole time at large, up to 730 days, unless it shrank by 10 mm or more."""
    pairs = _pairs(measured, *_ends(measured))
    return pairs[
        (pairs["days"] <= 730) & (pairs["recapture_length"] - pairs["release_length"] > -10)
    ]


def whole_time_at_large(measured: pd.DataFrame) -> pd.DataFrame:
    """The lengths and days, `start` and `end`, of each recaptured fish's first and last capture."""
    first, last = _ends(measured)
    start, end = (measured.iloc[rows[last > first]].reset_index() for rows in (first, last))
    columns = {"release_length": start["length"], "recapture_length": end["length"]}
    pairs = pd.DataFrame(columns | {"start": start["day"], "end": end["day"]})
    return pairs.sort_values(list(pairs.columns), ignore_index=True)


def _ends(measured: pd.DataFrame) -> tuple[Integers, Integers]:
    first = np.flatnonzero(np.append(True, np.diff(measured["fish"]) != 0))
    return first, np.append(first[1:], len(measured)) - 1


def _pairs(measured: pd.DataFrame, start: Integers, end: Integers) -> pd.DataFrame:
    pairs = _unsorted_pairs(measured, start, end, "site")
    return pairs.sort_values(list(pairs.columns), ignore_index=True)  # whatever the rows' order


def _unsorted_pairs(
    measured: pd.DataFrame, start: Integers, end: Integers, label: str
) -> pd.DataFrame:
    """The growth from each row of `start` to that of `end`, with the column `label` at release."""
    day, year, dated, length = (measured[n].to_numpy() for n in ("day", "year", "dated", "length"))
    # Where either capture has a year alone, the time at large is a whole number of years.
    whole_years = DAYS_IN_A_YEAR * (year[end] - year[start])
    days = np.where(dated[start] & dated[end], day[end] - day[start], whole_years)
    start, end, days = start[days > 0], end[days > 0], days[days > 0]
    return pd.DataFrame(
        {
            "year": year[start],
            label: measured[label].to_numpy()[start],
            "release_length": length[start],
            "recapture_length": length[end],
            "days": days,
            "increment": (length[end] - length[start]) / days * DAYS_IN_A_YEAR,
        }
    )
