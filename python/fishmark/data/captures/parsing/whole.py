"""Joins the parsed columns of all the sheets into one table."""

import re
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from fishmark.data.captures.columns.roles import FURTHER_ROLES, NAMED_ROLES, asks_of_fate
from fishmark.data.captures.options import ReadOptions
from fishmark.data.captures.parsing.happenings import counts, further_tags, kinds_of_event, scars
from fishmark.data.captures.parsing.measures import dates, lengths
from fishmark.data.captures.parsing.sheet import RoleSheet
from fishmark.data.captures.problems import Problem, refuse
from fishmark.data.captures.records import Records
from fishmark.data.captures.tags import clean_tags
from fishmark.data.captures.vocabulary import pass_number
from fishmark.data.tables.cells import Cells, Sheet, as_cells, matches, unify
from fishmark.data.tables.dates import NO_DATE
from fishmark.data.tables.measures import parse_covariate, parse_number
from fishmark.data.tables.names import key
from fishmark.errors import InputError

_LABELS = ("gear", "fate", "trip", "site", "species")
_RESERVED = (*NAMED_ROLES, "file", "row", "removed", "gear_code")


def parse_sheets(sheets: Sequence[Sheet], options: ReadOptions) -> Records:
    records = Records()
    tables = [_table(RoleSheet(sheet, options, records, len(sheets) > 1)) for sheet in sheets]
    if not all(problem.options for problem in records.problems) and options.where:
        refuse(records.problems)  # the filters would meet columns that could not be read
    if any("_other_date" in table for table in tables):
        tables = [t if "_other_date" in t else t.assign(_other_date=t["date"]) for t in tables]
    table = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    for name in table:
        if table[name].dtype == object:  # the files' categories differ
            table[name] = Cells.from_typed(table[name]).categorical()
        if name in _LABELS:
            table[name] = unify(as_cells(table[name])).categorical()
    medians = {
        s.source: t["length"].median()
        for s, t in zip(sheets, tables, strict=True)
        if t["length"].notna().any()
    }
    if medians and max(medians.values()) > 5 * min(medians.values()):
        listing = ", ".join(f"{median:g} mm in {source}" for source, median in medians.items())
        records.warnings.append(
            f"The files may differ in their unit of length: the median is {listing}."
        )
    records.table = table
    return records


def _passes(cells: Cells, name: str, notes: list[str]) -> Any:
    """Numbers, also from words such as `second`. Other names stay as they are."""
    found = parse_covariate(cells, name, notes)
    if isinstance(found, np.ndarray):
        return found
    numbers = [pass_number(value) for value in cells.values[:1000]]
    if None in numbers or len(numbers) < len(cells.texts):
        return found
    return cells.spread(np.array(numbers, dtype=float), np.nan)


def _table(source: RoleSheet) -> pd.DataFrame:
    sheet, roles, size = source.sheet, source.roles, source.sheet.rows.size
    if not size:
        raise InputError(f"{sheet.source} has a header but no rows.")
    first_note, tags = len(source.records.notes), Cells(np.full(size, -1), [])
    if "tag" in roles:
        own = [clean_tags(sheet.columns[i], source.missing) for i in (roles["tag"], *source.copies)]
        tags = reduce(Cells.filled_from, own)
    source.records.dated_tags |= tags.dated
    no_dates = {"date": np.full(size, NO_DATE), "year": np.full(size, np.nan)}
    columns = {
        "file": Cells(np.zeros(size, np.int32), [sheet.source]).categorical(),
        "row": sheet.rows,
        "tag": tags.categorical(),
        **_attempt(source, "date", dates, no_dates),
        **_attempt(source, "length", lengths, {"length": np.full(size, np.nan)}),
        **_attempt(source, "count", partial(counts, tagged=tags.codes >= 0), {}),
        **further_tags(source),
        **_attempt(source, "stocked", kinds_of_event, {}),
        **_attempt(source, "scar", scars, {}),
    }
    _add_other_columns(source, columns)
    if "fate" in roles:
        source.records.yes_means_removed = asks_of_fate(sheet.names[roles["fate"]])
    source.records.guessed |= source.guessed & roles.keys()
    said = [_describe_columns(source), *sheet.notes, *source.doubts]
    source.records.notes[first_note:first_note] = [source.prefix + note for note in said]
    return pd.DataFrame(columns, copy=False)


def _describe_columns(source: RoleSheet) -> str:
    names, guesses = source.sheet.names, source.guessed & source.roles.keys()
    order = sorted(source.roles, key=source.roles.__getitem__)
    note = f"Columns: {', '.join(f'{role} is {names[source.roles[role]]!r}' for role in order)}."
    if guesses:
        note += (
            f" Guessed from name and values: {', '.join(sorted(guesses))}. To change one, give "
            "--column ROLE=NAME, or --column ROLE= for none."
        )
    return note


def _attempt(
    source: RoleSheet,
    role: str,
    read: Callable[[RoleSheet], dict[str, Any]],
    stand_in: dict[str, Any],
) -> dict[str, Any]:
    """A failure is one of the table's problems, unless the column was a needless guess."""
    try:
        return read(source)
    except InputError as error:
        if role not in source.guessed or (role == "date" and "year" not in source.roles):
            source.records.problems.append(Problem(str(error)))
            return stand_in
        name = source.sheet.names[source.roles.pop(role)]
        source.records.warnings.append(f"{name!r} looks like the {role}, but is not used. {error}")
        return read(source)


def _add_other_columns(source: RoleSheet, columns: dict[str, Any]) -> None:
    """A column whose role was guessed, or is a further one, also keeps its own name."""
    sheet, notes = source.sheet, list[str]()
    role_of = {i: role for role, i in source.roles.items() if role not in FURTHER_ROLES}
    for i, own in enumerate(sheet.names):
        role, name = role_of.get(i), own.lstrip("_") or "column"
        names = [role] if role else []
        if role is None or (role in source.guessed and role not in ("tag", "date")):
            while name in columns or name in _RESERVED:
                name += " (file)"
            names.append(name)
        source.records.aliases.setdefault(key(own), names[0])
        for name in (name for name in names if name not in columns):
            cells = _other_cells(source, i)
            if name in _LABELS:
                columns[name] = cells.categorical()
            else:
                columns[name] = (_passes if name == "pass" else parse_covariate)(cells, own, notes)
    source.note(*dict.fromkeys(notes))


def _other_cells(source: RoleSheet, column: int) -> Cells:
    """`NA` is a name among others of two capital letters, unless other columns have it too."""
    words = {word for word in source.missing if np.isnan(parse_number(word))}
    cells = source.sheet.columns[column]
    if "na" in map(str.lower, source.options.missing) or not 2 < len(cells.texts) <= 200:
        return cells.without(words)
    rows = dict(zip(cells.values, np.bincount(cells.codes + 1)[1:], strict=False))
    if (
        not all(re.fullmatch("[A-Z]{2}", name) for name in rows)
        or rows.get("NA", 0) < np.median([*rows.values()]) / 2
        or any(matches(own.texts, "^NA$").size for own in source.sheet.columns if own is not cells)
    ):
        return cells.without(words)
    said = (
        f"In {source.sheet.names[column]!r}, NA is taken as a name like the others. If it means "
        "not known, give --missing NA."
    )
    if any(re.fullmatch("N[^A]|[^N]A", name) for name in rows):  # as with NB or SA
        source.note(said)
    elif (said := f"{said} If not, spell the name out.") not in source.records.warnings:
        source.records.warn(said)
    return cells
