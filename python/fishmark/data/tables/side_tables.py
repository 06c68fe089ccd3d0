"""Small tables that go with the captures, such as effort, covariates and temperatures."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.data.tables.cells import MISSING, HeaderRule, Sheet, unify
from fishmark.data.tables.dates import parse_dates
from fishmark.data.tables.measures import (
    parse_covariate,
    parse_number,
    parse_numbers,
    without_missing_codes,
)
from fishmark.data.tables.names import key
from fishmark.data.tables.sheets import read_sheets
from fishmark.errors import InputError

_KEYS = ("year", "step", "gear", "effort")


def read_side_table(table: Any, setting: str, is_key: Callable[[str], bool]) -> Sheet:
    """From a file, a DataFrame or a dictionary of columns. The header has a name that `is_key`."""
    if isinstance(table, str | os.PathLike):
        rule = HeaderRule(lambda row: int(any(is_key(key(name)) for name in row[:2000])), 1)
        sheet = read_sheets(table, rule)[0]
    elif isinstance(table, pd.DataFrame | Mapping):
        try:
            sheet = Sheet.from_frame(pd.DataFrame(table), f"The table of {setting}")
        except ValueError:
            raise InputError(f"The columns of {setting} must be lists of one length.") from None
    else:
        raise InputError(f"{setting} must be a file or a table, not {type(table).__name__}.")
    if not sheet.rows.size:
        raise InputError(f"{sheet.source} has no rows.")
    return sheet


def numbers_in(sheet: Sheet, column: int) -> Floats:
    """Empty cells are NaN, as are codes such as −999. Any other text is an error."""
    cells = sheet.columns[column].without(MISSING)
    numbers = cells.spread(parse_numbers(cells), np.nan)
    if (wrong := (cells.codes >= 0) & ~np.isfinite(numbers)).any():
        i = int(wrong.argmax())
        raise InputError(f"{sheet.where(i, column)}: {cells.text(i)[:40]!r} is not a number.")
    return without_missing_codes(numbers, "", [])


def read_covariates(table: Any, needed: str = "year") -> dict[str, list[Any]]:
    """Plain lists with None for an empty cell. The column `needed` says what a row is for.

    A column of dates may stand in for that of years.
    """
    keys = (needed, "date") if needed == "year" else (needed,)
    sheet = read_side_table(table, "covariates", keys.__contains__)
    needed = next((own for own in keys if own in map(key, sheet.names)), needed)
    names = [key(name) if key(name) in (*_KEYS, needed) else name for name in sheet.names]
    if needed not in names or len(set(names)) < len(names):
        raise InputError(
            f"{sheet.source} needs a column named {needed}, and no two columns of one name. Its "
            f"columns are {', '.join(repr(name[:30]) for name in sheet.names[:40])}."
        )
    columns: dict[str, list[Any]] = {}
    for i, name in enumerate(names):
        cells = sheet.columns[i].without(MISSING)
        if name == needed == "time":  # as a number, the tenth month of 1990 would be its first
            columns[name] = [_time_label(cells.text(row)) for row in range(sheet.rows.size)]
            continue
        if name == needed == "date":
            columns[name] = iso_dates(sheet, i)
            continue
        values = unify(cells).categorical() if name == "gear" else parse_covariate(cells, name, [])
        # One word in a column of numbers is a slip, and must not make it a factor.
        numeric = cells.spread([np.isfinite(parse_number(v[:40])) for v in cells.values], False)
        if name != "gear" and (name in _KEYS or 2 * numeric.sum() > (cells.codes >= 0).sum()):
            values = numbers_in(sheet, i)
            if name in _KEYS:
                _check_key(sheet, i, name, values)
        columns[name] = [None if pd.isna(value) else value for value in values.tolist()]
    return columns


def iso_dates(sheet: Sheet, column: int) -> list[str]:
    where = f"{sheet.source}, column {sheet.names[column]}"
    parsed = parse_dates(sheet.columns[column], None, where)
    if parsed.other is not None:
        raise InputError(f"{where}: day and month cannot be told apart. Write dates as 2024-06-30.")
    if (wrong := np.isnat(parsed.date)).any():
        i = int(wrong.argmax())
        found = sheet.columns[column].text(i)[:40]
        raise InputError(f"{sheet.where(i, column)}: {found!r} is not a date.")
    return parsed.date.astype("M8[D]").astype(str).tolist()


def _time_label(text: str) -> str:
    """`1990.1` for that and for `1990.01` or `1990-01`, and `1990` for `1990.0`."""
    if found := re.fullmatch(r"([0-9]+)[.,-]0*([0-9]{0,2})", text):
        return f"{found[1]}.{found[2]}".rstrip(".")
    return text


def _check_key(sheet: Sheet, column: int, name: str, values: Floats) -> None:
    if name == "effort":
        wrong, needed = values < 0, "zero or more"
    else:
        wrong, needed = (values % 1 > 0) | (values < 1), "a whole number from 1 up"
        wrong |= np.isnan(values) & (name == "year")
    if wrong.any():
        i = int(wrong.argmax())
        found = sheet.columns[column].text(i)[:40]
        raise InputError(f"{sheet.where(i, column)}: the {name} must be {needed}, not {found!r}.")
