"""Chapman, Schnabel, Schumacher-Eschmeyer, Darroch and Carle-Strub, with their intervals."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from scipy.special import gammaln, polygamma, xlogy

from fishmark._arrays import Floats
from fishmark._summary import show_number
from fishmark.inference.profiles import RISE_95

Counts = NDArray[Any]  # whole numbers of fish, of any type

_TAIL = 0.025
_NO_RECAPTURES = "No fish was recaptured, so the data give only a lower limit."


@dataclass(frozen=True, repr=False)
class ClassicEstimate:
    """The size of a closed population, from `petersen`, `schnabel` or `removal`.

    Attributes:
        method: The name of the estimator.
        estimate: The number of fish.
        se: Its standard error.
        lower: The lower 95% limit.
        upper: The upper 95% limit, which is infinite if the data set none.
        capture_probability: The chance of capture on one pass. Only `removal` gives it.
        warning: Any reason for doubt.
        usable: False if the estimate must not be used, as when catches do not fall.
    """

    method: str
    estimate: float
    se: float
    lower: float
    upper: float
    capture_probability: float = math.nan
    warning: str | None = None
    usable: bool = True

    def __repr__(self) -> str:
        if not self.usable:
            least = show_number(self.lower)
            return f"{self.method}: no usable estimate, and at least {least}. {self.warning}"
        upper = f"to {show_number(self.upper)}" if math.isfinite(self.upper) else "or more"
        interval = f"95% interval {show_number(self.lower)} {upper}"
        text = f"{self.method}: {show_number(self.estimate)} ({interval})."
        return f"{text} {self.warning}" if self.warning else text


def jolly_seber_point(
    caught: Counts, marked: Counts, released: Counts, seen_later: Counts, missed: Counts
) -> tuple[Floats, Floats, Floats]:
    """By occasion: the marks at large, Seber's bias-corrected abundance, and its variance.

    `marked` are among the `caught`, and `seen_later` among the `released`. `missed` were seen
    before and after the occasion, but not on it. The variance is that of Pollock and others (1990).
    """
    with np.errstate(all="ignore"):
        marks = marked + (released + 1) * missed / (seen_later + 1)
        marks = np.where((seen_later > 0) | (missed == 0), marks, np.nan)
        fish = np.where(
            (marked > 0) & (seen_later > 0), (caught + 1) * marks / (marked + 1), np.nan
        )
        of_marks = (marks - marked + released) / marks * (1 / seen_later - 1 / released)
        return marks, fish, fish * (fish - caught) * (of_marks + (fish - marks) / (fish * marked))


def chapman_point(marked: float, caught: float, recaptured: float) -> tuple[float, float]:
    """The estimate and its variance."""
    scale = (marked + 1) * (caught + 1) / (recaptured + 1)
    spread = (marked - recaptured) * (caught - recaptured) / ((recaptured + 1) * (recaptured + 2))
    return scale - 1, scale * spread


def chapman(marked: int, caught: int, recaptured: int) -> ClassicEstimate:
    """The limits invert the hypergeometric test, counting half the chance of what was seen."""
    estimate, variance = chapman_point(marked, caught, recaptured)
    known = marked + caught - recaptured

    def so_few(fish: int) -> float:
        draw = fish, marked, caught
        return float(
            stats.hypergeom.cdf(recaptured, *draw) - stats.hypergeom.pmf(recaptured, *draw) / 2
        )

    lower = _first_from(known, lambda fish: so_few(fish) >= _TAIL) if min(marked, caught) else known
    if not recaptured:
        return _no_estimate("Chapman", lower, _NO_RECAPTURES)
    upper = max(_first_from(lower, lambda fish: so_few(fish) > 1 - _TAIL) - 1, estimate)
    return ClassicEstimate("Chapman", estimate, variance**0.5, min(lower, estimate), upper)


def schnabel_ratio(
    caught: Floats, recaptured: Floats, at_large: Floats, added: int
) -> ClassicEstimate:
    """`added` is 1 for Chapman's correction. The limits take the recaptures as Poisson."""
    method, chances = "Schnabel-Chapman" if added else "Schnabel", float(caught @ at_large)
    total = float(recaptured.sum())
    lower = max(chances / (stats.gamma.ppf(1 - _TAIL, total + 1) + added), at_large.max())
    if not total:
        return _no_estimate(method, lower, _NO_RECAPTURES)
    estimate, upper = chances / (total + added), chances / (stats.gamma.ppf(_TAIL, total) + added)
    return ClassicEstimate(method, estimate, estimate / total**0.5, min(lower, estimate), upper)


def schumacher(caught: Floats, recaptured: Floats, at_large: Floats) -> ClassicEstimate:
    """The line through the origin of the marked share against the marks at large has slope 1/N."""
    method, weight = "Schumacher-Eschmeyer", float(caught @ at_large**2)
    if not recaptured.any():
        return _no_estimate(method, at_large.max(), _NO_RECAPTURES)
    slope, freedom = float(recaptured @ at_large) / weight, int((caught > 0).sum()) - 2
    scatter = max(float(np.sum(recaptured**2 / np.maximum(caught, 1))) - slope**2 * weight, 0)
    error = math.sqrt(scatter / freedom / weight) if freedom > 0 else math.nan
    half = stats.t.ppf(1 - _TAIL, freedom) * error
    lower = float(np.fmax(1 / (slope + half), min(at_large.max(), 1 / slope)))
    upper = 1 / (slope - half) if slope > half else math.inf
    warning = "There are too few samples for an upper limit." if math.isinf(upper) else None
    return ClassicEstimate(method, 1 / slope, error / slope**2, lower, upper, warning=warning)


