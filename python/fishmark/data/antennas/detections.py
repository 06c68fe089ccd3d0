"""The detections of tags by antennas, as a row for each tag, day and antenna."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa

from fishmark import _checks as check
from fishmark._arrays import Integers
from fishmark._files import PathLike
from fishmark.data.antennas.files import ROLES, find_columns, sheets_of
from fishmark.data.captures.events import DETECTION, UNSAID, event_of_word
from fishmark.data.captures.tags import clean_tags, refuse_damaged
from fishmark.data.tables.cells import MISSING, Cells, Sheet
from fishmark.data.tables.dates import days_of, parse_dates
from fishmark.errors import InputError, unknown_name

_TEXTS = ("tag", "date", "area", "antenna", "event")


@dataclass(frozen=True, eq=False, repr=False)
class Detections:
    """Detections of tags by antennas, from `read_detections`. `LSMR` takes them as `detections`.

    Attributes:
        table: A row for each `tag`, `date`, `area` and `antenna`, with its number of `detections`,
            and the `file` and first `row` that had it. `is_detection` is false for the other events
            of a PTAGIS history, such as a tagging.
        notes: What was inferred about the files.
    """

    table: pd.DataFrame
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        table = self.table[self.table["is_detection"]]
        size = f"{table['detections'].sum():,} detections of {table['tag'].nunique():,} tags"
        if table["date"].notna().any():
            size += f", {table['date'].min():%Y-%m-%d} to {table['date'].max():%Y-%m-%d}"
        return " ".join([f"{size}.", *self.notes])


def read_detections(
    paths: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    sheet: str | Sequence[str] = (),
    encoding: str | None = None,
) -> Detections:
    """Reads the records of antennas, as PTAGIS, Biomark's programs and readers, or R write them.

    Args:
        paths: One or more text, workbook, R or Parquet files, or a DataFrame.
        columns: The column for each role in doubt: tag, date, area or antenna.
        date_format: dmy, mdy or ymd, if the dates do not show their order.
        sheet: The sheets of a workbook, or the objects of an R file.
        encoding: The encoding of a text file, if the guess is wrong.

    Returns:
        The detections. They are audited when a fit sets them beside its capture table.

    Raises:
        InputError: If a file cannot be read, or lacks the tags or the dates.

    Example:
        >>> import pandas as pd, fishmark as fm
        >>> times = ["2020-05-17 10:02", "2020-05-17 10:03"]
        >>> fm.read_detections(pd.DataFrame({"tag": "A1", "detected": times})).table.shape[0]
        1
    """
    return read_for_areas(paths, None, columns, date_format, sheet, encoding)


def read_for_areas(
    paths: PathLike | Sequence[PathLike] | pd.DataFrame,
    likely_area: str | None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    sheet: str | Sequence[str] = (),
    encoding: str | None = None,
) -> Detections:
    """`likely_area` is the name that the capture table has for its column of areas."""
    chosen = {role: str(name) for role, name in check.table("columns", columns or {}).items()}
    for role in chosen.keys() - ROLES:
        raise unknown_name("role of a column of detections", role, ROLES)
    wanted = [sheet] if isinstance(sheet, str) else sheet
    if isinstance(paths, pd.DataFrame):
        sources = [iter([Sheet.from_frame(paths, "The table of detections")])]
    else:
        files = [paths] if isinstance(paths, str | os.PathLike) else check.sequence("paths", paths)
        if not files or not all(isinstance(file, str | os.PathLike) for file in files):
            raise InputError("The detections must be a file, a list of files, or a DataFrame.")
        sources = [sheets_of(file, chosen, wanted, encoding) for file in files]
    notes: list[str] = []
    tables = [_read_one(own, chosen, likely_area, date_format, notes) for own in sources]
    return Detections(joined(tables), notes)


def joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables of detections end to end. Their columns of text stay categories."""
    table = pd.concat(tables, ignore_index=True)
    return table.astype(dict.fromkeys(("file", "tag", "area", "antenna"), "category"))


