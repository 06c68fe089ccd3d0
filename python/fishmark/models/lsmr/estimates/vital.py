"""A fit's rates as readers know them: the adults' survival, and von Bertalanffy growth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.setup.survey import Survey


@dataclass(frozen=True, eq=False)
class AdultCohorts:
    """The adults of each census, followed to the next one."""

    tables: Tables

    @cached_property
    def censuses(self) -> Integers:
        return np.flatnonzero(self.tables.survey.timeline.census)

    @cached_property
    def _followed(self) -> tuple[Floats, Floats]:
        """By step: the shares of the cohort in each bin, and the share that lives to the next."""
        tables, fish = self.tables, self.tables.fish
        is_adult = np.arange(fish.shape[2]) >= tables.survey.first_adult
        shares, survival = np.zeros(fish[:, 0].shape), np.ones(len(fish))
        cohort = fish[0]
        for step in range(self.censuses[0], self.censuses[-1]):
            if step in self.censuses:
                cohort = (np.maximum(fish[step], 0) + 1e-100) * is_adult
            cohort = cohort / cohort.sum()
            shares[step] = cohort.sum(axis=0)
            cohort = tables.forward(cohort, tables.leg_after(step)) + 1e-300
            survival[step] = cohort.sum()
        return shares, survival

    @property
    def years(self) -> Floats:
        """The time from each census to the next."""
        return np.diff(self.tables.survey.timeline.times[self.censuses])

    def hazards(self, tables: Tables) -> Floats:
        """The yearly rate of loss after each census, by `tables` at or near the cohorts' own.

        The lengths of the cohorts stay as they are, which makes this quick.
        """
        if self.censuses.size < 2:
            return np.zeros(0)
        (shares, survival), periods = self._followed, self.tables.survey.periods.of_step[:-1]
        moved, own = (
            (shares[:-1] * table.by_step("survival")[periods]).sum(axis=1) + 1e-300
            for table in (tables, self.tables)
        )
        by_step = -np.log(survival[:-1] * moved / own)[: self.censuses[-1]]
        return np.maximum(np.add.reduceat(by_step, self.censuses[:-1]), 1e-12) / self.years


def walford_line(survey: Survey, gains: Floats, shares: Floats) -> Floats:
    """The mean fish's gain in a year as a line in its length: the intercept, and minus the slope.

    `gains` and `shares` are by growth curve and bin. Each curve has its own intercept, since one
    line through them all would be flattened by the fast growers among the large fish. The lengths
    count by their catch.
    """
    lengths, caught = survey.midpoints, survey.caught.sum(axis=(0, 1)).astype(float)
    caught[: survey.first_fitted] = caught[-1] = 0
    weights = shares * caught + 1e-100
    centres, means = ((weights * own).sum(axis=1) / weights.sum(axis=1) for own in (lengths, gains))
    offsets = lengths - centres[:, None]
    fall = -(weights * offsets * gains).sum() / (weights * offsets**2).sum()
    of_recruits = np.repeat(survey.growth_groups[1], survey.classes.areas) / survey.classes.areas
    return np.array([of_recruits @ (means + fall * centres), fall])
