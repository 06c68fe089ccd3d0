"""Catches binned by gear, step and length: all that LSMR sees of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.shapes.increments import COLUMNS
from fishmark.data.shapes.pass_counts import PassCounts
from fishmark.data.shapes.timeline import Timeline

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
    paths, cohorts = saved["paths"], saved.get("cohorts")
    trips, passes, increments = (saved.get(name) for name in ("trips", "passes", "increments"))
    return LengthCounts(
        source=saved["source"],
        edges=np.array(saved["edges"], dtype=float),
        first_year=saved["first_year"],
        steps_per_year=saved["steps_per_year"],
        gears=tuple(saved["gears"]),
        effort=None if saved["effort"] is None else np.array(saved["effort"], dtype=float),
        repeat_sd=saved["repeat_sd"],
        paths=None if paths is None else np.array(paths, dtype=np.int64).reshape(-1, 7),
        cohorts=None if cohorts is None else np.array(cohorts, dtype=np.int64).reshape(-1, 6),
        trips=None if trips is None else Timeline.from_json(trips),
        passes=None if passes is None else PassCounts.from_json(passes),
        increments=None if increments is None else np.reshape(increments, (-1, len(COLUMNS))),
        **{name: np.array(saved[name], dtype=np.int64) for name in _COUNTS},
    )
