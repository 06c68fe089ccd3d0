"""The binned data together with their settings, and what follows from the two."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.shapes.counts import (
    CohortCatches,
    HistoryDetails,
    HistoryRows,
    LengthCounts,
    Paths,
    by_year,
    first_bin_from,
    sampled,
)
from fishmark.data.shapes.pass_counts import PassCounts
from fishmark.data.shapes.timeline import Timeline
from fishmark.data.shapes.watches import Watches
from fishmark.models.lsmr.setup.ageing import USUAL_CV, Ageing
from fishmark.models.lsmr.setup.chains import Chains
from fishmark.models.lsmr.setup.classes import Classes
from fishmark.models.lsmr.setup.fishery import Fishery
from fishmark.models.lsmr.setup.periods import Periods, find_periods
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.splines import spline_basis

_LANES = 8  # the core pads its rows to a multiple of this


@dataclass(frozen=True, eq=False)
class Survey:
    """Counts with their settings, all choices made. A sample is one gear in one step."""

    counts: LengthCounts
    settings: Settings

    def changed(self, **settings: Any) -> "Survey":
        """A survey of these counts, with some other settings."""
        return Survey(self.counts, replace(self.settings, **settings))

    @cached_property
    def timeline(self) -> Timeline:
        return self.counts.timeline

    @property
    def step_name(self) -> str:
        """The word for one step, in a message."""
        return "trip" if self.timeline.of_trips else str(self.settings.step)

    @cached_property
    def yearly_steps(self) -> Integers:
        """The steps of `abundance.csv`: the census of each year, or every calendar step."""
        return np.flatnonzero(self.timeline.census | (not self.timeline.of_trips))

    @property
    def headline_step(self) -> int:
        """The last step that is reported and was sampled, or else the last that was sampled."""
        sampled = np.flatnonzero(self.sampled.any(axis=0))
        at_census = np.intersect1d(sampled, self.yearly_steps)
        return int((at_census if at_census.size else sampled)[-1])

    @property
    def passes(self) -> PassCounts | None:
        return None if self.settings.pass_design == "ignore" else self.counts.passes

    @cached_property
    def classes(self) -> Classes:
        settings = self.settings
        return Classes(
            settings.growth_groups or 1,
            (settings.catchability_classes or 3) if settings.catchability == "uneven" else 1,
            len(self.area_names),
            2 if settings.availability == "markov" else 1,
        )

    @property
    def has_reach(self) -> bool:
        """Whether the fish present can be told from all the fish."""
        return self.passes is not None or self.classes.reaches > 1

    @property
    def area_names(self) -> tuple[str, ...]:
        return ("all",) if self.counts.areas is None else self.counts.areas.names

    @property
    def gear_area(self) -> Integers:
        areas = self.counts.areas
        return np.zeros(len(self.counts.gears), dtype=np.int64) if areas is None else areas.of_gear

    @property
    def gear_kind(self) -> Integers:
        areas = self.counts.areas
        return np.arange(len(self.counts.gears)) if areas is None else areas.gear_kind

    def by_area(self, table: Integers | Floats) -> Floats:
        """Sums a table by gear, step and bin into one by step, area and bin."""
        return np.einsum("ga,gtb->tab", np.eye(self.classes.areas)[self.gear_area], table)

    @property
    def width(self) -> int:
        """The bins with their padding."""
        return -(-self.midpoints.size // _LANES) * _LANES

    @property
    def adult_length(self) -> float:
        return float(self.settings.adult_length or self.midpoints[0])

    @cached_property
    def midpoints(self) -> Floats:
        return (self.counts.edges[:-1] + self.counts.edges[1:]) / 2

    @cached_property
    def ranges(self) -> tuple[Integers, Integers]:
        """The first bin of each fitted range, and each step's range."""
        settings = self.settings
        lengths = by_year(settings.min_length or 0, settings.min_length_by_year, self.counts.years)
        return np.unique(
            [first_bin_from(self.counts.edges, x) for x in lengths], return_inverse=True
        )

    @property
    def first_fitted(self) -> int:
        """In any step."""
        return int(self.ranges[0][0])

    @cached_property
    def first_adult(self) -> int:
        return first_bin_from(self.counts.edges, self.settings.adult_length or 0)

    @cached_property
    def fitted(self) -> Flags:
        """By step and bin."""
        first, step_range = self.ranges
        return np.arange(self.midpoints.size) >= first[step_range, None]

    @cached_property
    def sampled(self) -> Flags:
        return sampled(self.counts, self.fitted)

    @cached_property
    def samples(self) -> tuple[Integers, Integers]:
        """The gear and the step of each sample."""
        gear, step = np.nonzero(self.sampled)
        return gear, step

    @cached_property
    def sample_of(self) -> Integers:
        """By gear and step."""
        return np.cumsum(self.sampled).reshape(self.sampled.shape) - 1

    @cached_property
    def periods(self) -> Periods:
        return find_periods(self.counts, self.settings)

    @cached_property
    def recruit_share(self) -> Floats:
        """Of a year's recruits, those that would arrive after each step with no seasons."""
        steps, per_year = np.arange(len(self.counts.years)), self.counts.steps_per_year
        if self.timeline.of_trips and not self.timeline.yearly:
            return np.append(self.timeline.durations, 0)
        if self.settings.recruit_step is None:
            return np.full(steps.size, 1 / per_year)
        return ((steps + 1) % per_year + 1 == self.settings.recruit_step).astype(float)

    @cached_property
    def arrivals(self) -> tuple[Integers, Integers]:
        """The steps after which recruits arrive, and the year in which those are first present."""
        steps = np.flatnonzero(self.recruit_share[:-1])
        return steps, self.counts.years[steps + 1]

    @cached_property
    def first_arrivals(self) -> tuple[Integers, Integers]:
        """The first step of each year after which recruits arrive, and their year."""
        steps, years = self.arrivals
        years, first = np.unique(years, return_index=True)
        return steps[first], years

    @cached_property
    def step_recruits(self) -> Integers:
        """Which length distribution the recruits after each step have. The first is the usual."""
        kinds = np.zeros(len(self.timeline), dtype=np.int64)
        if self.settings.recruit_length_deviations:
            steps, years = self.arrivals
            kinds[steps] = 1 + np.unique(years, return_inverse=True)[1]
        return kinds

    def tagged_early(self, years: Integers) -> Floats:
        """Fish tagged below the fitted range in those years.

        They join the tags without leaving the unmarked, so the fitted recruits are net of them.
        """
        if self.settings.tags == "expected":
            return np.zeros(years.size)
        early = (self.counts.marked * ~self.fitted).sum(axis=(0, 2))
        return np.bincount(self.counts.years - self.counts.first_year, early)[
            years - self.counts.first_year
        ].astype(np.float64)

    @cached_property
    def unmarked(self) -> Integers:
        """The catch that the population knows of: in the fitted range, or let go with a tag."""
        return np.where(self.fitted, self.counts.unmarked, self.counts.marked)

    @cached_property
    def recaptures(self) -> Integers:
        return self.counts.recaptures * self.fitted

    @cached_property
    def caught(self) -> Floats:
        """Unmarked and tagged fish, by step and bin."""
        caught = np.array([self.unmarked, self.recaptures], dtype=float).sum(axis=1)
        return caught * self.fitted if self.settings.tags == "expected" else caught

    @property
    def histories(self) -> bool:
        return self.settings.recaptures == "histories"

    @property
    def is_chained(self) -> bool:
        """Whether a fish's kind is followed through all its captures."""
        return self.settings.follows_whole_histories and self.counts.histories is not None

    @cached_property
    def chains(self) -> Chains:
        assert self.counts.histories is not None
        needed = self.fitted & (self.passes is not None and self.classes.catchabilities > 1)
        rows = HistoryRows(*self.counts.histories.T)
        details = HistoryDetails.of(self.counts.details, rows.fish.size)
        return Chains.of(rows, details, self.watches, self.gear_area, self.sample_of, needed)

    @cached_property
    def fishery(self) -> Fishery | None:
        if (returns := self.counts.returns) is None:
            return None
        shortest = float(self.counts.edges[self.first_fitted])
        return Fishery(returns, self.settings, self.timeline, self.periods, shortest)

    @cached_property
    def ageing(self) -> Ageing | None:
        settings = self.settings
        if self.counts.ages is None or not settings.ages or not settings.is_default_model:
            return None
        cv = USUAL_CV if settings.ageing_cv is None else settings.ageing_cv
        shortest = float(self.counts.edges[self.first_fitted])
        return Ageing(self.counts, shortest, cv, settings.recruit_age)

    @property
    def tiers(self) -> int:
        """Tags are in tiers by their reward, or by whether an antenna has detected them."""
        if self.fishery is not None:
            return self.fishery.returns.rewards.size
        return 1 if self.watches is None else 2

    @property
    def mortality_level(self) -> str:
        """The name of the parameter that is the level of mortality."""
        if self.fishery is not None:
            return "natural_mortality" if self.fishery.is_scaled else "other_mortality"
        return "mortality" if self.settings.mortality_curve == "lorenzen" else "adult_mortality"

    @property
    def watches(self) -> Watches | None:
        """Those of the antennas, if the likelihood uses any."""
        watches = self.counts.watches
        is_used = self.is_chained and self.settings.antennas
        return watches if is_used and watches is not None and watches.step.size else None

    @cached_property
    def stocked(self) -> Floats:
        """The fish let go from a hatchery, by step and bin."""
        if not self.is_chained or self.counts.details is None:
            return np.zeros(self.fitted.shape)
        return self.chains.tally(self.chains.is_stocking).sum(axis=1)

    @property
    def has_stocking(self) -> bool:
        return bool(self.stocked.any())

    @property
    def new_tags(self) -> Floats:
        """By step: the fish that were tagged or, with a tag or without, stocked."""
        return self.counts.marked.sum(axis=(0, 2)) + self.stocked.sum(axis=1)

    @property
    def initial_years(self) -> int:
        """The published recursion runs for as many years as there are bins."""
        recursion = self.settings.initial_state == "recursion"
        return self.midpoints.size if recursion else self.settings.initial_years

    @property
    def paths(self) -> Paths:
        """Those that the likelihood uses, which are none unless it follows histories."""
        return Paths.of(self.counts.paths if self.histories else None)

    @property
    def cohorts(self) -> CohortCatches:
        """Those that the likelihood uses, which are none unless it counts by cohort."""
        used = self.settings.recaptures == "cohorts"
        return CohortCatches.of(self.counts.cohorts if used else None)

    @cached_property
    def releases(self) -> Integers:
        """Tagged fish let go, by kind of release (first, later), step and bin."""
        again = (self.counts.recaptures - self.counts.removed_tagged) * self.fitted
        return np.array([self.counts.marked.sum(axis=0), again.sum(axis=0)])

    @cached_property
    def never_seen(self) -> Integers:
        """The releases that begin no path."""
        left, paths = self.releases.copy(), self.paths
        for own, fish in zip(left, (paths.first_releases, paths.later_releases), strict=True):
            np.subtract.at(own, (paths.release_step, paths.release_bin), fish)
        return left

    @cached_property
    def growth_groups(self) -> tuple[Floats, Floats]:
        """Evenly spaced scores and their shares, which stand for a standard normal.

        More groups lie both closer and further out. Gauss-Hermite nodes fit worse, since they
        leave wide gaps where the fish are and spend groups where there are none.
        """
        groups = self.settings.growth_groups or 1
        scores = (np.arange(groups) - (groups - 1) / 2) * 2.1 / np.sqrt(groups)
        shares = np.exp(-(scores**2) / 2)
        shares /= shares.sum()
        return scores / (np.sqrt(shares @ scores**2) or 1), shares

    @property
    def curve_scores(self) -> Floats:
        """The score of the growth group of each curve, which is a growth group in an area."""
        return np.repeat(self.growth_groups[0], self.classes.areas)

    @cached_property
    def selectivity_basis(self) -> Floats:
        spline = self.settings.selectivity == "spline"
        return self._fitted_basis(self.settings.selectivity_coefficients if spline else 0)

    @cached_property
    def deviation_basis(self) -> Floats:
        return self._fitted_basis(self.settings.selectivity_deviations or 0)

    def _fitted_basis(self, size: int) -> Floats:
        lengths = self.midpoints[self.first_fitted :]
        return np.pad(
            spline_basis(lengths, min(size, lengths.size)), ((0, 0), (self.first_fitted, 0))
        )
