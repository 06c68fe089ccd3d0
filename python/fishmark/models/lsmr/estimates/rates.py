"""An LSMR fit's tables of mortality, survival, growth and movement, with their intervals.

Each multiplies every variance by `inflation`, the overdispersion.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import logit

from fishmark._arrays import Floats
from fishmark.inference.intervals import Z95, delta_variance, interval_table, scaled_interval
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.tables import usual_hazard
from fishmark.models.lsmr.estimates.uncaught import all_adults
from fishmark.models.lsmr.estimates.usual import exposure, gains_by_curve, yearly_movement
from fishmark.models.lsmr.estimates.vital import walford_line
from fishmark.models.lsmr.setup.survey import Survey


def mortality(fit: Quantities, inflation: float) -> pd.DataFrame:
    """The yearly rate at the middle of each fitted bin, over the typical years."""
    rate = fit.usual.mortality(fit.tables)
    return _by_length(fit.survey, rate, np.sqrt(inflation * fit.variance("mortality")))


def growth(fit: Quantities, inflation: float) -> pd.DataFrame:
    """The mean gain in a usual year from the middle of each fitted bin but the last."""
    gain = np.maximum(fit.usual.yearly_gain, 1e-9)
    error = np.sqrt(inflation * fit.variance("gain")) / gain
    return _by_length(fit.survey, gain, error).iloc[:-1]


def von_bertalanffy(fit: Quantities, inflation: float) -> pd.DataFrame:
    """The ordinary curve that best matches that growth. It is missing if growth never slows."""
    gain, alive = gains_by_curve(fit.tables)
    start, fall = walford_line(fit.survey, gain / alive, fit.usual.group_shares)
    if not (start > 0 and 0 < fall < 1):
        start = fall = np.nan
    k, variances = -np.log1p(-fall), np.full(2, np.nan)
    if fit.covariance is not None:
        of_logs = np.array([[1 / start, -1 / fall], [0, 1 / ((1 - fall) * k)]])
        variances = inflation * delta_variance(of_logs @ fit.slopes.walford, fit.covariance)
    table = interval_table("log", np.log([start / fall, k]), variances)
    return pd.DataFrame({"name": ["Linf", "K"]}).join(table)


def survival(fit: Quantities, inflation: float) -> pd.DataFrame:
    """The share of each census's adults that live and stay for a year.

    The last row, which has no year, is that of their mean rate of loss.
    """
    cohorts = fit.cohorts
    if not (hazards := cohorts.hazards(fit.tables)).size:
        return pd.DataFrame(columns=["year", "estimate", "se", "lower", "upper"], dtype=float)
    means = np.vstack([np.eye(hazards.size), cohorts.years / cohorts.years.sum()])
    adults = np.maximum(all_adults(fit.tables)[cohorts.censuses[:-1]], 1)
    luck = np.expm1(np.minimum(hazards * cohorts.years, np.log(adults + 1))) / adults
    variance = means**2 @ (luck / cohorts.years**2)
    if fit.covariance is None:
        variance *= np.nan
    else:
        variance += delta_variance(means @ fit.slopes.adult_losses, fit.covariance)
    rate, error = means @ hazards, np.sqrt(inflation * variance)
    factor = _factor(error / rate)
    return pd.DataFrame(
        {
            "year": np.append(fit.survey.timeline.years[cohorts.censuses[:-1]], np.nan),
            "estimate": np.exp(-rate),
            "se": np.exp(-rate) * error,
            "lower": np.exp(-rate * factor),
            "upper": np.exp(-rate / factor),
        }
    )


def intervals(fit: Quantities, inflation: float) -> pd.DataFrame:
    """Survival at the adult length from each step to the next, and in a usual year."""
    own, labels = fit.survey.periods.of_step[:-1], fit.survey.timeline.labels
    hazard = fit.tables.adult_hazard
    error = np.sqrt(inflation * fit.variance("hazard")) / hazard
    factor = _factor(error)
    return pd.DataFrame(
        {
            "from": labels[:-1],
            "to": labels[1:],
            "survival": np.exp(-hazard)[own],
            "lower": np.exp(-hazard * factor)[own],
            "upper": np.exp(-hazard / factor)[own],
            "usual": np.exp(-usual_hazard(fit.tables))[own],
        }
    )


def life_history(fit: Quantities, inflation: float) -> pd.DataFrame:
    """By year in which the moves begin: adult mortality, and the growth curve."""
    survey, periods = fit.survey, fit.survey.periods
    own = periods.of_step[:-1]
    years, first = np.unique(survey.timeline.years[:-1], return_index=True)
    time = exposure(fit.tables)
    hazard = np.add.reduceat(fit.tables.adult_hazard[own], first)
    slopes = np.zeros((years.size, fit.x.size))
    if fit.covariance is not None:
        slopes = np.add.reduceat(fit.slopes.hazard[own], first) / hazard[:, None]
    found = {"adult_mortality": (np.log(hazard / np.add.reduceat(time[own], first)), slopes)}
    for name in () if survey.settings.transitions else ("linf", "k"):
        shape = periods.growth_block.size, -1  # the groups lie evenly about the mean
        logs, slopes = (
            table.reshape(*shape, *table.shape[1:]).mean(axis=1)[periods.growth[own[first]]]
            for table in fit.problem.inputs(f"log_{name}", fit.x)
        )
        found[name] = logs, slopes
    rows = [
        (year, name, *scaled_interval("log", value, np.sqrt(inflation * variance)))
        for name, (logs, slopes) in found.items()
        for year, value, variance in zip(
            years, logs, delta_variance(slopes, fit.covariance), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["year", "name", "estimate", "se", "lower", "upper"])


def movement(fit: Quantities, inflation: float) -> pd.DataFrame:
    """Where a fish of the adult length is a year later, if it lives."""
    names, chance = fit.survey.area_names, yearly_movement(fit.tables)
    pairs = pd.DataFrame(product(names, names), columns=["from", "to"])
    error = np.sqrt(inflation * fit.variance("movement")) + 0 * chance
    rows = [
        scaled_interval("logit", logit(own), se / (own * (1 - own)))
        for own, se in zip(chance.clip(1e-12, 1 - 1e-12), error, strict=True)
    ]
    return pairs.join(pd.DataFrame(rows, columns=["estimate", "se", "lower", "upper"]))


def _factor(log_error: Floats) -> Floats:
    """The ratio of a 95% limit to its estimate. The cap keeps it finite."""
    return np.exp(np.minimum(Z95 * log_error, 100))


def _by_length(survey: Survey, value: Floats, log_error: Floats) -> pd.DataFrame:
    factor = _factor(log_error)
    table = pd.DataFrame(
        {
            "length": survey.midpoints,
            "estimate": value,
            "se": value * log_error,
            "lower": value / factor,
            "upper": value * factor,
        }
    )
    return table.iloc[survey.first_fitted :].reset_index(drop=True)
