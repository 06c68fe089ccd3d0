"""The chance of each history, its expected count, and a quick test of fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.encounters.occasions import DEAD, UNKNOWN_STATE, Occasions, same_values
from fishmark.models.encounters.hidden.layout import HiddenLayout

_LEAST_EXPECTED = 5.0  # rarer histories are pooled
_FEWEST_ALIKE = 5.0  # on average; with fewer, the fish differ too much for their histories to count


@dataclass(frozen=True, eq=False)
class Mishaps:
    """How often a capture ended with the fish's removal, and a recapture without its state.

    A likelihood takes these as given, but the count that a history expects depends on them. Each
    has its own rate for each kind of fish, occasion and state, and for new and marked fish.
    """

    data: Occasions
    kind: Integers  # of each fish

    def log_chances(self) -> Floats:
        """Of what befell each fish."""
        data, fish = self.data, np.nonzero(self.data.caught)[0]
        logs = np.zeros(fish.size)
        for removal in (True, False):
            rates = self.rates(data, self.kind, removal=removal)
            logs += np.log(np.where(self._events(removal), rates, 1 - rates))
        return np.bincount(fish, logs).astype(float)

    def rates(self, other: Occasions, kind: Integers, *, removal: bool) -> Floats:
        """For each capture of `other`. One unlike any that was seen has the rate over all."""
        events, weights = self._events(removal), self.data.number[np.nonzero(self.data.caught)[0]]
        if not events.any():
            return np.zeros(int(other.caught.sum()))
        keys, place = np.unique(_keys(self.data, self.kind, removal), return_inverse=True)
        rates = np.bincount(place, weights * events) / np.bincount(place, weights)
        found = pd.Index(keys).get_indexer(pd.Index(_keys(other, kind, removal)))
        return np.where(found >= 0, rates[found], np.average(events, weights=weights))

    def _events(self, removal: bool) -> Flags:
        data, (fish, occasion) = self.data, np.nonzero(self.data.caught)
        if removal:
            return data.removed[fish] & (occasion == data.last[fish])
        return data.marks[fish, occasion] == UNKNOWN_STATE


def _keys(data: Occasions, kind: Integers, with_state: bool) -> Integers:
    fish, occasion = np.nonzero(data.caught)
    key = (kind[fish] * len(data.labels) + occasion) * 2 + (occasion == data.first[fish])
    return key * DEAD + data.marks[fish, occasion] % DEAD * with_state


class HistoryChances:
    """For a layout whose fish are merged, so that each row is a history of one kind of fish."""

    def __init__(self, layout: HiddenLayout, coefficients: Floats) -> None:
        self._layout, self._coefficients = layout, coefficients
        self.data = data = layout.description.data
        self.kind = data.kinds(list(data.fish.columns))
        condition = layout.description.condition
        given: list[Any] = [data.first, data.marks[np.arange(data.first.size), data.first] % DEAD]
        if condition is not None:
            given = [condition.when.argmax(axis=1)]
        # The fish of a cohort are alike in their covariates, and in what the model takes as given.
        self._cohort = same_values([self.kind, *given], data.first.size)
        self._size = np.bincount(self._cohort, data.number)
        self.is_sparse = bool(self._size.mean() < _FEWEST_ALIKE)

    @cached_property
    def _log_chances(self) -> Floats:
        return self._layout.log_chances(self._coefficients)

    @cached_property
    def _log_expected(self) -> Floats:
        mishaps = Mishaps(self.data, self.kind).log_chances()
        return np.log(self._size)[self._cohort] + self._log_chances + mishaps

    def table(self) -> pd.DataFrame:
        data = self.data
        results: dict[str, Any] = {
            "ch": data.texts(),
            "removed": data.removed,
            "chance": np.exp(self._log_chances),
            "observed": data.number,
            "expected": np.exp(self._log_expected),
        }
        table = data.fish.rename(columns={name: f"{name} (file)" for name in results})
        order = [*table.columns, "ch", "removed"]
        return table.assign(**results).sort_values(order, ignore_index=True)

    def deviance(self) -> float:
        """Twice the log-likelihood that is lost against a model with a chance for each history."""
        return float(2 * self.data.number @ (np.log(self.data.number) - self._log_expected))

    def pearson(self, parameters: int) -> tuple[float, float]:
        """Pearson's chi-square over its degrees of freedom, and a p-value that errs upward.

        The rarer histories of each cohort are pooled. Both are missing if too few others remain.
        """
        if self.is_sparse:
            return np.nan, np.nan
        expected = np.exp(self._log_expected)
        common = expected >= _LEAST_EXPECTED
        excess = (self.data.number - expected) * common
        rest = self._size - np.bincount(self._cohort, expected * common)
        pooled = np.bincount(self._cohort, excess) ** 2 / np.maximum(rest, _LEAST_EXPECTED)
        statistic = np.sum(excess[common] ** 2 / expected[common]) + pooled.sum()
        freedom = int(common.sum() - (rest < 1e-6 * self._size).sum())
        if freedom < 1:
            return np.nan, np.nan
        # Pooled cells lose only some of a degree of freedom to each parameter.
        c_hat = statistic / max(freedom - parameters, freedom / 2)
        return float(c_hat), float(stats.chi2.sf(statistic, freedom))
