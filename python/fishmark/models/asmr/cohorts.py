"""Which cohorts have a number of their own, and which follow a neighbour's."""

from dataclasses import dataclass

import numpy as np

from fishmark._arrays import Flags, Integers
from fishmark.data.formats.asmr_file import AgeCounts
from fishmark.errors import InputError
from fishmark.models.asmr.settings import Settings


@dataclass(frozen=True)
class Cohorts:
    """In order: the last year's ages or, forward, the first year's and the later recruits."""

    of_cell: Integers  # by year and age; one past the last for those gone before the last year
    level_age: Integers  # counted from the youngest
    owner: Integers  # the cohort whose parameter it follows
    assumed: Flags  # the data say nothing of it, and it follows another for that reason

    @property
    def assumed_cells(self) -> Flags:
        return np.append(self.assumed, False)[self.of_cell]


def tags_possible(counts: AgeCounts) -> Flags:
    """By year of tagging, year and age: whether any fish tagged then can be there."""
    years, ages = counts.marked.shape
    possible = np.zeros((years, years, ages), dtype=bool)
    for gap in range(1, min(years, ages)):
        tagged = np.arange(years - gap)
        possible[tagged, tagged + gap, gap:] = counts.marked[:-gap, :-gap] > 0
    return possible


def find_cohorts(counts: AgeCounts, settings: Settings, possible: Flags) -> Cohorts:
    """`possible` is by year and age."""
    (years, size), terminal = counts.marked.shape, (settings.terminal_age or 0) - counts.ages[0]
    year, age = np.indices((years, size))
    if settings.form == "forward":
        of_cell = np.where(age >= year, age - year, size - 1 + year - age)
        seniority = np.append(np.arange(size), -np.arange(1, years))
    else:
        of_cell, seniority = np.minimum(age + years - 1 - year, size), np.arange(size)
    if settings.variant == 3:  # only recaptures limit a cohort's number
        informative = possible & (counts.recaptures > 0)
    else:
        sampled = (counts.marked + counts.recaptures).sum(axis=1) > 0
        informative = sampled[:, None] & (counts.marked.sum(axis=0).cumsum() > 0)
    group = np.minimum(
        np.arange(seniority.size), np.where(seniority > terminal, terminal, np.inf)
    ).astype(int)
    known = (
        np.bincount(
            group, np.bincount(of_cell[informative], minlength=group.size + 1)[:-1], group.size
        )
        > 0
    )
    if not (free := np.flatnonzero(known)).size:
        raise InputError(
            f"{counts.source} has no recaptures from the cohorts of its last year. Abundance "
            "cannot be estimated without them."
        )
    # Between two neighbours, the older is the better known.
    owner = free[np.abs(seniority[group, None] + 0.1 - seniority[free]).argmin(axis=1)]
    return Cohorts(
        of_cell, np.maximum(seniority, 0), owner, ~known[group] & (seniority <= terminal)
    )
