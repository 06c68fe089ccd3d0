"""Detections pooled by interval and area. A watch is the antennas of one area in one interval."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark._summary import list_names
from fishmark.data.antennas.matching import Sightings
from fishmark.data.captures.table import Captures
from fishmark.data.captures.wearers import day_of
from fishmark.data.saved import saved_floats, saved_integers
from fishmark.data.shapes.timeline import Timeline
from fishmark.data.shapes.trips import PAUSE
from fishmark.data.tables.cells import plain_label
from fishmark.data.tables.dates import DAYS_IN_A_YEAR
from fishmark.errors import InputError

_LEAST_SHARE = 0.05  # of an interval, that antennas ran if they detected a fish in it
_AFTER_A_TRIP = 2  # days, in which a crew may still scan the water for tags


@dataclass(frozen=True, eq=False)
class Watches:
    """The first three are by watch, in the order of their steps."""

    step: Integers  # after which the interval begins
    area: Integers
    years: Floats  # for which the area's antennas ran, as a mean over them
    # A sequence is the watches that detected a fish between two of its captures, one for each
    # interval at most. A row has the number of a sequence, from 1, and one of its watches.
    sequences: Integers

    def first(self, steps: int) -> Self:
        """The antennas' records, cut after some steps."""
        end = int(np.searchsorted(self.step, steps - 1))
        kept = self.sequences[self.sequences[:, 1] < end]
        return type(self)(self.step[:end], self.area[:end], self.years[:end], kept)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], steps: int) -> Self:
        step = saved_integers(saved, "step", (-1,), steps - 2)
        return cls(
            step,
            saved_integers(saved, "area", step.shape),
            saved_floats(saved, "years", step.shape, least=1e-9),
            saved_integers(saved, "sequences", (-1, 2), [1e12, step.size - 1]),
        )


@dataclass(frozen=True, eq=False)
class Pooled:
    watches: Watches | None
    sequence: Integers  # by encounter: that of the detections which follow it, or 0
    notes: list[str]


