"""From single captures to counts by gear, step and length."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmark import _checks as check
from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures.ordering import time_order
from fishmark.data.captures.table import Captures, other_dates, require_clear_dates
from fishmark.data.limits import check_limit
from fishmark.data.shapes.areas import Areas, gears_by_area
from fishmark.data.shapes.counts import LengthCounts, by_year
from fishmark.data.shapes.increments import yearly_increments
from fishmark.data.shapes.pairing import are_quick
from fishmark.data.shapes.timeline import Timeline
from fishmark.data.shapes.trips import Trips
from fishmark.errors import InputError


@dataclass(frozen=True)
class Encounters:
    """Measured captures, one for each fish and step, ordered by fish and then by time."""

    timeline: Timeline
    row_step: Integers  # of every row of the capture table; -1 where it lies in no step
    gears: tuple[str, ...]
    row: Integers  # the place in the capture table
    fish: Integers  # -1 for a fish without a tag
    step: Integers
    length: Floats
    gear: Integers
    first: Flags  # the fish had no tag when it was caught
    removed: Flags
    repeat_sd: float | None
    areas: Areas | None = None
    stocked: Flags | None = None  # it is a release from a hatchery, and no capture
    unmeasured: Flags | None = None  # its length is a guess

    @property
    def is_stocked(self) -> Flags:
        return np.zeros_like(self.first) if self.stocked is None else self.stocked

    @property
    def is_unmeasured(self) -> Flags:
        return np.zeros_like(self.first) if self.unmeasured is None else self.unmeasured

    def only(self, chosen: Flags) -> "Encounters":
        names = ("row", "fish", "step", "length", "gear", "first", "removed")
        columns = {name: getattr(self, name)[chosen] for name in names}
        stocked, unmeasured = self.is_stocked[chosen], self.is_unmeasured[chosen]
        return replace(self, **columns, stocked=stocked, unmeasured=unmeasured)

    @property
    def area(self) -> Integers:
        return 0 * self.gear if self.areas is None else self.areas.of_gear[self.gear]

    def in_areas(self, captures: Captures, column: str) -> "Encounters":
        gear, gears, areas = gears_by_area(captures, column, self.row, self.gear, self.gears)
        return replace(self, gear=gear, gears=gears, areas=areas)

    @property
    def first_year(self) -> int:
        return int(self.timeline.years[0])

    @property
    def steps(self) -> int:
        return len(self.timeline)

    def length_bins(self, edges: Floats) -> Integers:
        """The end bins take the fish beyond them."""
        return np.searchsorted(edges[1:-1], self.length, side="right")

    @property
    def recapture_pairs(self) -> tuple[Integers, Integers]:
        """The place of the release before each recapture, and of the recapture itself."""
        end = np.flatnonzero(~self.first)
        return end - 1, end

    @property
    def tagging(self) -> Integers:
        """The place of each fish's first capture."""
        return np.maximum.accumulate(np.where(self.first, np.arange(self.first.size), 0))


def encounters(
    captures: Captures,
    steps: int | Trips = 1,
    min_length: float = 0,
    changes: Mapping[str, float] | None = None,
    unmeasured: Flags | bool = False,
) -> Encounters:
    """Keeps each fish's first capture in a step, once recaptures under `min_length` are gone.

    `steps` is the trips, or the number of calendar steps in a year. `changes` has the `min_length`
    from later years on. A capture without a length is passed over, as if the fish had not been
    caught that time, unless it is among the `unmeasured` rows to keep.
    """
    measured = captures.table["length"].notna().to_numpy() | unmeasured
    if not measured.any():
        raise InputError(
            f"{captures.source} has no capture with a length, which is needed here. Name the "
            "column with --column length=NAME."
        )
    table = captures.table[["tag", "date", "year", "length", "gear", "removed"]].reset_index(
        drop=True
    )

    def with_dates(date: NDArray[np.datetime64]) -> Encounters:
        dated = table.assign(date=date)
        if isinstance(steps, Trips):
            timeline, row_step = steps.timeline, steps.step
        else:
            timeline, row_step = _calendar_steps(dated, measured, steps, captures.source)
        shortest = by_year(min_length, changes or {}, timeline.years)[row_step[measured]]
        return _encounters(dated[measured], timeline, row_step, shortest, captures.source)

    found = with_dates(steps.date if isinstance(steps, Trips) else table["date"].to_numpy())
    if (day_first := other_dates(captures)) is None:
        return found
    other = with_dates(day_first)
    if not np.array_equal(_essence(found), _essence(other), equal_nan=True):
        require_clear_dates(
            captures, "the order of a fish's captures" if steps == 1 else "the step"
        )
    return replace(found, repeat_sd=None)


def _essence(seen: Encounters) -> Floats:
    rows = np.array([seen.fish, seen.step, seen.length, seen.gear, seen.removed])
    return rows[:, np.lexsort(rows)]


