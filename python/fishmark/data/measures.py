"""Numbers as people write them: decimal commas, thousands separators, and lengths with units."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from fishmark._arrays import Floats
from fishmark.data.cells import Cells, matches
from fishmark.data.roles import MILLIMETRES, UNIT_WORDS, header_unit
from fishmark.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234: a thousand, or about one?
_GROUPED = re.compile(
    r"([+-]?[0-9]{1,3}(?:([.,'\s])[0-9]{3})(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?"
)
_WITH_UNIT = re.compile(r"(.*[0-9.])\s*([a-z]+|\")\.?")


def parse_number(text: str) -> float:
    """With a lone comma or point as the decimal mark."""
    text = text.replace("\u2212", "-")
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return np.nan


def parse_covariate(cells: Cells) -> "Floats | pd.Categorical[str]":
    """Numbers if all values are. Codes with leading zeros or very many digits stay text."""
    if matches(cells.texts, "^(0[0-9]|[0-9]{16})").size:
        return cells.categorical()
    try:
        return cells.spread(cells.texts.cast(pa.float64()).to_numpy(), np.nan)
    except pa.ArrowInvalid:
        numbers = []
        for value in cells.values:
            numbers.append(parse_number(value[:40]))
            if np.isnan(numbers[-1]):
                return cells.categorical()
        return cells.spread(numbers, np.nan)


def parse_lengths(
    cells: Cells, name: str, stated: str | None, where: str
) -> tuple[Floats, str | None]:
    """Lengths in mm by row, and the column's unit if anything gives it."""
    unit = stated or header_unit(name)
    texts, units = [], []
    for value in cells.values:
        match = _WITH_UNIT.fullmatch(value[:40].lower())
        own = match and ("in" if match[2] == '"' else UNIT_WORDS.get(match[2]))
        texts.append(match[1] if match and own else value[:40])
        units.append(own or unit)
    numbers = np.array([parse_number(text) for text in texts])
    either = np.array([bool(_EITHER.fullmatch(text)) for text in texts], dtype=bool)
    if either.any():
        clear = cells.spread(np.where(either, np.nan, numbers), np.nan)
        clear = clear[clear > 0]
        if clear.size:  # the reading that is nearer to the other lengths
            numbers[either & (numbers * np.sqrt(1000) < np.median(clear))] *= 1000
        elif unit in (None, "mm") and numbers[either].max() < 10:  # no fish is tagged so small
            numbers[either] *= 1000
        elif any("," in text for text in texts):
            raise InputError(
                f"{where}: in lengths such as {texts[int(either.argmax())]!r}, the comma could "
                "mark decimals or thousands. Save the lengths without thousands separators, and "
                "with fewer than three decimals."
            )
    factors = np.array([MILLIMETRES[own or "mm"] for own in units])
    with np.errstate(over="ignore", invalid="ignore"):
        # Rounding keeps 15.1 cm from landing just under a bin edge at 151 mm.
        lengths = np.round(np.clip(numbers * factors, -1e12, 1e12), 6)
    return cells.spread(lengths, np.nan), unit or (units[0] if units and all(units) else None)
