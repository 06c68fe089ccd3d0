"""Numbers as people write them: decimal commas, thousands separators, and lengths with units."""

import math
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from fishmark._arrays import Floats
from fishmark._summary import list_names
from fishmark.data.tables.cells import Cells, matches, unify
from fishmark.data.tables.names import MILLIMETRES, UNIT_WORDS, header_unit
from fishmark.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234: a thousand, or about one?
_GROUPED = re.compile(
    r"([+-]?[0-9]{1,3}(?:([.,'\s])[0-9]{3})(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?"
)
_WITH_UNIT = re.compile(r"(.*[0-9.])\s*([a-z]+|\")\.?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+")
_MEASURE = re.compile(
    r"([-+0-9.,]*[0-9])\s*(g|kg|mg|lbs?|oz|mm|cm|km|m|ft|°c|°f|%|cfs|min|sec|s|h)\.?"
)
_MISSING_CODES = (-99999, -9999, -999, -99, -99.9, -999.9, 999, 9999, 99999)
_MOST_LEVELS = 1000  # a column of text with more is no factor
_MOST_TOLD = 30  # levels; a column with more holds remarks, and their spelling is no news


def parse_number(text: str) -> float:
    """With a lone comma or point as the decimal mark."""
    text = text.replace("\u2212", "-")
    if _PLAIN.fullmatch(text):
        number = float(text.replace(",", "."))
        return number if math.isfinite(number) else np.nan
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return np.nan


def parse_numbers(cells: Cells) -> Floats:
    """By distinct value. The whole column decides whether `1,200` is a thousand and more."""
    texts = [value[:40] for value in cells.values]
    numbers = np.array([parse_number(text) for text in texts])
    either = np.array(["," in text and bool(_EITHER.fullmatch(text)) for text in texts], dtype=bool)
    if not either.any() or any(_DECIMAL_COMMA.fullmatch(text) for text in np.array(texts)[~either]):
        return numbers
    clear = np.abs(cells.spread(np.where(either, np.nan, numbers), np.nan))
    clear = clear[clear > 0]
    typical = np.median(np.abs(numbers[either]))
    if not clear.size or typical * np.sqrt(1000) < np.quantile(clear, 0.9):
        numbers[either] *= 1000
    return numbers


def without_unit(text: str) -> tuple[str, str | None]:
    """A length's number, and its unit if it has one."""
    match = _WITH_UNIT.fullmatch(text[:40].lower())
    unit = match and ("in" if match[2] == '"' else UNIT_WORDS.get(match[2]))
    return (match[1], unit) if match and unit else (text[:40], None)


def parse_covariate(cells: Cells, name: str, notes: list[str]) -> "Floats | pd.Categorical[str]":
    """Numbers if all values are. Codes with leading zeros or very many digits stay text.

    Adds to `notes` whatever it assumes. `name` is the column's, for those notes.
    """
    numbers = None
    if not matches(cells.texts, "^(0[0-9]|[0-9]{16})").size:
        try:
            numbers = cells.spread(cells.texts.cast(pa.float64()).to_numpy(), np.nan)
        except pa.ArrowInvalid:
            numbers = _written_numbers(cells, name, notes)
    if numbers is not None:
        return without_missing_codes(numbers, name, notes)
    if len(cells.texts) > _MOST_LEVELS:
        return cells.categorical()
    unified = unify(cells)
    joined = sorted(set(cells.values) - set(unified.values))
    if joined and len(unified.texts) <= _MOST_TOLD:
        notes.append(
            f"In {name}, spellings that differ in case or spacing are joined: "
            f"{list_names(list(map(repr, joined)))} go with the commoner ones."
        )
    return unified.categorical()


def _written_numbers(cells: Cells, name: str, notes: list[str]) -> Floats | None:
    """A few cells may have a unit after their number, as in `85g`, if they all have the same."""
    first = cells.texts[:_MOST_LEVELS].to_pylist()
    if np.mean([np.isnan(parse_number(text[:40])) for text in first]) > 0.5:
        return None
    numbers = parse_numbers(cells)
    odd = np.flatnonzero(np.isnan(numbers))
    found = [_MEASURE.fullmatch(cells.values[i][:40].lower()) for i in odd]
    if odd.size:
        matched = [match for match in found if match]
        if len(matched) < odd.size or len({match[2] for match in matched}) > 1:
            return None
        numbers[odd] = [parse_number(match[1]) for match in matched]
        plain = np.delete(numbers, odd)
        # A value far from the others is in another unit than theirs.
        if not (plain.min() / 3 <= np.median(numbers[odd]) <= plain.max() * 3):
            return None
        notes.append(
            f"In {name}, {cells.values[odd[0]]!r} is read as {numbers[odd[0]]:g}; "
            f"{np.isin(cells.codes, odd).sum():,} cell(s) have such a unit."
        )
    return cells.spread(numbers, np.nan)


def without_missing_codes(numbers: Floats, name: str, notes: list[str]) -> Floats:
    """Empties the likes of −999, where they lie far outside all the other values."""
    coded = np.isin(numbers, _MISSING_CODES)
    others = numbers[~coded & np.isfinite(numbers)]
    if not coded.any() or not others.size:
        return numbers
    low, high = others.min(), others.max()
    coded &= (numbers > 5 * max(abs(high), abs(low))) | (
        numbers < (-5 * abs(low) if low < 0 else 0)
    )
    if coded.any():
        notes.append(
            f"In {name}, {numbers[coded][0]:g} is taken as a code for a missing value, in "
            f"{coded.sum():,} cell(s)."
        )
    return np.where(coded, np.nan, numbers)


def parse_lengths(
    cells: Cells, name: str, stated: str | None, where: str
) -> tuple[Floats, str | None]:
    """Lengths in mm by row, and the column's unit if anything gives it."""
    unit = stated or header_unit(name)
    texts, units = [], []
    for value in cells.values:
        text, own = without_unit(value)
        texts.append(text)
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
