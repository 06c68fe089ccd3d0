"""From sheets of text to one typed table. Nothing is judged or left out yet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fishmark.data.cells import MISSING, Cells, Sheet, as_cells
from fishmark.data.dates import NO_DATE, parse_dates
from fishmark.data.labels import unify
from fishmark.data.measures import parse_covariate, parse_lengths, parse_number
from fishmark.data.options import ReadOptions
from fishmark.data.roles import MILLIMETRES, ROLES, UNIT_WORDS, find_roles, key
from fishmark.data.tags import clean_tags
from fishmark.errors import InputError

_LABELS = ("gear", "fate", "trip", "site", "species")
_RESERVED = (*ROLES, "file", "row", "removed", "gear_code")
_USUAL_MEDIANS = (40.0, 4000.0)  # mm, of fish that are tagged


@dataclass
class Records:
    """The table's columns that begin with an underscore hold what the audit needs to show."""

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    aliases: dict[str, str] = field(default_factory=dict)  # from the files' names to the table's
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dated_tags: set[str] = field(default_factory=set)


def parse_sheets(sheets: Sequence[Sheet], options: ReadOptions) -> Records:
    records = Records()
    tables = [_SheetParser(sheet, options, records, len(sheets) > 1).table() for sheet in sheets]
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


class _SheetParser:
    def __init__(self, sheet: Sheet, options: ReadOptions, records: Records, several: bool) -> None:
        self._sheet, self._options, self._records = sheet, options, records
        self._prefix = f"{sheet.source}: " * several
        self._roles, doubts = find_roles(sheet, options.columns)
        records.warnings += sheet.warnings
        if several and "length" not in self._roles:
            records.warnings.append(
                f"{sheet.source} has no length column that fishmark knows by name."
            )
        self._missing = MISSING | {word.lower() for word in options.missing}
        used = ", ".join(
            f"{role} is {sheet.names[i]!r}"
            for role, i in sorted(self._roles.items(), key=lambda r: r[1])
        )
        self._note(f"Columns: {used}.", *sheet.notes, *doubts)

    def table(self) -> pd.DataFrame:
        sheet, roles = self._sheet, self._roles
        if not sheet.rows.size:
            raise InputError(f"{sheet.source} has a header but no rows.")
        tags = clean_tags(sheet.columns[roles["tag"]], self._missing)
        self._records.dated_tags |= tags.dated
        columns = {
            "file": Cells(np.zeros(sheet.rows.size, np.int32), [sheet.source]).categorical(),
            "row": sheet.rows,
            "tag": tags.categorical(),
            **self._dates(),
            **self._lengths(tags.codes >= 0),
        }
        role_of = {i: role for role, i in roles.items()}
        for i, own in enumerate(sheet.names):
            name = role_of.get(i) or own.lstrip("_") or "column"
            while i not in role_of and (name in columns or name in _RESERVED):
                name += " (file)"
            self._records.aliases.setdefault(key(own), name)
            if name not in columns:
                cells = sheet.columns[i].without(MISSING)
                columns[name] = cells.categorical() if name in _LABELS else parse_covariate(cells)
        return pd.DataFrame(columns, copy=False)

    def _note(self, *notes: str | None) -> None:
        self._records.notes += [self._prefix + note for note in notes if note]

    def _cells(self, role: str) -> Cells:
        return self._sheet.columns[self._roles[role]].without(self._missing)

    def _where(self, role: str) -> str:
        return f"{self._sheet.source}, column {self._sheet.names[self._roles[role]]}"

    def _whole_numbers(self, role: str) -> Any:
        cells = self._cells(role)
        numbers = np.array([parse_number(value[:40]) for value in cells.values])
        sound = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers <= 1e6)
        return cells.spread(np.where(sound, numbers, np.nan), np.nan)

    def _dates(self) -> dict[str, Any]:
        roles, size = self._roles, self._sheet.rows.size
        role = "date" if "date" in roles else "year"
        cells = self._cells(role)
        year = self._whole_numbers("year") if "year" in roles else np.full(size, np.nan)
        columns: dict[str, Any] = {"date": np.full(size, NO_DATE), "year": year}
        date_format = self._options.date_format
        if role == "year" and {"month", "day"} <= set(roles):
            parts = zip(
                *(
                    self._cells(r).spread(self._cells(r).values, "")
                    for r in ("year", "month", "day")
                ),
                strict=True,
            )
            cells, date_format = Cells.from_typed(pd.Series(list(map("-".join, parts)))), "ymd"
        elif role == "year":
            self._refuse_unreadable(cells, np.isnan(year), role, "a year", "Correct the column.")
            return columns | {"_year_conflict": False, "_date": cells.categorical(np.isnan(year))}

        parsed = parse_dates(cells, date_format, self._where(role))
        self._note(parsed.note)
        conflict = np.abs(parsed.year - year) > 0
        year = np.where(np.isnan(parsed.year), year, parsed.year)
        remedy = "Give its form with --date-format, as in %d/%m/%Y."
        self._refuse_unreadable(cells, np.isnan(parsed.year), role, "a date", remedy)
        columns = {"date": parsed.date, "year": year, "_year_conflict": conflict}
        shown = np.isnat(parsed.date) | parsed.bad_time
        if np.isnat(parsed.date).all():  # a column of bare years
            shown = np.isnan(year)
        columns["_date"] = cells.categorical(shown)
        return columns | ({} if parsed.other is None else {"_other_date": parsed.other})

    def _lengths(self, tagged: Any) -> dict[str, Any]:
        if "length" not in self._roles:
            return {"length": np.full(self._sheet.rows.size, np.nan)}
        cells, name = self._cells("length"), self._sheet.names[self._roles["length"]]
        length, unit = parse_lengths(cells, name, self._options.length_unit, self._where("length"))
        if "length_unit" in self._roles:
            length, unit = np.round(length * self._own_units(unit), 6), "mm"
        remedy = "Lengths must be numbers; name another column with --column length=NAME."
        self._refuse_unreadable(cells, np.isnan(length), "length", "a length", remedy)
        if unit not in (None, "mm"):
            self._note(f"Lengths were in {unit}, and are now in mm.")
        sample = length[tagged & (length > 0)]
        if sample.size and not _USUAL_MEDIANS[0] <= np.median(sample) <= _USUAL_MEDIANS[1]:
            self._records.warnings.append(
                f"{self._where('length')}: read in {unit or 'mm'}, the median tagged fish is "
                f"{np.median(sample):g} mm long. If the lengths are in another unit, say so with "
                "--length-unit, which holds for all files, or in the header, as in 'length (cm)'."
            )
        return {"length": length, "_length": cells.categorical(np.isnan(length))}

    def _own_units(self, usual: str | None) -> Any:
        """The factor that a column of units puts on each length, already read in the usual unit."""
        cells = self._cells("length_unit")
        known = [MILLIMETRES.get(UNIT_WORDS.get(key(word), ""), np.nan) for word in cells.values]
        factors = cells.spread(np.array(known) / MILLIMETRES[usual or "mm"], 1.0)
        if np.isnan(factors).any():
            first = int(np.isnan(factors).argmax())
            raise InputError(
                f"{self._sheet.where(first, self._roles['length_unit'])}: "
                f"{cells.text(first)[:60]!r} is not a unit. Use mm, cm, m or in."
            )
        return factors

    def _refuse_unreadable(
        self, cells: Cells, unread: Any, role: str, kind: str, remedy: str
    ) -> None:
        """A few bad cells are for the audit. Most of a column is a misunderstanding."""
        bad = unread & (cells.codes >= 0)
        if bad.sum() > 0.5 * (cells.codes >= 0).sum():
            first = int(bad.argmax())
            raise InputError(
                f"{self._sheet.where(first, self._roles[role])}: {cells.text(first)[:60]!r} is not "
                f"{kind}, and nor are most of the column's values. {remedy}"
            )
