"""The lengths that anglers may keep, and how those changed over the years."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark._files import at_home
from fishmark.data.captures.table import Captures, name_in_file
from fishmark.data.tables.cells import Sheet
from fishmark.data.tables.names import MILLIMETRES, header_unit, key, words_of
from fishmark.data.tables.side_tables import numbers_in, read_side_table
from fishmark.errors import InputError

# A rule is a table of `first_year`, `min` and `max` in mm, and the `kind` of length. Any but `min`
# may be None. Rules are kept in the order of their years, and each holds until the next.
Rules = Sequence[Mapping[str, Any]]

NO_LIMIT = 1e9
_KINDS = {"total": "tl", "fork": "fl", "standard": "sl"}
# The unit comes last, and may follow the first length too.
_RANGE = re.compile(r"([0-9.]*)(?:\s*(?:(mm|cm|in)(?=.*\2$))?\s*[:-]\s*([0-9.]*))?\s*(mm|cm|in)?")


def plain_rules(given: Any, name: str = "legal_length") -> list[dict[str, Any]]:
    """From a length, a range such as `400:600` or `(400, 600)`, a file, a table, or plain rules."""
    if (
        isinstance(given, str)
        and (found := _RANGE.fullmatch(given.strip()))
        and any(found.groups())
    ):
        try:
            ends = [
                float(own) * MILLIMETRES[found[4] or "mm"] if own else None
                for own in found.group(1, 3)
            ]
        except ValueError:
            raise InputError(f"{name} must be like 400 or 400:600, not {given!r}.") from None
        return [_rule(name, None, *ends)]
    if isinstance(given, str) and not at_home(given).exists() and not at_home(given).suffix:
        raise InputError(f"{name} must be like 400 or 400:600, in mm, or a file, not {given!r}.")
    if isinstance(given, str | os.PathLike | pd.DataFrame | Mapping):
        sheet = read_side_table(given, name, lambda own: own.startswith(("min", "max")))
        return _of_sheet(sheet, name)
    if not isinstance(given, Sequence):
        return [_rule(name, None, given, None)]
    if given and all(isinstance(own, Mapping) for own in given):
        return [_rule(name, *map(own.get, ("first_year", "min", "max", "kind"))) for own in given]
    if len(given) != 2:
        raise InputError(f"{name} must be a length, or the two ends of a slot, not {given!r}.")
    return [_rule(name, None, *given)]


def _rule(name: str, year: Any, low: Any, high: Any, kind: Any = None) -> dict[str, Any]:
    low = check.number(name, 0.0 if low is None else low, least=0, most=NO_LIMIT)
    high = None if high == math.inf else high
    return {
        "first_year": None if year is None else check.whole(f"A year of {name}", year),
        "min": low,
        "max": None if high is None else check.number(f"The upper end of {name}", high, above=low),
        "kind": None if kind is None else check.choice(f"The length in {name}", kind, _KINDS),
    }


def _of_sheet(sheet: Sheet, name: str) -> list[dict[str, Any]]:
    def numbers(pattern: str) -> list[float | None]:
        for i, own in enumerate(sheet.names):
            if re.fullmatch(pattern, key(own)):
                for row in range(sheet.rows.size):  # a failed formula is not an open end
                    if (text := sheet.columns[i].text(row)).startswith("#"):
                        raise InputError(f"{sheet.where(row, i)}: {text!r} is not a number.")
                values = numbers_in(sheet, i) * MILLIMETRES[header_unit(own) or "mm"]
                return [None if math.isnan(value) else value for value in values.tolist()]
        return [None] * sheet.rows.size

    years, lows, highs = numbers("(?:first|from|start)?year"), numbers("min.*"), numbers("max.*")
    lasts = numbers("(?:last|to|end)year")
    is_dated = None not in years and len(set(years)) == len(years)
    if not any([*lows, *highs]) or (len(years) > 1 and not is_dated):
        raise InputError(
            f"{sheet.source} needs the columns first_year, min_mm and perhaps max_mm, and a row "
            "for each change of the rules, with a year of its own."
        )
    column = next((i for i, own in enumerate(sheet.names) if key(own) == "length"), None)
    kinds = ["" if column is None else sheet.columns[column].text(i) for i in range(len(years))]
    rules = [
        _rule(name, year and int(year), low, high, (kind_of_length(kind) or kind) if kind else None)
        for year, low, high, kind in zip(years, lows, highs, kinds, strict=True)
    ]
    order = sorted(range(len(rules)), key=lambda i: years[i] or 0)
    for one, later in pairwise(order):
        if (last := lasts[one]) is not None and last + 1 != years[later]:
            raise InputError(
                f"{sheet.source}, row {sheet.rows[later]} begins in {years[later]:g}, but the row "
                f"before it ends in {last:g}. Give every year one rule."
            )
    return [rules[i] for i in order]


def kind_of_length(name: str) -> str | None:
    """`fork` for a name such as `fork_cm` or `FL`."""
    words = {*words_of(name), key(name)}
    found = (kind for kind, short in _KINDS.items() if short in words or key(name).startswith(kind))
    return next(found, None)


def as_measured(rules: Rules, captures: Captures, name: str) -> tuple[Rules, list[str]]:
    """The rules in the kind of length that the crews' column holds, with notes.

    Another kind is converted by the ratio of the two among the fish that have both.
    """
    table, notes = captures.table, []
    own = kind_of_length(name_in_file(captures, "length"))
    factors: dict[str | None, float] = {None: 1.0, own: 1.0}
    for kind in sorted({rule["kind"] for rule in rules} - factors.keys()):
        other = next((str(n) for n in table if kind_of_length(str(n)) == kind), None)
        ratio = np.nan
        if other is not None and table[other].dtype.kind in "if":
            ratio = (table["length"] / table[other]).median() / MILLIMETRES[
                header_unit(other) or "mm"
            ]
        if 0.7 < ratio < 1.4:
            notes.append(
                f"Limits in {kind} length are multiplied by {ratio:.3f}, as {other!r} shows."
            )
        elif own is None:
            ratio = 1.0
            notes.append(
                f"Some limits are in {kind} length, and the table's lengths are taken as that."
            )
        else:
            raise InputError(
                f"{name} has limits in {kind} length, but {captures.source} has {own} lengths, and "
                f"no column of {kind} lengths with a unit in its name. Convert the limits."
            )
        factors[kind] = float(ratio)
    converted = [
        {**rule, "kind": None}
        | {end: rule[end] and rule[end] * factors[rule["kind"]] for end in ("min", "max")}
        for rule in rules
    ]
    _check_unit(converted, table["length"].dropna().to_numpy(), name)
    return converted, notes


def _check_unit(rules: Rules, lengths: Floats, name: str) -> None:
    """A limit in cm or in inches is far below the fish, and one that no fish reaches is a slip."""
    usual, longest = np.median(lengths), lengths.max()
    for rule in rules:
        limit = rule["max"] or rule["min"]
        if 0 < limit < usual / 5 or rule["min"] > longest:
            raise InputError(
                f"{name} has a limit of {limit:g} mm, but the fish are typically {usual:g} mm "
                f"long, and at most {longest:g}. Limits are in mm, unless they say otherwise, as "
                "in 40cm, 16in, or a column named min_cm."
            )


def limits_by_year(
    legal: Rules | None, protected: Rules | None, years: Integers, shortest: float
) -> Floats:
    """For each year: the lengths from which fish may be kept, may not, and may again.

    The first rule also holds before its year. No fish under `shortest` counts as legal.
    """

    def ends(rules: Rules | None, otherwise: tuple[float, float]) -> Floats:
        pairs = [(own["min"], own["max"] or NO_LIMIT) for own in rules or ()] or [otherwise]
        changes = [own["first_year"] or 0 for own in (rules or ())[1:]]
        return np.array(pairs)[np.searchsorted(changes, years, side="right")].T

    low, high = ends(legal, (0.0, NO_LIMIT))
    if protected is not None:
        return np.column_stack([low, *np.maximum(ends(protected, (0, 0)), low)]).clip(shortest)
    return np.column_stack([low, high, np.full(years.size, NO_LIMIT)]).clip(shortest)


def legal_shares(limits: Floats, edges: Floats) -> Floats:
    """Of each bin, for each row of `limits`."""
    beyond = np.clip((edges[1:] - limits[..., None]) / np.diff(edges), 0, 1)
    return np.asarray(beyond[..., 0, :] - beyond[..., 1, :] + beyond[..., 2, :])


def limits_of(rule: Any) -> Floats:
    """The three limits of one rule, such as 400 or `400:600`."""
    if len(rules := plain_rules(rule)) > 1:
        raise InputError("Here legal_length must be one rule, such as 400 or 400:600.")
    return np.array([rules[0]["min"], rules[0]["max"] or NO_LIMIT, NO_LIMIT])


def name_of_limits(limits: Floats) -> float | str:
    """A least length as a number, and any other rule as text."""
    low, high, again = (round(own, 1) for own in limits.tolist())
    if not high < NO_LIMIT:
        return int(low) if low % 1 == 0 else low
    return f"{low:g}:{high:g}" + f" and {again:g}:" * (again < NO_LIMIT)


def check_limits(limits: list[Floats], longest: float) -> list[Floats]:
    """Refuses a rule that is far from the lengths of the fish, and so is in another unit."""
    for low, high, _ in limits:
        if low >= longest or 0 < (low if high >= NO_LIMIT else high) < longest / 12:
            raise InputError(
                f"legal_length has {low:g} mm, but these fish grow to about {longest:.0f} mm. "
                "Limits are in mm, unless they say otherwise, as in 40cm."
            )
    return limits