def _calendar_steps(
    table: pd.DataFrame, measured: Flags, steps_per_year: int, source: str
) -> tuple[Timeline, Integers]:
    """Whole years that hold the `measured` rows, and the step of every row."""
    year, undated = table["year"].to_numpy(), table["date"].isna().to_numpy()
    first_year = int(year[measured].min())
    steps = (int(year[measured].max()) - first_year + 1) * steps_per_year
    check_limit("steps", steps, source)
    step = (year - first_year) * steps_per_year
    if steps_per_year > 1:
        if undated[measured].any():
            raise InputError(
                f"{source} has captures with a year and no date, so its steps must be years. If "
                "they are few, leave them out with --drop year_only."
            )
        month = table["date"].dt.month.fillna(1).to_numpy(dtype=np.int64)
        step = np.where(undated, -1, step + (month - 1) * steps_per_year // 12)
    inside = (step >= 0) & (step < steps)
    return Timeline.of_calendar(first_year, steps_per_year, steps), np.where(inside, step, -1)


def _encounters(
    table: pd.DataFrame, timeline: Timeline, row_step: Integers, min_length: Floats, source: str
) -> Encounters:
    date, step = table["date"].to_numpy(), row_step[table.index.to_numpy()]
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
        timeline,
        row_step,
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
    differences = np.abs(np.diff(length)[~first[1:] & are_quick(days)])
    if differences.size < 20:
        return None
    return float(np.quantile(differences, 0.8) / 1.2816 / np.sqrt(2)) or None


def _changes(values: Integers) -> Flags:
    return np.concatenate([[True], values[1:] != values[:-1]])


def bin_encounters(seen: Encounters, edges: Floats, source: str) -> LengthCounts:
    shape = (len(seen.gears), seen.steps, len(edges) - 1)
    length_bin, timeline = seen.length_bins(edges), seen.timeline
    cell = np.ravel_multi_index((seen.gear, seen.step, length_bin), shape)

    measured = ~seen.is_unmeasured
    times = timeline.times[seen.step[measured]]

    def tally(chosen: Flags) -> Integers:
        caught = cell[chosen & ~seen.is_stocked]
        return np.bincount(caught, minlength=np.prod(shape)).reshape(shape)

    return LengthCounts(
        source=source,
        edges=edges,
        first_year=seen.first_year,
        steps_per_year=1 if timeline.of_trips else int(timeline.places.max()),
        gears=seen.gears,
        unmarked=tally(seen.first),
        marked=tally(seen.first & (seen.fish >= 0) & ~seen.removed),
        recaptures=tally(~seen.first),
        removed_unmarked=tally(seen.first & seen.removed),
        removed_tagged=tally(~seen.first & seen.removed),
        paths=_paths(seen, length_bin, shape),
        cohorts=_cohorts(seen, length_bin, shape),
        repeat_sd=seen.repeat_sd,
        trips=timeline if timeline.of_trips else None,
        increments=yearly_increments(
            seen.fish[measured], times, seen.length[measured], length_bin[measured]
        ),
        areas=seen.areas,
    )


def whole_histories(
    seen: Encounters, edges: Floats, patterns: Integers, sequence: Integers, *of_anglers: Integers
) -> tuple[Integers, Integers | None]:
    """The tables `histories` and `details` of `LengthCounts`.

    Each encounter has its pattern of passes, and the sequence of detections that follows it. In
    a fished stock it also has the columns `of_anglers`.
    """
    let_go = (seen.fish >= 0) & ~seen.removed
    details = np.column_stack([seen.is_unmeasured, seen.is_stocked, sequence, *of_anglers])
    rows = np.column_stack(
        [seen.gear, seen.step, seen.length_bins(edges), let_go, patterns, details]
    )
    starts = np.flatnonzero(seen.first)
    sizes, tables = np.diff(starts, append=len(rows)), []
    for size in np.unique(sizes):
        whole = rows[starts[sizes == size, None] + np.arange(size)]
        distinct, fish = np.unique(whole.reshape(len(whole), -1), axis=0, return_counts=True)
        numbers = (fish[:, None] * (np.arange(size) == 0)).ravel()
        tables.append(np.column_stack([numbers, distinct.reshape(numbers.size, -1)]))
    histories, details = np.split(np.vstack(tables), [-details.shape[1]], axis=1)
    return histories, details if details.any() or of_anglers else None


def _cohorts(seen: Encounters, length_bin: Integers, shape: tuple[int, int, int]) -> Integers:
    again = np.flatnonzero(~seen.first)
    cohort = seen.timeline.years[seen.step[seen.tagging[again]]] - seen.first_year
    places = cohort, seen.gear[again], seen.step[again], length_bin[again]
    return _tally_rows(places, (shape[1], *shape), (again >= 0, ~seen.removed[again]))


def _paths(seen: Encounters, length_bin: Integers, shape: tuple[int, int, int]) -> Integers:
    start, end = (own[~seen.is_stocked[seen.recapture_pairs[0]]] for own in seen.recapture_pairs)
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
