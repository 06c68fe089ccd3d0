"""The ages that were read, from a capture table or from a file of aged fish."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishmark.data.captures.audit import Audit, describe
from fishmark.data.captures.columns.guesses import looks_like
from fishmark.data.captures.columns.roles import usual_role
from fishmark.data.captures.table import Captures, columns_for
from fishmark.data.tables.cells import MISSING, Sheet
from fishmark.data.tables.dates import NO_DATE, parse_dates
from fishmark.data.tables.frames import is_r_file
from fishmark.data.tables.measures import parse_lengths
from fishmark.data.tables.names import key
from fishmark.data.tables.sheets import is_text
from fishmark.data.tables.side_tables import read_side_table
from fishmark.errors import InputError, unknown_name

OLDEST = 200
AGE_NAMES = r"(?:(?:scale|otolith|spine|finray|final|fish|estimated)?age(?:in)?(?:y|yrs?|years?)?)"
_FEWEST = 10  # aged fish, and fish that were aged twice
_LEAST_CORRELATION = 0.2  # of the ranks of age and length
_DISAGREEING = 0.02  # the share of repeated readings from which they count as independent


@dataclass(frozen=True, eq=False)
class AgeReadings:
    """The readings that are believed.

    Attributes:
        table: For each, the `fish` as the code of its tag or else -1, its `label` in the capture
            table or else -1, and its `date`, `year`, `length` and `age`. `is_open` marks a plus
            group. The table is empty if the column holds no ages.
        cv: The error of a reading, if independent readings of the same fish show it.
    """

    table: pd.DataFrame
    cv: float | None
    audit: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def read_ages(
    captures: Captures | None, aged_fish: Any = None, columns: Mapping[str, str] | None = None
) -> AgeReadings | None:
    """None if there is neither a column of ages nor a file. `columns` are those of the file."""
    parts, said = [], []
    if captures is not None and (names := columns_for(captures, "age", AGE_NAMES)):
        table = captures.table
        own = table[["file", "row", "tag", "date", "year", "length"]].assign(
            fish=table["tag"].cat.codes, label=table.index, read=table[names[0]].astype(object)
        )
        parts.append((f"The column {names[0]!r}", own[own["read"].notna()]))
    if aged_fish is not None:
        sheet = read_side_table(
            aged_fish, "aged_fish", lambda own: bool(re.fullmatch(AGE_NAMES, own))
        )
        parts.append((sheet.source, own := _of_sheet(sheet, columns or {})))
        said = [
            f"The lengths in {sheet.source} are {own.attrs['length']!r} (set --column length=)."
        ]
    if not parts:
        return None
    audit, notes, kept = Audit(["impossible_age"]), said, []
    for what, table in parts:
        table = table.join(_as_numbers(table["read"]))
        if fault := _why_no_ages(table):
            if captures is None:
                raise InputError(f"{what} cannot be used, because {fault}.")
            notes.append(f"{what} is not used as ages, because {fault}.")
            table = table[:0]
        kept.append(
            table[~audit.record(table, "impossible_age", table["age"].isna().to_numpy(), "read")]
        )
    table, found = pd.concat(kept, ignore_index=True), audit.table()
    notes += [f"Left out: {line}" for line in describe(found, several_files=len(parts) > 1)]
    return AgeReadings(table.drop(columns=["tag", "read"]), _measured_cv(table), found, notes, [])


def holds_only_ages(source: Any) -> bool:
    """Whether a file or a table has ages and lengths, and no tags."""
    try:
        sheet = read_side_table(source, "ages", lambda own: bool(re.fullmatch(AGE_NAMES, own)))
    except InputError:
        return False
    has_ages = any(re.fullmatch(AGE_NAMES, key(name)) for name in sheet.names)
    return has_ages and _find(sheet, "length") is not None and _find(sheet, "tag") is None


def aged_fish_in(path: Any, chosen: Mapping[str, str]) -> pd.DataFrame | None:
    """The `age`, `length` and `date` in a file that has only aged fish, or else None."""
    if not (is_text(path) or is_r_file(path)) or not holds_only_ages(path) or "tag" in chosen:
        return None
    sheet = read_side_table(path, "ages", lambda own: bool(re.fullmatch(AGE_NAMES, own)))
    table = _of_sheet(sheet, chosen).rename(columns={"read": "age"})
    return table[["age", "length", "date"]].dropna(axis=1, how="all")


def _find(sheet: Sheet, role: str) -> int | None:
    named = [i for i, name in enumerate(sheet.names) if usual_role(name) == role]
    if role == "age":
        named = [i for i, name in enumerate(sheet.names) if re.fullmatch(AGE_NAMES, key(name))]
    elif role != "year":
        named += [
            i for i, name in enumerate(sheet.names) if looks_like(role, name, sheet.columns[i])
        ]
    return named[0] if named else None


def _of_sheet(sheet: Sheet, chosen: Mapping[str, str]) -> pd.DataFrame:
    """A column that was chosen for the capture table serves here too, if the file has it."""
    keys = [key(name) for name in sheet.names]
    roles = {
        role: keys.index(key(chosen[role]))
        if key(chosen.get(role, "")) in keys
        else _find(sheet, role)
        for role in ("age", "length", "date", "year")
    }
    age, length, time = roles["age"], roles["length"], roles["date"]
    if age is None or length is None:
        raise unknown_name(
            f"column of {sheet.source}", "age" if age is None else "length", sheet.names
        )
    lengths = parse_lengths(
        sheet.columns[length].without(MISSING), sheet.names[length], None, sheet.source
    )
    table = pd.DataFrame({"file": sheet.source, "row": sheet.rows, "length": lengths[0]})
    table = table.assign(date=NO_DATE, year=np.nan, tag=None, fish=-1, label=-1)
    if (time := roles["year"] if time is None else time) is not None:
        dates = parse_dates(sheet.columns[time].without(MISSING), None, sheet.source)
        if dates.other is not None:
            raise InputError(
                f"{sheet.source}: day and month cannot be told apart. Write 2024-06-30."
            )
        table = table.assign(date=dates.date, year=dates.year)
    cells = sheet.columns[age].without(MISSING)
    table["read"] = cells.spread(np.array(cells.values, dtype=object), None)
    table = table[table["read"].notna()]
    table.attrs["length"] = sheet.names[length]
    return table


def _as_numbers(words: "pd.Series[Any]") -> pd.DataFrame:
    """`2+` is an age of 2 or, if only the oldest fish have that sign, a plus group."""
    texts = (
        words.astype(str)
        .str.lower()
        .str.strip()
        .replace("yoy|young of (?:the )?year", "0", regex=True)
    )
    parts = texts.str.extract(r"^(?:age[ -]?)?([0-9]+(?:[.,][0-9]{1,2}|\.[0-9]+)?) ?(\+?)$")
    age, has_plus = parts[0].str.replace(",", ".").astype(float), parts[1].eq("+")
    is_group = has_plus.any() and age[has_plus].min() == age.max() > age.min()
    return pd.DataFrame({"age": age.where(age <= OLDEST), "is_open": has_plus & bool(is_group)})


def _why_no_ages(table: pd.DataFrame) -> str | None:
    aged = table.dropna(subset=["age", "length"])
    if table["age"].notna().sum() < len(table) / 2:
        return f"values such as {table['read'][table['age'].isna()].iloc[0]!r} are not years"
    if len(aged) < _FEWEST:
        return f"under {_FEWEST} fish have both an age and a length"
    if aged["age"].nunique() < 3:
        return "it has under three values, like a stage"
    if aged["age"].corr(aged["length"], method="spearman") < _LEAST_CORRELATION:
        return "its older fish are hardly longer than its younger ones"
    change = table[(table["fish"] >= 0) & ~table["is_open"]].groupby("fish")[["age", "year"]].diff()
    change = change[change["year"] != 0].dropna()
    if len(change) >= _FEWEST and (change["age"] == 0).mean() > 0.5:
        return "most fish have the same value in later years, like a stage or an age at tagging"
    return None


def _measured_cv(table: pd.DataFrame) -> float | None:
    """Ages that always advance with the calendar are one reading, carried forward."""
    own = table[(table["fish"] >= 0) & ~table["is_open"]].drop_duplicates(["fish", "year"])
    by_fish = own.assign(born=own["year"] - own["age"]).groupby("fish")
    variances = by_fish["born"].var().dropna()
    if variances.size < _FEWEST or (variances > 0).mean() < _DISAGREEING:
        return None
    squares = (by_fish["age"].mean()[by_fish.size() > 1] ** 2).mean()
    return float(np.clip(np.sqrt(variances.mean() / squares), 0.02, 0.5))
