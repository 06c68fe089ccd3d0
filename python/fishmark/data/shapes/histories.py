"""Capture histories such as 010110, and tables with a `ch` column of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishmark.data.captures.vocabulary import ANSWERS
from fishmark.data.limits import check_limit
from fishmark.data.tables.cells import MISSING, Cells, HeaderRule, Sheet
from fishmark.data.tables.measures import parse_covariate, parse_number
from fishmark.data.tables.names import key
from fishmark.errors import InputError

CH_HEADER = HeaderRule(lambda row: int("ch" in map(key, row[:2000])), 1)
LARGEST_FREQUENCY = 10**9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Histories:
    """Capture histories such as 010110, from `read_histories`.

    Attributes:
        source: The name of the file or table.
        table: A row for each history. In `ch`, 1 is caught, 0 is not caught, and a dot is not
            sampled. For `Multistate` a letter or digit is the state in which the fish was caught,
            and a question mark an unknown one. `freq` is the number of fish, and `removed` says
            that they were not let go at their last capture. Any groups and covariates follow.
        notes: What was inferred about the file.
        intervals: The times between the occasions, where the file gives them.
    """

    source: str
    table: pd.DataFrame
    notes: Sequence[str] = ()
    intervals: Sequence[float] | None = None

    def __repr__(self) -> str:
        table = self.table
        size = f"{table['freq'].sum():,} animals over {len(table['ch'].iloc[0])} occasions"
        return " ".join([f"{self.source}: capture histories of {size}.", *self.notes])


def check_histories(histories: Sequence[str], where: Callable[[int], str]) -> None:
    """`where` gives the place of a history in its file."""
    as_text = "Export the table again from its source, with the histories as text."
    # One row with other signs, among rows of 0 and 1, is a slip and not a study of states.
    has_states = sum(bool(history.strip("01.")) for history in histories) > 1
    allowed = re.compile("[0-9A-Za-z.?]+" if has_states else "[01.]+")
    for i, history in enumerate(histories):
        if re.fullmatch(r"[0-9][.,]?[0-9]*[eE]\+[0-9]+", history):
            raise InputError(
                f"{where(i)}: a spreadsheet has made {history!r} of a history. {as_text}"
            )
        if not allowed.fullmatch(history):
            signs = "0, dots and the letters or digits of states" if has_states else "0, 1 and dots"
            raise InputError(f"{where(i)}: {history[:60]!r} is not a history of {signs}.")
        if not history.strip("0."):
            raise InputError(f"{where(i)}: {history[:60]!r} has no capture. Remove it.")
    sizes = np.array([len(history) for history in histories])
    check_limit("steps", sizes.max(), where(int(sizes.argmax())))
    if sizes.min() == sizes.max():
        return
    if all(history[0] in "123456789" for history in histories):
        short = int(np.argmax(sizes < sizes.max()))
        raise InputError(
            f"{where(short)}: {histories[short]!r} has {sizes[short]} occasions and others have "
            f"{sizes.max()}. All begin with a capture, so they have probably lost their leading "
            f"zeros in a spreadsheet. {as_text}"
        )
    usual = np.bincount(sizes).argmax()
    odd = int(np.argmax(sizes != usual))
    raise InputError(
        f"{where(odd)}: {histories[odd]!r} has {sizes[odd]} occasions, and most histories have "
        f"{usual}. All must have the same length; a dot stands for an occasion not sampled."
    )


def occasion_columns(sheet: Sheet) -> list[int]:
    """The columns of 0 and 1 with names such as `occ1` and `occ2`, in a table with no dates."""
    series: dict[str, list[int]] = {}
    for i, name in enumerate(sheet.names):
        found = re.fullmatch(r"([^0-9]*)0*([0-9]{1,3})", key(name))
        if found and set(sheet.columns[i].values) <= {"0", "1", ".", "NA"}:
            own = series.setdefault(found[1], [])
            own += [i] if int(found[2]) == len(own) + 1 else []
    longest: list[int] = max(series.values(), key=len, default=[])
    return longest if len(longest) > 1 and not {"ch", "date"} & {*map(key, sheet.names)} else []


def _with_joined_occasions(sheet: Sheet) -> Sheet:
    if not (occasions := occasion_columns(sheet)):
        return sheet
    marks = [
        column.spread([v if v in "01" else "." for v in column.values], "0")
        for column in (sheet.columns[i] for i in occasions)
    ]
    others = [i for i in range(len(sheet.names)) if i not in occasions]
    first, last = sheet.names[occasions[0]], sheet.names[occasions[-1]]
    histories = Cells.from_typed(pd.Series(["".join(row) for row in zip(*marks, strict=True)]))
    return replace(
        sheet,
        names=["ch", *(sheet.names[i] for i in others)],
        columns=[histories, *(sheet.columns[i] for i in others)],
        notes=[*sheet.notes, f"The columns {first} to {last} are the occasions."],
    )


def looks_live_dead(histories: Sequence[str]) -> bool:
    """Whether each occasion may be a pair of digits, for seen alive and for found dead."""
    distinct = set(histories)
    pairs = all(re.fullmatch(r"(?:00)*(?:11|10(?:[01]0)*(?:[01]1)?)(?:00)*", ch) for ch in distinct)
    return pairs and len(distinct) >= 5 and any("1" in ch[1::2] for ch in distinct)


def from_sheet(sheet: Sheet) -> Histories:
    sheet = _with_joined_occasions(sheet)
    keys = [key(name) for name in sheet.names]
    if keys.count("ch") != 1 or keys.count("freq") > 1:
        raise InputError(
            f"{sheet.source} needs one column named ch, and at most one named freq. Its columns "
            f"are {', '.join(repr(name[:30]) for name in sheet.names[:40]) or 'none'}."
        )
    if not sheet.rows.size:
        raise InputError(f"{sheet.source} has a header but no rows.")
    place = keys.index("ch")
    cells = sheet.columns[place].map(lambda text: text.removeprefix("'"))
    histories = cells.spread(np.array(cells.values, dtype=object), "").tolist()
    check_histories(histories, lambda i: sheet.where(i, place))

    frequency = np.ones(len(histories))
    if "freq" in keys:
        cells = sheet.columns[keys.index("freq")]
        # A frequency is whole, so 1,234 can only be thousands.
        texts = [re.sub(r"^(-?[1-9]\d{0,2}),(?=\d{3}$)", r"\1", v[:40]) for v in cells.values]
        frequency = cells.spread([parse_number(text) for text in texts], np.nan)
        wrong = ~((frequency == np.round(frequency)) & (np.abs(frequency) <= LARGEST_FREQUENCY))
        if wrong.any():
            i = int(wrong.argmax())
            raise InputError(
                f"{sheet.where(i, keys.index('freq'))}: {cells.text(i)[:40]!r} is not a whole "
                "number of animals."
            )
    table = pd.DataFrame(
        {"ch": histories, "freq": np.abs(frequency).astype(int), "removed": frequency < 0}
    )
    notes = list(sheet.notes)
    for name, own, column in zip(sheet.names, keys, sheet.columns, strict=True):
        answers = [ANSWERS.get(key(value)) for value in column.values[:20]]
        if own == "removed" and None not in answers:
            table["removed"] |= column.spread([ANSWERS[key(v)] for v in column.values], False)
            notes.append(f"The column {name} says which fish were not let go.")
        elif own not in ("ch", "freq"):
            while name in table:
                name += " (file)"
            table[name] = parse_covariate(column.without(MISSING), name, notes)
    return Histories(source=sheet.source, table=table, notes=notes)
