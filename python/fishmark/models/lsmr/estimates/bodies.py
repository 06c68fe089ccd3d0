"""What ages and weights add to a fit: length at age, year classes, biomass and condition."""

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.data.bodies.weights import WeightCurve
from fishmark.inference.intervals import (
    count_interval,
    delta_variance,
    interval_table,
    jacobian,
)
from fishmark.inference.optimum import Optimum
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.setup.ageing import Ageing
from fishmark.models.lsmr.setup.survey import Survey

_WELL_AGED = 0.9  # year classes from before the data are given up to this quantile of the ages


def body_tables(quantities: Quantities, optimum: Optimum) -> dict[str, pd.DataFrame]:
    """By the names of their files."""
    survey, tables = quantities.survey, {}
    if (ageing := survey.ageing) is not None:
        tables["length_at_age"] = _length_at_age(survey, ageing, optimum)
        tables["year_classes"] = _year_classes(survey, ageing, optimum)
    if (curve := survey.counts.weights) is not None:
        tables |= _of_weights(quantities, curve, optimum.inflation)
    return tables


def _length_at_age(survey: Survey, ageing: Ageing, optimum: Optimum) -> pd.DataFrame:
    """The mean over the censuses. `observed` is that of the `aged` fish, on any trip."""
    problem, rows = optimum.problem, ageing.rows
    ages = ageing.ages[ageing.ages <= max(rows.age.max(), ageing.recruit_age)]

    def shapes(costly: Floats) -> Floats:
        x = optimum.x.copy()
        x[problem.costly] = costly
        found = Tables(survey, problem.forward_tables(x)).by_group("age_shapes")
        return found[survey.timeline.census, : ages.size] + 1e-300

    def log_mean(own: Floats) -> Floats:
        return np.log((own @ survey.midpoints / own.sum(axis=2)).mean(axis=0))

    centre, slopes = optimum.x[problem.costly], np.zeros((ages.size, optimum.x.size))
    slopes[:, problem.costly] = jacobian(lambda costly: log_mean(shapes(costly)), centre)
    logs, steps = log_mean(own := shapes(centre)), survey.first_arrivals[0]
    # The real fish of an age are a finite sample of the lengths that the model expects.
    fish = own.sum(axis=0) * np.exp(problem.inputs("log_recruits", optimum.x)[0][steps].mean())
    squares = (fish * (survey.midpoints / np.exp(logs)[:, None] - 1) ** 2).sum(axis=1)
    of_sample = squares / (fish.sum(axis=1) + 1e-100) / np.maximum(fish.sum(axis=1), 1)
    table = interval_table("log", logs, delta_variance(slopes, optimum.covariance) + of_sample)
    aged, total = (
        np.bincount(rows.age, rows.fish * own, ages[-1] + 1)[ages]
        for own in (1, survey.midpoints[rows.length_bin])
    )
    table.insert(0, "age", ages)
    return table.assign(aged=aged.astype(int), observed=total / np.where(aged > 0, aged, np.nan))


def _year_classes(survey: Survey, ageing: Ageing, optimum: Optimum) -> pd.DataFrame:
    """The number of each at the age of recruits."""
    sources = ageing.class_sources(survey.first_arrivals, survey.initial_years)
    years = survey.counts.years[-1] - np.arange(sources.size)[::-1]
    oldest = ageing.quantile(_WELL_AGED) - ageing.recruit_age
    is_given = years >= survey.counts.first_year - min(oldest, survey.initial_years - 1)
    later, earlier = (
        optimum.problem.inputs(n, optimum.x) for n in ("log_recruits", "log_initial_recruits")
    )
    rows = np.where(sources >= 0, sources, later[0].size - 1 - sources)[is_given]
    logs, slopes = (np.concatenate(own)[rows] for own in zip(later, earlier, strict=True))
    variance = delta_variance(slopes, optimum.covariance) + optimum.inflation * np.exp(-logs)
    labels = pd.DataFrame({"year_class": years[is_given] - ageing.recruit_age})
    return labels.join(interval_table("log", logs, variance)).assign(age=ageing.recruit_age)


def _of_weights(
    quantities: Quantities, curve: WeightCurve, inflation: float
) -> dict[str, pd.DataFrame]:
    survey, (effects, errors) = quantities.survey, curve.effects
    steps, lengths = survey.yearly_steps, survey.midpoints[survey.first_adult :]
    kilograms = np.exp(effects)[:, None] * curve.grams(lengths) / 1000
    caught, uncaught, variance = quantities.weighted_adults(kilograms, inflation)
    biomass = caught + uncaught
    # The curve is least sure for fish that are far from the length of those that were weighed.
    typical = np.log(
        np.average(
            lengths, weights=survey.caught.sum(axis=(0, 1))[survey.first_adult :] * kilograms[0]
        )
    )
    of_curve = (curve.errors[1] * (typical - np.log(curve.pivot))) ** 2
    variance = variance + biomass**2 * (errors**2 + of_curve)
    years = pd.DataFrame({"year": survey.timeline.years})
    if not (survey.timeline.yearly or survey.timeline.of_trips):
        years["step"] = survey.timeline.places
    tables = {
        "biomass": years.join(pd.DataFrame(count_interval(0 * biomass, biomass, variance))),
        "condition": years.join(interval_table("log", effects, errors**2)),
    }
    return {name: table.iloc[steps].reset_index(drop=True) for name, table in tables.items()}
