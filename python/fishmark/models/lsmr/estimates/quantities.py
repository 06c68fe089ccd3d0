"""What an LSMR fit says of the fish, with intervals: numbers, new adults, mortality and growth."""

from dataclasses import dataclass, fields
from functools import cached_property, reduce
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import logit

from fishmark._arrays import Floats, Integers
from fishmark.inference.intervals import (
    Z95,
    Columns,
    count_interval,
    delta_variance,
    interval_table,
    scaled_interval,
    table_jacobian,
)
from fishmark.inference.problem import Problem
from fishmark.inference.threads import one_blas_thread
from fishmark.models.lsmr.estimates.change import Change, natural_variance, scatter_with_no_change
from fishmark.models.lsmr.estimates.forms import Form, spanning
from fishmark.models.lsmr.estimates.goodness import Goodness, assess
from fishmark.models.lsmr.estimates.tables import Leg, Tables, usual_hazard
from fishmark.models.lsmr.estimates.uncaught import (
    all_adults,
    forecast,
    forecast_weights,
    hindsight_variance,
    missed_within_reach,
    with_hindsight,
)
from fishmark.models.lsmr.estimates.vital import AdultCohorts, walford_line
from fishmark.models.lsmr.setup.survey import Survey

# While these tables stay the same, so do growth, mortality and movement.
_RATES = ("survival", "mortality_season", "mean_gain", "log_growth_scale", "movement")


