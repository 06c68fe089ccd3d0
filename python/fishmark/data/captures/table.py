"""The capture table: one row for each time that a fish was caught."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmark import _checks as check
from fishmark._arrays import Flags, Integers
from fishmark._files import PathLike, at_home
from fishmark._keywords import documented
from fishmark._summary import Shown, Summary
from fishmark.data.captures.audit import audit_warnings, describe
from fishmark.data.captures.changes import changes_of_method
from fishmark.data.captures.columns.roles import header_rule
from fishmark.data.captures.events import CAPTURE, DETECTION, STOCKING, count_events
from fishmark.data.captures.options import ReadKeywords, ReadOptions
from fishmark.data.captures.parsing.whole import parse_sheets
from fishmark.data.captures.plausibility import table_warnings
from fishmark.data.captures.problems import Topic
from fishmark.data.captures.records import Records
from fishmark.data.captures.screening import screen
from fishmark.data.captures.units import unit_warning
from fishmark.data.captures.vocabulary import is_not_known
from fishmark.data.limits import check_limit
from fishmark.data.tables.cells import Sheet
from fishmark.data.tables.names import key
from fishmark.data.tables.sheets import read_sheets
from fishmark.errors import InputError, unknown_name

_EXTRAS = ("tag1", "tag2", "old_tag", "scar", "event", "recapture", "batch_mark")


@documented(ReadKeywords, ReadOptions)
class Captures(Shown):
    """A capture table that has been read and audited. Printing it shows the audit.

    Args:
        table: A row for each capture, with a tag, a date or year, and usually a length. Its
            columns are found by their names and values. For a file, use `read_captures`.

    Attributes:
        table: The rows that were kept. The columns are `file`, `row`, `tag`, `date`, `year`,
            `length` in mm, `gear` and `removed`, and then the others.
        audit: Each row that was left out or looks wrong, with the finding.
        warnings: The doubts about the table as a whole.
        source: The name of the file or table, for messages.

    Raises:
        InputError: With all the problems that keep the table from being read.

    Example:
        >>> import pandas as pd, fishmark as fm
        >>> rows = {"PIT tag": ["A1", "A1"], "Year": [2001, 2002], "Length (cm)": [20.5, 23]}
        >>> fm.Captures(pd.DataFrame(rows)).table["length"].tolist()
        [205.0, 230.0]
    """

    def __init__(self, table: pd.DataFrame, **options: Unpack[ReadKeywords]) -> None:
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"Captures takes a DataFrame, not {type(table).__name__}. For a file, use "
                "fishmark.read_captures."
            )
        source = "The capture table"
        check_limit("rows", len(table), source)
        chosen = check.build(ReadOptions, options, "reading option")
        self._read([Sheet.from_frame(table, source)], chosen, [])

    def _read(self, sheets: list[Sheet], options: ReadOptions, files: list[PathLike]) -> None:
        self._several = len(sheets) > 1
        self._files = files
        self.source = sheets[0].source
        if self._several:
            self.source += f" and {len(sheets) - 1} more"
        records = parse_sheets(sheets, options)
        sheets.clear()
        self._rows_read = len(records.table)
        table, self.audit = screen(records, options, self.source)
        self._rows_kept = records.counted_rows or len(table)
        # Where day and month cannot be told apart, this is the reading with the day first.
        self._other_date = table["_other_date"].to_numpy() if "_other_date" in table else None
        first = ["file", "row", "tag", "date", "year", "length", "gear", "removed"]
        rest = [name for name in table.columns if name not in first and not name.startswith("_")]
        self.table = table[first + rest]
        self._extras = table[[f"_{name}" for name in _EXTRAS if f"_{name}" in table]]
        self._add_warnings(records, table[table["_event"] == CAPTURE], options)
        self._notes, self.warnings, self._topics = records.notes, records.warnings, records.topics
        self._aliases, self._chosen = records.aliases, options.columns

    def _add_warnings(self, records: Records, caught: pd.DataFrame, options: ReadOptions) -> None:
        found = [*audit_warnings(self.audit, self._rows_read, caught, options.reused_tags)]
        if len(caught):
            found += [(text, None) for text in table_warnings(caught, self.audit)]
            found += changes_of_method(caught, options.length_factors)
        if doubt := unit_warning(caught, records.unit_assumed, bool(options.length_unit)):
            found.append((doubt, None))
        for warning, topic in found:
            records.warn(warning, topic)

    def __len__(self) -> int:
        return len(self.table)

    def _summary(self) -> Summary:
        table, events = self.table, events_of(self)
        verdict = (
            f"{Path(self.source).name}: {(events == CAPTURE).sum():,} captures and "
            f"{table['tag'].nunique():,} tags, {table['year'].min()} to {table['year'].max()}."
        )
        if (others := events[events != CAPTURE]).size:
            verdict += f" It also has {count_events(others)}."
        return Summary(verdict, self.warnings, self._audit_lines())

    def _audit_lines(self) -> list[str]:
        findings = describe(self.audit, self._several)
        count = f"Audit: {self._rows_read:,} rows read and {self._rows_kept:,} kept"
        return [
            *self._notes,
            f"{count}{'.' if findings else ', with nothing to report.'}",
            *(f"- {line}" for line in findings),
        ]


def events_of(captures: Captures) -> Integers:
    """By row, what happened, as a place in `EVENTS`."""
    return captures._extras["_event"].reindex(captures.table.index).to_numpy()  # noqa: SLF001


def extras_of(captures: Captures) -> pd.DataFrame:
    """By row: the tags and marks as they were read, and `scar` and `recapture` as 1, 0 or missing.

    `stocked` and `detection` flag those events.
    """
    table, own = captures.table, captures._extras.rename(columns=lambda name: name[1:])  # noqa: SLF001
    own = own.reindex(table.index).reset_index(drop=True)
    absent = dict.fromkeys(_EXTRAS, np.nan) | {"tag1": table["tag"].array}
    own = own.assign(**{name: absent[name] for name in _EXTRAS if name not in own})
    return own.assign(stocked=own["event"] == STOCKING, detection=own["event"] == DETECTION)


def with_remarks(
    captures: Captures,
    *,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    without: Collection[Topic] = (),
) -> Captures:
    """A copy of a table with more to say, and `without` its warnings on some topics."""
    changed, topics = copy(captures), captures._topics  # noqa: SLF001
    kept = [text for text in captures.warnings if topics.get(text) not in without]
    changed.warnings, changed._notes = [*kept, *warnings], [*captures._notes, *notes]  # noqa: SLF001
    return changed


def with_table(captures: Captures, table: pd.DataFrame) -> Captures:
    """A copy of a capture table, with some cells changed."""
    changed = copy(captures)
    changed.table = table
    return changed


def other_dates(captures: Captures) -> NDArray[np.datetime64] | None:
    """Where day and month cannot be told apart, the dates as read with the day first."""
    return captures._other_date  # noqa: SLF001


def files_of(captures: Captures) -> list[PathLike]:
    """The files that the table was read from."""
    return captures._files  # noqa: SLF001


def column_named(captures: Captures, name: str, kind: str) -> str:
    """The table's column that a user means, by its name in the table or in the file."""
    own = name if name in captures.table else captures._aliases.get(key(name))  # noqa: SLF001
    if own is None or own not in captures.table:
        raise unknown_name(kind, name, map(str, captures.table))
    return own


