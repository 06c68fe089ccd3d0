"""The chances of one part of a model, on the rows of a table for users."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.encounters.occasions import same_values
from fishmark.models.encounters.hidden.description import Part
from fishmark.models.encounters.hidden.layout import HiddenLayout
from fishmark.models.encounters.logit.calendar import WORDS
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.layout import Layout
from fishmark.models.encounters.logit.rows import first_of_each, typical_rows


@dataclass(frozen=True, eq=False)
class ChanceRows:
    """A row for each outcome on each kind of occasion and fish, with the rows of a choice together.

    Measures of the fish are at their medians.
    """

    part: str
    table: pd.DataFrame
    choice: Integers  # of each row
    is_reference: Flags
    is_shown: Flags

    @classmethod
    def of(cls, layout: HiddenLayout, name: str, terms: Sequence[str]) -> "ChanceRows":
        """`terms` are those that get a column, beside the terms of the part's own outcomes."""
        description, part = layout.description, layout.description.parts[name]
        fish, occasion = np.nonzero(layout.course.cells(layout.course.needed, name))
        outer = [term for term in dict.fromkeys(terms) if part.term(term) is None]
        columns = {term: description.values(term, fish, occasion, ()) for term in outer}
        keep = [*WORDS, *description.data.by_occasion, " occasion"]
        cells = typical_rows({" occasion": occasion, **columns}, keep)
        occasions = cells.pop(" occasion").to_numpy()
        first = first_of_each(same_values((cells[n] for n in cells), len(cells)))

        events, choice, is_reference = _events(part)
        possible = np.ones((first.size, len(events)), dtype=bool)
        if part.possible is not None:
            possible[:, ~is_reference] = part.possible[occasions[first]]
        cell, event = np.nonzero(possible)
        table = cells.iloc[first[cell]].reset_index(drop=True)
        table = table.join(events.iloc[event].reset_index(drop=True))
        shown = ~is_reference[event] | (part.references is not None)
        return cls(
            name, table, cell * part.choice_count + choice[event], is_reference[event], shown
        )

    @property
    def shown(self) -> pd.DataFrame:
        table = self.table[self.is_shown].reset_index(drop=True)
        return table.astype(dict.fromkeys(table.columns.intersection(["time"]), str))

    def design(self, layout: Layout) -> Floats:
        """The slopes of each row's logit against its reference."""
        rows = self.table[~self.is_reference]
        rows = rows.assign(behaviour=rows["behavior"]) if "behavior" in rows else rows
        design = np.zeros((len(self.table), layout.logits.matrix.shape[1]))
        design[~self.is_reference] = layout.design(self.part, rows)
        return design

    def chances(self, design: Floats, coefficients: Floats) -> Floats:
        """Of the rows that are shown."""
        return expit(self._against_the_rest(design @ coefficients)[0])

    def estimates(self, layout: Layout, fitted: Candidate) -> tuple[Floats, Floats]:
        """These probabilities in a fitted model, with their variances."""
        design = self.design(layout)
        logits, others, shares = self._against_the_rest(design @ fitted.coefficients)
        slopes = design[self.is_shown]
        for other, share in zip(others.T, shares.T, strict=True):
            slopes = slopes - share[:, None] * design[other]
        is_certain = np.isinf(logits)  # it has no alternative
        chance, variance = fitted.probabilities(slopes, logits)
        return np.where(is_certain, 1.0, chance), np.where(is_certain, 0.0, variance)

    def _against_the_rest(self, logits: Floats) -> tuple[Floats, Integers, Floats]:
        """Each shown row's log odds against its alternatives, their rows, and their shares."""
        rows, sizes = np.flatnonzero(self.is_shown), np.bincount(self.choice)
        first, size = (np.cumsum(sizes) - sizes)[self.choice[rows]], sizes[self.choice[rows]]
        within = np.arange(sizes.max())
        others = first[:, None] + np.minimum(within, size[:, None] - 1)
        counts = (within < size[:, None]) & (others != rows[:, None])
        own = np.where(counts, logits[others], -np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = logsumexp(own, axis=1)
            shares = np.where(counts, np.exp(own - rest[:, None]), 0)
        return logits[rows] - rest, others, shares


def _events(part: Part) -> tuple[pd.DataFrame, Integers, Flags]:
    """The terms of the outcomes and references, choice by choice, with the choice of each."""
    references = part.outcomes if part.references is None else part.references
    events = pd.concat([references, part.outcomes], ignore_index=True)
    choice = np.append(np.arange(part.choice_count), part.choices)
    order = np.argsort(choice, kind="stable")
    return events.iloc[order], choice[order], order < part.choice_count
