"""Rates from returns alone, when fish grow into a legal slot and out of it."""

from pathlib import Path
from typing import Any

import pandas as pd

import fishmark as fm
from benchmarks.fisheries.returns import in_percent, scored

# The upper limit in mm, and the growth rate K. The fish grow to about 700 mm.
SLOTS = {
    "no upper limit": (None, 0.2),
    "to 650 mm": (650, 0.2),
    "to 550 mm": (550, 0.2),
    "to 480 mm": (480, 0.2),
    "to 600 mm, fast growth": (600, 0.5),
}


def _replicate(name: str, index: int) -> dict[str, Any]:
    longest, k = SLOTS[name]
    changes: dict[str, Any] = {"recruits": 10_000, "mortality_exponent": 0, "last_year": 2016}
    changes["trip_dates"] = ("01-02",)  # so that the truth's years are calendar years
    lake = fm.simulate("lake", index + 1, legal_max_length=longest, k=k, **changes)
    settings: dict[str, Any] = {"full_reward": 100, "legal_length": (400, longest)}
    fit = fm.ReturnRates(lake.captures, returns=lake.returns, **settings).fit(threads=1)
    if not fit.converged:
        return {}
    fishing = fit.fishing_mortality().merge(lake.truth, on="year")
    natural = pd.Series([lake.truth["natural_mortality"].mean()])
    pairs = {
        "fishing_mortality": (fishing, fishing["fishing_mortality"]),
        "natural_mortality": (fit.natural_mortality(), natural),
    }
    return scored(fit.verdict, pairs)


def study(replicates: int, folder: Path | None, jobs: int | None = None) -> pd.DataFrame:
    return in_percent(_replicate, SLOTS, replicates, folder, jobs)
