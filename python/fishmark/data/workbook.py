"""Tables in xlsx and xls workbooks."""

import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fishmark._files import PathLike, read_bytes
from fishmark.data.cells import Cells, HeaderRule, Sheet, as_text
from fishmark.data.delimited import TOP_ROWS
from fishmark.errors import InputError, unknown_name

_ROWS_OF_NOTES = 3  # a sheet with more rows may hold data
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(path: PathLike) -> bool:
    return read_bytes(path, 4) in _SIGNATURES


def read_workbook(path: PathLike, rule: HeaderRule, wanted: Sequence[str] = ()) -> list[Sheet]:
    """The `wanted` sheets, or else the only one that has the header."""
    book = _load(path)
    found = {
        name: rule.find([[as_text(cell) for cell in row] for row in rows[:TOP_ROWS]])
        for name, rows in book.items()
        if rows
    }
    if not found:
        raise InputError(f"{path} is empty.")
    suitable = [name for name, (score, _) in found.items() if score >= rule.enough]
    named = bool(wanted) and list(wanted) != ["all"]
    if list(wanted) == ["all"] and "all" not in book:
        wanted = suitable
    elif not wanted and len(suitable) > 1:
        raise InputError(
            f"{path} has a table in each of the sheets {', '.join(suitable)}. Choose with "
            "--sheet NAME, which can be repeated, or take them together with --sheet all."
        )
    sheets = []
    for name in dict.fromkeys(wanted or [max(found, key=lambda name: found[name][0])]):
        if name not in found:
            raise unknown_name(f"sheet of {path},", name, found)
        rows, header = book[name], found[name][1]
        body = rows[header + 1 :]
        columns = [
            Cells.from_typed(pd.Series([row[i] for row in body], dtype=object))
            for i in range(len(rows[header]))
        ]
        source = f"{path} (sheet {name})" if len(found) > 1 else str(path)
        sheets.append(Sheet.tidy(source, list(map(as_text, rows[header])), columns, header + 2))
    skipped = [name for name in found if name not in suitable and len(book[name]) > _ROWS_OF_NOTES]
    if skipped and suitable and not named:
        sheets[0].warnings.append(
            f"{path}: the sheet(s) {', '.join(skipped)} were not read, since they lack the usual "
            "column names. If they hold captures, give them the same headers and use --sheet all."
        )
    return sheets


def _load(path: PathLike) -> dict[str, list[list[Any]]]:
    content = read_bytes(path)
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_child.py"))]
    try:
        child = subprocess.run(
            command, input=content, capture_output=True, check=True, timeout=10 + len(content) / 1e5
        )
    except subprocess.SubprocessError as error:
        said = (getattr(error, "stderr", None) or b"").decode(errors="replace").splitlines()
        reason = next((line for line in reversed(said) if not line.startswith("note:")), "no end")
        raise InputError(
            f"{path} cannot be read as a workbook ({reason[:200]}). It may be damaged, protected "
            "by a password, or have a stray cell far from the table. Save it again, or as CSV."
        ) from None
    return pickle.loads(child.stdout)
