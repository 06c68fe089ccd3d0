"""Catches binned by gear, step and length: all that LSMR sees of the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.bodies.ages import OLDEST
from fishmark.data.bodies.weights import WeightCurve
from fishmark.data.limits import check_limit
from fishmark.data.saved import MOST_FISH, require_rising, saved_floats, saved_integers, saved_year
from fishmark.data.shapes.areas import Areas
from fishmark.data.shapes.increments import COLUMNS
from fishmark.data.shapes.pass_counts import MOST_PASSES, PassCounts
from fishmark.data.shapes.returns import Returns
from fishmark.data.shapes.tag_loss import TagEvidence
from fishmark.data.shapes.timeline import Timeline
from fishmark.data.shapes.watches import Watches
from fishmark.errors import InputError

STEPS_PER_YEAR = {"year": 1, "quarter": 4, "month": 12}
_COUNTS = ("unmarked", "marked", "recaptures", "removed_unmarked", "removed_tagged")


class Paths(NamedTuple):
    """The columns of `LengthCounts.paths`. A path leads from a release to the next capture."""

    release_step: Integers
    release_bin: Integers
    capture_gear: Integers
    capture_step: Integers
    capture_bin: Integers
    first_releases: Integers  # the fish on this path that had just been tagged
    later_releases: Integers  # and those that had been caught before

    @classmethod
    def of(cls, table: Integers | None) -> "Paths":
        return cls(*(np.zeros((7, 0), dtype=np.int64) if table is None else table.T))

    @property
    def fish(self) -> Integers:
        return self.first_releases + self.later_releases


class HistoryRows(NamedTuple):
    """The columns of `LengthCounts.histories`, which has the captures of each distinct history."""

    fish: Integers  # at the first capture of a history, and 0 at its later ones
    gear: Integers
    step: Integers
    length_bin: Integers
    let_go: Integers  # 1 if the fish went back with a tag
    stratum: Integers  # of its passes, from 1, or 0 if it has no pattern of them
    caught_in: Integers  # a bit for each pass that caught it
    missed_in: Integers


class HistoryDetails(NamedTuple):
    """The columns of `LengthCounts.details`, which has a row for each one of `histories`."""

    unmeasured: Integers  # 1 if the bin is a guess
    stocked: Integers  # 1 for a release from a hatchery
    sequence: Integers  # of the detections that follow, as `Watches` numbers them, or 0
    # Only a fished stock has these three.
    reward: Integers  # the class
    returned: Integers  # one more than the step after which an angler took the tag, or 0
    fate: Integers  # of the fish then

    @classmethod
    def of(cls, table: Integers | None, rows: int) -> "HistoryDetails":
        """Columns that the table lacks are zeros."""
        given = np.zeros((rows, 0), dtype=np.int64) if table is None else table
        return cls(*np.pad(given, ((0, 0), (0, len(cls._fields) - given.shape[1]))).T)


class AgeRows(NamedTuple):
    """The columns of `LengthCounts.ages`."""

    step: Integers
    length_bin: Integers
    age: Integers  # as it was read
    is_open: Integers  # 1 for that age or more
    fish: Integers


class CohortCatches(NamedTuple):
    """The columns of `LengthCounts.cohorts`. A cohort is the fish first tagged in one year."""

    cohort: Integers  # that year, counted from 0
    gear: Integers
    step: Integers
    length_bin: Integers
    caught: Integers
    let_go: Integers

    @classmethod
    def of(cls, table: Integers | None) -> "CohortCatches":
        return cls(*(np.zeros((6, 0), dtype=np.int64) if table is None else table.T))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LengthCounts:
    """Binned catches for LSMR, from `read_lsmr` or a fit's `data`. A fish counts once a step.

    The counts are arrays by gear, step and length bin. The attributes from `paths` on come only
    from a capture table.

    Attributes:
        source: The name of the file or table.
        edges: The edges of the bins in mm, one more than the bins.
        first_year: The year of the first step.
        steps_per_year: The calendar steps in a year. It is 1 where the steps are trips.
        gears: The names of the gears.
        unmarked: The fish caught without a tag.
        marked: Those of them that were let go with one.
        recaptures: The fish caught with a tag from an earlier step.
        removed_unmarked: The unmarked fish that were not let go.
        removed_tagged: The recaptures that were not let go.
        effort: The effort by gear and step, if it is known.
        paths: A row for each way from a release to the next capture. It has the step and bin of
            release, the gear, step and bin of capture, and the numbers of fish that were at their
            first release and at a later one.
        cohorts: Recaptures by year of first tagging. A row has that year counted from 0, the
            gear, step and bin, and the numbers of fish caught and let go.
        repeat_sd: The error of one measurement in mm, from fish measured twice within days.
        trips: The dates of the steps, where they are trips.
        passes: The catches of the passes within trips.
        increments: By bin of release: the fish, their mean length, their yearly gain, and its SD.
        histories: A row for each capture of each distinct history, in order. The first of a history
            has its number of fish. The gear, step and bin follow, and then the release and passes.
        areas: The names of any areas, and the area of each gear.
        details: For each row of `histories`: whether its length is a guess, whether it is a release
            from a hatchery, and which detections follow it. It is None if there are none of those.
        watches: When and where antennas ran, and what they detected.
        tag_loss: The recaptures of double-tagged fish, and any scars.
        returns: The tags that anglers reported. `details` then also has each fish's reward,
            and the step and fate of its return.
        ages: The aged fish at their first capture. A row has the step, bin and age, 1 for a plus
            group, and the number of fish.
        weights: The curve of weight over length, with the condition of each step.
    """

    source: str
    edges: Floats
    first_year: int
    steps_per_year: int
    gears: tuple[str, ...]
    unmarked: Integers
    marked: Integers
    recaptures: Integers
    removed_unmarked: Integers
    removed_tagged: Integers
    effort: Floats | None = None
    paths: Integers | None = None
    cohorts: Integers | None = None
    repeat_sd: float | None = None
    trips: Timeline | None = None
    passes: PassCounts | None = None
    increments: Floats | None = None
    histories: Integers | None = None
    areas: Areas | None = None
    details: Integers | None = None
    watches: Watches | None = None
    tag_loss: TagEvidence | None = None
    returns: Returns | None = None
    ages: Integers | None = None
    weights: WeightCurve | None = None

    @property
    def timeline(self) -> Timeline:
        """When each step takes place, as years with fractions."""
        if self.trips is not None:
            return self.trips
        return Timeline.of_calendar(self.first_year, self.steps_per_year, self.unmarked.shape[1])

    @property
    def years(self) -> Integers:
        """The year of each step, in order."""
        return self.timeline.years

    @property
    def needs_histories(self) -> bool:
        """Whether it has areas, stocking, tag loss or returns, which need whole histories."""
        is_stocked = HistoryDetails.of(self.details, 0).stocked.any()
        return bool(is_stocked) or any(
            own is not None for own in (self.areas, self.tag_loss, self.returns)
        )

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
    if counts.paths is not None:
        cut["paths"] = counts.paths[Paths.of(counts.paths).capture_step < end]
    for name in ("histories", "details"):
        if counts.histories is not None and (rows := getattr(counts, name)) is not None:
            cut[name] = rows[HistoryRows(*counts.histories.T).step < end]
    if counts.cohorts is not None:
        cut["cohorts"] = counts.cohorts[CohortCatches.of(counts.cohorts).step < end]
    for name in ("trips", "passes", "watches", "tag_loss", "weights"):
        if (record := getattr(counts, name)) is not None:
            cut[name] = record.first(end)
    if counts.ages is not None:
        ages = counts.ages[AgeRows(*counts.ages.T).step < end]
        cut["ages"] = ages if ages.size else None
    if counts.returns is not None and end < len(counts.timeline):
        cut["returns"] = counts.returns.until(end - 1, counts.timeline.times[end - 1])
        details = HistoryDetails(*cut["details"].T)
        details.returned[details.returned >= end] = 0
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
    bits = 2**MOST_PASSES
    history_limits = [MOST_FISH, last_gear, last_step, last_bin, 1, MOST_FISH, bits, bits]
    detail_limits = [1, 1, MOST_FISH]
    if (returns := saved.get("returns")) is not None:
        detail_limits += [len(returns["rewards"]) - 1, steps, 1]
    last_year = saved_year(saved, "first_year") + steps
    optional: dict[str, Callable[[str], Any]] = {
        "effort": lambda name: saved_floats(saved, name, (gears, steps)),
        "paths": lambda name: saved_integers(saved, name, (-1, 7), path_limits),
        "cohorts": lambda name: saved_integers(saved, name, (-1, 6), cohort_limits),
        "repeat_sd": lambda name: float(saved_floats(saved, name, ())),
        "trips": lambda name: Timeline.from_json(saved[name], steps),
        "passes": lambda name: PassCounts.from_json(saved[name], steps, bins),
        "increments": lambda name: saved_floats(saved, name, (-1, len(COLUMNS)), -1e15),
        "histories": lambda name: saved_integers(saved, name, (-1, 8), history_limits),
        "areas": lambda name: Areas.from_json(saved[name], gears),
        "details": lambda name: saved_integers(
            saved, name, (len(saved["histories"]), len(detail_limits)), detail_limits
        ),
        "watches": lambda name: Watches.from_json(saved[name], steps),
        "tag_loss": lambda name: TagEvidence.from_json(saved[name], steps),
        "ages": lambda name: saved_integers(
            saved, name, (-1, 5), [last_step, last_bin, OLDEST, 1, MOST_FISH]
        ),
        "weights": lambda name: WeightCurve.from_json(saved[name], steps),
        "returns": lambda name: Returns.from_json(saved[name], steps, last_year),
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
