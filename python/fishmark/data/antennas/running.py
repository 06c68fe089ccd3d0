"""When each antenna ran: as the user lists it, or as its own records suggest.

A table of runs has the columns `area`, `antenna`, `start` and `end`. The last two are days since
1970, and the end is the last day on which it ran.
"""

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Integers
from fishmark._files import PathLike
from fishmark.data.tables.cells import HeaderRule, Sheet, plain_label
from fishmark.data.tables.dates import parse_dates
from fishmark.data.tables.names import key
from fishmark.data.tables.sheets import read_sheets
from fishmark.errors import InputError

_LONGEST_SILENCE = 30  # days, of an antenna that runs
_USUAL_SILENCES = 10  # or so many times its usual gap, if that is longer
_STILL_RUNNING = 10**6
_COLUMNS = {
    "start": ("start", "from", "on", "startdate", "begin"),
    "end": ("end", "to", "off", "enddate", "stop"),
    "antenna": ("antenna", "antennaid", "reader", "array"),
    "area": ("area", "river", "stream", "site"),
}


def inferred_runs(records: pd.DataFrame) -> pd.DataFrame:
    """From the `area`, `antenna` and `day` of records of any tag, test tags too."""
    runs = []
    for (area, antenna), own in records.groupby(["area", "antenna"], observed=True, dropna=False):
        days = np.unique(own["day"])
        gaps = np.diff(days)
        usual = float(np.median(gaps)) if gaps.size else 0.0
        breaks = np.flatnonzero(gaps > max(_LONGEST_SILENCE, _USUAL_SILENCES * usual))
        starts, ends = days[np.append(0, breaks + 1)], days[np.append(breaks, -1)]
        runs += [(area, antenna, *span) for span in zip(starts, ends, strict=True)]
    return pd.DataFrame(runs, columns=["area", "antenna", "start", "end"])


def read_runs(given: PathLike | pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """A row that names an antenna and no area has that antenna's area in the `records`."""
    if isinstance(given, pd.DataFrame):
        sheet = Sheet.from_frame(given, "The table of antenna times")
    else:
        rule = HeaderRule(lambda row: sum(key(n) in _COLUMNS["start"] for n in row[:100]), 1)
        sheet = read_sheets(given, rule)[0]
    keys = [key(name) for name in sheet.names]
    places = {
        role: next((keys.index(name) for name in names if name in keys), None)
        for role, names in _COLUMNS.items()
    }
    start, end = places["start"], places["end"]
    if start is None or end is None or not sheet.rows.size:
        raise InputError(
            f"{sheet.source} needs the columns start and end, and a row for each time that an "
            f"antenna ran. It may also have antenna and area. It has {', '.join(sheet.names)}."
        )
    runs = pd.DataFrame(
        {"start": _days(sheet, start, None), "end": _days(sheet, end, _STILL_RUNNING)}
    )
    if (is_backward := runs["end"] < runs["start"]).any():
        raise InputError(f"{sheet.where(int(is_backward.argmax()), end)} is before its start.")
    for role in ("area", "antenna"):
        place = places[role]
        runs[role] = None if place is None else sheet.columns[place].categorical().astype(object)
    known = records[["area", "antenna"]].drop_duplicates().astype(object)
    for i in np.flatnonzero(runs["area"].isna() & runs["antenna"].notna()):
        areas = known["area"][_is_named(known["antenna"], runs["antenna"][i])].unique()
        runs.loc[i, "area"] = areas[0] if len(areas) == 1 else None
    return runs


def _days(sheet: Sheet, column: int, if_empty: int | None) -> Integers:
    cells = sheet.columns[column]
    parsed = parse_dates(cells, None, f"{sheet.source}, column {sheet.names[column]}")
    is_empty = (cells.codes < 0) & (if_empty is not None)
    if (is_bad := np.isnat(parsed.date) & ~is_empty).any() or parsed.other is not None:
        place = int(is_bad.argmax())
        raise InputError(
            f"{sheet.where(place, column)}: {cells.text(place)[:40]!r} is not a clear date. Write "
            "it as 2020-05-31."
        )
    return np.where(is_empty, if_empty or 0, parsed.date.astype("M8[D]").view(np.int64))


def _is_named(labels: "pd.Series[str]", name: object) -> Flags:
    """Whether each label, such as a site with a reader and a number, has this name in it."""
    wanted = f" {plain_label(str(name))} "
    return np.array([wanted in f" {plain_label(str(label))} " for label in labels], dtype=bool)


def is_running(records: pd.DataFrame, runs: pd.DataFrame) -> Flags:
    """A record is judged by the runs of its own antenna or, if that has none, of its area."""
    found, days = np.zeros(len(records), dtype=bool), records["day"].to_numpy()
    groups = records.groupby(["area", "antenna"], observed=True, dropna=False).ngroup().to_numpy()
    for group, first in enumerate(np.unique(groups, return_index=True)[1]):
        area, antenna = records["area"].iloc[first], records["antenna"].iloc[first : first + 1]
        there = runs[runs["area"].isna() | pd.isna(area) | _is_named(runs["area"], area)]
        own = there[[pd.notna(n) and _is_named(antenna, n)[0] for n in there["antenna"]] or []]
        rows = np.flatnonzero(groups == group)
        for start, end in (own if len(own) else there)[["start", "end"]].to_numpy():
            found[rows] |= (start <= days[rows]) & (days[rows] <= end)
    return found
