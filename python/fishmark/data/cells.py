"""A table as it was read, before its columns have a meaning.

A column keeps each distinct text once, with a code for each row. Everything that parses text
then works on the distinct values, which is what makes a million rows quick.
"""

import datetime
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmark._arrays import Flags, Integers

_SPACE = " \t\n\r\x0b\x0c\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", ".", "?", "\\n"}
    | {"na", "n/a", "n.a.", "<na>", "nan", "nat", "none", "nil", "missing"}
    | {"null", "[null]", "<null>", "(null)", "#n/a", "#null!", "#value!", "#ref!", "#div/0!"}
)


def trim(text: str) -> str:
    """Without spaces, or the ="..." that keeps a spreadsheet from changing a value."""
    if not text.isascii():  # full-width digits, and accents typed as two characters
        text = unicodedata.normalize("NFKC", text)
    text = text.strip(_SPACE)
    return text[2:-1].strip(_SPACE) if text.endswith('"') and text.startswith('="') else text


def as_text(value: Any) -> str:
    """A typed cell as the text that loses nothing of it."""
    if isinstance(value, float | np.floating):
        if abs(float(value)) >= 1e15:  # a spreadsheet keeps 15 digits, so the rest are gone
            return f"{value:.14E}"
        return str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@dataclass(frozen=True)
class Cells:
    codes: NDArray[np.signedinteger[Any]]  # -1 in an empty cell
    values: list[str]
    dated: frozenset[str] = frozenset()  # the values that were stored as dates

    @classmethod
    def from_typed(cls, column: "pd.Series[Any]") -> "Cells":
        try:
            codes, values = pd.factorize(column)
        except TypeError:  # lists and the like
            codes, values = pd.factorize(column.map(str))
        dated = frozenset(as_text(v) for v in values if isinstance(v, datetime.date))
        texts = [v if type(v) is str else as_text(v) for v in values.tolist()]
        return cls(codes.astype(np.int32), texts, dated)

    def map(self, change: Callable[[str], str], missing: Collection[str] = ()) -> "Cells":
        """Changes each text, joins those that become equal, and empties the `missing` words."""
        longest = max(map(len, missing), default=-1)
        changed = [
            None if len(text) <= longest and text.lower() in missing else text
            for text in map(change, self.values)
        ]
        codes, values = pd.factorize(np.array(changed, dtype=object))
        return Cells(self.spread(codes, -1).astype(np.int32), values.tolist(), self.dated)

    def without(self, missing: Collection[str]) -> "Cells":
        """Empties the cells that hold one of these lower-case words."""
        return self.map(str, missing) if any(v.lower() in missing for v in self.values) else self

    def spread(self, by_value: Any, empty: Any) -> NDArray[Any]:
        """One entry for each row, from one for each distinct value."""
        return np.append(by_value, empty)[self.codes]

    def categorical(self, rows: Flags | None = None) -> "pd.Categorical[Any]":
        """With `rows`, the other cells are empty. The values must be distinct."""
        if rows is None:
            return pd.Categorical.from_codes(self.codes, pd.Index(self.values, dtype=object))
        used = np.unique(self.codes[rows & (self.codes >= 0)])
        codes = np.where(rows & (self.codes >= 0), np.searchsorted(used, self.codes), -1)
        return Cells(codes, [self.values[i] for i in used]).categorical()

    def text(self, position: int) -> str:
        return self.values[self.codes[position]] if self.codes[position] >= 0 else ""


class HeaderRule(NamedTuple):
    """How to know a header row: the first with the highest score, which must be `enough`."""

    score: Callable[[Sequence[str]], int]
    enough: int

    def find(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """The best row's score and its place."""
        ranks = [(self.score(row), any(map(trim, row))) for row in rows]
        best = max(ranks, default=(0, False))
        return best[0], ranks.index(best) if ranks else 0


@dataclass(frozen=True)
class Sheet:
    source: str
    names: list[str]
    columns: list[Cells]
    rows: Integers  # as a spreadsheet numbers them
    notes: list[str] = field(default_factory=list)  # on how it was read

    @classmethod
    def tidy(
        cls,
        source: str,
        names: Sequence[str],
        columns: Sequence[Cells],
        first_row: int,
        notes: Sequence[str] = (),
    ) -> "Sheet":
        """Trims the text, and leaves out empty rows, and empty columns without a name."""
        columns = [column.map(trim, ("",)) for column in columns]
        filled = np.zeros(len(columns[0].codes) if columns else 0, dtype=bool)
        kept = []
        for i, column in enumerate(columns):
            name = trim(names[i]) if i < len(names) else ""
            filled |= column.codes >= 0
            if name or column.values:
                kept.append((name or f"column {i + 1}", column))
        return cls(
            source,
            [name for name, _ in kept],
            [Cells(c.codes[filled], c.values, c.dated) for _, c in kept],
            np.flatnonzero(filled) + first_row,
            list(notes),
        )

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str) -> "Sheet":
        """Rows are numbered from 1. A named index counts as columns."""
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        frame = frame.reset_index(levels) if levels else frame
        columns = [Cells.from_typed(frame.iloc[:, i]) for i in range(frame.shape[1])]
        return cls.tidy(source, [str(name) for name in frame.columns], columns, 1)

    def where(self, position: int, column: int) -> str:
        return f"{self.source}, row {self.rows[position]}, column {self.names[column]}"


def list_rows(rows: Sequence[object] | Integers, most: int = 8) -> str:
    shown = ", ".join(map(str, rows[:most]))
    more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"row{'s' * (len(rows) > 1)} {shown}{more}"
