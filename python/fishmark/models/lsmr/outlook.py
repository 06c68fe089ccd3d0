"""What the last step's fish, and later recruits, will give in adults."""

import numpy as np

from fishmark._arrays import Floats
from fishmark.models.lsmr.uncaught import Tables


def outlook(tables: Tables, years: int) -> tuple[Floats, Floats, Floats]:
    """By year ahead: the surviving adults, and those from one recruit of the first.

    Also past recruits.
    """
    survey = tables.survey
    counts, per_year = survey.counts, survey.counts.steps_per_year
    fish = (tables.by_group("unmarked") + tables.by_group("tags_at_large"))[-1]
    if survey.settings.tags == "observed":
        let_go = (
            survey.caught[:, -1].sum(axis=0)
            - (counts.removed_unmarked + counts.removed_tagged)[:, -1].sum(axis=0)
            * survey.fitted[-1]
        )
        fish = fish * (tables.escape[-1] + let_go / np.maximum(fish.sum(axis=0), 1e-100))
    # The last year's own deviations do not go on. The mean over its blocks does.
    periods = survey.periods
    blocks = np.column_stack([periods.growth_keys[periods.growth, 0], periods.mortality_keys[:, 0]])
    alike = np.flatnonzero((blocks == blocks[periods.of_step[-1]]).all(axis=1))
    projection = np.mean([tables.period_projection(period) for period in alike.tolist()], axis=0)
    state, adults = np.stack([fish, 0 * fish], axis=1), np.zeros((years, 2))
    for step in range(years * per_year):
        state = state @ projection
        if step < per_year:
            state[:, 1] += survey.recruit_share[
                step - 1 if step else per_year - 1
            ] * tables.by_step("recruit_lengths")
        adults[step // per_year] = state[:, :, survey.first_adult :].sum(axis=(0, 2))
    steps, present = survey.first_arrivals
    return (
        adults[:, 0],
        adults[:, 1],
        np.exp(tables.raw["log_recruits"][0, steps]) + survey.tagged_early(present),
    )
