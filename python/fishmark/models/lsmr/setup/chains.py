"""Whole histories as the core takes them: a chain of paths, and of patterns of passes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fishmark._arrays import Flags, Integers
from fishmark.data.shapes.counts import HistoryRows


@dataclass(frozen=True, eq=False)
class Chains:
    """All but the last two have an entry for each capture of each distinct history, in order."""

    fish: Integers
    earlier: Integers  # the number of the fish's captures before this one
    where: Integers  # a row for each: its step, area and bin
    let_go: Flags  # with a tag
    path: Integers  # the one that led to it, or -1
    pattern: Integers  # its pattern of passes, or -1 if that does not count here
    paths: Integers  # a row for each: the step, area and bin of release, the sample, and the bin
    patterns: Integers  # a row for each: the stratum, and the passes that caught and missed as bits

    @classmethod
    def of(
        cls, rows: HistoryRows, gear_area: Integers, sample_of: Integers, with_patterns: Flags
    ) -> Self:
        """`with_patterns` says, by step and bin, where the patterns of passes are needed."""
        is_first = rows.fish > 0
        start = np.maximum.accumulate(np.where(is_first, np.arange(is_first.size), 0))
        where = np.column_stack([rows.step, gear_area[rows.gear], rows.length_bin])
        again = np.flatnonzero(~is_first)
        ends = sample_of[rows.gear, rows.step][again], rows.length_bin[again]
        paths, path = _distinct(np.column_stack([where[again - 1], *ends]), ~is_first)
        counts = (rows.stratum > 0) & with_patterns[rows.step, rows.length_bin]
        passes = np.column_stack([rows.stratum - 1, rows.caught_in, rows.missed_in])
        patterns, pattern = _distinct(passes[counts], counts)
        earlier = np.arange(start.size) - start
        return cls(
            rows.fish[start], earlier, where, rows.let_go > 0, path, pattern, paths, patterns
        )

    @property
    def is_last(self) -> Flags:
        return np.append(self.earlier[1:] == 0, True)

    def for_core(self) -> dict[str, Any]:
        is_first, again, has_pattern = self.earlier == 0, self.earlier > 0, self.pattern >= 0
        columns = ("release_step", "release_area", "release_bin", "sample", "bin")
        fish = [
            np.bincount(self.path[own], self.fish[own], len(self.paths))
            for own in (self.earlier == 1, self.earlier > 1)
        ]
        return {
            **{f"path_{name}": own for name, own in zip(columns, self.paths.T, strict=True)},
            "path_fish": np.column_stack(fish),
            "chain_fish": self.fish[is_first],
            "chain_begin": self.where[is_first],
            "chain_end": self.where[self.is_last],
            "chain_let_go": self.let_go[self.is_last],
            "chain_path_starts": np.append(0, np.cumsum(again)[self.is_last]),
            "chain_paths": self.path[again],
            "chain_pattern_starts": np.append(0, np.cumsum(has_pattern)[self.is_last]),
            "chain_patterns": self.pattern[has_pattern],
            "chain_pattern_bins": self.where[has_pattern, 2],
        }


def _distinct(rows: Integers, has_row: Flags) -> tuple[Integers, Integers]:
    """The distinct rows, and each capture's place among them, or -1 if it has no row."""
    distinct, index = np.unique(rows, axis=0, return_inverse=True)
    place = np.full(has_row.size, -1)
    place[has_row] = index.ravel()
    return distinct, place
