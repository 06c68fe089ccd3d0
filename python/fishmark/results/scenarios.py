"""The futures that a projection compares, and their tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.fishery.legal import limits_of, name_of_limits
from fishmark.errors import InputError

_MOST = 200


@dataclass(frozen=True)
class FishingRule:
    """What is None stays as it has been in recent years."""

    exploitation: float | None = None
    limits: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Scenario:
    rule: FishingRule
    recruitment: float = 1.0  # a factor
    stock: float = 0.0  # fish in each year

    @property
    def columns(self) -> dict[str, Any]:
        exploitation, limits = self.rule.exploitation, self.rule.limits
        return {
            "exploitation": np.nan if exploitation is None else exploitation,
            "legal_length": np.nan if limits is None else name_of_limits(np.array(limits)),
            "recruitment": self.recruitment,
            "stock": self.stock,
        }


def list_scenarios(
    exploitation: Any, legal_length: Any, recruitment: Any, stock: Any
) -> list[Scenario]:
    """Every combination, or none if nothing is given."""

    def several(value: Any, usual: Any) -> list[Any]:
        return check.several(value) or [usual]

    if all(
        several(own, None) == [None] for own in (exploitation, legal_length, recruitment, stock)
    ):
        return []
    scenarios = [
        Scenario(
            FishingRule(
                None if share is None else check.number("exploitation", share, least=0, most=0.95),
                None if legal is None else tuple(limits_of(legal).tolist()),
            ),
            check.number("recruitment", factor, least=0, most=100),
            check.number("stock", fish, least=0, most=1e12),
        )
        for share, legal, factor, fish in product(
            several(exploitation, None),
            several(legal_length, None),
            several(recruitment, 1.0),
            several(stock, 0.0),
        )
    ]
    if len(scenarios) > _MOST:
        raise InputError(f"That makes {len(scenarios)} scenarios, and the most is {_MOST}.")
    return list(dict.fromkeys(scenarios))


def quantiles(draws: Floats, above: float | None = None) -> pd.DataFrame:
    """A row for each column of some draws."""
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    table = pd.DataFrame({"estimate": median, "lower": lower, "upper": upper})
    return table if above is None else table.assign(chance_above=(draws > above).mean(axis=0))


def scenario_tables(
    scenarios: Sequence[Scenario], years: np.ndarray, adults: Floats, above: float | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The adults of each, and those less the first's. `adults` is by scenario and draw."""
    tables, differences = [], []
    for number, (scenario, own) in enumerate(zip(scenarios, adults, strict=True), 1):
        labels = pd.DataFrame({"scenario": number, **scenario.columns, "year": years})
        table, change = quantiles(own, above), quantiles(own - adults[0])
        table.insert(1, "se", own.std(axis=0))
        change.insert(1, "se", (own - adults[0]).std(axis=0))
        if above is not None:
            table["chance_always_above"] = (np.minimum.accumulate(own, axis=1) > above).mean(axis=0)
        tables.append(labels.join(table))
        differences.append(labels.join(change).assign(chance_more=(own > adults[0]).mean(axis=0)))
    changes = pd.concat(differences, ignore_index=True).query("scenario > 1")
    return pd.concat(tables, ignore_index=True), changes.reset_index(drop=True)
