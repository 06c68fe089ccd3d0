"""Small tables that go with the captures, such as effort, covariates and temperatures."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.data.cells import MISSING, HeaderRule, Sheet
from fishmark.data.labels import unify
from fishmark.data.measures import parse_covariate, parse_number
from fishmark.data.roles import key
from fishmark.data.sheets import read_sheets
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
    """Empty cells are NaN, and any other text is an error."""
    cells = sheet.columns[column].without(MISSING)
    numbers = cells.spread([parse_number(text[:40]) for text in cells.values], np.nan)
    if (wrong := (cells.codes >= 0) & ~np.isfinite(numbers)).any():
        i = int(wrong.argmax())
        raise InputError(f"{sheet.where(i, column)}: {cells.text(i)[:40]!r} is not a number.")
    return numbers


def read_covariates(table: Any, needed: str = "year") -> dict[str, list[Any]]:
    """Plain lists with None for an empty cell. The column `needed` says what a row is for."""
    sheet = read_side_table(table, "covariates", needed.__eq__)
    names = [key(name) if key(name) in (*_KEYS, needed) else name for name in sheet.names]
    if needed not in names or len(set(names)) < len(names):
        raise InputError(
            f"{sheet.source} needs a column named {needed}, and no two columns of one name. Its "
            f"columns are {', '.join(repr(name[:30]) for name in sheet.names[:40])}."
        )
    columns = {}
    for i, name in enumerate(names):
        cells = sheet.columns[i].without(MISSING)
        values = unify(cells).categorical() if name == "gear" else parse_covariate(cells)
        # One word in a column of numbers is a slip, and must not make it a factor.
        numeric = cells.spread([np.isfinite(parse_number(v[:40])) for v in cells.values], False)
        if name != "gear" and (name in _KEYS or 2 * numeric.sum() > (cells.codes >= 0).sum()):
            values = numbers_in(sheet, i)
            if name in _KEYS:
                _check_key(sheet, i, name, values)
        columns[name] = [None if pd.isna(value) else value for value in values.tolist()]
    return columns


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