def pool_detections(
    sightings: Sightings,
    captures: Captures,
    encounters: pd.DataFrame,
    timeline: Timeline,
    areas: tuple[str, ...] | None,
) -> Pooled:
    """`encounters` has the `row` of the captures, the `step` and `let_go`, by fish and time."""
    rows = captures.table.iloc[encounters["row"]]
    step, day = encounters["step"].to_numpy(), day_of(rows["date"])
    is_dated = rows["date"].notna().to_numpy()
    step_days = _step_days(timeline, step[is_dated], day[is_dated])
    day = np.where(is_dated, day, step_days[step].round()).astype(np.int64)
    fish = rows["tag"].cat.codes.to_numpy().astype(np.int64)

    seen = sightings.table
    own = rows["tag"].cat.categories.get_indexer(seen["tag"].cat.categories)[seen["tag"].cat.codes]
    when = seen["day"].to_numpy()
    # The fish's last capture on a trip that had ended before each detection, and its next.
    free_from = np.maximum(day, step_days[step].astype(np.int64))
    order = np.lexsort([free_from, fish])
    place = np.searchsorted(fish[order] * 2**20 + free_from[order], own * 2**20 + when) - 1
    before, after = order[place], order[np.minimum(place + 1, order.size - 1)]
    has_next = (fish[after] == own) & (after != before)
    interval = np.maximum(np.searchsorted(step_days, when) - 1, step[before])
    interval = np.where(has_next, np.minimum(interval, step[after] - 1), interval)
    is_free = (own >= 0) & (place >= 0) & (fish[before] == own) & (interval >= step[before])
    is_free &= encounters["let_go"].to_numpy()[before] & ~(has_next & (day[after] == when))
    is_used = is_free & (interval < len(timeline) - 1)

    area = _area_numbers(seen["area"][is_used], areas)
    size = len(areas or "a")
    visit = interval[is_used] * size + area
    found = pd.DataFrame(
        {"encounter": before[is_used], "interval": interval[is_used], "visit": visit}
    )
    found = found.iloc[np.lexsort([visit, when[is_used]])].drop_duplicates(
        ["encounter", "interval"]
    )
    late = int((is_free & ~is_used).sum())
    sequence = np.zeros(len(encounters), dtype=np.int64)
    if found.empty:
        return Pooled(
            None, sequence, ["Antennas: not used, because none saw a fish between trips."]
        )

    years = _running_years(sightings.runs, step_days, areas)
    least = np.repeat(_LEAST_SHARE * timeline.durations, size)[found["visit"]]
    years[found["visit"]] = np.maximum(years[found["visit"]], least)
    visits = np.flatnonzero(years)
    found = found.assign(watch=np.searchsorted(visits, found["visit"])).sort_values("watch")
    lists = found.groupby("encounter")["watch"].agg(tuple)
    numbers, distinct = pd.factorize(lists, sort=True)
    sequence[lists.index] = numbers + 1
    sequences = np.array([(i, watch) for i, own in enumerate(distinct, 1) for watch in own])
    note = (
        f"Antennas: they ran in {np.unique(visits // size).size} of the {len(timeline) - 1} "
        f"intervals. Counted once in each, fish were detected {len(found):,} times (set antennas)."
    )
    if late:
        note += f" {late:,} days of detections after the last trip are not used."
    return Pooled(
        Watches(visits // size, visits % size, years[visits], sequences), sequence, [note]
    )


def _step_days(timeline: Timeline, step: Integers, day: Integers) -> Floats:
    """The day on which each step ends. A step without captures lies in line with the others.

    A detection during a trip shows that a fish lived through the interval before it, and says
    nothing of the next.
    """
    days = pd.Series(day).groupby(step)
    ends = (days.max() + _AFTER_A_TRIP).clip(upper=days.median() + PAUSE // 2)
    nominal = (timeline.times - 1970) * DAYS_IN_A_YEAR
    offsets = ends.to_numpy() - nominal[ends.index]
    return nominal + np.interp(np.arange(nominal.size), ends.index, offsets)


def _area_numbers(labels: "pd.Series[Any]", areas: tuple[str, ...] | None) -> Integers:
    if areas is None:
        return np.zeros(len(labels), dtype=np.int64)
    numbers = {plain_label(name): i for i, name in enumerate(areas)}
    codes, names = pd.factorize(labels, use_na_sentinel=False)
    if unknown := [str(name) for name in names if plain_label(str(name)) not in numbers]:
        raise InputError(
            f"Some antennas are in {list_names(unknown)}, and the fit's areas are "
            f"{list_names(areas)}. Give each detection one of those, in the column that "
            "--detection-column area=NAME names."
        )
    return np.array([numbers[plain_label(str(name))] for name in names], dtype=np.int64)[codes]


def _running_years(runs: pd.DataFrame, step_days: Floats, areas: tuple[str, ...] | None) -> Floats:
    """By interval and area, flat. A run that names no area and no antenna counts for all."""
    years = np.zeros((step_days.size - 1, len(areas or "a")))
    is_general = (runs["area"].isna() & runs["antenna"].isna()).to_numpy() | (not areas)
    for area, name in enumerate(areas or [""]):
        is_there = [plain_label(str(own)) == plain_label(name) for own in runs["area"]]
        own = runs[is_general | np.array(is_there, dtype=bool)]
        starts, ends = own["start"].to_numpy()[:, None], own["end"].to_numpy()[:, None] + 1
        days = (np.minimum(ends, step_days[1:]) - np.maximum(starts, step_days[:-1])).clip(0)
        antennas = len(own[["area", "antenna"]].drop_duplicates())
        years[:, area] = days.sum(axis=0) / DAYS_IN_A_YEAR / max(antennas, 1)
    return years.ravel()