@dataclass(frozen=True)
class _Slopes:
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
            variance = self._variance("missed", bins) + missed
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
            slopes = self._slopes.uncaught[:, :, bins].sum(axis=1)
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
        slopes = self._slopes.uncaught[sampled][:, :, adult].sum(axis=(0, 1, 2)) / fish.sum()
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
            slopes = self._slopes.stocked[:, bins].sum(axis=1)
            wild_slopes = self._slopes.uncaught[:, :, bins].sum(axis=(1, 2)) - slopes
            variance = delta_variance(slopes, self.covariance) + unseen
            wild_variance = delta_variance(wild_slopes, self.covariance) + all_unseen - unseen
        parts = {
            "wild": (all_caught - caught, all_unseen - unseen, inflation * wild_variance),
            "stocked": (caught, unseen, inflation * variance),
        }
        return {
            name: spanning(count_interval(*own), own[0], self.forms) for name, own in parts.items()
        }

    def movement(self, inflation: float) -> pd.DataFrame:
        """Where a fish of the adult length is a year later, if it lives."""
        names, chance = self.survey.area_names, _yearly_movement(self.tables)
        pairs = pd.DataFrame(product(names, names), columns=["from", "to"])
        error = np.sqrt(inflation * self._variance("movement")) + 0 * chance
        rows = [
            scaled_interval("logit", logit(own), se / (own * (1 - own)))
            for own, se in zip(chance.clip(1e-12, 1 - 1e-12), error, strict=True)
        ]
        return pairs.join(pd.DataFrame(rows, columns=["estimate", "se", "lower", "upper"]))

    def _uncaught_slopes(self, bins: slice) -> Floats:
        """By step and coordinate, of the uncaught fish in some bins."""
        if self.survey.histories:
            return self._slopes.uncaught[:, :, bins].sum(axis=(1, 2))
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
        slopes = self._slopes.uncaught[cells].sum(axis=(1, 2))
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
        variance = inflation * (self._variance("new_adults") + own)
        table = pd.DataFrame(
            {"year": survey.timeline.years} | count_interval(0 * fish, fish, variance)
        )
        return table[survey.timeline.census].iloc[1:].reset_index(drop=True)

    def mortality(self, inflation: float) -> pd.DataFrame:
        """The yearly rate at the middle of each fitted bin, over the typical years."""
        rate = self._typical_mortality(self.tables)
        return self._by_length(rate, np.sqrt(inflation * self._variance("mortality")))

    def _typical_mortality(self, tables: Tables) -> Floats:
        periods = self._typical_periods
        hazard = -np.log(np.maximum(tables.by_step("survival")[periods], 1e-300)).sum(axis=0)
        return np.maximum(hazard / _exposure(tables)[periods].sum(), 1e-12)

    @cached_property
    def _typical_periods(self) -> Integers:
        """The moves of the middle half of the years, by adult mortality. That leaves out floods."""
        own = self.survey.periods.of_step[:-1]
        year = np.unique(self.survey.timeline.years[:-1], return_inverse=True)[1]
        hazard, exposure = self.tables.adult_hazard, _exposure(self.tables)
        order = np.argsort(np.bincount(year, hazard[own]) / np.bincount(year, exposure[own]))
        quarter = order.size // 4 if self.survey.settings.mortality_deviations else 0
        return own[np.isin(year, order[quarter : order.size - quarter])]

    def growth(self, inflation: float) -> pd.DataFrame:
        """The mean gain in a usual year from the middle of each fitted bin but the last."""
        gain = np.maximum(self.yearly_gain, 1e-9)
        error = np.sqrt(inflation * self._variance("gain")) / gain
        return self._by_length(gain, error).iloc[:-1]

    def von_bertalanffy(self, inflation: float) -> pd.DataFrame:
        """The ordinary curve that best matches that growth. It is missing if growth never slows."""
        gain, alive = _gains_by_curve(self.tables)
        start, fall = walford_line(self.survey, gain / alive, self._group_shares)
        if not (start > 0 and 0 < fall < 1):
            start = fall = np.nan
        k, variances = -np.log1p(-fall), np.full(2, np.nan)
        if self.covariance is not None:
            of_logs = np.array([[1 / start, -1 / fall], [0, 1 / ((1 - fall) * k)]])
            variances = inflation * delta_variance(of_logs @ self._slopes.walford, self.covariance)
        table = interval_table("log", np.log([start / fall, k]), variances)
        return pd.DataFrame({"name": ["Linf", "K"]}).join(table)

    def survival(self, inflation: float) -> pd.DataFrame:
        """The share of each census's adults that live and stay for a year.

        The last row, which has no year, is that of their mean rate of loss.
        """
        cohorts = self._cohorts
        if not (hazards := cohorts.hazards(self.tables)).size:
            return pd.DataFrame(columns=["year", "estimate", "se", "lower", "upper"], dtype=float)
        means = np.vstack([np.eye(hazards.size), cohorts.years / cohorts.years.sum()])
        adults = np.maximum(all_adults(self.tables)[cohorts.censuses[:-1]], 1)
        luck = np.expm1(np.minimum(hazards * cohorts.years, np.log(adults + 1))) / adults
        variance = means**2 @ (luck / cohorts.years**2)
        if self.covariance is None:
            variance *= np.nan
        else:
            variance += delta_variance(means @ self._slopes.adult_losses, self.covariance)
        rate, error = means @ hazards, np.sqrt(inflation * variance)
        factor = np.exp(np.minimum(Z95 * error / rate, 100))
        return pd.DataFrame(
            {
                "year": np.append(self.survey.timeline.years[cohorts.censuses[:-1]], np.nan),
                "estimate": np.exp(-rate),
                "se": np.exp(-rate) * error,
                "lower": np.exp(-rate * factor),
                "upper": np.exp(-rate / factor),
            }
        )

    @cached_property
    def _cohorts(self) -> AdultCohorts:
        return AdultCohorts(self.tables)

    def _by_length(self, value: Floats, log_error: Floats) -> pd.DataFrame:
        factor = np.exp(np.minimum(Z95 * log_error, 100))
        table = pd.DataFrame(
            {
                "length": self.survey.midpoints,
                "estimate": value,
                "se": value * log_error,
                "lower": value / factor,
                "upper": value * factor,
            }
        )
        return table.iloc[self.survey.first_fitted :].reset_index(drop=True)

    def intervals(self, inflation: float) -> pd.DataFrame:
        """Survival at the adult length from each step to the next, and in a usual year."""
        own, labels = self.survey.periods.of_step[:-1], self.survey.timeline.labels
        hazard = self.tables.adult_hazard
        error = np.sqrt(inflation * self._variance("hazard")) / hazard
        factor = np.exp(np.minimum(Z95 * error, 100))
        return pd.DataFrame(
            {
                "from": labels[:-1],
                "to": labels[1:],
                "survival": np.exp(-hazard)[own],
                "lower": np.exp(-hazard * factor)[own],
                "upper": np.exp(-hazard / factor)[own],
                "usual": np.exp(-usual_hazard(self.tables))[own],
            }
        )

    def life_history(self, inflation: float) -> pd.DataFrame:
        """By year in which the moves begin: adult mortality, and the growth curve."""
        survey, periods = self.survey, self.survey.periods
        own = periods.of_step[:-1]
        years, first = np.unique(survey.timeline.years[:-1], return_index=True)
        exposure = _exposure(self.tables)
        hazard = np.add.reduceat(self.tables.adult_hazard[own], first)
        slopes = np.zeros((years.size, self.x.size))
        if self.covariance is not None:
            slopes = np.add.reduceat(self._slopes.hazard[own], first) / hazard[:, None]
        found = {
            "adult_mortality": (np.log(hazard / np.add.reduceat(exposure[own], first)), slopes)
        }
        for name in () if survey.settings.transitions else ("linf", "k"):
            shape = periods.growth_block.size, -1  # the groups lie evenly about the mean
            logs, slopes = (
                table.reshape(*shape, *table.shape[1:]).mean(axis=1)[periods.growth[own[first]]]
                for table in self.problem.inputs(f"log_{name}", self.x)
            )
            found[name] = logs, slopes
        rows = [
            (year, name, *scaled_interval("log", value, np.sqrt(inflation * variance)))
            for name, (logs, slopes) in found.items()
            for year, value, variance in zip(
                years, logs, delta_variance(slopes, self.covariance), strict=True
            )
        ]
        return pd.DataFrame(rows, columns=["year", "name", "estimate", "se", "lower", "upper"])

    @cached_property
    def yearly_gain(self) -> Floats:
        return _mean_gain(*_gains_by_curve(self.tables), self._group_shares)

    @cached_property
    def _group_shares(self) -> Floats:
        """By curve and bin: its share of the fish, over all steps."""
        classes = self.survey.classes
        fish = self.tables.fish.sum(axis=0).reshape(*classes.shape, -1).sum(axis=(1, 3))
        fish = np.vstack(fish + 1e-9 * self.survey.growth_groups[1][:, None, None])
        return fish / fish.sum(axis=0)

    @cached_property
    def _own_variances(self) -> dict[tuple[int, int, int | None], Floats]:
        return {}

    def _variance(self, name: str, bins: slice | None = None) -> Floats:
        """Through the parameters, of one of the `_Slopes`, or of its sum over some bins."""
        if self.covariance is None:
            return np.array(np.nan)
        slopes = getattr(self._slopes, name)
        return delta_variance(
            slopes if bins is None else slopes[:, bins].sum(axis=1), self.covariance
        )

    @cached_property
    def _slopes(self) -> _Slopes:
        """These results come from reports and from the gradient, so they have no adjoint."""
        survey, adult = self.survey, slice(self.survey.first_adult, None)
        known = survey.caught.sum(axis=0)
        if survey.histories:
            known = known + self.tables.by_area("path_escapes").sum(axis=1)
        shares = self._group_shares

        def of_rates(tables: Tables) -> list[Floats]:
            mortality = np.log(self._typical_mortality(tables))
            gain, alive = _gains_by_curve(tables)
            line = walford_line(survey, gain / alive, shares)
            return [_mean_gain(gain, alive, shares), line, mortality, _yearly_movement(tables)]

        usual_rates = [] if self.only_adults else of_rates(self.tables)

        def results(tables: Tables) -> list[Floats]:
            by_area = with_hindsight(tables) if survey.histories else np.zeros(0)
            if self.only_adults:
                return [by_area, *[np.zeros(0)] * (len(fields(_Slopes)) - 1)]
            uncaught = by_area.sum(axis=1) if survey.histories else forecast(tables).sum(axis=0)
            young = tables.by_step("young_share") * (known + uncaught)
            # Most parameters belong to one sample, and leave the rates as they are.
            is_usual = all(
                np.array_equal(tables.raw[name], self.tables.raw[name])
                for name in _RATES
                if name in tables.raw
            )
            return [
                by_area,
                missed_within_reach(tables) if survey.has_reach else np.zeros(0),
                young[:, adult].sum(axis=1),
                tables.adult_hazard,
                self._cohorts.hazards(tables),
                *(usual_rates if is_usual else of_rates(tables)),
                tables.by_step("stocked_unseen") if survey.has_stocking else np.zeros(0),
            ]

        flat = table_jacobian(
            self.problem,
            lambda raw: np.concatenate(results(Tables(survey, raw)), axis=None),
            self.x,
        )
        parts = results(self.tables)
        rows = np.split(flat, np.cumsum([part.size for part in parts])[:-1])
        return _Slopes(
            **{
                field.name: own.reshape(*part.shape, self.x.size)
                for field, part, own in zip(fields(_Slopes), parts, rows, strict=True)
            }
        )


def _exposure(tables: Tables) -> Floats:
    """By period: its share of a usual year's mortality, seasons allowed for."""
    return tables.survey.periods.years * tables.raw["mortality_season"][0]


def _yearly_movement(tables: Tables) -> Floats:
    """By pair of areas, flat, over a usual year from the season of the first step."""
    survey, areas = tables.survey, tables.survey.classes.areas
    if areas == 1:
        return np.ones(1)
    moves = tables.raw["movement"][:, survey.first_adult].reshape(-1, areas, areas)
    chance = reduce(np.matmul, moves[survey.periods.usual_cycle])
    return np.ravel(chance / chance.sum(axis=1, keepdims=True))


def _mean_gain(gain: Floats, alive: Floats, shares: Floats) -> Floats:
    """By bin, over the survivors of all growth curves. `shares` has each curve's share of a bin."""
    return (shares * gain).sum(axis=0) / (shares * alive).sum(axis=0)


def _gains_by_curve(tables: Tables) -> tuple[Floats, Floats]:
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
