"""From single captures to counts by gear, step and length."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmark import _checks as check
from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures import Captures
from fishmark.data.counts import LengthCounts, by_year
from fishmark.data.limits import check_limit
from fishmark.data.ordering import time_order
from fishmark.errors import InputError


@dataclass(frozen=True)
class Encounters:
    """Measured captures, one for each fish and step, ordered by fish and then by time."""

    first_year: int
    steps_per_year: int
    steps: int
    gears: tuple[str, ...]
    row: Integers  # the place in the capture table
    fish: Integers  # -1 for a fish without a tag
    step: Integers
    length: Floats
    gear: Integers
    first: Flags  # the fish had no tag when it was caught
    removed: Flags
    repeat_sd: float | None

    @property
    def tagging(self) -> Integers:
        """The place of each fish's first capture."""
        return np.maximum.accumulate(np.where(self.first, np.arange(self.first.size), 0))


def encounters(
    captures: Captures,
    steps_per_year: int = 1,
    min_length: float = 0,
    changes: Mapping[str, float] | None = None,
    unmeasured: Flags | bool = False,
) -> Encounters:
    """Keeps each fish's first capture in a step, once recaptures under `min_length` are gone.

    `changes` has the `min_length` from later years on. A capture without a length is passed over,
    as if the fish had not been caught that time, unless it is among the `unmeasured` rows to keep.
    """
    measured = captures.table["length"].notna().to_numpy() | unmeasured
    if not measured.any():
        raise InputError(
            f"{captures.source} has no capture with a length, which is needed here. Name the "
            "column with --column length=NAME."
        )
    table = captures.table[["tag", "date", "year", "length", "gear", "removed"]].reset_index(
        drop=True
    )[measured]
    shortest = (
        by_year(min_length, changes or {}, table["year"].to_numpy()) if changes else min_length
    )
    found = _encounters(table, steps_per_year, shortest, captures.source)
    if captures._other_date is None:
        return found
    table = table.assign(date=captures._other_date[measured])
    other = _encounters(table, steps_per_year, shortest, captures.source)
    if not np.array_equal(_essence(found), _essence(other), equal_nan=True):
        raise captures._ambiguous_dates(
            "the order of a fish's captures" if steps_per_year == 1 else "the step"
        )
    return replace(found, repeat_sd=None)


def _essence(seen: Encounters) -> Floats:
    rows = np.array([seen.fish, seen.step, seen.length, seen.gear, seen.removed])
    return rows[:, np.lexsort(rows)]


def _encounters(
    table: pd.DataFrame, steps_per_year: int, min_length: Floats | float, source: str
) -> Encounters:
    year, date = table["year"].to_numpy(), table["date"].to_numpy()
    first_year = int(year.min())
    steps = (int(year.max()) - first_year + 1) * steps_per_year
    check_limit("steps", steps, source)
    step = (year - first_year) * steps_per_year
    if steps_per_year > 1:
        if np.isnat(date).any():
            raise InputError(
                f"{source} has captures with a year and no date, so its steps must be years. If "
                "they are few, leave them out with --drop year_only."
            )
        step += (table["date"].dt.month.to_numpy() - 1) * steps_per_year // 12

    gears = table["gear"].cat.remove_unused_categories().cat
    check_limit("gears", len(gears.categories), source)
    fish, gear = (
        np.asarray(codes, dtype=np.int64) for codes in (table["tag"].cat.codes, gears.codes)
    )
    length = table["length"].to_numpy()

    order = time_order(table)
    first = _changes(fish[order]) | (fish[order] < 0)
    repeat_sd = _repeat_sd(date[order], length[order], first)
    counted = first | ~(length < min_length)[order]
    order, first = order[counted], first[counted]
    opens = first | _changes(step[order])
    # A fish that is removed later in the step is gone at its end all the same.
    gone = np.logical_or.reduceat(table["removed"].to_numpy()[order], np.flatnonzero(opens))
    order, first = order[opens], first[opens]
    gone[:-1] &= first[1:]  # one that is caught again in a later step was not removed after all
    return Encounters(
        first_year,
        steps_per_year,
        steps,
        tuple(gears.categories),
        table.index.to_numpy()[order],
        fish[order],
        step[order],
        length[order],
        gear[order],
        first,
        gone,
        repeat_sd,
    )


