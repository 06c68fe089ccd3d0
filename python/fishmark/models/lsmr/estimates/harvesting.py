"""The usual year ahead under another rule of fishing, for scenarios and per-recruit analysis."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.special import exprel

from fishmark._arrays import Floats
from fishmark.errors import InputError
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.setup.periods import AHEAD
from fishmark.models.lsmr.setup.survey import Survey

_MOMENTS = (np.arange(6) + 0.5) / 6  # of a period, at which a growing fish is measured


def require_known_fishing(survey: Survey, purpose: str) -> None:
    if survey.fishery is not None and not survey.fishery.is_scaled:
        raise InputError(
            f"{purpose} needs natural mortality, which this fit cannot tell from the harvest that "
            "was not reported. Fit it with --reporting-rate, --full-reward or --harvest."
        )


def share_legal(limits: Floats, lengths: Floats, widths: Floats) -> Floats:
    """Of the fish that are spread evenly over some `widths` about some `lengths`."""
    beyond = [np.clip(0.5 + (lengths - limit) / widths, 0, 1) for limit in limits]
    return np.asarray(beyond[0] - beyond[1] + beyond[2])


@dataclass(frozen=True, eq=False)
class Harvesting:
    """Rates of fishing are those on the mean legal fish of the fit."""

    tables: Tables

    @cached_property
    def growth(self) -> Floats:
        """By period and curve: the transition matrix."""
        survey, bins = self.tables.survey, self.tables.survey.midpoints.size
        matrices = self.tables.by_step("transition")
        return matrices.reshape(-1, survey.curve_scores.size, bins, bins)

    def growth_over(self, periods: np.ndarray) -> Floats:
        """By curve."""
        return reduce(np.matmul, self.growth[self.tables.survey.periods.growth[periods]])

    @cached_property
    def selectivity(self) -> Floats:
        """A fit with no anglers has none for fish below its fitted range, and 1 for the others."""
        survey = self.tables.survey
        if survey.fishery is None:
            return (np.arange(survey.midpoints.size) >= survey.first_fitted).astype(float)
        return np.exp(self.tables.by_step("fishing_by_length")[0])

    @cached_property
    def recent_rates(self) -> Floats:
        """By period: the rate of fishing times its years. It is zero for a fit with no anglers."""
        survey = self.tables.survey
        if (fishery := survey.fishery) is None:
            return 0 * survey.periods.years
        return np.bincount(
            fishery.period, np.exp(self.tables.raw["log_fishing_rate"][0]) * fishery.length
        ).astype(float)

    @property
    def recent_rate(self) -> float:
        return float(self.recent_rates[self.tables.survey.periods.year_ahead].sum())

    @property
    def recent_limits(self) -> Floats | None:
        fishery = self.tables.survey.fishery
        return None if fishery is None else fishery.limits[fishery.step == AHEAD][0]

    def along_growth(self, limits: Floats) -> tuple[Floats, Floats]:
        """By moment, first bin and last bin: the length of a fish, and its share that is legal."""
        survey = self.tables.survey
        start = survey.midpoints[:, None]
        lengths = start + _MOMENTS[:, None, None] * (survey.midpoints - start)
        return lengths, share_legal(limits, lengths, np.diff(survey.counts.edges)[:, None])

    def hazards(self, growth: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """Of harvest and of hooking by bin, for each unit of fishing, with any axes of `growth`.

        Anglers keep to a new rule as well as they did to the old one, and let go the fish that it
        protects.
        """
        legal, fishery = (
            (growth * self.along_growth(limits)[1].mean(axis=0)).sum(axis=-1),
            self.tables.survey.fishery,
        )
        if fishery is None:
            return self.selectivity * legal, 0 * legal
        raw, own = self.tables.raw, fishery.step == AHEAD
        illegal = 1 / (1 + np.exp(-raw["logit_illegal_share"].item())) * fishery.has_limits
        kept = self.selectivity * (legal + illegal * (1 - legal))
        effort = np.exp(raw["log_fishing_rate"][0, own]) @ fishery.length[own]
        before, let_go = (
            self.tables.by_step(f"{n}_hazard")[own].sum(axis=0) / effort
            for n in ("harvest", "let_go")
        )
        return kept, fishery.settings.hooking_mortality * (let_go + np.maximum(before - kept, 0))

    def rate_for(self, exploitation: float, limits: Floats, fish: Floats) -> float:
        """The one at which that share of these `fish` that are legal is harvested in a year."""
        from scipy.optimize import brentq

        survey = self.tables.survey
        periods, widths = survey.periods.year_ahead, np.diff(survey.counts.edges)
        kept, hooked = self.hazards(self.growth_over(periods).mean(axis=0), limits)
        natural = self.tables.by_step("natural_hazard")[periods].sum(axis=0)
        legal = fish * share_legal(limits, survey.midpoints, widths) + 1e-100

        def excess(rate: float) -> float:
            taken = rate * kept * exprel(-natural - rate * (kept + hooked))
            return float(legal @ taken / legal.sum() - exploitation)

        return float(brentq(excess, 0, 100, xtol=1e-14)) if excess(100) > 0 else 100.0

    def survival(self, rate: float, limits: Floats) -> Floats:
        """The core's table `survival`, with that fishing in the periods ahead."""
        periods, tables = self.tables.survey.periods, self.tables
        shares = self.recent_rates / self.recent_rate if self.recent_rate else periods.years
        survival = tables.raw["survival"].copy()
        for period in {*periods.first_ahead, *periods.year_ahead}:
            deaths = sum(self.hazards(self.growth[periods.growth[period]].mean(axis=0), limits))
            hazard = tables.by_step("natural_hazard")[period] + rate * shares[period] * deaths
            survival[period, : hazard.size] = np.exp(-hazard)
        return survival
