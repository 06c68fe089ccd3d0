"""Tables in text files: CSV with any usual separator, under any title rows."""

import csv
import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from fishmark._files import PathLike, at_home
from fishmark.data.limits import LIMITS, check_limit
from fishmark.data.tables.cells import Cells, HeaderRule, Sheet, by_column, matches
from fishmark.data.tables.compressed import read_content
from fishmark.data.tables.text import decode, marked_encoding
from fishmark.errors import InputError

TOP_ROWS = 200  # in which the header must be
_SEPARATORS = ",\t;|"
_CHUNK_CELLS = 2_000_000
_PART_BYTES = 2**25


def read_delimited(path: PathLike, rule: HeaderRule, encoding: str | None = None) -> Sheet:
    _check_size(path)
    return _parse(read_content(path), str(path), rule, encoding)[0]


def read_delimited_parts(
    path: PathLike, rule: HeaderRule, encoding: str | None = None
) -> Iterator[Sheet]:
    """Delimited text as several sheets, so that a file of any size needs little memory."""
    start = read_content(path, 2**10)
    if "16" in (encoding or marked_encoding(start) or "") or b"\n" not in read_content(path, 2**18):
        yield read_delimited(path, rule, encoding)
        return
    with open(at_home(path), "rb") as file:
        is_plain = file.read(len(start)) == start
        file.seek(0)
        stream = file if is_plain else io.BytesIO(read_content(path))
        top, rows_before = b"", 0
        while part := stream.read(_PART_BYTES) + stream.readline():
            try:
                sheet, header_lines = _parse(top + part, str(path), rule, encoding)
            except InputError as error:
                later = f" Add {rows_before:,} to that row's number." if rows_before else ""
                raise InputError(f"{error}{later}") from None
            yield replace(sheet, rows=sheet.rows + rows_before)
            rows_before += part.count(b"\n") - (0 if top else header_lines)
            top = top or b"\n".join([*part.split(b"\n", header_lines)[:header_lines], b""])


def _parse(
    content: bytes, source: str, rule: HeaderRule, encoding: str | None
) -> tuple[Sheet, int]:
    """Also gives the number of lines up to the end of the header."""
    text, guessed = decode(content, source, encoding)
    del content
    start = text[: 2**18]
    tops = {separator: _top(start, separator) for separator in _SEPARATORS}
    found = {separator: rule.find([row for row, _ in top]) for separator, top in tops.items()}
    if not start.strip() or not any(tops.values()):
        raise InputError(f"{source} is empty, or is not a table.")
    separator = max(
        (s for s in _SEPARATORS if tops[s]),
        key=lambda s: (found[s][0], len(tops[s][found[s][1]][0])),
    )
    header = found[separator][1]
    names, offset = tops[separator][header]
    notes = [f"Read as {guessed}; if names look wrong, set --encoding."] if guessed else []
    width = max(len(row) for row, _ in tops[separator][header:])
    body, first_row = text[offset:].encode(errors="replace"), header + 2
    del text
    try:
        columns = _parse_body(body, separator, len(names), width, source, first_row)
    except InputError:
        if found[separator][0] >= rule.enough:
            raise
        # This may be no table at all. The caller will say which columns are missing.
        columns = [Cells(np.zeros(0, np.int32), [])] * len(names)
    return Sheet.tidy(source, names, columns, first_row, notes), start.count("\n", 0, offset)


def _parse_body(
    body: bytes, separator: str, named: int, widest: int, source: str, first_row: int
) -> list[Cells]:
    width = widest + 1  # one spare column shows a row that is too long
    check_limit("columns", named, source)
    check_limit("columns", width, source)
    columns = _parse_regular(body, separator, named) or _parse_ragged(
        body, separator, width, source, first_row
    )
    _check_shape(body, columns, named, separator, source, first_row)
    check_limit("rows", len(columns[0].codes), source)
    return columns


def _check_size(path: PathLike) -> None:
    """Counts the lines without holding them, if there could be too many."""
    path = at_home(path)
    if not os.path.isfile(path) or os.path.getsize(path) <= LIMITS["rows"]:
        return
    feeds = returns = 0
    with open(path, "rb") as file:
        while block := file.read(2**22):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
    check_limit("rows", (feeds or returns) - 1, str(path))


def _top(start: str, separator: str) -> list[tuple[list[str], int]]:
    """The first rows, each with the offset at which the next begins."""
    stream, rows = io.StringIO(start), []
    reader = csv.reader(iter(stream.readline, ""), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for row in islice(reader, TOP_ROWS):
            rows.append((row, stream.tell()))
    return rows


def _parse_regular(body: bytes, separator: str, width: int) -> list[Cells] | None:
    """The quick way, for a file in which every row is as wide as the header."""
    if f'{separator} "'.encode() in body or b'\n "' in body:  # Arrow would keep these quotes
        return None
    names = list(map(str, range(width)))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=2**22),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return by_column(Cells.from_texts, table.columns)


def _parse_ragged(
    body: bytes, separator: str, width: int, source: str, first_row: int
) -> list[Cells]:
    # A full first line fixes the width, and is dropped again.
    padded = io.BytesIO(separator.encode() * (width - 1) + b"\n" + body)
    pieces: list[list[pa.Array]] = [[] for _ in range(width)]
    try:
        with pd.read_csv(
            padded,
            sep=separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=_CHUNK_CELLS // width,
        ) as chunks:
            for chunk in chunks:
                for i, column in enumerate(pieces):
                    column.append(pa.array(chunk[i].to_numpy(), pa.large_string()))
    except pd.errors.ParserError as error:
        raise _explain(str(error), source, first_row) from None
    return [Cells.from_texts(pa.chunked_array(column)[1:]) for column in pieces]


def _explain(message: str, source: str, first_row: int) -> InputError:
    if match := re.search(r"in line (\d+), saw", message):
        return _too_long(source, int(match[1]) + first_row - 2)
    if match := re.search(r"inside string starting at row (\d+)", message):
        return _open_quote(source, int(match[1]) + first_row - 1)
    return InputError(f"{source} cannot be read as a table: {message.strip()}")


def _too_long(source: str, row: int) -> InputError:
    return InputError(
        f"{source}, row {row} has more cells than the header has names, so its values may be in "
        "the wrong columns. Put quotes round any value that holds the separator."
    )


def _open_quote(source: str, row: int) -> InputError:
    return InputError(
        f"{source}, row {row} opens a quote that it does not close, which swallows the rows after "
        "it. Remove the quotation mark, or close it."
    )


def _check_shape(
    body: bytes, columns: list[Cells], named: int, separator: str, source: str, first_row: int
) -> None:
    for column in columns[named:]:
        filled = column.spread([bool(value.strip()) for value in column.values], False)
        if filled.any():
            raise _too_long(source, first_row + int(filled.argmax()))
    if b'"' not in body:
        return
    # A note may span lines, but not hold what looks like a whole row.
    for column in columns:
        multiline = matches(column.texts, r"\n")
        texts = column.texts.take(multiline).to_pylist()
        swallows = multiline[[text.count(separator) >= max(named - 1, 1) for text in texts]]
        if swallows.size:
            raise _open_quote(source, first_row + int(np.isin(column.codes, swallows).argmax()))