def catches_fall(catches: Floats) -> bool:
    """Whether the mean pass of capture is before the middle one."""
    return bool(2 * catches @ np.arange(catches.size) < (catches.size - 1) * catches.sum())


def carle_strub_point(catches: Floats) -> tuple[float, float, float]:
    """The most likely whole number under a flat prior on p, Zippin's variance of it, and p."""
    passes, total, later = catches.size, round(catches.sum()), np.arange(catches.size)[::-1]
    spared = float(catches @ later)  # the passes that fish missed by being removed

    def is_past_the_peak(fish: int) -> bool:
        trials = passes * fish - spared + later
        rise = math.log1p(total / (fish - total + 1)) + np.log1p(-(total + 1) / (trials + 2)).sum()
        return bool(rise <= 1e-14)

    fish = _first_from(total, is_past_the_peak)
    p = total / (passes * fish - spared)
    escape = (1 - p) ** passes
    information = (1 - escape) ** 2 - (p * passes) ** 2 * (1 - p) ** (passes - 1)
    return fish, fish * (1 - escape) * escape / information if information > 0 else math.inf, p


def carle_strub(catches: Floats) -> ClassicEstimate:
    """The limits are those of the profile likelihood."""
    if not catches.any():
        return _no_estimate("Carle-Strub", 0, "Nothing was caught.")
    fish, variance, p = carle_strub_point(catches)
    lower, upper = _removal_limits(catches)
    falls, warning = catches_fall(catches), None
    if not falls:
        upper, warning = math.inf, "The catches do not fall, so the data give only a lower limit."
    elif math.isinf(upper):
        warning = "The catches fall too little to set an upper limit."
    limits = min(lower, fish), max(upper, fish)
    return ClassicEstimate("Carle-Strub", float(fish), variance**0.5, *limits, p, warning, falls)


def darroch(caught: Floats, recaptured: Floats, released: Floats) -> ClassicEstimate:
    """Each pass has its own capture probability, and fish that were not let go are lost to it.

    The estimate and its limits are those of the profile likelihood.
    """
    seen, lost = (caught - recaptured).sum(), np.cumsum(caught - released) - (caught - released)

    def shares(fish: Floats | float) -> Floats:
        return caught / np.maximum(np.asarray(fish)[..., None] - lost, 1)

    def log_likelihood(fish: Floats) -> Floats:
        missed = fish[..., None] - lost - caught
        return (xlogy(caught, shares(fish)) + xlogy(missed, 1 - shares(fish))).sum(axis=-1)

    estimate, lower, upper = _profile(seen, log_likelihood)
    error = 0.0
    if estimate > seen:
        of_passes = (shares(estimate) / (estimate - lost - caught)).sum()
        information = polygamma(1, estimate - seen + 1) - polygamma(1, estimate + 1) - of_passes
        error = float(information**-0.5) if information > 0 else math.nan
    return ClassicEstimate("Darroch", estimate, error, min(lower, estimate), max(upper, estimate))


def _removal_limits(catches: Floats) -> tuple[float, float]:
    total, spared = catches.sum(), catches @ np.arange(catches.size)[::-1]

    def log_likelihood(fish: Floats) -> Floats:
        trials = catches.size * fish - spared
        return xlogy(total, total / trials) + xlogy(trials - total, 1 - total / trials)

    return _profile(total, log_likelihood)[1:]


def _profile(seen: float, of_captures: Callable[[Floats], Floats]) -> tuple[float, float, float]:
    """The likeliest number of fish, and its limits.

    `of_captures` is the log chance of the `seen` fish's histories and of missing the others.
    """

    def profile(log_more: Floats | float) -> Floats:
        uncaught = np.expm1(log_more)
        ways = gammaln(seen + uncaught + 1) - gammaln(uncaught + 1)
        return ways + of_captures(np.asarray(seen + uncaught))

    grid = np.linspace(0, np.log(1e4 * seen), 2000)
    heights = profile(grid)
    least = heights.max() - RISE_95
    inside = np.flatnonzero(heights >= least)

    def edge(place: int) -> float:
        crossing = brentq(lambda at: float(profile(at)) - least, grid[place], grid[place + 1])
        return float(seen + np.expm1(crossing))

    lower = edge(inside[0] - 1) if inside[0] else float(seen)
    upper = edge(inside[-1]) if inside[-1] < grid.size - 1 else math.inf
    around = grid[np.clip(heights.argmax() + np.array([-1, 1]), 0, grid.size - 1)]
    peak = minimize_scalar(lambda at: -float(profile(at)), bounds=around, options={"xatol": 1e-7}).x
    return float(seen + np.expm1(peak)), float(np.round(lower)), float(np.round(upper))


def _no_estimate(method: str, lower: float, reason: str) -> ClassicEstimate:
    return ClassicEstimate(
        method, math.nan, math.nan, lower, math.inf, warning=reason, usable=False
    )


def _first_from(least: int, holds: Callable[[int], bool]) -> int:
    """The first whole number from `least` on of which something holds, as it then does of all."""
    step = 1
    while not holds(least + step):
        step *= 2
    return least + bisect_left(range(least, least + step), True, key=holds)
