"""What the last step's fish, and later recruits, will give in adults."""

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.data.fishery.legal import check_limits, limits_of
from fishmark.errors import InputError
from fishmark.models.lsmr.estimates.harvesting import Harvesting, require_known_fishing
from fishmark.models.lsmr.estimates.tables import Leg, Tables, usual_hazard
from fishmark.models.lsmr.setup.periods import NONE
from fishmark.results.scenarios import FishingRule
from fishmark.results.series import Outlook


def outlook_under(tables: Tables, years: int, rule: FishingRule) -> Outlook:
    """With another rule of fishing from the last step on, and with what a stocked fish gives."""
    survey = tables.survey
    if rule != FishingRule():
        require_known_fishing(survey, "A scenario of fishing")
        year = Harvesting(tables)
        limits = year.recent_limits if rule.limits is None else np.array(rule.limits)
        if rule.exploitation is None and survey.fishery is None:
            raise InputError(
                "The fit has no anglers' returns, so a legal length needs an --exploitation too."
            )
        limits = limits_of(survey.adult_length) if limits is None else limits
        check_limits([limits], survey.counts.edges[-2])
        rate = year.recent_rate
        if rule.exploitation is not None:
            rate = year.rate_for(rule.exploitation, limits, _after_last_step(tables).sum(axis=0))
        tables = Tables(survey, tables.raw | {"survival": year.survival(rate, limits)})
    return outlook(tables, years, in_scenario=True)


def outlook(tables: Tables, years: int, *, in_scenario: bool = False) -> Outlook:
    survey, periods = tables.survey, tables.survey.periods
    fish = _after_last_step(tables)
    classes = survey.classes
    places = np.tile(tables.by_group("entry_share")[1:].mean(axis=0), (classes.kinds, 1))
    recruit_lengths = tables.by_step("recruit_lengths")[classes.curve_of] * places
    recruit_lengths *= classes.catchability[1][classes.catchability_of, None]
    ahead = {*periods.first_ahead, *periods.year_ahead}
    alike = {own: [own] if in_scenario else _alike(tables, own) for own in ahead}

    def adults(fish: Floats, first_year: Integers, recruits: float) -> Floats:
        """By year ahead, from some fish by group and bin, and the recruits of the first year."""
        found = np.zeros(years)
        for year in range(years):
            own = periods.year_ahead if year else first_year
            arrivals = _recruit_shares(tables, own) * recruits * (year == 0)
            for period, arrived in zip(own, arrivals, strict=True):
                fish = np.mean([tables.forward(fish, Leg(int(p))) for p in alike[period]], axis=0)
                fish = (
                    fish * (1 + tables.by_step("immigrants_per_fish")[period])
                    + arrived * recruit_lengths
                )
            found[year] = fish[:, survey.first_adult :].sum()
        return found

    steps, present = survey.first_arrivals
    per_stocked = None
    if in_scenario and survey.has_stocking:
        settled = (survey.stocked * tables.by_step("stocking_survival")).sum(axis=0)
        shares = recruit_lengths.sum(axis=1, keepdims=True) / recruit_lengths.sum()
        per_stocked = adults(shares * settled / survey.stocked.sum(), periods.year_ahead, 0)
    return Outlook(
        survivors=adults(fish, periods.first_ahead, 0),
        per_first_recruit=adults(0 * fish, periods.first_ahead, 1),
        per_recruit=adults(0 * fish, periods.year_ahead, 1),
        past_recruits=np.exp(tables.raw["log_recruits"][0, steps]) + survey.tagged_early(present),
        per_stocked=per_stocked,
    )


def survival_shocks(tables: Tables) -> Floats:
    """For each past year, the log of adult survival over what it would have been in a usual year.

    There are none unless mortality has heavy tails, for which a mean year would mislead.
    """
    survey, periods = tables.survey, tables.survey.periods
    if survey.settings.mortality_tails == "normal" or not survey.settings.mortality_deviations:
        return np.zeros(0)
    own = periods.of_step[:-1]
    excess = np.append(0, np.cumsum((tables.adult_hazard - usual_hazard(tables))[own]))
    return -np.diff(excess[survey.timeline.census])


def _after_last_step(tables: Tables) -> Floats:
    """By group and bin: the fish that were not caught, and those that were let go."""
    survey, counts = tables.survey, tables.survey.counts
    fish = tables.fish[-1]
    if survey.settings.tags == "expected":
        return fish
    removed = (counts.removed_unmarked + counts.removed_tagged) * survey.fitted
    let_go = survey.by_area(survey.unmarked + survey.recaptures - removed)[-1]
    area = survey.classes.area_of
    catch = fish * (tables.capture[-1] + 1e-9 * survey.classes.is_within_reach[:, None])
    of_area = (area[:, None] == area) @ catch
    fish = fish * tables.escape[-1] + let_go[area] * catch / np.maximum(of_area, 1e-100)
    if survey.has_stocking:
        classes = survey.classes
        stocked = survey.chains.tally(survey.chains.is_stocking)[-1, area]
        shares = np.outer(survey.growth_groups[1], classes.catchability[1]).ravel()
        shares = np.repeat(shares, classes.places) * classes.is_within_reach
        fish += shares[:, None] * stocked * tables.by_step("stocking_survival")[-1]
    return fish


def _alike(tables: Tables, period: int) -> list[int]:
    """Where rates vary by year alone, a move ahead is the mean of its like in the past."""
    survey, periods = tables.survey, tables.survey.periods
    alike = [period]
    if not survey.settings.seasons and not survival_shocks(tables).size:
        keys = np.array(
            [periods.years, periods.mortality_block, periods.growth_block[periods.growth]]
        )
        varied = (periods.mortality_step != NONE) | (periods.growth_year[periods.growth] != NONE)
        alike += np.flatnonzero((keys == keys[:, [period]]).all(axis=0) & varied).tolist()
    return alike


def _recruit_shares(tables: Tables, periods: Integers) -> Floats:
    """Of a year's recruits, those that arrive in each of some moves ahead."""
    survey = tables.survey
    if survey.timeline.yearly:
        return np.ones(1)
    if survey.settings.recruit_step is not None:
        return np.roll(survey.recruit_share[: periods.size], 1)
    return (survey.periods.years * tables.raw["recruit_season"][0])[periods]
