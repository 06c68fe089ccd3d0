"""Bringing about a stated change in the adults, in the way that is likeliest for a population."""

from collections.abc import Mapping

import numpy as np
from scipy import optimize

from fishmark._arrays import Floats
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.planning.fish import Life, new_fish

_NUDGE = 0.05
_LARGEST_SHIFT = 6.0  # in a log rate
_LEAST_SPREAD = 0.05  # so that mortality can bring about what recruitment cannot


def likeliest_shift(
    tables: Tables, spreads: Mapping[str, float], fish: np.ndarray, first: int, wanted: int
) -> Floats:
    """The `shift` of `Life` that is expected to leave so many adults at the last step.

    Each rate moves in proportion to its variance and to its effect on those adults, which is
    what normal deviations do on average when their effect is given.
    """
    survey, steps = tables.survey, len(tables.survey.timeline)
    numbers = np.zeros(tables.fish.shape[1:])
    np.add.at(numbers, (fish["group"], fish["bin"]), 1)

    def excess(shift: Floats) -> float:
        life, expected = Life(tables, np.random.default_rng(0), shift), numbers
        for step in range(first, steps - 1):
            expected = life.expected(expected, step)
        return float(np.log(expected[:, survey.first_adult :].sum() / wanted + 1e-9))

    direction, years = np.zeros((2, steps)), np.append(survey.timeline.years[1:], 0)
    plain = excess(direction)
    for row, name in enumerate(("mortality", "recruitment")):
        for year in np.unique(years[first:-1]):
            nudge = np.zeros((2, steps))
            nudge[row, years == year] = _NUDGE
            variance = max(spreads.get(name, 0.0), _LEAST_SPREAD) ** 2
            direction += nudge * variance * (excess(nudge) - plain)
    direction *= _LARGEST_SHIFT / max(np.abs(direction).max(), 1e-300)
    if excess(direction) <= 0 or excess(-direction) >= 0:
        return direction if plain < 0 else -direction
    return direction * optimize.brentq(lambda size: excess(size * direction), -1, 1, xtol=1e-3)


def with_adults(
    fish: np.ndarray, first_adult: int, wanted: int, random: np.random.Generator
) -> np.ndarray:
    """Takes away the few adults that chance has left over, or adds those that are lacking."""
    adults = np.flatnonzero(fish["bin"] >= first_adult)
    if adults.size >= wanted or not adults.size:
        return np.delete(fish, random.permutation(adults)[wanted:])
    copies = fish[random.choice(adults, wanted - adults.size)]
    return np.concatenate([fish, new_fish(copies["group"], copies["bin"])])
