"""A file of the tags that anglers reported."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Integers
from fishmark._summary import list_names
from fishmark.data.captures.columns.roles import asks_of_fate, usual_role
from fishmark.data.captures.tags import clean_tags, refuse_damaged
from fishmark.data.captures.vocabulary import (
    ANSWERS,
    CUT_OFF,
    KEPT,
    LEFT_ON,
    LET_GO,
    UNKNOWN,
    fate_of,
)
from fishmark.data.tables.cells import MISSING, Cells, Sheet
from fishmark.data.tables.dates import parse_dates
from fishmark.data.tables.names import key
from fishmark.data.tables.side_tables import read_side_table
from fishmark.errors import InputError, unknown_name

# Beside the names that a capture table may use. An angler's length is never used.
_NAMES = {
    "tag": r"fish|fish(?:no|number)|id|disc|floy(?:tag)?",
    "date": r"(?:return|recapture|recovery|harvest|report)(?:ed)?date|date(?:returned|recaptured)"
    r"|(?:return|recapture|recovery)?year|month",
    "fate": r"released|kept|harvested|retained|outcome|status",
    "tag_removed": r"tags?(?:removed|cut|cutoff)",
    "length": r"",
}


@dataclass(frozen=True, eq=False)
class ReturnsFile:
    table: pd.DataFrame  # file, row, tag, date, year and fate
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class ReturnSource:
    """The keywords that say where the returns are, which a fit does not keep as settings."""

    returns: Any = None
    return_columns: Any = None
    return_date_format: str | None = None
    return_gear: Any = ()

    @property
    def gears(self) -> list[str]:
        gears = self.return_gear or ()
        return [gears] if isinstance(gears, str) else [str(own) for own in gears]

    def read(self) -> ReturnsFile | None:
        if self.returns is None:
            return None
        return _read_returns(self.returns, self.return_columns, self.return_date_format)

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> "ReturnSource":
        """Removes its own keywords from a model's."""
        return cls(**{name: keywords.pop(name) for name in vars(cls()) if name in keywords})


def _read_returns(
    source: Any, columns: Mapping[str, str] | None, date_format: str | None
) -> ReturnsFile:
    """`source` is a file or a DataFrame, and `columns` names the column of any role in doubt."""
    chosen = {role: str(own) for role, own in check.table("return_columns", columns or {}).items()}
    for role in chosen.keys() - _NAMES.keys():
        raise unknown_name("role of a column of returns", role, _NAMES)
    named = {key(name) for name in chosen.values()}
    sheet = read_side_table(source, "returns", lambda own: own in named or _fits("tag", own))
    roles = {role: _column(sheet, role, chosen) for role in _NAMES}
    tags, dates = (_needed(sheet, role, roles[role]) for role in ("tag", "date"))
    where = f"{sheet.source}, column {sheet.names[dates]}"
    cells = sheet.columns[dates].without(MISSING)
    parsed = parse_dates(cells, date_format, where, sheet.days_from_1904)
    if parsed.other is not None or np.isnan(parsed.year).mean() > 0.5:
        raise InputError(
            f"{where}: dates such as {cells.text(0)[:40]!r} cannot be read, or can be read in two "
            "ways. Give their order with --date-format dmy or mdy."
        )
    warnings: list[str] = []
    table = pd.DataFrame(
        {
            "file": Cells(np.zeros(sheet.rows.size), [sheet.source]).categorical(),
            "row": sheet.rows,
            "tag": clean_tags(sheet.columns[tags], MISSING).categorical(),
            "date": parsed.date,
            "year": parsed.year,
            "fate": _fates(sheet, roles["fate"], roles["tag_removed"], warnings),
        }
    )
    refuse_damaged(table, ())
    used = {role: own for role, own in roles.items() if own is not None and role != "length"}
    listing = ", ".join(f"{role} is {sheet.names[own]!r}" for role, own in used.items())
    note = f"Columns of {sheet.source}: {listing} (set --return-column ROLE=NAME)."
    return ReturnsFile(table, [note], warnings)


def _fits(role: str, name: str) -> bool:
    return usual_role(name) == role or bool(name and re.fullmatch(_NAMES[role], key(name)))


def _column(sheet: Sheet, role: str, chosen: Mapping[str, str]) -> int | None:
    """A usual name comes before one that only a file of returns would have."""
    if role in chosen:
        found = [i for i, name in enumerate(sheet.names) if key(name) == key(chosen[role])]
        if chosen[role] and not found:
            raise unknown_name(f"column of {sheet.source}", chosen[role], sheet.names)
    else:
        found = [i for i, name in enumerate(sheet.names) if _fits(role, name)]
        found.sort(key=lambda i: usual_role(sheet.names[i]) != role)
    return found[0] if found else None


def _needed(sheet: Sheet, role: str, column: int | None) -> int:
    if column is None:
        raise InputError(
            f"{sheet.source} has no {role} column that fishmark knows. Its columns are "
            f"{', '.join(repr(name[:30]) for name in sheet.names[:40])}. Name the right one with "
            f"--return-column {role}=NAME."
        )
    return column


def _fates(sheet: Sheet, fate: int | None, cut: int | None, warnings: list[str]) -> Integers:
    if fate is None:
        return np.full(sheet.rows.size, UNKNOWN)
    cells, yes_is_kept = sheet.columns[fate].without(MISSING), asks_of_fate(sheet.names[fate])
    meanings = [
        (KEPT if ANSWERS[key(word)] == yes_is_kept else LET_GO)
        if yes_is_kept is not None and key(word) in ANSWERS
        else fate_of(word)
        for word in cells.values
    ]
    if unclear := [
        repr(w[:30]) for w, own in zip(cells.values, meanings, strict=True) if own is None
    ]:
        warnings.append(
            f"{sheet.source}, column {sheet.names[fate]}: it is not plain what "
            f"{list_names(unclear[:6])} means, so those fish are of unknown fate. Write kept, "
            "released or unknown."
        )
    fates = cells.spread([UNKNOWN if own is None else own for own in meanings], UNKNOWN)
    if cut is not None:
        cells = sheet.columns[cut].without(MISSING)
        meaning: dict[bool | None, int] = {True: CUT_OFF, False: LEFT_ON, None: LET_GO}
        said = [meaning[ANSWERS.get(key(word))] for word in cells.values]
        fates = np.where(fates == LET_GO, cells.spread(said, LET_GO), fates)
    return np.asarray(fates, dtype=np.int64)