def round_width(width: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(width))
    return power * min((1, 2, 2.5, 5, 10), key=lambda f: abs(math.log(f * power / width)))


def even_edges(
    lengths: Floats, width: float | None, source: str, lowest: float | None = None
) -> Floats:
    """Round edges that hold all the lengths: some forty bins, unless `width` is given."""
    if width is None:
        width = round_width(np.quantile(lengths, 0.99) / 40)
    else:
        width = check.number("bin_width", width, above=0)
    low, high = (lengths.min() if lowest is None else lowest) // width, lengths.max() // width
    check_limit("bins", high - low + 1, source)
    return (width * np.arange(low, max(high, low + 1) + 2, dtype=np.float64)).round(9)


def _repeat_sd(date: NDArray[np.datetime64], length: Floats, first: Flags) -> float | None:
    """From captures up to 20 days apart, without the few typing errors that would dominate."""
    days = np.diff(date) / np.timedelta64(1, "D")
    differences = np.abs(np.diff(length)[~first[1:] & (days > 0) & (days <= 20)])
    if differences.size < 20:
        return None
    return float(np.quantile(differences, 0.8) / 1.2816 / np.sqrt(2)) or None


def _changes(values: Integers) -> Flags:
    return np.concatenate([[True], values[1:] != values[:-1]])


def bin_encounters(seen: Encounters, edges: Floats, source: str) -> LengthCounts:
    shape = (len(seen.gears), seen.steps, len(edges) - 1)
    length_bin = np.searchsorted(edges[1:-1], seen.length, side="right")
    cell = np.ravel_multi_index((seen.gear, seen.step, length_bin), shape)

    def tally(chosen: Flags) -> Integers:
        return np.bincount(cell[chosen], minlength=np.prod(shape)).reshape(shape)

    return LengthCounts(
        source=source,
        edges=edges,
        first_year=seen.first_year,
        steps_per_year=seen.steps_per_year,
        gears=seen.gears,
        unmarked=tally(seen.first),
        marked=tally(seen.first & (seen.fish >= 0) & ~seen.removed),
        recaptures=tally(~seen.first),
        removed_unmarked=tally(seen.first & seen.removed),
        removed_tagged=tally(~seen.first & seen.removed),
        paths=_paths(seen, length_bin, shape),
        cohorts=_cohorts(seen, length_bin, shape),
        repeat_sd=seen.repeat_sd,
    )


def _cohorts(seen: Encounters, length_bin: Integers, shape: tuple[int, int, int]) -> Integers:
    again = np.flatnonzero(~seen.first)
    cohort = seen.step[seen.tagging[again]] // seen.steps_per_year
    places = cohort, seen.gear[again], seen.step[again], length_bin[again]
    return _tally_rows(places, (shape[1], *shape), (again >= 0, ~seen.removed[again]))


def _paths(seen: Encounters, length_bin: Integers, shape: tuple[int, int, int]) -> Integers:
    end = np.flatnonzero(~seen.first)
    start = end - 1
    sizes = (*shape[1:], *shape)
    places = seen.step[start], length_bin[start], seen.gear[end], seen.step[end], length_bin[end]
    return _tally_rows(places, sizes, (seen.first[start], ~seen.first[start]))


def _tally_rows(
    places: tuple[Integers, ...], sizes: tuple[int, ...], kinds: tuple[Flags, ...]
) -> Integers:
    """A row for each distinct place, followed by its number of fish of each kind."""
    codes, row = np.unique(np.ravel_multi_index(places, sizes), return_inverse=True)
    fish = [np.bincount(row[kind], minlength=codes.size) for kind in kinds]
    return np.column_stack([*np.unravel_index(codes, sizes), *fish])