def _read_one(
    sheets: Iterable[Sheet],
    chosen: Mapping[str, str],
    likely_area: str | None,
    date_format: str | None,
    notes: list[str],
) -> pd.DataFrame:
    """The parts of a file are cut down one by one, and their dates are read together at the end."""
    parts: list[dict[str, Cells]] = []
    numbers = []
    for sheet in sheets:
        roles = find_columns(sheet, chosen, likely_area)
        if not parts:
            named = (f"{role} is {sheet.names[own[0]]!r}" for role, own in roles.items() if own)
            notes.append(f"Columns of {sheet.source}: {', '.join(named)}.")
        cells = _cells_by_role(sheet, roles)
        first, counts = _distinct(cells.values(), np.ones(sheet.rows.size, dtype=np.int64))
        parts.append({role: Cells(own.codes[first], own.texts) for role, own in cells.items()})
        numbers.append(np.array([sheet.rows[first], counts]))
    rows, counts = np.hstack(numbers)
    if not rows.size:
        raise InputError(f"{sheet.source} has a header but no rows.")
    cells = {role: _end_to_end([part.pop(role) for part in parts]) for role in _TEXTS}
    where = f"{sheet.source}, column {sheet.names[roles['date'][0]]}"
    dates = parse_dates(cells["date"], date_format, where, sheet.days_from_1904)
    if dates.other is not None or np.isnat(dates.date).mean() > 0.5:
        raise InputError(
            f"{where}: dates such as {cells['date'].text(0)[:40]!r} cannot be read, or can be read "
            "in two ways. Give their order with date_format, as dmy or mdy."
        )
    is_detection = [event_of_word(word) in (DETECTION, UNSAID) for word in cells["event"].values]
    table = pd.DataFrame(
        {
            "file": Cells(np.zeros(rows.size), [sheet.source]).categorical(),
            "row": rows,
            "tag": clean_tags(cells["tag"], MISSING).categorical(),
            "date": dates.date.astype("M8[D]").astype("M8[s]"),
            "area": cells["area"].without(MISSING).categorical(),
            "antenna": cells["antenna"].categorical(),
            "detections": counts,
            "is_detection": cells["event"].spread(np.array(is_detection, dtype=bool), True),
        }
    )
    refuse_damaged(table, ())
    return table


def _cells_by_role(sheet: Sheet, roles: Mapping[str, Sequence[int]]) -> dict[str, Cells]:
    nothing = Cells(np.full(sheet.rows.size, -1), [])
    cells = {role: sheet.columns[own[0]] if own else nothing for role, own in roles.items()}
    of_antenna = (sheet.columns[i] for i in roles["antenna"])
    return cells | {
        "date": _mid_month(days_of(cells["date"])),
        "antenna": reduce(_side_by_side, of_antenna, cells["area"]),
    }


def _mid_month(dates: Cells) -> Cells:
    """Detections that were summed by month, as 2008-05, are dated to its middle."""
    is_monthly = len(dates.texts) and re.fullmatch(r"[0-9]{4}-[0-9]{2}", dates.values[0])
    return dates.map("{}-15".format) if is_monthly else dates


def _side_by_side(left: Cells, right: Cells) -> Cells:
    """One column with the texts of both."""
    size = len(right.texts) + 1
    codes, pairs = pd.factorize((left.codes + 1).astype(np.int64) * size + right.codes + 1)
    lefts, rights = ["", *left.values], ["", *right.values]
    names = [f"{lefts[pair // size]} {rights[pair % size]}".strip() for pair in pairs]
    cells = Cells(codes, names)
    return cells.with_texts(cells.texts)


def _distinct(columns: Iterable[Cells], weights: Integers) -> tuple[Integers, Integers]:
    """The first of each kind of row, and the number of its kind."""
    kind = np.zeros(weights.size, dtype=np.int64)
    for column in columns:
        kind = pd.factorize(kind * (len(column.texts) + 1) + column.codes + 1)[0]
    # The kinds are numbered as they first appear.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(kind), prepend=-1) > 0)
    return first, np.bincount(kind, weights).astype(np.int64)


def _end_to_end(parts: Sequence[Cells]) -> Cells:
    offsets = np.cumsum([0, *(len(part.texts) for part in parts)])
    codes = [np.where(p.codes < 0, -1, p.codes + o) for p, o in zip(parts, offsets, strict=False)]
    texts = pa.concat_arrays([part.texts.cast(pa.large_string()) for part in parts])
    return Cells(np.concatenate(codes), texts).with_texts(texts)
