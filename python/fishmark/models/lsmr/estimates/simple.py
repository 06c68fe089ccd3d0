"""Simple estimates of the adults, which share few of LSMR's assumptions.

Jolly-Seber counts all the fish that use the area, from the tags seen on other trips. Depletion and
Chapman's estimate count the fish within reach, from the passes of one trip.
"""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fishmark._arrays import Floats, Integers
from fishmark.data.shapes.counts import Paths
from fishmark.data.shapes.pass_counts import PassCounts
from fishmark.models.encounters.classic.estimators import (
    carle_strub_point,
    catches_fall,
    chapman_point,
    jolly_seber_point,
)
from fishmark.models.lsmr.setup.survey import Survey

COLUMNS = ["step", "method", "estimate", "se"]
_FEWEST_RECAPTURES = 7  # below this, such estimates are badly biased
_LARGEST_CV = 0.5


def simple_estimates(survey: Survey) -> pd.DataFrame:
    """A row of `COLUMNS` for each estimate that the data allow."""
    rows = [*_jolly_seber(survey), *_within_trips(survey)]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(
        {"step": int, "estimate": float, "se": float}
    )
    is_whole = (survey.by_area(survey.unmarked + survey.recaptures).sum(axis=2) > 0).all(axis=1)
    table = table[is_whole[table["step"]]]  # those trips alone visited every area
    return table[table["se"] <= _LARGEST_CV * table["estimate"]].reset_index(drop=True)


def _jolly_seber(survey: Survey) -> list[tuple[int, str, float, float]]:
    """Only fish that were let go as adults count as marked, since the others may still be small."""
    if survey.counts.paths is None:
        return []
    paths, steps = Paths.of(survey.counts.paths), len(survey.timeline)
    adult = slice(survey.first_adult, None)
    fish = paths.fish * (paths.release_bin >= survey.first_adult)
    seen_again = np.bincount(paths.release_step, fish, steps)
    marked = np.bincount(paths.capture_step, fish, steps)
    missed = np.cumsum(seen_again - marked) - seen_again  # seen before and after, but not then
    caught = survey.caught[:, :, adult].sum(axis=(0, 2))
    released = survey.releases[:, :, adult].sum(axis=(0, 2))
    _, estimates, variances = jolly_seber_point(caught, marked, released, seen_again, missed)
    # With no tag known to have been missed, the estimate would be the catch, and have no error.
    is_told = (np.minimum(marked, seen_again) >= _FEWEST_RECAPTURES) & (missed > 0)
    errors = np.sqrt(np.maximum(variances, 0) * (estimates > caught))
    return [
        (int(step), "Jolly-Seber", max(estimates[step], caught[step]), errors[step])
        for step in np.flatnonzero(is_told)
    ]


def _within_trips(survey: Survey) -> list[tuple[int, str, float, float]]:
    """A trip has one if each of its areas has."""
    if (passes := survey.passes) is None:
        return []
    rows = []
    for step in np.unique(passes.stratum_step):
        on_trip = passes.stratum_step == step
        areas = np.unique(passes.stratum_area[on_trip])
        visits = (np.flatnonzero(on_trip & (passes.stratum_area == area)) for area in areas)
        found = [own for strata in visits if (own := _of_visit(passes, strata, survey.first_adult))]
        if len(found) == areas.size:
            estimate, variance = np.sum(found, axis=0)
            method = "Depletion" if passes.stratum_held[on_trip].any() else "Chapman"
            rows.append((int(step), method, estimate, np.sqrt(variance)))
    return rows


def _of_visit(passes: PassCounts, strata: Integers, first_adult: int) -> tuple[float, float] | None:
    """Sites with a single pass are raised by the first pass's chance at the best-sampled sites."""
    catch, fish, by_pass = (
        table[:, first_adult:].sum(axis=1).astype(float)
        for table in (passes.stratum_catch, passes.stratum_fish, passes.member_caught)
    )
    number = np.bincount(passes.member_stratum)
    best = strata[np.argmax(fish[strata] * (number[strata] > 1))]
    catches = by_pass[passes.member_stratum == best]
    found = _depletion(catches) if passes.stratum_held[best] else _chapman(catches, fish[best])
    if found is None or not catches[0]:
        return None
    there, variance = found
    chance = np.where(
        number[strata] == number[best],
        fish[best] / there,
        1 - (1 - catches[0] / there) ** number[strata],
    )
    estimate = float((catch[strata] / chance).sum())
    rest = (catch[strata] * (1 - chance) / chance**2)[strata != best].sum()
    return estimate, variance * (estimate / there) ** 2 + rest


def _depletion(catches: Floats) -> tuple[float, float] | None:
    """Carle and Strub's estimate and its variance, from removal passes of equal effort."""
    return carle_strub_point(catches)[:2] if catches_fall(catches) else None


def _chapman(catches: Floats, fish: float) -> tuple[float, float] | None:
    """Chapman's estimate and its variance or, for more than two passes, Darroch's extension."""
    repeats = catches.sum() - fish
    if repeats < _FEWEST_RECAPTURES:
        return None
    if catches.size == 2:
        return chapman_point(catches[0], catches[1], repeats)
    if fish == catches.max():
        return fish, 0.0
    estimate = brentq(lambda n: n * (1 - np.prod(1 - catches / n)) - fish, fish, 1e3 * fish**2)
    precision = (
        1 / (estimate - fish) + (catches.size - 1) / estimate - np.sum(1 / (estimate - catches))
    )
    return estimate, 1 / precision
