"""Capture histories such as 010110, and tables with a `ch` column of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmark.data.cells import MISSING, HeaderRule, Sheet
from fishmark.data.limits import check_limit
from fishmark.data.measures import parse_covariate, parse_number
from fishmark.data.roles import key
from fishmark.errors import InputError

CH_HEADER = HeaderRule(lambda row: int("ch" in map(key, row[:2000])), 1)
LARGEST_FREQUENCY = 10**9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Histories:
    """Capture histories. In `ch`, 1 is caught, 0 is not caught and a dot is not sampled.

    `table` has ch, freq (a number of fish), removed (they were not let go at their last capture),
    and any groups and covariates. `notes` says what was inferred about the file.
    """

    source: str
    table: pd.DataFrame
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        table = self.table
        size = f"{table['freq'].sum():,} animals over {len(table['ch'].iloc[0])} occasions"
        return " ".join([f"{self.source}: capture histories of {size}.", *self.notes])


def check_histories(histories: Sequence[str], where: Callable[[int], str]) -> None:
    """`where` gives the place of a history in its file."""
    as_text = "Export the table again from its source, with the histories as text."
    for i, history in enumerate(histories):
        if re.fullmatch(r"[0-9][.,]?[0-9]*[eE]\+[0-9]+", history):
            raise InputError(
                f"{where(i)}: a spreadsheet has made {history!r} of a history. {as_text}"
            )
        if not re.fullmatch("[01.]+", history):
            raise InputError(f"{where(i)}: {history[:60]!r} is not a history of 0, 1 and dots.")
        if "1" not in history:
            raise InputError(f"{where(i)}: {history[:60]!r} has no capture. Remove it.")
    sizes = np.array([len(history) for history in histories])
    check_limit("steps", sizes.max(), where(int(sizes.argmax())))
    if sizes.min() == sizes.max():
        return
    if all(history[0] == "1" for history in histories):
        short = int(np.argmax(sizes < sizes.max()))
        raise InputError(
            f"{where(short)}: {histories[short]!r} has {sizes[short]} occasions and others have "
            f"{sizes.max()}. All begin with 1, so they have probably lost their leading zeros in a "
            f"spreadsheet. {as_text}"
        )
    usual = np.bincount(sizes).argmax()
    odd = int(np.argmax(sizes != usual))
    raise InputError(
        f"{where(odd)}: {histories[odd]!r} has {sizes[odd]} occasions, and most histories have "
        f"{usual}. All must have the same length; a dot stands for an occasion not sampled."
    )


def from_sheet(sheet: Sheet) -> Histories:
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
    for name, own, column in zip(sheet.names, keys, sheet.columns, strict=True):
        if own not in ("ch", "freq"):
            while name in table:
                name += " (file)"
            table[name] = parse_covariate(column.without(MISSING))
    return Histories(source=sheet.source, table=table, notes=sheet.notes)