def chosen_columns(captures: Captures) -> Mapping[str, str]:
    """The names that the user gave, by role."""
    return captures._chosen  # noqa: SLF001


def columns_for(captures: Captures, role: str, usual: str) -> list[str]:
    """The column that was chosen for a role, or else those whose `key` fits the `usual` pattern."""
    if (name := chosen_columns(captures).get(role)) is not None:
        return [column_named(captures, name, f"column of {role}")] if name else []
    return [str(own) for own in captures.table if re.fullmatch(usual, key(str(own)))]


def with_events(captures: Captures, rows: Flags, event: int) -> Captures:
    """A copy of a capture table, in which some rows are another event."""
    changed, extras = copy(captures), captures._extras.copy()  # noqa: SLF001
    extras.loc[captures.table.index[rows], "_event"] = event
    changed._extras = extras  # noqa: SLF001
    return changed


def name_in_file(captures: Captures, role: str) -> str:
    """A name for a role's column that the user will know, and that `column_named` takes."""
    names = (name for name, own in captures._aliases.items() if own == role != name)  # noqa: SLF001
    return next((name for name in names if name not in captures.table), role)


def value_names(values: Iterable[object]) -> list[str]:
    """The values of a column as labels. A whole number that was read as 2.0 is 2."""
    return [f"{own:g}" if isinstance(own, float) else str(own) for own in values]


