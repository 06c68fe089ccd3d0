"""Rough values from the data alone. They start the optimiser and centre the weak priors."""

from dataclasses import dataclass

import numpy as np

from fishmark._arrays import Floats
from fishmark.models.lsmr.setup.survey import Survey


@dataclass(frozen=True)
class Guess:
    linf: float
    k: float
    mortality: float
    recruit_mean: float
    recruits: float
    capture_rates: Floats  # by sample
    typical_lengths: Floats  # the median of each gear's catch


def length_quantile(survey: Survey, catch: Floats, share: float) -> float:
    """Of a catch by bin, within the fitted range."""
    total = np.cumsum(catch * survey.fitted.any(axis=0))
    return float(
        survey.midpoints[max(np.searchsorted(total, share * total[-1]), survey.first_fitted)]
    )


def guess(survey: Survey) -> Guess:
    counts = survey.counts
    catch = ((counts.unmarked + counts.recaptures) * survey.fitted).astype(float)
    pooled = catch.sum(axis=(0, 1))
    linf = length_quantile(survey, pooled, 0.97)
    yearly_loss, fish = _schnabel(survey, catch.sum(axis=(0, 2)))
    mortality = yearly_loss * length_quantile(survey, pooled, 0.5) / linf
    # Recruits a little below the fitted range grow into it within a step or two.
    shortest = max(counts.edges[survey.first_fitted], length_quantile(survey, pooled, 0.01) * 0.9)
    recruit_mean = max(0.85 * shortest, survey.midpoints[0])
    if survey.ageing is not None:
        recruit_mean = survey.ageing.recruit_length
    # Linear capture has no ceiling of its own, and cannot start from a chance of 1.
    highest = 0.8 / len(counts.gears) if survey.settings.capture == "linear" else 1.0
    of_each_area = fish / survey.classes.areas
    return Guess(
        linf=linf,
        k=float(np.clip(mortality, 0.05, 0.8)),
        mortality=mortality,
        recruit_mean=recruit_mean,
        recruits=1.5 * fish * -np.expm1(-yearly_loss),
        capture_rates=np.clip(catch.sum(axis=2)[survey.samples] / of_each_area, 1e-4, highest),
        typical_lengths=np.array([length_quantile(survey, c, 0.5) for c in catch.sum(axis=1)]),
    )


def _schnabel(survey: Survey, catch: Floats) -> tuple[float, float]:
    """A constant death rate and population size that explain the tagged share of each catch."""
    marks = survey.new_tags - survey.stocked.sum(axis=1) / 2  # many stocked fish die at once
    recaptures = survey.recaptures.sum(axis=(0, 2))
    rates = np.geomspace(0.03, 2.0, 25)
    survival = np.exp(-rates * survey.timeline.durations[:, None])
    at_large = np.zeros((len(catch), rates.size))
    for step in range(1, len(catch)):
        at_large[step] = (at_large[step - 1] + marks[step - 1]) * survival[step - 1]
    exposure = at_large * catch[:, None] + 1e-9
    fish = exposure.sum(axis=0) / recaptures.sum()
    # With few recaptures the likelihood is flat, and the last term settles near a rate of 0.3.
    score = recaptures @ np.log(exposure / fish) - np.log(rates / 0.3) ** 2 / 2
    best = int(np.argmax(score))
    return float(rates[best]), float(max(fish[best], 1.2 * catch.max()))


def history_starts(survey: Survey, first: Guess, number: int) -> list[dict[str, float]]:
    """Starts for a fit of histories. Growth is that of the recaptures, and recruits differ.

    Recruits may be smaller than any fish that is caught, or be the commonest unmarked fish.
    """
    unmarked = (survey.counts.unmarked * survey.fitted).sum(axis=(0, 1))
    commonest = survey.midpoints[np.argmax(unmarked / np.diff(survey.counts.edges))]
    lengths = [
        first.recruit_mean,
        max(commonest, 1.25 * first.recruit_mean),
        0.65 * first.recruit_mean,
    ]
    starts = [{"recruit_mean": float(length)} for length in lengths] + other_starts(first, number)[
        2:
    ]
    growth = _direct_growth(survey, first)
    number = number if survey.ageing is None else 1  # ages tell which fish are the recruits
    return [growth | start for start in starts[:number]]


def _direct_growth(survey: Survey, first: Guess) -> dict[str, float]:
    """Von Bertalanffy's curve by least squares on the increments, within reasonable limits."""
    paths, lengths, times = survey.paths, survey.midpoints, survey.timeline.times
    weight = paths.fish
    if weight.sum() < 10:
        return {}
    rates = np.geomspace(0.01, 2.0, 40)[:, None]
    reach = -np.expm1(-rates * (times[paths.capture_step] - times[paths.release_step]))
    # This is linf times the reach.
    towards = lengths[paths.capture_bin] - lengths[paths.release_bin] * (1 - reach)
    linf = (towards * reach) @ weight / (reach**2 @ weight)
    linf = np.clip(linf, 0.8 * first.linf, 2 * first.linf)
    best = np.argmin((towards - linf[:, None] * reach) ** 2 @ weight)
    return {"linf": float(linf[best]), "k": float(rates[best, 0]), "softness": linf[best] / 15}


def other_starts(first: Guess, number: int) -> list[dict[str, float]]:
    """Counts confound growth with the length of recruits, so the starts differ in those."""
    random = np.random.default_rng(0)
    factors = [1.35, 0.65][:number]
    return [{"recruit_mean": first.recruit_mean * factor} for factor in factors] + [
        {
            "recruit_mean": first.recruit_mean * random.uniform(0.4, 1.6),
            "recruit_cv": random.uniform(0.05, 0.3),
            "k": first.k * random.lognormal(0, 0.4),
        }
        for _ in range(number - len(factors))
    ]
