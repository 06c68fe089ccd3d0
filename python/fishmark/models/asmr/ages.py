"""Ages for the tagged fish, and their counts by year and age."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from fishmark._arrays import Floats, Integers
from fishmark.data.formats.asmr_file import AgeCounts
from fishmark.data.shapes.binning import round_width
from fishmark.data.shapes.tagged_fish import TaggedFish
from fishmark.models.asmr.settings import Settings

_GOLDEN = (5**0.5 - 1) / 2


def lengths_at(ages: Integers, settings: Settings) -> Floats:
    """Fish older than a given table of lengths have its last."""
    assert settings.linf and settings.k
    if settings.length_at_age is None:
        return -settings.linf * np.expm1(-settings.k * (ages + settings.age_offset))
    return np.array(settings.length_at_age)[
        np.minimum(ages - ages[0], len(settings.length_at_age) - 1)
    ]


def relative_hazard(counts: AgeCounts, survival: str) -> Floats:
    """Each age's yearly mortality over M∞."""
    if survival != "lorenzen":
        return counts.linf / counts.length_at_age
    k, ages = counts.k, counts.ages
    return 1 + np.log(np.expm1(-k * (ages + 1)) / np.expm1(-k * ages)) / k


@dataclass(frozen=True, eq=False)
class Ageing:
    """`frame` has the years, the ages and the curve, and no fish."""

    fish: TaggedFish
    frame: AgeCounts
    settings: Settings

    def counts(self, first_age: Integers) -> AgeCounts:
        marked, cohorts = self.fish.count(first_age, self.frame.ages.size)
        return replace(
            self.frame,
            marked=marked,
            recaptures=cohorts.sum(axis=0),
            recaptures_by_tagging_year=cohorts,
        )

    def assigned(self) -> AgeCounts:
        """Drawn ages are spread evenly over each length's chances, with no randomness."""
        if self.settings.ages == "drawn":
            return self._by_chance((0.5 + _GOLDEN * np.arange(self.fish.length.size)) % 1)
        # The oldest age that has been reached, which is the inverse growth curve rounded down.
        return self.counts(np.searchsorted(self._lengths[1:], self.fish.length, side="right"))

    def drawn(self, index: int) -> AgeCounts:
        random = np.random.default_rng(
            np.random.SeedSequence(self.settings.seed, spawn_key=(index,))
        )
        return self._by_chance(random.random(self.fish.length.size))

    @property
    def _lengths(self) -> Floats:
        """Of the ages that a fish can be given."""
        return self.frame.length_at_age[self.frame.ages <= (self.settings.max_age or 0)]

    def _by_chance(self, uniform: Floats) -> AgeCounts:
        row, ladder = self._key
        # Each row's cumulative chances are raised by its number, so one search serves all fish.
        return self.counts(
            np.searchsorted(ladder, row + uniform, side="right") - row * self._lengths.size
        )

    @cached_property
    def _key(self) -> tuple[Integers, Floats]:
        """Each fish's bin, and the cumulative P(age | bin) ∝ survivorship · P(bin | age)."""
        settings, mean = self.settings, self._lengths
        assert settings.growth_cv and settings.ageing_mortality
        width = round_width(self.frame.linf / 45)
        bins, row = np.unique(self.fish.length // width, return_inverse=True)
        sd = settings.growth_cv * mean
        # In logarithms, and in the lower tail, so that a fish far off the curve still has an age.
        z = -np.abs((bins[:, None] + 0.5) * width - mean) / sd
        high, low = log_ndtr(z + width / 2 / sd), log_ndtr(z - width / 2 / sd)
        hazard = (
            settings.ageing_mortality * relative_hazard(self.frame, settings.survival)[: mean.size]
        )
        log_chance = high + np.log(-np.expm1(low - high)) - (np.cumsum(hazard) - hazard)
        total = np.exp(log_chance - log_chance.max(axis=1, keepdims=True)).cumsum(axis=1)
        return row, (total / total[:, -1:] + np.arange(bins.size)[:, None]).ravel()