def column_values(
    table: pd.DataFrame, column: str, what: str, source: str, remedy: str
) -> tuple[Integers, list[str]]:
    """The place of each row among the values of a column that divides the fish, and the values."""
    if (missing := table[is_not_known(table[column])]).size:
        first = missing.sort_values("row").iloc[0]
        raise InputError(
            f"{first['file']}, row {first['row']} has no {column}; nor have {len(missing) - 1:,} "
            f"more. {remedy}"
        )
    place, names = pd.factorize(table[column].astype(object), sort=True)
    if len(names) < 2:
        raise InputError(f"The column {column} of {source} has a single {what}.")
    return place, value_names(names)


def with_rows(captures: Captures, rows: Integers, source: str) -> Captures:
    """Some of a table's rows, under another name. They keep the audit of the whole."""
    part = copy(captures)
    part.table, part.source = captures.table.iloc[rows], source
    if (other := other_dates(captures)) is not None:
        part._other_date = other[rows]  # noqa: SLF001
    return part


def require_clear_dates(captures: Captures, purpose: str) -> None:
    """Refuses dates that can be read in two ways, because the `purpose` depends on them."""
    if (other := other_dates(captures)) is None:
        return
    differs = int(np.argmax(~np.isnat(other) & (other != captures.table["date"].to_numpy())))
    row = captures.table.iloc[differs]
    raise InputError(
        f"{row['file']}, row {row['row']}: the date could be {row['date']:%d %B %Y} or "
        f"{pd.Timestamp(other[differs]):%d %B %Y}. No day in the column is over 12, "
        f"and {purpose} depends on it. Say which with --date-format mdy or dmy."
    )


@documented(ReadKeywords, ReadOptions)
def read_captures(
    paths: PathLike | Sequence[PathLike], **options: Unpack[ReadKeywords]
) -> Captures:
    """Reads and audits a capture table. Its columns are found by their names and values.

    Args:
        paths: One or more text, workbook, R or Parquet files. Each may have its own layout.

    Returns:
        The table with its audit. Nothing is left out without a row in the audit.

    Raises:
        InputError: With all the problems that keep the files from being read.
    """
    if isinstance(paths, pd.DataFrame):
        return Captures(paths, **options)
    chosen = check.build(ReadOptions, options, "reading option")
    files = [paths] if isinstance(paths, str | os.PathLike) else check.sequence("paths", paths)
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError("read_captures needs the name of a file, or a list of them.")
    if len({at_home(file).resolve() for file in files}) < len(files):
        raise InputError("A file is named twice, which would count its untagged fish twice.")
    sheets: list[Sheet] = []
    for file in files:
        sheets += read_sheets(
            file, header_rule(chosen.columns), chosen.sheet, chosen.encoding, chosen.time_zone
        )
        check_limit("rows", sum(sheet.rows.size for sheet in sheets), str(file))
    captures = object.__new__(Captures)
    captures._read(sheets, chosen, list(files))
    return captures
