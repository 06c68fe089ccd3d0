"""From single captures to counts by gear, step and length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures import Captures
from fishmark.data.counts import LengthCounts
from fishmark.data.limits import check_limit
from fishmark.errors import InputError


@dataclass(frozen=True)
class Encounters:
    """Measured captures, one for each fish and step, ordered by fish and then by time."""

    first_year: int
    steps_per_year: int
    steps: int
    gears: tuple[str, ...]
    fish: Integers  # -1 for a fish without a tag
    step: Integers
    length: Floats
    gear: Integers
    first: Flags  # the fish had no tag when it was caught
    removed: Flags
    repeat_sd: float | None


def encounters(captures: Captures, steps_per_year: int = 1, min_length: float = 0) -> Encounters:
    """Keeps each fish's first capture in a step, once recaptures under `min_length` are gone."""
    table = captures.table
    table = table.loc[table["length"].notna(), ["tag", "date", "year", "length", "gear", "removed"]]
    if table.empty:
        raise InputError(f"{captures.source} has no capture with a length, which this model needs.")
    year = table["year"].to_numpy(dtype=np.int64)
    first_year = int(year.min())
    steps = (int(year.max()) - first_year + 1) * steps_per_year
    check_limit("steps", steps, captures.source)
    step = (year - first_year) * steps_per_year
    if steps_per_year > 1:
        if table["date"].isna().any():
            raise InputError(
                f"{captures.source} gives years and no dates, so its steps must be years."
            )
        step += (table["date"].dt.month.to_numpy() - 1) * steps_per_year // 12

    gear_column = table["gear"].cat.remove_unused_categories()
    gears = sorted(gear_column.cat.categories, key=lambda name: (name.casefold(), name))
    check_limit("gears", len(gears), captures.source)
    gear = gear_column.cat.reorder_categories(gears).cat.codes.to_numpy()
    fish = np.asarray(table["tag"].cat.codes, dtype=np.int64)
    length, removed = table["length"].to_numpy(), table["removed"].to_numpy()

    # Ties in time go to the shorter length and then to the gear, so row order never matters.
    date = table["date"].to_numpy()
    order = np.lexsort((gear, length, date.view(np.int64), step, fish))
    first = _changes(fish[order]) | (fish[order] < 0)
    repeat_sd = _repeat_sd(date[order], length[order], first)
    counted = first | (length[order] >= min_length)
    order, first = order[counted], first[counted]
    opens = first | _changes(step[order])
    # A fish that is removed later in the step is gone at its end all the same.
    gone = np.logical_or.reduceat(removed[order], np.flatnonzero(opens))
    order = order[opens]
    return Encounters(
        first_year,
        steps_per_year,
        steps,
        tuple(gears),
        fish[order],
        step[order],
        length[order],
        gear[order].astype(np.int64),
        first[opens],
        gone,
        repeat_sd,
    )


def _repeat_sd(date: NDArray[np.datetime64], length: Floats, first: Flags) -> float | None:
    """From captures up to 20 days apart, without the few typing errors that would dominate."""
    days = np.diff(date) / np.timedelta64(1, "D")
    differences = np.abs(np.diff(length)[~first[1:] & (days > 0) & (days <= 20)])
    if differences.size < 20:
        return None
    return float(np.quantile(differences, 0.8) / 1.2816 / np.sqrt(2)) or None


def _changes(values: Integers) -> Flags:
    return np.concatenate([[True], values[1:] != values[:-1]])


def bin_captures(
    captures: Captures, edges: Floats, steps_per_year: int, min_length: float
) -> LengthCounts:
    seen = encounters(captures, steps_per_year, min_length)
    shape = (len(seen.gears), seen.steps, len(edges) - 1)
    length_bin = np.searchsorted(edges[1:-1], seen.length, side="right")
    cell = np.ravel_multi_index((seen.gear, seen.step, length_bin), shape)

    def tally(chosen: Flags) -> Integers:
        return np.bincount(cell[chosen], minlength=np.prod(shape)).reshape(shape)

    return LengthCounts(
        source=captures.source,
        edges=edges,
        first_year=seen.first_year,
        steps_per_year=steps_per_year,
        gears=seen.gears,
        unmarked=tally(seen.first),
        marked=tally(seen.first & (seen.fish >= 0) & ~seen.removed),
        recaptures=tally(~seen.first),
        removed_unmarked=tally(seen.first & seen.removed),
        removed_tagged=tally(~seen.first & seen.removed),
        paths=_paths(seen, length_bin, shape),
        repeat_sd=seen.repeat_sd,
    )


def _paths(seen: Encounters, length_bin: Integers, shape: tuple[int, int, int]) -> Integers:
    end = np.flatnonzero(~seen.first)
    start = end - 1
    sizes = (*shape[1:], *shape)
    places = seen.step[start], length_bin[start], seen.gear[end], seen.step[end], length_bin[end]
    codes, path = np.unique(np.ravel_multi_index(places, sizes), return_inverse=True)
    fish = [
        np.bincount(path[kind], minlength=codes.size)
        for kind in (seen.first[start], ~seen.first[start])
    ]
    return np.column_stack([*np.unravel_index(codes, sizes), *fish])
