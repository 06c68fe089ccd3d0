"""A fit's rates in a usual year: mortality, growth and movement, without their intervals."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.models.lsmr.estimates.tables import Leg, Tables


@dataclass(frozen=True, eq=False)
class UsualRates:
    """The fitted `tables` decide which years are typical, and the weight of each growth curve."""

    tables: Tables

    def mortality(self, tables: Tables) -> Floats:
        """The yearly rate by bin, in `tables` at or near the fitted ones."""
        periods = self._typical_periods
        hazard = -np.log(np.maximum(tables.by_step("survival")[periods], 1e-300)).sum(axis=0)
        return np.maximum(hazard / exposure(tables)[periods].sum(), 1e-12)

    @cached_property
    def _typical_periods(self) -> Integers:
        """The moves of the middle half of the years, by adult mortality. That leaves out floods."""
        own = self.tables.survey.periods.of_step[:-1]
        year = np.unique(self.tables.survey.timeline.years[:-1], return_inverse=True)[1]
        hazard, time = self.tables.adult_hazard, exposure(self.tables)
        order = np.argsort(np.bincount(year, hazard[own]) / np.bincount(year, time[own]))
        quarter = order.size // 4 if self.tables.survey.settings.mortality_deviations else 0
        return own[np.isin(year, order[quarter : order.size - quarter])]

    @cached_property
    def yearly_gain(self) -> Floats:
        return mean_gain(*gains_by_curve(self.tables), self.group_shares)

    @cached_property
    def group_shares(self) -> Floats:
        """By curve and bin: its share of the fish, over all steps."""
        classes = self.tables.survey.classes
        fish = self.tables.fish.sum(axis=0).reshape(*classes.shape, -1).sum(axis=(1, 3))
        fish = np.vstack(fish + 1e-9 * self.tables.survey.growth_groups[1][:, None, None])
        return fish / fish.sum(axis=0)


def exposure(tables: Tables) -> Floats:
    """By period: its share of a usual year's mortality, seasons allowed for."""
    return tables.survey.periods.years * tables.raw["mortality_season"][0]


def yearly_movement(tables: Tables) -> Floats:
    """By pair of areas, flat, over a usual year from the season of the first step."""
    survey, areas = tables.survey, tables.survey.classes.areas
    if areas == 1:
        return np.ones(1)
    moves = tables.raw["movement"][:, survey.first_adult].reshape(-1, areas, areas)
    chance = reduce(np.matmul, moves[survey.periods.usual_cycle])
    return np.ravel(chance / chance.sum(axis=1, keepdims=True))


def mean_gain(gain: Floats, alive: Floats, shares: Floats) -> Floats:
    """By bin, over the survivors of all growth curves. `shares` has each curve's share of a bin."""
    return (shares * gain).sum(axis=0) / (shares * alive).sum(axis=0)


def gains_by_curve(tables: Tables) -> tuple[Floats, Floats]:
    """By curve and bin: a usual year's gain in length times its survival, and that survival.

    Only survivors can be measured again.
    """
    survey = tables.survey
    lengths, periods = survey.midpoints, survey.periods
    by_move = tables.by_step("mean_gain").reshape(periods.growth_years.size, -1, lengths.size)
    # Going back through the year: the chance to live to its end, and the gain times that chance.
    alive = np.ones((survey.curve_scores.size, lengths.size))
    gain = 0 * alive
    for period in periods.usual_cycle[::-1]:
        later = np.stack([alive, gain + alive * lengths, np.broadcast_to(lengths, alive.shape)], 1)
        alive_before, final, reached = tables.back(
            later, Leg(int(period), switches=False)
        ).swapaxes(0, 1)
        gain = final - alive_before * lengths
        if not survey.settings.transitions:
            # The last bin is open, so the matrix loses the growth of fish beyond its middle.
            survival = tables.by_step("survival")[period]
            gain += (survival * (by_move[periods.growth[period]] + lengths) - reached) * alive[
                :, -1:
            ]
        alive = alive_before
    return gain, np.maximum(alive, 1e-200)
