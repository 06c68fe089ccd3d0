"""Ages from lengths by the inverse growth curve, for an ASMR file."""

import numpy as np
from scipy.optimize import minimize_scalar

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.formats.asmr_file import AgeCounts
from fishmark.data.shapes.binning import Encounters
from fishmark.data.shapes.tagged_fish import tagged_fish
from fishmark.errors import InputError

_YOUNGEST = 2
_TERMINAL_AGE = 15


def fit_curve(seen: Encounters, source: str) -> tuple[float, float]:
    """l∞ and k by least squares on the increments between recaptures (Fabens)."""
    release, end = seen.recapture_pairs
    start, gain = seen.length[release], seen.length[end] - seen.length[release]
    years = seen.step[end] - seen.step[release]

    def profile(log_k: float) -> tuple[float, float]:
        reach = -np.expm1(-np.exp(log_k) * years)
        linf = float(reach @ (gain + reach * start) / (reach @ reach))
        return float(np.sum((gain - reach * (linf - start)) ** 2)), linf

    if end.size >= 10:
        log_k = float(
            minimize_scalar(lambda k: profile(k)[0], bounds=(-5, 1.5), method="bounded").x
        )
        if -4.9 < log_k < 1.4 and profile(log_k)[1] > 0:
            return round(profile(log_k)[1], 1), round(float(np.exp(log_k)), 4)
    raise InputError(
        f"The {end.size} recapture(s) in {source} do not give a growth curve to age the fish by. "
        "Give one with --linf and --k."
    )


def count_by_age(
    seen: Encounters, source: str, linf: float, k: float, age_offset: float, max_age: int
) -> AgeCounts:
    """A fish is aged at tagging, as ⌊−ln(1 − length/l∞)/k − offset⌋ between 2 and `max_age`."""
    linf, k = check.number("linf", linf, above=0), check.number("k", k, above=0)
    age_offset = check.number("age_offset", age_offset, above=-_YOUNGEST)
    max_age = check.whole("max_age", max_age, least=_YOUNGEST, most=300)
    fish = tagged_fish(seen, source)[0]
    left: Floats = np.maximum(1 - fish.length / linf, 1e-300)
    first_age = np.clip(np.floor(-np.log(left) / k - age_offset), _YOUNGEST, max_age).astype(int)
    ages = np.arange(_YOUNGEST, max_age + seen.steps)  # room for the oldest to be caught again
    marked, cohorts = fish.count(first_age - _YOUNGEST, ages.size)
    years = seen.first_year + np.arange(seen.steps)
    return AgeCounts(
        source=source,
        years=years,
        ages=ages,
        k=k,
        linf=linf,
        length_at_age=np.round(-linf * np.expm1(-k * (ages + age_offset)), 4),
        terminal_age=min(_TERMINAL_AGE, max_age),
        block_ends=years[-1:],
        marked=marked,
        recaptures=cohorts.sum(axis=0),
        recaptures_by_tagging_year=cohorts,
    )
