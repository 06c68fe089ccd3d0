"""A fishery in time: the slices of each period, and the anglers' data as the core takes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures.vocabulary import CUT_OFF, KEPT, LEFT_ON
from fishmark.data.fishery.harvest import USUAL_CV, harvest_spans
from fishmark.data.fishery.legal import limits_by_year
from fishmark.data.shapes.returns import Returns
from fishmark.data.shapes.timeline import DAYS, Timeline
from fishmark.models.lsmr.setup.periods import AHEAD, BEFORE, Periods
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.reporting import MIXING_YEARS, fully_reported

SEASONS = 6  # the parts of a year, each of which has its own share of the fishing
_SHORTEST_SLICE = 3 / DAYS
_RECENT_YEARS = 3  # whose fishing goes on after the data
_ENOUGH = 0.5  # the share of a total's period, or of a year, that the data must cover


@dataclass(frozen=True, eq=False)
class Fishery:
    """A fishing year runs from one census to the next. Arrays are by slice, unless they say not."""

    returns: Returns
    settings: Settings
    timeline: Timeline
    periods: Periods
    shortest: float  # the least fitted length

    @cached_property
    def _cuts(self) -> list[Floats]:
        """For each period: the times at which its slices begin, and its end."""
        parts, found = SEASONS if self.returns.is_dated else 1, []
        for start, years in zip(self.periods.start, self.periods.years, strict=True):
            begin, end = start + self.returns.delay, start + self.returns.delay + years
            inner = np.arange(np.ceil(begin * parts), end * parts) / parts
            cuts = [begin]
            for time in np.union1d(inner, self._censuses[self._censuses < end]).tolist():
                cuts += [time] if cuts[-1] + _SHORTEST_SLICE < time < end - _SHORTEST_SLICE else []
            found.append(np.array([*cuts, end]))
        return found

    @cached_property
    def _censuses(self) -> Floats:
        """Their times, which go on yearly for as long as the returns do."""
        times = self.timeline.times[self.timeline.census] + self.returns.delay
        return np.append(times, times[-1] + np.arange(1, self.returns.end - times[-1]))

    @cached_property
    def period(self) -> Integers:
        return np.repeat(np.arange(len(self._cuts)), [own.size - 1 for own in self._cuts])

    @cached_property
    def begin(self) -> Floats:
        return np.concatenate([own[:-1] for own in self._cuts])

    @cached_property
    def length(self) -> Floats:
        return np.concatenate([np.diff(own) for own in self._cuts])

    @property
    def middle(self) -> Floats:
        return self.begin + self.length / 2

    @cached_property
    def step(self) -> Integers:
        """The one that each follows, or else `BEFORE` or `AHEAD`."""
        return self.periods.fished_after[self.period]

    @property
    def season(self) -> Integers:
        return (self.middle % 1 * SEASONS).astype(np.int64)

    def overlap(self, begin: Floats | float, end: Floats | float) -> Floats:
        """The share of each slice that lies between two times."""
        inside = np.minimum(self.begin + self.length, end) - np.maximum(self.begin, begin)
        return np.asarray(np.clip(inside / self.length, 0, 1))

    @cached_property
    def watched(self) -> Floats:
        return self.overlap(-np.inf, self.returns.end) * (self.step >= 0)

    @cached_property
    def years(self) -> Integers:
        """The names of the fishing years."""
        return self.timeline.years[self.timeline.census][0] + np.arange(self._censuses.size)

    @cached_property
    def year(self) -> Integers:
        """The place among the fishing years, which is −1 before the first and outside the data."""
        return np.where(self.step >= 0, np.searchsorted(self._censuses, self.middle) - 1, -1)

    @cached_property
    def reported_years(self) -> Integers:
        """The places of the years that begin with a step, and that returns or totals cover."""
        known = np.maximum(self.watched, self.harvest["harvest_cover"].sum(axis=0).clip(max=1))
        covered = np.bincount(self.year + 1, known * self.length, self.years.size + 1)[1:]
        covered = covered[: self.timeline.census.sum()]
        return np.flatnonzero(covered >= min(_ENOUGH, covered.max()))

    @cached_property
    def year_weights(self) -> Floats:
        """By slice and fishing year. The first year's fishing goes back before the data."""
        weights = np.eye(self.years.size)[np.maximum(self.year, 0)]
        recent = self.reported_years[-_RECENT_YEARS:]
        weights[self.step == AHEAD] = np.isin(np.arange(self.years.size), recent) / recent.size
        return weights

    @cached_property
    def limits(self) -> Floats:
        """Before the data the first year's rule holds, and after them the last known one."""
        years = np.where(self.step == BEFORE, self.timeline.years[0], self.middle // 1)
        return self.limits_in(np.where(self.step == AHEAD, 1e4, years).astype(np.int64))

    def limits_in(self, years: Integers) -> Floats:
        settings = self.settings
        return limits_by_year(settings.legal_length, settings.protected, years, self.shortest)

    @property
    def census_limits(self) -> Floats:
        """By fishing year."""
        return self.limits_in((self._censuses // 1).astype(np.int64))

    @property
    def has_limits(self) -> bool:
        return self.settings.legal_length is not None or self.settings.protected is not None

    @cached_property
    def fates(self) -> Integers:
        """The number of reports of each."""
        return np.bincount(self.returns.rows.fate, minlength=3)

    @property
    def lets_go(self) -> bool:
        return bool(self.fates[KEPT] < self.fates.sum())

    @property
    def cut_share(self) -> float:
        return float(self.fates[CUT_OFF] / max(self.fates[CUT_OFF] + self.fates[LEFT_ON], 1))

    @property
    def is_full(self) -> Flags:
        """By class of reward: whether all its tags are taken to be reported."""
        return fully_reported(self.returns.rewards, self.settings, is_scaled=self.is_scaled)

    @property
    def is_scaled(self) -> bool:
        """Whether anything tells the reporting rate from the rate of fishing."""
        settings = self.settings
        is_given = settings.reporting_rate is not None or settings.full_reward is not None
        return is_given or self.harvest["harvest"].size > 0

    @cached_property
    def totals(self) -> Integers:
        """The rows of the table of harvest whose periods lie mostly within the steps."""
        if self.settings.harvest is None:
            return np.zeros(0, dtype=np.int64)
        return np.flatnonzero(self._covers[1] >= _ENOUGH)

    @property
    def covered_shares(self) -> Floats:
        """Of those totals' periods."""
        return self._covers[1][self.totals]

    @cached_property
    def _covers(self) -> tuple[Floats, Floats]:
        """For each total: the share of each slice in it, and its own share that they cover."""
        begin, end = harvest_spans(self.settings.harvest)
        covers = self.overlap(begin[:, None], end[:, None]) * (self.step >= 0)
        return covers, covers @ self.length / (end - begin)

    @cached_property
    def harvest(self) -> dict[str, Floats]:
        """A total of a period that sticks out beyond the steps is scaled down to them."""
        if not self.totals.size:
            nothing = np.zeros(0)
            cover = np.zeros((0, self.period.size))
            return {"harvest": nothing, "harvest_sd": nothing, "harvest_cover": cover}
        given, (covers, share) = self.settings.harvest or {}, self._covers
        fish = np.array(given["harvest"]) * share
        cv = np.array([USUAL_CV if own is None else own for own in given["cv"]])
        # The real harvest varies about the expected one, and what is scaled down is less sure.
        sd = np.sqrt(np.log1p(cv**2) + 1 / (fish + 1) + (1 - share) ** 2)
        return {
            "harvest": fish[self.totals],
            "harvest_sd": sd[self.totals],
            "harvest_cover": covers[self.totals],
        }

    @cached_property
    def report_slices(self) -> Integers:
        """A report that falls just outside its interval goes into the nearest slice of it."""
        period = self.periods.of_step[self.returns.rows.step]
        own = np.flatnonzero(self.step >= 0)
        own = own[np.argsort(self.begin[own])]
        found = own[np.maximum(np.searchsorted(self.begin[own], self.returns.times + 1e-9) - 1, 0)]
        first, end = (np.searchsorted(self.period, period, side) for side in ("left", "right"))
        return np.asarray(np.where(self.period[found] == period, found, first).clip(first, end - 1))

    def for_core(self) -> dict[str, Any]:
        rows, reports = self.returns.rows, np.zeros((self.period.size, 4))
        column = (rows.step == rows.release_step) + 2 * (rows.fate == LEFT_ON)
        np.add.at(reports, (self.report_slices, column), 1)
        start = (self.periods.start + self.returns.delay)[self.period]
        return self.harvest | {
            "slice_starts": np.searchsorted(self.period, np.arange(len(self._cuts) + 1)),
            "slice_years": self.length,
            # A report shows that its slice was watched, if only for a day.
            "slice_watched": np.maximum(self.watched, reports.any(axis=1) / (DAYS * self.length)),
            "slice_unmixed": self.overlap(start, start + MIXING_YEARS),
            "slice_limits": self.limits,
            "slice_reports": reports,
            "hooking_mortality": self.settings.hooking_mortality,
            "cut_share": self.cut_share,
            "returned": np.bincount(rows.reward, rows.fate != LEFT_ON, self.returns.rewards.size),
        }
