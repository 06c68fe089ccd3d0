"""Catches binned by gear, step and length: all that LSMR sees of the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.limits import check_limit
from fishmark.data.saved import MOST_FISH, require_rising, saved_floats, saved_integers, saved_year
from fishmark.data.shapes.increments import COLUMNS
from fishmark.data.shapes.pass_counts import PassCounts
from fishmark.data.shapes.timeline import Timeline
from fishmark.errors import InputError

STEPS_PER_YEAR = {"year": 1, "quarter": 4, "month": 12}
_COUNTS = ("unmarked", "marked", "recaptures", "removed_unmarked", "removed_tagged")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LengthCounts:
    """Fish caught, in arrays by gear, step and length bin. A fish counts once a step."""

    source: str
    edges: Floats  # mm; one more than the bins
    first_year: int
    steps_per_year: int  # of calendar steps; 1 where the steps are trips
    gears: tuple[str, ...]
    unmarked: Integers  # caught without a tag
    marked: Integers  # those of them that were let go with one
    recaptures: Integers  # tagged in an earlier step
    removed_unmarked: Integers  # not let go
    removed_tagged: Integers
    effort: Floats | None = None  # by gear and step
    # From a release to the fish's next capture; only a capture table has these. The columns are
    # the step and bin of release, the gear, step and bin of capture, and the number of fish that
    # were at their first release and at a later one.
    paths: Integers | None = None
    # Recaptures by cohort, also from a capture table alone. The columns are the year of first
    # tagging, counted from 0, the gear, step and bin, and the fish caught and those let go.
    cohorts: Integers | None = None
    repeat_sd: float | None = None  # of one measurement, from fish measured twice within days
    # These three also need a capture table.
    trips: Timeline | None = None  # where the steps are trips, and not calendar steps
    passes: PassCounts | None = None
    increments: Floats | None = None  # by bin of release: fish, mean length, yearly gain, its SD

    @property
    def timeline(self) -> Timeline:
        """When each step takes place."""
        if self.trips is not None:
            return self.trips
        return Timeline.of_calendar(self.first_year, self.steps_per_year, self.unmarked.shape[1])

    @property
    def years(self) -> Integers:
        """The year of each step."""
        return self.timeline.years

    def __repr__(self) -> str:
        return (
            f"{self.source}: {self.unmarked.sum():,} unmarked fish and {self.recaptures.sum():,} "
            f"recaptures, {self.first_year} to {self.years[-1]}, {len(self.gears)} gear(s), "
            f"{len(self.edges) - 1} bins from {self.edges[0]:g} to {self.edges[-1]:g} mm"
        )


def first_bin_from(edges: Floats, length: float) -> int:
    """The first bin whose lower edge is at least `length`; the number of bins if none is."""
    return int(np.searchsorted(edges[:-1], length - 1e-9))


def by_year(first: float, changes: Mapping[str, float], years: Integers) -> Floats:
    """A value for each year: `first`, and then each change from its year on."""
    order = sorted(changes, key=int)
    values = np.array([first, *(changes[year] for year in order)])
    return values[np.searchsorted([int(year) for year in order], years, side="right")]


def sampled(counts: LengthCounts, fitted: Flags | bool = True) -> Flags:
    """By gear and step: it had effort or, where none is given, a catch in the fitted range."""
    if counts.effort is not None:
        return counts.effort > 0
    return np.asarray(((counts.unmarked + counts.recaptures) * fitted).any(axis=2))


def counts_until(counts: LengthCounts, year: int) -> LengthCounts:
    end = int(np.searchsorted(counts.years, year, side="right"))
    cut = {
        name: getattr(counts, name)[:, :end]
        for name in (*_COUNTS, "effort")
        if getattr(counts, name) is not None
    }
    for name, column in (("paths", 3), ("cohorts", 2)):
        if (rows := getattr(counts, name)) is not None:
            cut[name] = rows[rows[:, column] < end]
    for name in ("trips", "passes"):
        if (record := getattr(counts, name)) is not None:
            cut[name] = record.first(end)
    return replace(counts, **cut)


def counts_to_json(counts: LengthCounts) -> dict[str, Any]:
    return _plain(counts)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _plain(part) for name, part in vars(value).items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def counts_from_json(saved: Mapping[str, Any]) -> LengthCounts:
    gears, steps, bins = shape = saved_integers(saved, "unmarked", (-1, -1, -1)).shape
    for name, size in zip(("gears", "steps", "bins"), shape, strict=True):
        check_limit(name, size, "its data")
    edges = saved_floats(saved, "edges", (bins + 1,))
    require_rising("edges", edges)
    if len(saved["gears"]) != gears or saved["steps_per_year"] not in STEPS_PER_YEAR.values():
        raise InputError("its gears or steps do not agree with its catches")

    last_gear, last_step, last_bin = (size - 1 for size in shape)
    path_limits = [last_step, last_bin, last_gear, last_step, last_bin, MOST_FISH, MOST_FISH]
    cohort_limits = [last_step, last_gear, last_step, last_bin, MOST_FISH, MOST_FISH]
    optional: dict[str, Callable[[str], Any]] = {
        "effort": lambda name: saved_floats(saved, name, (gears, steps)),
        "paths": lambda name: saved_integers(saved, name, (-1, 7), path_limits),
        "cohorts": lambda name: saved_integers(saved, name, (-1, 6), cohort_limits),
        "repeat_sd": lambda name: float(saved_floats(saved, name, ())),
        "trips": lambda name: Timeline.from_json(saved[name], steps),
        "passes": lambda name: PassCounts.from_json(saved[name], steps, bins),
        "increments": lambda name: saved_floats(saved, name, (-1, len(COLUMNS)), -1e15),
    }
    tables: dict[str, Any] = {name: saved_integers(saved, name, shape) for name in _COUNTS}
    tables |= {name: read(name) for name, read in optional.items() if saved.get(name) is not None}
    return LengthCounts(
        source=saved["source"],
        edges=edges,
        first_year=saved_year(saved, "first_year"),
        steps_per_year=int(saved["steps_per_year"]),
        gears=tuple(saved["gears"]),
        **tables,
    )
