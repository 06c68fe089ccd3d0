"""How an LSMR fit's results change with its parameters, for the delta method.

These results come from reports and from the gradient, so they have no adjoint, and their slopes are
taken by differences.
"""

from dataclasses import dataclass, fields

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.intervals import table_jacobian
from fishmark.inference.problem import Problem
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import forecast, missed_within_reach, with_hindsight
from fishmark.models.lsmr.estimates.usual import (
    UsualRates,
    gains_by_curve,
    mean_gain,
    yearly_movement,
)
from fishmark.models.lsmr.estimates.vital import AdultCohorts, walford_line

# While these tables stay the same, so do growth, mortality and movement.
_RATES = ("survival", "mortality_season", "mean_gain", "log_growth_scale", "movement")


@dataclass(frozen=True)
class Slopes:
    """Of some results of the core. The last axis runs over the coordinates."""

    uncaught: Floats  # by step, area and bin, given later catches where the fit has histories
    missed: Floats  # by step and bin, where some fish are out of reach
    new_adults: Floats  # by step
    hazard: Floats  # by period
    adult_losses: Floats  # the yearly rate, by census
    gain: Floats  # by bin
    walford: Floats  # the two terms of that line
    mortality: Floats  # its log, by bin
    movement: Floats  # by pair of areas
    stocked: Floats  # by step and bin: the stocked fish among the uncaught


def result_slopes(
    problem: Problem, x: Floats, usual: UsualRates, cohorts: AdultCohorts, only_adults: bool
) -> Slopes:
    """With `only_adults`, all but `uncaught` are empty."""
    fitted, survey = usual.tables, usual.tables.survey
    adult = slice(survey.first_adult, None)
    known = survey.caught.sum(axis=0)
    if survey.histories:
        known = known + fitted.by_area("path_escapes").sum(axis=1)
    shares = usual.group_shares

    def of_rates(tables: Tables) -> list[Floats]:
        mortality = np.log(usual.mortality(tables))
        gain, alive = gains_by_curve(tables)
        line = walford_line(survey, gain / alive, shares)
        return [mean_gain(gain, alive, shares), line, mortality, yearly_movement(tables)]

    usual_rates = [] if only_adults else of_rates(fitted)

    def results(tables: Tables) -> list[Floats]:
        by_area = with_hindsight(tables) if survey.histories else np.zeros(0)
        if only_adults:
            return [by_area, *[np.zeros(0)] * (len(fields(Slopes)) - 1)]
        uncaught = by_area.sum(axis=1) if survey.histories else forecast(tables).sum(axis=0)
        young = tables.by_step("young_share") * (known + uncaught)
        # Most parameters belong to one sample, and leave the rates as they are.
        is_usual = all(
            np.array_equal(tables.raw[name], fitted.raw[name])
            for name in _RATES
            if name in tables.raw
        )
        return [
            by_area,
            missed_within_reach(tables) if survey.has_reach else np.zeros(0),
            young[:, adult].sum(axis=1),
            tables.adult_hazard,
            cohorts.hazards(tables),
            *(usual_rates if is_usual else of_rates(tables)),
            tables.by_step("stocked_unseen") if survey.has_stocking else np.zeros(0),
        ]

    flat = table_jacobian(
        problem,
        lambda raw: np.concatenate(results(Tables(survey, raw)), axis=None),
        x,
    )
    parts = results(fitted)
    rows = np.split(flat, np.cumsum([part.size for part in parts])[:-1])
    return Slopes(
        **{
            field.name: own.reshape(*part.shape, x.size)
            for field, part, own in zip(fields(Slopes), parts, rows, strict=True)
        }
    )
