"""The share of the tags that anglers report, by class of reward, as parameters of any model."""

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Floats
from fishmark.data.fishery.rewards import NOT_KNOWN
from fishmark.inference.intervals import delta_variance, interval_table
from fishmark.inference.optimum import Optimum
from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Beta, Gamma
from fishmark.inference.structure import Structure
from fishmark.models.angler_settings import AnglerSettings

MIXING_YEARS = 0.25  # after its release, in which a fish may meet anglers at another rate
CERTAIN = 30.0  # the logit of a chance of 1
_ANY_RATE = Beta(1.5, 1.5)
_ANY_RISE = Gamma(1.5, 1.0)  # in the logit, from one reward to the next


def fully_reported(rewards: Floats, settings: AnglerSettings, *, is_scaled: bool) -> Flags:
    """By class of reward. Unless something gives the scale of reporting, the highest is."""
    if settings.reporting_rate == 1 and not settings.reporting_se:
        return np.ones(rewards.size, dtype=bool)
    if is_scaled:
        return rewards >= (np.inf if settings.full_reward is None else settings.full_reward)
    return rewards == rewards[-1]


def reward_names(rewards: Floats) -> np.ndarray:
    return np.array(["unknown" if own == NOT_KNOWN else f"{own:g}" for own in rewards])


def add_reporting(s: Structure, rewards: Floats, is_full: Flags, settings: AnglerSettings) -> None:
    """Feeds `logit_reporting`, which rises with the reward and is certain where that `is_full`.

    A rate that the settings give is that of the lowest known reward.
    """
    rate, error = settings.reporting_rate, settings.reporting_se
    s.shift("logit_reporting", np.flatnonzero(is_full), CERTAIN)
    if (unknown := np.flatnonzero(~is_full & (rewards == NOT_KNOWN))).size:
        own = Parameter("reporting_rate[unknown]", 0.5, "logit", prior=_ANY_RATE)
        s.link("logit_reporting", s.add(own), unknown)
    if not (classes := np.flatnonzero(~is_full & (rewards != NOT_KNOWN))).size:
        return
    lowest = Parameter("reporting_rate", 0.5, "logit", prior=_ANY_RATE)
    if rate is not None and error:
        rate = min(rate, 1 - error)
        size = max(rate * (1 - rate) / error**2 - 1, 2.0)
        lowest = Parameter(lowest.name, rate, "logit", prior=Beta(rate * size, (1 - rate) * size))
    elif rate is not None:
        lowest = Parameter(lowest.name, rate, "logit", fixed=True)
    s.link("logit_reporting", s.add(lowest), classes)
    for higher in classes[1:]:
        rise = Parameter(
            f"reporting_rise[{rewards[higher]:g}]", 0.5, "identity", 0.0, prior=_ANY_RISE
        )
        s.link("logit_reporting", s.add(rise), classes[classes >= higher])


def reporting_table(rewards: Floats, optimum: Optimum) -> pd.DataFrame:
    """A row for each class. An unknown `reward` is missing."""
    logits, slopes = optimum.problem.inputs("logit_reporting", optimum.x)
    table = interval_table("logit", logits, delta_variance(slopes, optimum.covariance))
    table.loc[logits >= CERTAIN] = [1.0, 0.0, 1.0, 1.0]
    table.insert(0, "reward", np.where(rewards == NOT_KNOWN, np.nan, rewards))
    return table


def as_least_values(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A fishery's tables where all the best-paid tags were only assumed to be reported.

    What anglers take is then at least as much, and what else kills fish is not known.
    """
    return {
        name: table.assign(upper=np.nan, at_least=True)
        for name, table in tables.items()
        if name not in ("natural_mortality", "reporting")
    }
