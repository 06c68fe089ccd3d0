"""A daily series of water temperatures, and the warm days between two dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.data.tables.dates import days_since_1970, parse_dates
from fishmark.data.tables.names import key
from fishmark.data.tables.side_tables import numbers_in, read_side_table
from fishmark.errors import InputError

_COLDEST, _WARMEST = -5.0, 45.0  # of water with fish in it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Temperatures:
    """Daily water temperatures, from `read_temperatures`.

    Attributes:
        source: The name of the file or table.
        first_day: The first day, counted from 1 January 1970.
        celsius: The mean of each day from then on, in °C. A gap is NaN.
    """

    source: str
    first_day: int
    celsius: Floats

    def warm_days(self, threshold: float, start: Integers, end: Integers) -> Integers:
        """Counts the warm days between pairs of dates.

        Args:
            threshold: The least temperature of a warm day, in °C.
            start: The first day of each span, counted from 1970. It is included.
            end: The last day of each span. It is not included.

        Returns:
            The warm days in each span, which are negative if its `end` comes first.

        Raises:
            InputError: If a day in any span has no temperature.
        """
        low = min(
            self.first_day, start.min(initial=self.first_day), end.min(initial=self.first_day)
        )
        high = max(self.first_day + self.celsius.size, start.max(initial=low), end.max(initial=low))
        celsius = np.full(high - low + 1, np.nan)
        celsius[self.first_day - low :][: self.celsius.size] = self.celsius
        spans = [
            np.bincount(f(start, end) - low, minlength=celsius.size)
            for f in (np.minimum, np.maximum)
        ]
        if (gaps := np.flatnonzero(np.isnan(celsius) & (np.cumsum(spans[0] - spans[1]) > 0))).size:
            raise InputError(
                f"{self.source} has no temperature for {_date_ranges(gaps + low)}, and fish were "
                "at large then. Fill the gaps; any cold value will do for winter."
            )
        before = np.append(0, np.cumsum(celsius >= threshold))
        return before[end - low] - before[start - low]

    def __repr__(self) -> str:
        days = self.first_day + np.array([0, self.celsius.size - 1])
        return f"{self.source}: daily temperatures, {' to '.join(map(str, days.astype('M8[D]')))}"


def _date_ranges(days: Integers) -> str:
    runs = np.split(days.astype("M8[D]"), np.flatnonzero(np.diff(days) > 1) + 1)
    named = [f"{run[0]}" if run.size == 1 else f"{run[0]} to {run[-1]}" for run in runs[:6]]
    shown = ", ".join(named)
    return f"{shown} and {len(runs) - 6} more gap(s)" if len(runs) > 6 else shown


def _is_date(name: str) -> bool:
    return "date" in name or name in ("day", "timestamp")


def read_temperatures(table: Any, *, date_format: str | None = None) -> Temperatures:
    """Reads water temperatures, for `GrowthDays`.

    Args:
        table: A file or DataFrame with a column of dates, and one of temperatures in °C.
        date_format: "dmy", "mdy", "ymd" or a pattern, if the order of the dates is not plain.

    Returns:
        The mean of each day's readings.
    """
    sheet = read_side_table(table, "temperature", _is_date)
    keys = [key(name) for name in sheet.names]
    dates = [i for i, name in enumerate(keys) if _is_date(name)]
    values = [
        i for i, name in enumerate(keys) if i not in dates and ("temp" in name or len(keys) == 2)
    ]
    if len(dates) != 1 or len(values) != 1:
        raise InputError(
            f"{sheet.source} needs one column of dates and one of temperatures. Its columns are "
            f"{', '.join(repr(name[:30]) for name in sheet.names[:40])}."
        )
    cells, where = sheet.columns[dates[0]], f"{sheet.source}, column {sheet.names[dates[0]]}"
    parsed, celsius = parse_dates(cells, date_format, where), numbers_in(sheet, values[0])
    if parsed.other is not None:
        raise InputError(f"{where}: day and month cannot be told apart. Write dates as 2024-06-30.")
    for wrong, column, fault in (
        (np.isnat(parsed.date), dates[0], "is not a date"),
        (
            (celsius < _COLDEST) | (celsius > _WARMEST),
            values[0],
            "is not a water temperature in °C",
        ),
    ):
        if wrong.any():
            i = int(wrong.argmax())
            raise InputError(
                f"{sheet.where(i, column)}: {sheet.columns[column].text(i)[:40]!r} {fault}."
            )
    day, known = np.floor(days_since_1970(parsed.date)).astype(int), ~np.isnan(celsius)
    readings = np.bincount(day - day.min(), known)
    means = np.bincount(day - day.min(), np.where(known, celsius, 0)) / np.where(
        readings, readings, np.nan
    )
    # Rounding keeps the order of the readings from deciding a day at the threshold.
    return Temperatures(source=sheet.source, first_day=int(day.min()), celsius=means.round(9))
