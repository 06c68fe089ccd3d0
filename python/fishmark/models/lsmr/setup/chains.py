"""Whole histories as the core takes them: a chain of paths, and of patterns of passes.

A path begins at a fish's first capture or at a measured one. It ends at the next measured capture
or, if the fish was only seen without a length afterwards, with the study or with its return by an
angler. Unmeasured captures and detections are points inside it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.shapes.counts import HistoryDetails, HistoryRows
from fishmark.data.shapes.watches import Watches

NONE = -1
# The kinds of release after which a fish may never have been seen again, in the core's order.
# Each tier has them all.
FIRST, LATER, STOCKED, LAST_RELEASES = range(4)


@dataclass(frozen=True, eq=False)
class Chains:
    """Up to `pattern`, these have an entry for each capture of each distinct history, in order."""

    fish: Integers
    earlier: Integers  # the number of the fish's captures before this one
    where: Integers  # a row for each: its step, area and bin
    sample: Integers
    let_go: Flags  # with a tag
    is_unmeasured: Flags  # so that its bin is a guess
    is_stocking: Flags  # it is no capture, but a release from a hatchery
    reward: Integers  # the class of the fish's tags
    return_step: Integers  # the step after which an angler then took its tag, or -1
    fate: Integers  # of the fish then, or -1
    pattern: Integers  # its pattern of passes, or -1 if that does not count here
    patterns: Integers  # a row for each: the stratum, and the passes that caught and missed as bits
    detections: Integers  # a row for each: the capture that it follows, its step and its watch
    shape: tuple[int, int, int]  # the numbers of steps, areas and bins

    @classmethod
    def of(
        cls,
        rows: HistoryRows,
        details: HistoryDetails,
        watches: Watches | None,
        gear_area: Integers,
        sample_of: Integers,
        with_patterns: Flags,
    ) -> Self:
        """`with_patterns` says, by step and bin, where the patterns of passes are needed."""
        start = np.maximum.accumulate(np.where(rows.fish > 0, np.arange(rows.fish.size), 0))
        counts = (rows.stratum > 0) & with_patterns[rows.step, rows.length_bin]
        passes = np.column_stack([rows.stratum - 1, rows.caught_in, rows.missed_in])
        patterns, pattern = _distinct(passes[counts], counts)
        steps, bins = with_patterns.shape
        return cls(
            fish=rows.fish[start],
            earlier=np.arange(start.size) - start,
            where=np.column_stack([rows.step, gear_area[rows.gear], rows.length_bin]),
            sample=sample_of[rows.gear, rows.step],
            let_go=rows.let_go > 0,
            is_unmeasured=details.unmeasured > 0,
            is_stocking=details.stocked > 0,
            reward=details.reward,
            return_step=details.returned - 1,
            fate=np.where(details.returned > 0, details.fate, NONE),
            pattern=pattern,
            patterns=patterns,
            detections=_detections(details.sequence, watches),
            shape=(steps, int(gear_area.max()) + 1, bins),
        )

    @property
    def is_last(self) -> Flags:
        return np.append(self.earlier[1:] == 0, True)

    @property
    def is_of_stocked_fish(self) -> Flags:
        return self.is_stocking[np.arange(self.earlier.size) - self.earlier]

    @property
    def has_unknown_length(self) -> Flags:
        """The first captures without a length, of fish that were let go with a tag."""
        return self.is_unmeasured & (self.earlier == 0) & self.let_go

    def tally(self, chosen: Flags) -> Floats:
        """The fish of some captures, by step, area and bin."""
        fish = np.zeros(self.shape)
        np.add.at(fish, tuple(self.where[chosen].T), self.fish[chosen])
        return fish

    @cached_property
    def _begin(self) -> Integers:
        """The capture at which the path that leads on from each capture began."""
        begins = (self.earlier == 0) | ~self.is_unmeasured
        return np.maximum.accumulate(np.where(begins, np.arange(begins.size), 0))

    @cached_property
    def was_detected(self) -> Flags:
        """Before each capture."""
        after = np.bincount(self.detections[:, 0], minlength=self.earlier.size)
        before = np.cumsum(after) - after
        return before > before[np.arange(before.size) - self.earlier]

    @property
    def tier(self) -> Integers:
        return self.reward + self.was_detected

    @property
    def is_returned(self) -> Flags:
        return self.return_step != NONE

    @cached_property
    def _last(self) -> Integers:
        """The last capture of each capture's fish."""
        return np.flatnonzero(self.is_last)[np.cumsum(self.earlier == 0) - 1]

    @cached_property
    def _points(self) -> Integers:
        """A row for each: the capture at which its path began, and its step, sample and watch."""
        caught = np.flatnonzero(self.is_unmeasured & (self.earlier > 0))
        after, step, watch = self.detections.T
        keys = np.append(self._begin[caught], self._begin[after]) * self.shape[0]
        keys, point = np.unique(keys + np.append(self.where[caught, 0], step), return_inverse=True)
        seen = np.full((keys.size, 2), NONE)
        seen[point[: caught.size], 0], seen[point[caught.size :], 1] = self.sample[caught], watch
        return np.column_stack([*np.divmod(keys, self.shape[0]), seen])

    @cached_property
    def _is_special(self) -> Flags:
        """The captures that begin a path of its own, with points or from an unknown length."""
        return self.has_unknown_length | np.isin(np.arange(self.fish.size), self._points[:, 0])

    @cached_property
    def has_farewell(self) -> Flags:
        """The last captures of the fish whose last path ends with the study, or with an angler."""
        return self.is_last & (self._is_special[self._begin] | self.is_returned)

    @cached_property
    def _ends_path(self) -> Flags:
        return (self.earlier > 0) & ~self.is_unmeasured

    @cached_property
    def _routes(self) -> tuple[Integers, Integers, Integers, Integers]:
        """In the chains' order, where each route begins and ends, and its path.

        Last comes a route for each distinct path.
        """
        measured, farewells = np.flatnonzero(self._ends_path), np.flatnonzero(self.has_farewell)
        begin = np.append(self._begin[measured - 1], self._begin[farewells])
        end = np.append(measured, np.full(farewells.size, NONE))[np.argsort(begin)]
        begin = np.sort(begin)
        own = np.where(self._is_special[begin], begin, NONE)
        keys = (
            own,
            *self.where[begin].T,
            self.sample[end],
            self.where[end, 2],
            self.was_detected[begin],
            *self._returns(begin, end),
        )
        _, route, path = np.unique(
            np.column_stack(keys), axis=0, return_index=True, return_inverse=True
        )
        return begin, end, path.ravel(), route

    def _returns(self, begin: Integers, end: Integers) -> Integers:
        """The step and the fate of the return with which each of some routes ends, or -1."""
        return np.where(
            end == NONE, np.array([self.return_step, self.fate])[:, self._last[begin]], NONE
        )

    @cached_property
    def path(self) -> Integers:
        """The one that ended at each capture, or -1."""
        _, end, path, _ = self._routes
        found = np.full(self.fish.size, NONE)
        found[end[end != NONE]] = path[end != NONE]
        return found

    @property
    def last_release(self) -> Integers:
        """Of each capture, if the fish was let go and that was the last that was seen of it."""
        first = np.where(self.is_stocking, STOCKED, FIRST)
        kind = LAST_RELEASES * self.tier + np.where(self.earlier == 0, first, LATER)
        return np.where(self.is_last & self.let_go & ~self.has_farewell, kind, NONE)

    def farewell_fish(self) -> Floats:
        """By step: the fish that were last seen, without a length, then or in the next interval."""
        last_step = self.where[:, 0].copy()
        np.maximum.at(last_step, self.detections[:, 0], self.detections[:, 1])
        own = self.has_farewell & self.let_go & ~self.is_returned
        return np.bincount(last_step[own], self.fish[own], self.shape[0]).astype(float)

    def for_core(self) -> dict[str, Any]:
        is_first, has_pattern = self.earlier == 0, self.pattern >= 0
        begin, _, path, _ = self._routes
        origins, lengths = self._origins()
        first = self.where.copy()
        median = (lengths.cumsum(axis=1) < 0.5).sum(axis=1)
        first[origins >= 0, 2] = median[origins[origins >= 0]]
        routes = np.bincount(begin, minlength=is_first.size)
        return self._paths_for_core(origins) | {
            "origin_lengths": lengths,
            "chain_fish": self.fish[is_first],
            "chain_begin": first[is_first],
            "chain_end": self.where[self.is_last],
            "chain_origin": 1 + self.is_stocking[is_first],
            "chain_end_tier": self.tier[self.is_last],
            "chain_let_go": self.last_release[self.is_last] != NONE,
            "chain_path_starts": np.append(0, np.cumsum(routes)[self.is_last]),
            "chain_paths": path,
            "chain_pattern_starts": np.append(0, np.cumsum(has_pattern)[self.is_last]),
            "chain_patterns": self.pattern[has_pattern],
            "chain_pattern_bins": self.where[has_pattern, 2],
        }

    def _origins(self) -> tuple[Integers, Floats]:
        """Each capture's row, or -1, among the lengths of all the fish tagged on some visits."""
        unknown = self.has_unknown_length
        visits, origin = _distinct(self.where[unknown, :2], unknown)
        lengths = self.tally((self.earlier == 0) & self.let_go & ~self.is_stocking)[*visits.T]
        return origin, lengths / lengths.sum(axis=1, keepdims=True)

    def _paths_for_core(self, origins: Integers) -> dict[str, Any]:
        begins, ends, path, route = self._routes
        begin, end, points = begins[route], ends[route], self._points
        is_new = self.earlier[begins] == 0
        fish = [np.bincount(path, self.fish[begins] * own, route.size) for own in (is_new, ~is_new)]
        return_step, fate = self._returns(begin, end)
        # The reward matters only to the chance that a tag is never seen again.
        reward = self.reward[begin] * (end == NONE) * (fate == NONE)
        # The paths with points come last, in the order of the captures at which they begin.
        sizes = np.bincount(points[:, 0], minlength=self.fish.size)[begin]
        return {
            "path_release_step": self.where[begin, 0],
            "path_release_area": self.where[begin, 1],
            "path_release_bin": self.where[begin, 2],
            "path_sample": np.where(end == NONE, NONE, self.sample[end]),
            "path_bin": self.where[end, 2],
            "path_fish": np.column_stack(fish),
            "path_origin": origins[begin],
            "path_tier": self.was_detected[begin] + reward,
            "path_return_step": return_step,
            "path_fate": fate,
            "path_removed": (end == NONE) & ~self.let_go[self._last[begin]],
            "point_starts": np.append(0, np.cumsum(sizes)),
            "point_step": points[:, 1],
            "point_sample": points[:, 2],
            "point_watch": points[:, 3],
        }


def _detections(sequence: Integers, watches: Watches | None) -> Integers:
    if watches is None:
        return np.zeros((0, 3), dtype=np.int64)
    numbers, watch = watches.sequences.T
    first, end = (np.searchsorted(numbers, sequence, side=side) for side in ("left", "right"))
    after = np.repeat(np.arange(sequence.size), end - first)
    own = watch[np.arange(after.size) - np.searchsorted(after, after) + first[after]]
    return np.column_stack([after, watches.step[own], own])


def _distinct(rows: Integers, has_row: Flags) -> tuple[Integers, Integers]:
    """The distinct rows, and each capture's place among them, or -1 if it has no row."""
    distinct, index = np.unique(rows, axis=0, return_inverse=True)
    place = np.full(has_row.size, NONE)
    place[has_row] = index.ravel()
    return distinct, place
