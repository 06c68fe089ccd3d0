"""Tables in xlsx and xls workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishmark._files import PathLike, read_bytes
from fishmark.data.tables.cells import Cells, HeaderRule, Sheet, as_text
from fishmark.data.tables.child import ParserFailedError, parse_in_child
from fishmark.data.tables.delimited import TOP_ROWS
from fishmark.errors import InputError, unknown_name

_ROWS_OF_NOTES = 3  # a sheet with more rows may hold data
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(path: PathLike) -> bool:
    return read_bytes(path, 4) in _SIGNATURES


def read_workbook(path: PathLike, rule: HeaderRule, wanted: Sequence[str] = ()) -> list[Sheet]:
    """The `wanted` sheets, or else the only one that has the header."""
    content = read_bytes(path)
    book = _load(path, content)
    found = {
        name: rule.find([[as_text(cell) for cell in row] for row in rows[:TOP_ROWS]])
        for name, rows in book.items()
        if rows
    }
    if not found:
        raise InputError(f"{path} is empty.")
    chosen = choose_tables(path, {name: score for name, (score, _) in found.items()}, rule, wanted)
    sheets = []
    for name in chosen:
        rows, header = book[name], found[name][1]
        body = rows[header + 1 :]
        columns = [
            Cells.from_typed(pd.Series([row[i] for row in body], dtype=object))
            for i in range(len(rows[header]))
        ]
        source = f"{path} (sheet {name})" if len(found) > 1 else str(path)
        sheet = Sheet.tidy(source, list(map(as_text, rows[header])), columns, header + 2)
        sheets.append(replace(sheet, days_from_1904=_counts_from_1904(content)))
    skipped = [name for name in found if name not in chosen and len(book[name]) > _ROWS_OF_NOTES]
    if skipped and found[chosen[0]][0] >= rule.enough and list(wanted) in ([], ["all"]):
        sheets[0].warnings.append(
            f"{path}: the sheet(s) {', '.join(skipped)} were not read, since they lack the usual "
            "column names. If they hold captures, give them the same headers and use --sheet all."
        )
    return sheets


def choose_tables(
    path: PathLike, scores: Mapping[str, int], rule: HeaderRule, wanted: Sequence[str]
) -> list[str]:
    """Of the tables in one file: those `wanted`, or else the only one with the best header."""
    best = max(scores.values())
    suitable = [name for name, score in scores.items() if score >= max(best, rule.enough)]
    if list(wanted) == ["all"] and "all" not in scores:
        wanted = suitable
    elif not wanted and len(suitable) > 1:
        raise InputError(
            f"{path} has a table in each of the sheets {', '.join(suitable)}. Choose with "
            "--sheet NAME, which can be repeated, or take them together with --sheet all."
        )
    for name in wanted:
        if name not in scores:
            raise unknown_name(f"sheet of {path},", name, scores)
    return list(dict.fromkeys(wanted or [max(scores, key=scores.__getitem__)]))


def _counts_from_1904(content: bytes) -> bool:
    """Whether the workbook numbers its days from 1904, as old Macintosh ones do."""
    if not content.startswith(b"PK"):
        # The record of the date system, with its flag set, follows that of the window.
        return bool(re.search(rb"(?s)\x3d\0\x12\0.{18,400}?\x22\0\x02\0\x01\0", content))
    with (
        suppress(KeyError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error),
        zipfile.ZipFile(io.BytesIO(content)) as archive,
        archive.open("xl/workbook.xml") as file,
    ):
        return bool(re.search(rb"date1904=.(1|true)", file.read(2**16)))
    return False


def _load(path: PathLike, content: bytes) -> dict[str, list[list[Any]]]:
    try:
        return parse_in_child(Path(__file__).with_name("workbook_child.py"), content)
    except ParserFailedError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). It may be damaged, protected by a "
            "password, or have a stray cell far from the table. Save it again, or as CSV."
        ) from None
