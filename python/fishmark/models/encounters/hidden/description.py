"""How a model of capture histories is written down.

A fish is always in one of a few states, and starts in state 0. On each occasion it goes through
the model's steps in order, such as being caught, surviving and moving. A step lists the moves from
state to state. The chance of a move comes from a part of the model, which has a formula.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.encounters.occasions import Occasions

CERTAIN = 0  # the slot whose chance is 1
_USUAL_SURVIVAL = 0.65  # over a typical interval, to start from
_SPELLINGS = {"behaviour": "behavior"}


class Move(NamedTuple):
    source: int
    target: int
    slot: int = CERTAIN  # of its chance, among those of the step's part
    mark: int = 0  # what an observer writes down
    occasion: int | None = None  # the only one on which it can happen


@dataclass(frozen=True, eq=False)
class Part:
    """The chances that one formula gives.

    A choice is a set of outcomes of which one happens. Its reference outcome has a logit of 0, and
    the formula gives the logit of each of the others. Surviving is a choice of two.
    """

    outcomes: pd.DataFrame  # a row for each that has a logit, with the terms that tell them apart
    usual: Floats | float  # their logits, to start from
    choice: Integers | None = None  # of each outcome, rising; by default each has its own
    references: pd.DataFrame | None = None  # the terms of each choice's reference, to report it
    years: Floats | None = None  # by occasion, if the chance is for one unit of time
    possible: Flags | None = None  # by occasion and outcome; the others have no chance
    occasions: Integers | None = None  # by outcome, for one choice of when a thing happens
    prefixed: bool = True  # whether the names of its coefficients begin with its own

    @cached_property
    def choices(self) -> Integers:
        return np.arange(len(self.outcomes)) if self.choice is None else self.choice

    @property
    def choice_count(self) -> int:
        return len(self.outcomes if self.references is None else self.references)

    @property
    def slots(self) -> int:
        return 1 + len(self.outcomes) + self.choice_count

    def outcome(self, index: int) -> int:
        """The slot of an outcome."""
        return 1 + index

    def reference(self, choice: int) -> int:
        """The slot of a choice's reference."""
        return 1 + len(self.outcomes) + choice

    def either(self, index: int, source: int, yes: int, no: int, mark: int = 0) -> list[Move]:
        """The moves of a choice of two. Its outcome leads to the state `yes`, and leaves `mark`."""
        return [
            Move(source, yes, self.outcome(index), mark),
            Move(source, no, self.reference(index)),
        ]

    def term(self, name: str) -> Any:
        """The values of one of the outcomes' terms, or None if it is not one."""
        column = self.outcomes.get(_SPELLINGS.get(name, name))
        if column is None:
            return None
        return column.array if column.dtype == "category" else column.to_numpy()


@dataclass(frozen=True, eq=False)
class Step:
    part: str | None  # whose chances its moves have
    when: Flags  # by fish and occasion: whether the step is taken, were the fish never removed
    moves: Sequence[Move]
    seen: Integers | None = None  # by fish and occasion: the mark that it left
    given: bool = False  # the likelihood takes that mark as given, as at a release
    between: bool = False  # it happens in the interval after the occasion


@dataclass(frozen=True, eq=False)
class Description:
    data: Occasions
    values: Callable[[str, Integers, Integers, Sequence[str]], Any]  # as `Calendar.values`
    states: int
    parts: dict[str, Part]
    steps: Sequence[Step]
    # The step, if any, that keeps only the fish that were caught at all. It is taken once.
    condition: Step | None = None
    # By fish. With these, the uncaught fish of each group are estimated, and not conditioned away.
    groups: Integers | None = None
    group_names: Sequence[str] = ()


def terms(**columns: Sequence[Any]) -> pd.DataFrame:
    """A table of outcomes. Text becomes a factor, with its levels in the order given."""
    return pd.DataFrame(
        {
            name: pd.Categorical(own, list(dict.fromkeys(own)))
            if isinstance(own[0], str)
            else np.array(own, dtype=float)
            for name, own in columns.items()
        },
        index=None if columns else [0],
    )


def survival_part(outcomes: pd.DataFrame, years: Floats, spread: Floats | float = 0.0) -> Part:
    """`spread` is added to the logits that it starts from."""
    usual = logit(np.clip(_USUAL_SURVIVAL ** (1 / np.median(years)), 1e-6, 1 - 1e-6))
    return Part(outcomes, usual + spread, years=years)


def staying(states: Iterable[int]) -> list[Move]:
    return [Move(state, state) for state in states]


def since_release(data: Occasions) -> tuple[Flags, Flags, Flags]:
    """By fish and occasion: its release, its chances of recapture, and its intervals at large."""
    occasion, first = np.arange(len(data.labels)), data.first[:, None]
    at_large = (occasion >= first) & (occasion < occasion[-1])
    return occasion == first, (occasion > first) & data.sampled, at_large
