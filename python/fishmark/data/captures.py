"""The capture table: one row for each time that a fish was caught."""

import io
import re

import numpy as np
import pandas as pd

from fishmark._files import PathLike
from fishmark.data.text import read_text
from fishmark.errors import InputError

_NAMES = {
    "tag": ("tag", "tagno", "tagid"),
    "date": ("date", "dates"),
    "length": ("length", "tl"),
    "gear": ("gear",),
}


class Captures:
    """A checked capture table. `table` has the columns tag, date, year, length, gear, removed."""

    def __init__(self, table: pd.DataFrame, *, source: str = "The capture table") -> None:
        self.source = source
        found = {re.sub(r"[\W_]", "", str(name).lower()): name for name in table.columns}
        columns = {role: found[n] for role, names in _NAMES.items() for n in names if n in found}
        for role in ("tag", "date", "length"):
            if role not in columns:
                raise InputError(f"{source} has no {role} column. Name one '{role}'.")
        raw = {role: table[name].reset_index(drop=True) for role, name in columns.items()}
        date = pd.to_datetime(raw["date"], errors="coerce", format="mixed")
        length = pd.to_numeric(raw["length"], errors="coerce")
        for role, wrong in (("date", date.isna()), ("length", ~(length > 0))):
            if wrong.any():
                row = int(np.argmax(wrong))
                raise InputError(
                    f"{source}, row {row + 2}, column {columns[role]}: {raw[role][row]!r} is not "
                    f"a {role}. Correct it or remove the row."
                )
        self.table = pd.DataFrame(
            {
                "tag": raw["tag"].astype("string").str.strip().replace("", None).astype("category"),
                "date": date,
                "year": date.dt.year,
                "length": length.astype(float),
                "gear": pd.Categorical(raw["gear"] if "gear" in raw else ["all"] * len(date)),
                "removed": False,
            }
        )

    def __len__(self) -> int:
        return len(self.table)


def read_captures(path: PathLike) -> Captures:
    """Reads a capture table from a CSV file."""
    try:
        table = pd.read_csv(io.StringIO(read_text(path)), dtype=str)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path} is not a CSV table: {error}") from None
    return Captures(table, source=str(path))
