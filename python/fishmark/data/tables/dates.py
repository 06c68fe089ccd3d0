"""Dates in their usual spellings. The order of day and month is decided from a whole column."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fishmark._arrays import Flags, Floats
from fishmark.data.tables.cells import Cells, matches
from fishmark.errors import InputError

Dates = NDArray[np.datetime64]
NO_DATE = np.datetime64("NaT", "ms")
DAYS_IN_A_YEAR = 365.25

_ORDERS = {"mdy": "month/day/year", "dmy": "day/month/year", "ymd": "year/month/day"}
_MONTHS = "january february march april may june july august september october november december"
_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at")
_BEFORE_TIME = re.compile(r"[\sT_:,]+(?=[0-9]{1,2}:[0-9]{2})")
_TIME = re.compile(
    r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,:]([0-9]{1,9}))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[+-][0-9]{1,2}:?(?:[0-9]{2})?)?",  # a zone, which is ignored
    re.IGNORECASE,
)
_SERIAL = re.compile(r"([1-7][0-9]{4})([.,][0-9]+)?")  # a spreadsheet's days, 1927 to 2119
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_FROM_1900_TO_1904 = np.timedelta64(1462, "D")
_EARLIEST, _LATEST = 1700, 2200


@dataclass(frozen=True)
class ParsedDates:
    """By row."""

    date: Dates
    year: Floats  # known also for a bare year, which has no date
    bad_time: Flags
    other: Dates | None  # the other reading, if day and month cannot be told apart
    note: str | None


def days_since_1970(dates: Dates) -> Floats:
    return dates.astype("M8[ms]").view(np.int64) / 86_400_000


def parse_dates(
    cells: Cells, date_format: str | None, where: str, days_from_1904: bool = False
) -> ParsedDates:
    """`days_from_1904` says that any serial numbers count from then, as in some workbooks."""
    days, times = _split(cells.texts)
    fields = [re.findall(r"[0-9]+|[^\W\d_]+", text[:60].lower()) for text in days.values]
    order, rival = _order(days, fields, date_format, where)
    clock = times.spread([_milliseconds(text[:80]) for text in times.values], 0)

    def read(order: str) -> Dates:
        midnight = np.array([_day(parts, order) for parts in fields], dtype="datetime64[ms]")
        if days_from_1904:
            midnight[matches(days.texts, f"^{_SERIAL.pattern}$")] += _FROM_1900_TO_1904
        dates = days.spread(midnight, NO_DATE) + np.maximum(clock, 0).astype("timedelta64[ms]")
        if date_format and "%" in date_format:
            for i in np.flatnonzero(np.isnat(dates)):
                with suppress(ValueError, re.error):
                    exact = datetime.datetime.strptime(cells.values[i], date_format)
                    dates[i] = exact.replace(tzinfo=None)
        return dates

    dates = read(order)
    years = np.where(np.isnat(dates), np.nan, dates.astype("datetime64[Y]").astype(float) + 1970)
    bare = [len(p) == 1 and len(p[0]) == 4 and p[0].isdecimal() for p in fields]
    bare_years = [
        float(p[0]) if is_bare else np.nan for p, is_bare in zip(fields, bare, strict=True)
    ]
    years = np.fmax(years, days.spread(bare_years, np.nan))
    note = None
    if rival:
        note = "Day and month cannot be told apart, which matters only within a year."
    elif any(map(_needs_order, fields)):
        note = f"Dates are {_ORDERS[order]}."
    return ParsedDates(
        cells.spread(dates, NO_DATE),
        cells.spread(years, np.nan),
        cells.spread(clock < 0, False),
        cells.spread(read(rival), NO_DATE) if rival else None,
        note,
    )


def days_of(cells: Cells) -> Cells:
    """A column of dates as text, without the times of day."""
    days = _split(cells.texts)[0] if len(cells.texts) else cells
    return Cells(cells.spread(days.codes[: len(cells.texts)], -1), days.texts)


def _split(texts: pa.Array) -> tuple[Cells, Cells]:
    """Days and times repeat far more than whole dates do, so they are parsed apart."""
    gap = "T" if matches(texts[:1], "^[0-9-]+T[0-9]").size else " "
    # Most columns part at their first gap, which Arrow can do.
    halves = pc.split_pattern(texts, gap, max_splits=1)
    offsets = halves.offsets.to_numpy()
    heads, tails = (
        Cells.from_texts(halves.values.take(i)) for i in (offsets[:-1], offsets[1:] - 1)
    )
    plain = np.isin(heads.codes, matches(heads.texts, r"^[^:]*[0-9]$")) & (np.diff(offsets) == 2)
    plain &= np.isin(tails.codes, matches(tails.texts, "^[0-9]{1,2}:[0-9]{2}"))
    others = [_split_one(text[:80]) for text in texts.filter(~plain).to_pylist()]

    def merged(quick: Cells, slow: list[str]) -> Cells:
        present = np.bincount(quick.codes[plain], minlength=len(quick.texts)) > 0
        used, codes = np.flatnonzero(present), (np.cumsum(present) - 1)[quick.codes[plain]]
        places = np.empty(len(texts), dtype=np.int32)
        places[plain], places[~plain] = codes, used.size + np.arange(len(slow))
        cells = Cells(places, [*quick.texts.take(used).to_pylist(), *slow])
        return cells.with_texts(cells.texts)

    return merged(heads, [day for day, _ in others]), merged(tails, [time for _, time in others])


def _split_one(text: str) -> tuple[str, str]:
    if gap := _BEFORE_TIME.search(text):
        return text[: gap.start()], text[gap.end() :]
    serial = _SERIAL.fullmatch(text)
    return (serial[1], serial[2] or "") if serial else (text, "")


def _milliseconds(text: str) -> int:
    """Since midnight; -1 if the time cannot be read."""
    if not text or text[0] in ".,":  # a share of a day, to the second
        return min(round(float(f"0.{text[1:]}") * 86_400), 86_399) * 1000
    if not (match := _TIME.fullmatch(text)):
        return -1
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[5] and hour <= 12:
        hour = hour % 12 + 12 * (match[5].lower() == "p")
    if hour > 23 or minute > 59 or second > 59:
        return -1
    return ((hour * 60 + minute) * 60 + second) * 1000 + int((match[4] or "").ljust(3, "0")[:3])


def _needs_order(parts: list[str]) -> bool:
    return len(parts) == 3 and all(map(str.isdecimal, parts)) and len(parts[0]) <= 2


def _day(parts: list[str], order: str) -> datetime.date | None:
    if _needs_order(parts):
        return _date(parts, order)
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal() and not _FILLERS.fullmatch(part)]
    if len(parts) == len(numbers) == 1:
        if _SERIAL.fullmatch(parts[0]):
            return _SERIAL_ZERO + datetime.timedelta(int(parts[0]))
        numbers = [parts[0][:4], parts[0][4:6], parts[0][6:]] if len(parts[0]) == 8 else []
    if len(words) == 1 and len(numbers) == 2 and len(words[0]) >= 3:
        months = [i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
        numbers.insert(1, str(months[0] if months else 0))
        order = "ymd" if order == "ymd" else "dmy"
    elif words or len(numbers) != 3:
        return None
    return _date(numbers, "ymd" if len(numbers[0]) > 2 else order)


def _date(numbers: list[str], order: str) -> datetime.date | None:
    digits = numbers[order.index("y")]
    year, month, day = int(digits), int(numbers[order.index("m")]), int(numbers[order.index("d")])
    if len(digits) == 2:  # the latest such year that is not in the future
        year += 2000 if year <= datetime.date.today().year - 2000 else 1900
    if not _EARLIEST <= year <= _LATEST or month > 12 or day > 31:
        return None
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _order(
    days: Cells, fields: list[list[str]], date_format: str | None, where: str
) -> tuple[str, str | None]:
    """The order of the parts, and a second one if the column allows both."""
    if date_format:
        return _stated_order(date_format), None
    texts = [text for text, parts in zip(days.values, fields, strict=True) if _needs_order(parts)]
    fields = list(filter(_needs_order, fields))
    read = {order: [_day(parts, order) for parts in fields] for order in _ORDERS}
    valid = {order: {t for t, day in zip(texts, read[order], strict=True) if day} for order in read}
    only = {"mdy": valid["mdy"] - valid["dmy"], "dmy": valid["dmy"] - valid["mdy"]}
    best, worse = sorted(only, key=lambda order: -len(only[order]))
    if len(valid["ymd"]) > len(valid[best]):
        return "ymd", None
    # One or two against very many are typing errors, and go to the audit.
    if only[worse] and len(only[worse]) > 0.02 * len(only[best]):
        raise InputError(
            f"{where} mixes two orders: {min(only['mdy'])!r} has the month first, and "
            f"{min(only['dmy'])!r} the day. Correct the dates, or give the right order with "
            "--date-format dmy or mdy."
        )
    years = {order: {day.year for day in read[order] if day} for order in (best, "ymd")}
    if len(valid["ymd"]) == len(valid[best]) > 0 and _patchy(years[best]) > _patchy(years["ymd"]):
        raise InputError(
            f"{where}: in dates such as {min(texts)!r} the year could come first or last. Give "
            "the order with --date-format ymd, dmy or mdy."
        )
    if only[best] or read["mdy"] == read["dmy"]:
        return best, None
    # No country writes dots with the month first.
    return ("dmy", None) if all("." in text for text in texts) else ("mdy", "dmy")


def _patchy(years: set[int]) -> bool:
    """Whether most years of the span are absent, as when days of the month are taken for years."""
    return max(years) - min(years) + 1 > 2 * len(years)


def _stated_order(date_format: str) -> str:
    letters = re.findall(r"%([dmbByY])", date_format) or re.findall("[dmy]", date_format.lower())
    order = "".join(dict.fromkeys("".join(letters).lower().replace("b", "m")))
    if order not in _ORDERS:
        raise InputError(
            f"date_format must be dmy, mdy, ymd or a pattern such as %d/%m/%Y, not {date_format!r}."
        )
    return order
