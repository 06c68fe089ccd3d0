"""What an LSMR fit says of the fish, with intervals: their numbers, and how those change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.inference.intervals import Columns, count_interval, delta_variance
from fishmark.inference.problem import Problem
from fishmark.inference.threads import one_blas_thread
from fishmark.models.lsmr.estimates.change import Change, natural_variance, scatter_with_no_change
from fishmark.models.lsmr.estimates.forms import Form, spanning
from fishmark.models.lsmr.estimates.goodness import Goodness, assess
from fishmark.models.lsmr.estimates.slopes import Slopes, result_slopes
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import (
    all_adults,
    forecast,
    forecast_weights,
    hindsight_variance,
    missed_within_reach,
    with_hindsight,
)
from fishmark.models.lsmr.estimates.usual import UsualRates
from fishmark.models.lsmr.estimates.vital import AdultCohorts
from fishmark.models.lsmr.setup.survey import Survey


@dataclass(frozen=True, eq=False)
class Quantities:
    """`covariance` is that of the coordinates `x`, if the fit has one. It excludes `inflation`,
    the overdispersion by which the methods multiply every variance.
    """

    survey: Survey
    problem: Problem
    x: Floats
    covariance: Floats | None
    forms: tuple[Form, ...] = ()  # only a fit that was saved in an earlier format has any
    only_adults: bool = False  # no other interval will be asked for, which saves time

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.survey, {k: v.copy() for k, v in self.problem.tables(self.x).items()})

    @cached_property
    def usual(self) -> UsualRates:
        return UsualRates(self.tables)

    @cached_property
    def cohorts(self) -> AdultCohorts:
        return AdultCohorts(self.tables)

    @cached_property
    def slopes(self) -> Slopes:
        return result_slopes(self.problem, self.x, self.usual, self.cohorts, self.only_adults)

    @cached_property
    def goodness(self) -> Goodness:
        """The tests of fit, which need the histories likelihood."""
        return assess(self.tables)

    def abundance(self, bins: slice, inflation: float) -> Columns:
        """By step: all the fish in some bins, and those of them that were within reach."""
        caught = self.survey.caught[:, :, bins].sum(axis=(0, 2))
        # Expected tags can leave fewer fish than were caught.
        uncaught = np.maximum(forecast(self.tables)[:, :, bins].sum(axis=(0, 2)), 0)
        variance = self._uncaught_variance(bins, uncaught, inflation)
        present = whole = spanning(count_interval(caught, uncaught, variance), caught, self.forms)
        if self.survey.has_reach and not self.only_adults:
            missed = missed_within_reach(self.tables)[:, bins].sum(axis=1)
            variance = self.variance("missed", bins) + missed
            present = count_interval(caught, missed, inflation * variance)
            present["upper"] = np.minimum(present["upper"], whole["upper"])
        return whole | {
            "present" if name == "estimate" else f"present_{name}": column
            for name, column in present.items()
        }

    def weighted_adults(self, weights: Floats, inflation: float) -> tuple[Floats, Floats, Floats]:
        """By step: a weighted sum of the caught adults, that of the others, and its variance."""
        bins = slice(self.survey.first_adult, self.survey.midpoints.size)
        fish = np.maximum(forecast(self.tables)[:, :, bins].sum(axis=0), 1e-100)
        variance = self._uncaught_variance(bins, fish.sum(axis=1), inflation)
        if self.covariance is not None:
            slopes = self.slopes.uncaught[:, :, bins].sum(axis=1)
            own = variance - inflation * delta_variance(slopes.sum(axis=1), self.covariance)
            variance = own * (fish * weights**2).sum(axis=1) / fish.sum(axis=1)
            weighted = np.einsum("tb,tbx->tx", weights, slopes)
            variance += inflation * delta_variance(weighted, self.covariance)
        caught = self.survey.caught[:, :, bins].sum(axis=0)
        return (caught * weights).sum(axis=1), (fish * weights).sum(axis=1), variance

    def level(self) -> tuple[float, float, float]:
        """The log of the mean adults on a trip, its variance, and the part of that due to priors.

        A prior of precision h on one parameter gives h times the square of their covariance.
        """
        assert self.covariance is not None
        survey, problem, adult = self.survey, self.problem, slice(self.survey.first_adult, None)
        sampled = survey.sampled.any(axis=0)
        fish = all_adults(self.tables)[sampled]
        slopes = self.slopes.uncaught[sampled][:, :, adult].sum(axis=(0, 1, 2)) / fish.sum()
        with one_blas_thread():
            pull = self.covariance @ slopes
        precisions = np.minimum(problem.prior_precisions(self.x), 1 / self.covariance.diagonal())
        variance = float(slopes @ pull)
        return float(np.log(fish.mean())), variance, min(precisions @ pull**2, variance)

    def change_in_adults(self, first: int, last: int, inflation: float) -> Change:
        assert self.covariance is not None
        bins = slice(self.survey.first_adult, self.survey.midpoints.size)
        adults = self.abundance(bins, inflation)
        fish, cv = (
            adults["estimate"][[first, last]],
            (adults["se"] / adults["estimate"])[[first, last]],
        )
        slopes = self._uncaught_slopes(bins)[[first, last]] / fish[:, None]
        variance = (cv**2).sum() - 2 * inflation * slopes[0] @ self.covariance @ slopes[1]
        natural = natural_variance(self.tables, self.problem.spreads, first, last)
        return Change(
            log_ratio=float(np.log(fish[1] / fish[0])),
            error=float(np.sqrt(variance)),
            scatter=scatter_with_no_change(variance, natural, inflation),
            cv=float(cv[1]),
        )

    @cached_property
    def share_away(self) -> float:
        """Of the adults on all trips, those that stay away."""
        survey = self.survey
        fish = self.tables.fish[survey.sampled.any(axis=0), :, survey.first_adult :].sum(
            axis=(0, 2)
        )
        return float(fish[~survey.classes.is_within_reach].sum() / fish.sum())

    def in_area(self, area: int, bins: slice, inflation: float) -> Columns:
        """By step: the fish of one area in some bins."""
        survey = self.survey
        caught = survey.by_area(survey.unmarked + survey.recaptures)[:, area, bins].sum(axis=1)
        uncaught = forecast(self.tables, area)[:, :, bins].sum(axis=(0, 2))
        variance = self._uncaught_variance(bins, uncaught, inflation, area)
        return spanning(count_interval(caught, uncaught, variance), caught, self.forms)

    def by_origin(self, bins: slice, inflation: float) -> dict[str, Columns]:
        """By step: the wild and the stocked fish in some bins, which add up to all the fish."""
        survey, chains = self.survey, self.survey.chains
        all_caught = survey.caught[:, :, bins].sum(axis=(0, 2))
        all_unseen = forecast(self.tables)[:, :, bins].sum(axis=(0, 2))
        is_recapture = chains.is_of_stocked_fish & ~chains.is_stocking
        caught = chains.tally(is_recapture)[:, :, bins].sum(axis=(1, 2))
        unseen = np.minimum(self.tables.by_step("stocked_unseen")[:, bins].sum(axis=1), all_unseen)
        variance = wild_variance = unseen * np.nan
        if self.covariance is not None:
            slopes = self.slopes.stocked[:, bins].sum(axis=1)
            wild_slopes = self.slopes.uncaught[:, :, bins].sum(axis=(1, 2)) - slopes
            variance = delta_variance(slopes, self.covariance) + unseen
            wild_variance = delta_variance(wild_slopes, self.covariance) + all_unseen - unseen
        parts = {
            "wild": (all_caught - caught, all_unseen - unseen, inflation * wild_variance),
            "stocked": (caught, unseen, inflation * variance),
        }
        return {
            name: spanning(count_interval(*own), own[0], self.forms) for name, own in parts.items()
        }

    def _uncaught_slopes(self, bins: slice) -> Floats:
        """By step and coordinate, of the uncaught fish in some bins."""
        if self.survey.histories:
            return self.slopes.uncaught[:, :, bins].sum(axis=(1, 2))
        return self.problem.sum_slopes(self.x, forecast_weights(self.tables, bins))

    def _uncaught_variance(
        self, bins: slice, uncaught: Floats, inflation: float, area: int | None = None
    ) -> Floats:
        tables = self.tables
        if self.covariance is None:
            return uncaught * np.nan
        if not self.survey.histories:
            slopes = self._uncaught_slopes(bins)
            return inflation * (delta_variance(slopes, self.covariance) + uncaught)  # Poisson
        if (key := (bins.start, bins.stop, area)) not in self._own_variances:
            with one_blas_thread():
                self._own_variances[key] = hindsight_variance(tables, bins, area)
        # Where the later catches point elsewhere, the estimate is off by that much too.
        cells = slice(None), slice(None) if area is None else slice(area, area + 1), bins
        informed = (with_hindsight(tables) + tables.by_area("path_escapes"))[cells].sum(axis=(1, 2))
        slopes = self.slopes.uncaught[cells].sum(axis=(1, 2))
        variance = delta_variance(slopes, self.covariance) + self._own_variances[key]
        return inflation * variance + (informed - uncaught) ** 2

    def new_adults(self, inflation: float) -> pd.DataFrame:
        """The adults of each census that were below the adult length at the census before."""
        survey, adult = self.survey, slice(self.survey.first_adult, None)
        share = self.tables.by_step("young_share")[:, adult]
        caught = survey.caught.sum(axis=0)[:, adult]
        uncaught = np.maximum(forecast(self.tables).sum(axis=0)[:, adult], 0)
        fish = (share * (caught + uncaught)).sum(axis=1)
        # Which of the caught fish are new is binomial, and the uncaught ones are Poisson.
        own = (share * (caught * (1 - share) + uncaught)).sum(axis=1)
        variance = inflation * (self.variance("new_adults") + own)
        table = pd.DataFrame(
            {"year": survey.timeline.years} | count_interval(0 * fish, fish, variance)
        )
        return table[survey.timeline.census].iloc[1:].reset_index(drop=True)

    @cached_property
    def _own_variances(self) -> dict[tuple[int, int, int | None], Floats]:
        return {}

    def variance(self, name: str, bins: slice | None = None) -> Floats:
        """Through the parameters, of one of the `Slopes`, or of its sum over some bins."""
        if self.covariance is None:
            return np.array(np.nan)
        slopes = getattr(self.slopes, name)
        return delta_variance(
            slopes if bins is None else slopes[:, bins].sum(axis=1), self.covariance
        )
