"""What a fit says of a fishery: exploitation, harvest, mortality by cause, and expected returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from fishmark._arrays import Floats
from fishmark.data.fishery.legal import legal_shares
from fishmark.inference.intervals import Z95, delta_variance, interval_table, jacobian
from fishmark.inference.optimum import Optimum
from fishmark.models.lsmr.estimates.releases import kinds_so_far
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.setup.fishery import Fishery
from fishmark.models.lsmr.terms.fishing import tagged_legal_fish
from fishmark.models.reporting import reporting_table, reward_names
from fishmark.models.return_checks import returns_by_group

OLDER_TAGS, FRESH_TAGS, ALL_FISH = range(3)  # who is exposed, in the core's order
_WELL_KNOWN = 0.1  # the share of the legal tagged fish, at each end, that cannot hold the peak


def exposure(tables: Tables) -> Floats:
    """By who is exposed, slice and bin."""
    return tables.by_step("exposure").reshape(3, -1, tables.survey.midpoints.size)


@dataclass(frozen=True, eq=False)
class FishingResults:
    fitted: Tables
    fishery: Fishery
    optimum: Optimum

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their files."""
        survey, fishery = self.fitted.survey, self.fishery
        problem, inflation = self.optimum.problem, self.optimum.inflation

        def flat(x: Floats) -> Floats:
            return np.concatenate(self._working(Tables(survey, problem.forward_tables(x))))

        variance = np.full(flat(self.optimum.x).size, np.nan)
        if self.optimum.covariance is not None:
            variance = delta_variance(jacobian(flat, self.optimum.x), self.optimum.covariance)
        values = self._working(self.fitted)
        variances = np.split(variance, np.cumsum([own.size for own in values])[:-1])
        # Which fish are harvested is a matter of chance too.
        share, legal = expit(values[0]), self._legal_fish(self.fitted).sum(axis=1)
        variances[0] = variances[0] + inflation / np.maximum(legal * share * (1 - share), 1)
        variances[2] = variances[2] + inflation / np.maximum(np.exp(values[2]), 1)
        years = {"year": fishery.years[fishery.reported_years]}
        labels: dict[str, dict[str, Any]] = {
            "exploitation": years,
            "fishing_mortality": years,
            "harvested": years,
            "natural_mortality": {"length": survey.midpoints[survey.first_fitted :]},
            "fishing_by_length": {"length": survey.midpoints[survey.first_fitted :]},
        }
        found = {
            name: pd.DataFrame(label).join(
                interval_table("logit" if name == "exploitation" else "log", value, variance)
            )
            for (name, label), value, variance in zip(
                labels.items(), values, variances, strict=True
            )
        }
        return found | {"reporting": reporting_table(fishery.returns.rewards, self.optimum)}

    def _working(self, tables: Tables) -> list[Floats]:
        """The logit of exploitation, and the logs of the other results."""
        fishery, survey, raw = self.fishery, tables.survey, tables.raw
        in_year = fishery.year == fishery.reported_years[:, None]
        full = np.exp(raw["log_fishing_rate"][0] + raw["fishing_by_length"][0] @ self._peak)
        rate = in_year @ (full * fishery.length) / (in_year @ fishery.length)
        is_known, fitted = fishery.watched > 0, slice(survey.first_fitted, None)
        periods = np.unique(fishery.period[is_known])
        natural = tables.by_step("natural_hazard")[periods].sum(axis=0)
        natural = natural / survey.periods.years[periods].sum()
        harvest = tables.by_step("harvest_hazard")[is_known].sum(axis=0)
        harvest = harvest / fishery.length[is_known].sum()
        others = rate, in_year @ raw["harvested"][0], natural[fitted], harvest[fitted]
        return [logit(self._exploitation(tables)), *(np.log(own + 1e-12) for own in others)]

    @cached_property
    def _peak(self) -> Floats:
        """Weights by bin that give the log selectivity of the fully vulnerable fish.

        They are the mean legal fish, unless some length is clearly caught more often. The highest
        point of a curve that is nearly flat would be too high by chance.
        """
        logs, slopes = self.optimum.problem.inputs("fishing_by_length", self.optimum.x)
        least = logs - Z95 * np.sqrt(delta_variance(slopes, self.optimum.covariance))
        shares = tagged_legal_fish(self.fitted.survey, self.fishery)
        below = np.cumsum(shares)
        is_known = (below > _WELL_KNOWN) & (below - shares < 1 - _WELL_KNOWN)
        least = np.where(np.pad(is_known, (0, logs.size - shares.size)), least, -np.inf)
        return 1.0 * ((least == least.max()) & (least > 0))

    @cached_property
    def _legal_shares(self) -> Floats:
        limits = self.fishery.census_limits[self.fishery.reported_years]
        return legal_shares(limits, self.fitted.survey.counts.edges)

    def _legal_fish(self, tables: Tables) -> Floats:
        """By reported year and bin, at its census."""
        steps = np.flatnonzero(tables.survey.timeline.census)[self.fishery.reported_years]
        return tables.fish[steps].sum(axis=1) * self._legal_shares + 1e-100

    def _exploitation(self, tables: Tables) -> Floats:
        """Each year goes back from its end, with the growth of the middle growth group."""
        fishery, survey = self.fishery, tables.survey
        bins, curves = survey.midpoints.size, survey.curve_scores.size
        growth = tables.by_step("transition").reshape(-1, curves, bins, bins)[:, curves // 2]
        taken = exposure(tables)[ALL_FISH] * tables.by_step("harvest_hazard")
        chances = np.zeros((fishery.reported_years.size, bins))
        for chance, year in zip(chances, fishery.reported_years, strict=True):
            is_inside = fishery.year == year
            for step in np.unique(fishery.step[is_inside])[::-1]:
                period = survey.periods.of_step[step]
                later = growth[survey.periods.growth[period]] @ chance
                chance[:] = taken[is_inside & (fishery.step == step)].sum(axis=0)
                chance += tables.by_step("survival")[period] * later
        fish = self._legal_fish(tables)
        return np.asarray(((fish * chances).sum(axis=1) / fish.sum(axis=1)).clip(1e-12, 1 - 1e-12))


def returns_table(tables: Tables) -> pd.DataFrame:
    """The reports that were `observed` and `expected`, by year, by years at large and by reward.

    A fish's time at large counts from its last capture in the survey.
    """
    fishery = tables.survey.fishery
    assert fishery is not None
    expected = _expected_reports(tables, fishery)
    observed, rows = np.zeros(expected.shape), fishery.returns.rows
    np.add.at(observed, (rows.reward, rows.release_step, fishery.report_slices), 1)
    released = tables.survey.timeline.times + fishery.returns.delay
    year, at_large = fishery.years[0] + fishery.year.clip(0), fishery.middle - released[:, None]
    rewards = reward_names(fishery.returns.rewards)[:, None, None]
    return returns_by_group(observed, expected, year, at_large, rewards)


def _expected_reports(tables: Tables, fishery: Fishery) -> Floats:
    """By class of reward, step of release, and slice."""
    survey, chains, raw = tables.survey, tables.survey.chains, tables.raw
    step, area, length = chains.where.T
    through = (1 - raw["handling_mortality"].item()) * (
        1 - raw["first_loss"][0, step] * (chains.earlier == 0)
    )
    if survey.has_stocking:
        settled = tables.by_step("stocking_survival")[step, length]
        through = np.where(chains.is_stocking, settled, through)
    steps, bins = survey.fitted.shape
    tags = np.zeros((survey.classes.groups, fishery.returns.rewards.size, steps, bins))
    cells = survey.classes.caught_as(area), *(own[:, None] for own in (chains.reward, step, length))
    np.add.at(tags, cells, (chains.fish * chains.let_go * through)[:, None] * kinds_so_far(tables))
    tags = tags @ tables.by_step("length_error")

    chances = exposure(tables) * (
        tables.by_step("harvest_hazard") + tables.by_step("let_go_hazard")
    )
    expected, escape = np.zeros((*tags.shape[1:3], fishery.period.size)), tables.escape
    for now in range(steps):
        own, leg = fishery.step == now, tables.leg_after(now, tagged=True)
        tags[:, :, :now] *= escape[now, :, None, None]
        expected[:, :now, own] = tags[:, :, :now].sum(axis=0) @ chances[OLDER_TAGS, own].T
        expected[:, now, own] = tags[:, :, now].sum(axis=0) @ chances[FRESH_TAGS, own].T
        tags[:, :, now] *= tables.by_step("fresh_stay")[leg.period]
        tags[:, :, : now + 1] = tables.forward(tags[:, :, : now + 1], leg)
    return expected * expit(raw["logit_reporting"][0])[:, None, None]
