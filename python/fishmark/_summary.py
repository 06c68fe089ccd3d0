"""A result in words and tables, for a terminal or a notebook. The verdict comes first."""

import html
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import pandas as pd

_WIDTH = 100
SCREEN_LINES = 21  # of a terminal's 24, since a command also says where it wrote
# These numbers take no thousands separator.
_LABELS = ("year", "from", "to", "year_class", "step", "min_length", "max_length")


def show_number(value: float) -> str:
    """Three significant figures, or a whole number from 100 up."""
    if pd.isna(value):
        return "-"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e12 else f"{value:#.3g}" if value else "0"


def show_interval(row: "pd.Series[float]") -> str:
    estimate, lower, upper = (show_number(row[name]) for name in ("estimate", "lower", "upper"))
    return f"{estimate} (95% interval {lower} to {upper})"


def list_names(names: Sequence[object], most: int = 6) -> str:
    shown = ", ".join(map(str, names[:most]))
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z])", text)


def first_sentence(text: str) -> str:
    return sentences(text)[0]


def wrap(text: str, indent: str = "  ") -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def readable(table: pd.DataFrame) -> pd.DataFrame:
    labels = [name for name in table if name in _LABELS or table[name].dtype.kind not in "iuf"]
    return pd.DataFrame(
        {n: table[n].astype(object).map(_show_label if n in labels else _show_cell) for n in table}
    )


def _show_label(value: object) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _show_cell(value: float) -> str:
    return f"{value:,}" if isinstance(value, Integral) else show_number(value)


@dataclass(frozen=True)
class Summary:
    verdict: str
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    tables: Sequence[tuple[str, pd.DataFrame]] = ()

    def text(self) -> str:
        lines = [self.verdict, *(f"Warning: {warning}" for warning in self.warnings)]
        blocks = ["\n".join(map(wrap, lines)), "\n".join(map(wrap, self.notes))]
        blocks += [f"{title}\n{readable(t).to_string(index=False)}" for title, t in self.tables]
        return "\n\n".join(block for block in blocks if block)

    def screen(self, facts: Sequence[str] = ()) -> str:
        """What fits one screen: the verdict, any `facts`, every warning, and a table's last rows.

        Where the warnings are too long for that, each gives its first sentence. Any room that
        is left goes to the notes that name an option, since those are of choices that were made.
        """
        audit = [own for own in self.notes if own.startswith("Audit: ")][:1]
        if audit and any(own.startswith(("- ", "Left out: ")) for own in self.notes):
            counts = audit[0].removesuffix(", with nothing to report.").removesuffix(".")
            audit = [f"{counts}. audit.csv has what was left out or looks wrong."]
        for warnings in (self.warnings, map(first_sentence, self.warnings)):
            lines = [self.verdict, *(f"Warning: {own}" for own in warnings), *facts, *audit]
            text = "\n".join(map(wrap, lines))
            if (room := SCREEN_LINES - len(text.splitlines())) >= 0:
                break
        below = ""
        for title, table in self.tables[:1] if room > 4 else ():
            rows = readable(table.tail(room - 4)).to_string(index=False)
            below = f"\n\n{title}{', the last rows' * (len(table) > room - 4)}\n{rows}"
        for note in self.notes:
            longer = text + "\n" + wrap(f"Note: {note}")
            if " --" in note and len((longer + below).splitlines()) <= SCREEN_LINES:
                text = longer
        return text + below

    def html(self) -> str:
        parts = [f"<p><strong>{html.escape(self.verdict)}</strong></p>"]
        parts += [f"<p><strong>Warning:</strong> {html.escape(w)}</p>" for w in self.warnings]
        parts += [f"<p>{html.escape(note)}</p>" for note in self.notes]
        for title, table in self.tables:
            parts += [f"<h4>{html.escape(title)}</h4>", readable(table).to_html(index=False)]
        return "\n".join(parts)


class Shown(ABC):
    """A result that shows its summary in a terminal and in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(result: Shown) -> Summary:
    """What a result prints, for other parts of fishmark to build on."""
    return result._summary()  # noqa: SLF001
