"""The change in the adults between two steps, and its test."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fishmark.models.lsmr.estimates.tables import Tables

# Where the data say less than this beside the model, the test stays on the cautious side.
_LEAST_KEPT = 0.4


@dataclass(frozen=True)
class Change:
    log_ratio: float  # of the later adults to the earlier ones
    error: float  # its standard error
    scatter: float  # its standard deviation over repeated sampling, if there were no change
    cv: float  # of the later adults


def scatter_with_no_change(variance: float, natural: float, inflation: float) -> float:
    """The model shrinks a change toward none, and so it also shrinks the errors of sampling.

    A normal prior of the variance `natural` leaves the share 1 − variance / natural of what the
    data show. `variance` is the estimate's, and includes the overdispersion `inflation`.
    """
    kept = max(1 - variance / inflation / natural, _LEAST_KEPT)
    return float(np.sqrt(kept * variance))


def natural_variance(tables: Tables, spreads: Mapping[str, float], first: int, last: int) -> float:
    """Of the log ratio of two steps' adults, as the model expects it before any sampling.

    It comes from the deviations of recruitment and of mortality, and from the luck of single fish.
    """
    survey, fish, periods = tables.survey, tables.fish, tables.survey.periods
    is_adult = np.arange(fish.shape[2]) >= survey.first_adult
    by_recruits, by_mortality, luck = np.zeros(len(fish)), np.zeros(periods.years.size), 0.0
    # Going back in time: what one more fish of each group and bin would add to the log ratio.
    worth = np.ones(fish.shape[1:]) * is_adult / (fish[last] * is_adult).sum()
    for step in range(last - 1, -1, -1):
        period, recruits = periods.of_step[step], tables.recruits_after(step)
        joined = 1 + tables.by_step("immigrants_per_fish")[period]
        newcomers = recruits + (fish[step + 1] - recruits) * (1 - 1 / joined)
        by_recruits[step], luck = (worth * recruits).sum(), luck + (worth**2 * newcomers).sum()
        worth, square = (tables.back((worth * joined) ** n, tables.leg_after(step)) for n in (1, 2))
        luck += (fish[step] * (square - worth**2)).sum()
        hazard = -np.log(np.maximum(tables.by_step("survival")[period], 1e-100))
        by_mortality[period] += (fish[step] * worth * hazard).sum()
        if step == first:
            worth = worth - is_adult / (fish[first] * is_adult).sum()
    steps, years = survey.arrivals
    # The young and the adults of the first step count as two more year classes.
    by_year = np.bincount(years - years.min(), by_recruits[steps])
    by_year = np.append(by_year, np.bincount(is_adult, (worth * fish[0]).sum(axis=0)))
    varies = periods.mortality_step >= 0
    by_interval = np.bincount(periods.mortality_step[varies], by_mortality[varies])
    return float(
        luck
        + spreads["recruitment"] ** 2 * (by_year @ by_year)
        + spreads.get("mortality", 0.0) ** 2 * (by_interval @ by_interval)
    )
