"""Each fish's steps in order, as the core takes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fishmark._arrays import Flags, Integers
from fishmark.data.encounters.occasions import UNKNOWN_STATE
from fishmark.models.encounters.hidden.description import Description, Move, Step, staying


@dataclass(frozen=True, eq=False)
class Chains:
    patterns: list[list[Move]]
    steps: Integers  # a row for each: its pattern, and the first slot of its chances
    lengths: Integers  # of each chain, in steps

    @classmethod
    def empty(cls, number: int) -> Self:
        return cls([], np.zeros((0, 2), dtype=np.int32), np.zeros(number, dtype=np.int64))

    def __len__(self) -> int:
        return self.lengths.size

    def __add__(self, other: "Chains") -> "Chains":
        later = other.steps + np.array([len(self.patterns), 0], dtype=np.int32)
        steps, lengths = np.vstack([self.steps, later]), np.append(self.lengths, other.lengths)
        return Chains(self.patterns + other.patterns, steps, lengths)

    def take(self, chains: Integers) -> "Chains":
        lengths = self.lengths[chains]
        shifts = (np.cumsum(self.lengths) - self.lengths)[chains] - (np.cumsum(lengths) - lengths)
        rows = np.arange(lengths.sum()) + np.repeat(shifts, lengths)
        return Chains(self.patterns, self.steps[rows], lengths)

    def for_core(self) -> dict[str, Any]:
        moves = [move[:4] for pattern in self.patterns for move in pattern]
        return {
            "pattern_starts": np.cumsum([0, *map(len, self.patterns)]),
            "moves": np.array(moves, dtype=np.int32).reshape(-1, 4),
            "chain_starts": np.append(0, np.cumsum(self.lengths)),
            "steps": self.steps,
        }


class Course:
    """Which steps each fish takes. Its tables of flags are by fish, occasion and step."""

    def __init__(self, description: Description) -> None:
        self._description, self._data = description, description.data
        self._steps = list(description.steps)
        self.whole_life: Flags = np.stack([step.when for step in self._steps], axis=2)
        self._between = np.array([step.between for step in self._steps])
        self._position = np.arange(self.whole_life[0].size).reshape(self.whole_life[0].shape)

    @cached_property
    def observed(self) -> Flags:
        """Until the fish is removed, or found dead."""
        return self._until_loss(self._data.last)

    @cached_property
    def window(self) -> Flags:
        """Until the model's condition, that the fish was caught at all."""
        if (condition := self._description.condition) is None:
            return np.zeros_like(self.whole_life)
        return self._until(self._position[condition.when.argmax(axis=1), self._place(condition)])

    @property
    def needed(self) -> Flags:
        """The steps whose chances a fit needs. Abundance needs all the passes of a last trip."""
        labels = self._data.labels
        trip_ends = {label: occasion for occasion, label in enumerate(labels)}
        ends = np.array([trip_ends[label] for label in labels])
        return self._until_loss(ends[self._data.last]) | self.window

    def cells(self, taken: Flags, part: str) -> Flags:
        """By fish and occasion, where some of these steps use a part."""
        return np.any(taken[:, :, [step.part == part for step in self._steps]], axis=2)

    def histories(self, bases: Mapping[str, Integers]) -> Chains:
        """A chain for each fish, which allows only what was seen of it."""
        return self._chains(self._steps, bases, self.observed)

    def caught_at_all(self, bases: Mapping[str, Integers]) -> Chains:
        return self._chains(self._unseen_steps(), bases, self.window)

    def never_caught(self, bases: Mapping[str, Integers]) -> Chains:
        condition, steps = self._description.condition, self._unseen_steps()
        assert condition is not None
        others = set(range(self._description.states)) - {move.source for move in condition.moves}
        steps[self._place(condition)] = replace(condition, moves=staying(sorted(others)))
        return self._chains(steps, bases, self.window)

    def possible_lives(self, bases: Mapping[str, Integers]) -> tuple[Chains, Integers]:
        """Chains that allow all that might have been seen, and the occasion of each step."""
        chains = self._chains(self._unseen_steps(), bases, self.whole_life)
        return chains, np.nonzero(self.whole_life)[1]

    def _place(self, step: Step) -> int:
        return self._steps.index(step)

    def _unseen_steps(self) -> list[Step]:
        return [step if step.given else replace(step, seen=None) for step in self._steps]

    def _until(self, ends: Integers) -> Flags:
        return self.whole_life & (self._position <= ends[:, None, None])

    def _until_loss(self, last: Integers) -> Flags:
        data, position = self._data, self._position
        at_capture = position[last, np.flatnonzero(~self._between)[-1]]
        ends = np.where(data.removed, at_capture, position.size)
        if data.found_dead is not None:
            ends = np.where(data.found_dead >= 0, position[data.found_dead, -1], ends)
        return self._until(ends)

    def _chains(self, steps: list[Step], bases: Mapping[str, Integers], taken: Flags) -> Chains:
        patterns: list[list[Move]] = []
        pattern, base = np.zeros((2, *taken.shape), dtype=np.int32)
        for i, step in enumerate(steps):
            own, place = _patterns(step)
            pattern[:, :, i] = len(patterns) + place
            base[:, :, i] = bases[step.part] if step.part else 0
            patterns += own
        return Chains(patterns, np.column_stack([pattern[taken], base[taken]]), taken.sum((1, 2)))


def _patterns(step: Step) -> tuple[list[list[Move]], Any]:
    """The moves that each mark and occasion allow, and their place for each fish and occasion."""
    is_timed = any(move.occasion is not None for move in step.moves)
    occasions = np.arange(step.when.shape[1] if is_timed else 1)
    marks: Sequence[int | None] = [None]
    place = np.zeros(1, dtype=np.int64)
    if step.seen is not None:
        present = np.bincount(step.seen.ravel()) > 0
        marks, place = np.flatnonzero(present).tolist(), (np.cumsum(present) - 1)[step.seen]

    def allows(move: Move, mark: int | None, occasion: int) -> bool:
        fits = mark in (None, move.mark) or (mark == UNKNOWN_STATE and move.mark > 0)
        return fits and move.occasion in (None, occasion)

    patterns = [
        [move for move in step.moves if allows(move, mark, occasion)]
        for mark in marks
        for occasion in occasions.tolist()
    ]
    return patterns, place * occasions.size + occasions
