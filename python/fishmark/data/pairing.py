"""Growth increments and measurement error from a capture table."""

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.data.captures import Captures
from fishmark.data.dates import DAYS_IN_A_YEAR, days_since_1970
from fishmark.data.ordering import time_order
from fishmark.errors import InputError


def measured_captures(captures: Captures) -> pd.DataFrame:
    """Tagged fish with a date and a length, by fish and then time."""
    if captures._other_date is not None:
        raise captures._ambiguous_dates("the time at large")
    table = captures.table
    table = table[table[["tag", "date", "length"]].notna().all(axis=1)]
    if table.empty:
        raise InputError(f"{captures.source} has no tagged fish with both a date and a length.")
    table = table.iloc[time_order(table)]
    return pd.DataFrame(
        {
            "fish": table["tag"].cat.codes.to_numpy(),
            "year": table["year"].to_numpy(),
            "day": days_since_1970(table["date"].to_numpy()),
            "length": table["length"].to_numpy(),
            "site": table["site"].astype(object).fillna("unknown").to_numpy()
            if "site" in table
            else "all",
        }
    )


def quick_differences(measured: pd.DataFrame) -> Floats:
    """Between successive measurements up to 20 days apart, over which a fish hardly grows."""
    change = measured[["fish", "day", "length"]].diff()
    quick = (change["fish"] == 0) & (change["day"] > 0) & (change["day"] <= 20)
    return change.loc[quick, "length"].to_numpy()


def successive_years(measured: pd.DataFrame) -> pd.DataFrame:
    """From a fish's first capture in one calendar year to its last in the next."""
    fish, year = measured["fish"].to_numpy(), measured["year"].to_numpy()
    first = np.flatnonzero(np.append(True, (np.diff(fish) != 0) | (np.diff(year) != 0)))
    last = np.append(first[1:], len(fish)) - 1
    follows = (np.diff(fish[first]) == 0) & (np.diff(year[first]) == 1)
    return _pairs(measured, first[:-1][follows], last[1:][follows])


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
    day, length = measured["day"].to_numpy(), measured["length"].to_numpy()
    apart = day[end] > day[start]
    start, end = start[apart], end[apart]
    days = day[end] - day[start]
    pairs = pd.DataFrame(
        {
            "year": measured["year"].to_numpy()[start],
            "site": measured["site"].to_numpy()[start],
            "release_length": length[start],
            "recapture_length": length[end],
            "days": days,
            "increment": (length[end] - length[start]) / days * DAYS_IN_A_YEAR,
        }
    )
    return pairs.sort_values(list(pairs.columns), ignore_index=True)  # whatever the rows' order
