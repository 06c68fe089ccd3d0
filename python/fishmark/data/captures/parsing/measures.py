"""The columns that say when a fish was caught, and how long it was."""

from typing import Any

import numpy as np
import pandas as pd

from fishmark.data.captures.parsing.sheet import RoleSheet
from fishmark.data.tables.cells import Cells
from fishmark.data.tables.dates import NO_DATE, parse_dates
from fishmark.data.tables.measures import parse_lengths, parse_number
from fishmark.data.tables.names import MILLIMETRES, UNIT_WORDS, key
from fishmark.errors import InputError


def _whole_numbers(source: RoleSheet, role: str) -> Any:
    cells = source.cells(role)
    numbers = np.array([parse_number(value[:40]) for value in cells.values])
    sound = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers <= 1e6)
    return cells.spread(np.where(sound, numbers, np.nan), np.nan)


def dates(source: RoleSheet) -> dict[str, Any]:
    roles, size = source.roles, source.sheet.rows.size
    role = "date" if "date" in roles else "year"
    cells = source.cells(role)
    year = _whole_numbers(source, "year") if "year" in roles else np.full(size, np.nan)
    columns: dict[str, Any] = {"date": np.full(size, NO_DATE), "year": year}
    date_format = source.options.date_format
    if role == "year" and {"month", "day"} <= set(roles):
        parts = zip(
            *(source.cells(r).spread(source.cells(r).values, "") for r in ("year", "month", "day")),
            strict=True,
        )
        cells, date_format = Cells.from_typed(pd.Series(list(map("-".join, parts)))), "ymd"
    elif role == "year":
        _refuse_unreadable(source, cells, np.isnan(year), role, "a year", "Correct the column.")
        return columns | {"_year_conflict": False, "_date": cells.categorical(np.isnan(year))}

    parsed = parse_dates(cells, date_format, source.where(role), source.sheet.days_from_1904)
    conflict = np.abs(parsed.year - year) > 0
    if "date" in source.guessed and "year" in roles and role == "date":
        if np.mean(np.abs(parsed.year - year) > 1) > 0.05 or conflict.mean() > 0.5:
            raise InputError("Its years are not those of the column of years.")
        if parsed.other is not None:
            raise InputError("Say whether its day or its month is first, with --date-format.")
    source.note(parsed.note)
    year = np.where(np.isnan(parsed.year), year, parsed.year)
    remedy = "Give its form with --date-format, as in %d/%m/%Y."
    _refuse_unreadable(source, cells, np.isnan(parsed.year), role, "a date", remedy)
    columns = {"date": parsed.date, "year": year, "_year_conflict": conflict}
    shown = np.isnat(parsed.date) | parsed.bad_time
    if np.isnat(parsed.date).all():  # a column of bare years
        shown = np.isnan(year)
    columns["_date"] = cells.categorical(shown)
    return columns | ({} if parsed.other is None else {"_other_date": parsed.other})


def lengths(source: RoleSheet) -> dict[str, Any]:
    if "length" not in source.roles:
        return {"length": np.full(source.sheet.rows.size, np.nan)}
    cells, name = source.cells("length"), source.sheet.names[source.roles["length"]]
    stated = source.options.length_unit or source.units.get(source.roles["length"])
    length, unit = parse_lengths(cells, name, stated, source.where("length"))
    if "length_unit" in source.roles:
        length, unit = np.round(length * _own_units(source, unit), 6), "mm"
    remedy = "Lengths must be numbers; name another column with --column length=NAME."
    _refuse_unreadable(source, cells, np.isnan(length), "length", "a length", remedy)
    if unit not in (None, "mm"):
        source.note(f"Lengths were in {unit}, and are now in mm.")
    source.records.unit_assumed |= unit is None
    return {"length": length, "_length": cells.categorical(np.isnan(length))}


def _own_units(source: RoleSheet, usual: str | None) -> Any:
    """The factor that a column of units puts on each length, already read in the usual unit."""
    cells = source.cells("length_unit")
    known = [MILLIMETRES.get(UNIT_WORDS.get(key(word), ""), np.nan) for word in cells.values]
    factors = cells.spread(np.array(known) / MILLIMETRES[usual or "mm"], 1.0)
    if np.isnan(factors).any():
        first = int(np.isnan(factors).argmax())
        raise InputError(
            f"{source.sheet.where(first, source.roles['length_unit'])}: "
            f"{cells.text(first)[:60]!r} is not a unit. Use mm, cm, m or in."
        )
    return factors


def _refuse_unreadable(
    source: RoleSheet, cells: Cells, unread: Any, role: str, kind: str, remedy: str
) -> None:
    """A few bad cells are for the audit. Most of a column is a misunderstanding."""
    bad = unread & (cells.codes >= 0)
    if bad.sum() > 0.5 * (cells.codes >= 0).sum():
        first = int(bad.argmax())
        raise InputError(
            f"{source.sheet.where(first, source.roles[role])}: {cells.text(first)[:60]!r} is not "
            f"{kind}, and nor are most of the column's values. {remedy}"
        )
