"""What the last step's fish, and later recruits, will give in adults."""

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.models.lsmr.estimates.tables import Leg, Tables, usual_hazard
from fishmark.models.lsmr.setup.periods import NONE
from fishmark.results.series import Outlook


def outlook(tables: Tables, years: int) -> Outlook:
    survey, periods = tables.survey, tables.survey.periods
    fish = _after_last_step(tables)
    recruit_lengths = tables.by_step("recruit_lengths")[: len(fish)]
    moves = {
        int(period): _move(tables, int(period))
        for period in np.union1d(periods.first_ahead, periods.year_ahead)
    }

    def adults(fish: Floats, first_year: Integers, recruits: float) -> Floats:
        """By year ahead, from some fish by group and bin, and the recruits of the first year."""
        found = np.zeros(years)
        for year in range(years):
            own = periods.year_ahead if year else first_year
            arrivals = _recruit_shares(tables, own) * recruits * (year == 0)
            for period, arrived in zip(own, arrivals, strict=True):
                fish = (fish[:, None] @ moves[period])[:, 0] + arrived * recruit_lengths
            found[year] = fish[:, survey.first_adult :].sum()
        return found

    steps, present = survey.first_arrivals
    return Outlook(
        survivors=adults(fish, periods.first_ahead, 0),
        per_first_recruit=adults(0 * fish, periods.first_ahead, 1),
        per_recruit=adults(0 * fish, periods.year_ahead, 1),
        past_recruits=np.exp(tables.raw["log_recruits"][0, steps]) + survey.tagged_early(present),
    )


def survival_shocks(tables: Tables) -> Floats:
    """For each past year, the log of adult survival over what it would have been in a usual year.

    There are none unless mortality has heavy tails, for which a mean year would mislead.
    """
    survey, periods = tables.survey, tables.survey.periods
    if survey.settings.mortality_tails != "heavy" or not survey.settings.mortality_deviations:
        return np.zeros(0)
    own = periods.of_step[:-1]
    excess = np.append(0, np.cumsum((tables.raw["adult_hazard"][0] - usual_hazard(tables))[own]))
    return -np.diff(excess[survey.timeline.census])


def _after_last_step(tables: Tables) -> Floats:
    """By growth group and bin: the fish that were not caught, and those that were let go."""
    survey, counts = tables.survey, tables.survey.counts
    fish = (tables.by_group("unmarked") + tables.by_group("tags_at_large"))[-1]
    if survey.settings.tags == "expected":
        return fish
    removed = (counts.removed_unmarked + counts.removed_tagged)[:, -1].sum(axis=0)
    let_go = survey.caught[:, -1].sum(axis=0) - removed * survey.fitted[-1]
    return fish * (tables.escape[-1] + let_go / np.maximum(fish.sum(axis=0), 1e-100))


def _move(tables: Tables, period: int) -> Floats:
    """A move ahead. Where rates vary by year alone, it is the mean of its like in the past."""
    survey, periods = tables.survey, tables.survey.periods
    alike = [period]
    if not survey.settings.seasons and not survival_shocks(tables).size:
        keys = np.array(
            [periods.years, periods.mortality_block, periods.growth_block[periods.growth]]
        )
        varied = (periods.mortality_step != NONE) | (periods.growth_year[periods.growth] != NONE)
        alike += np.flatnonzero((keys == keys[:, [period]]).all(axis=0) & varied).tolist()
    bins = survey.midpoints.size
    one_in_each_bin = np.tile(np.eye(bins), (survey.growth_groups[0].size, 1, 1))
    projection = np.mean([tables.forward(one_in_each_bin, Leg(own)) for own in alike], axis=0)
    return projection * (1 + tables.by_step("immigrants_per_fish")[period])


def _recruit_shares(tables: Tables, periods: Integers) -> Floats:
    """Of a year's recruits, those that arrive in each of some moves ahead."""
    survey = tables.survey
    if survey.timeline.yearly:
        return np.ones(1)
    if survey.settings.recruit_step is not None:
        return np.roll(survey.recruit_share[: periods.size], 1)
    return (survey.periods.years * tables.raw["recruit_season"][0])[periods]
