"""A simulated study like that of smallmouth bass by Breton and others (2013)."""

import numpy as np
import pandas as pd
from scipy.special import expit

FULL = "length + behavior + year + pass + year:behavior + year:pass"
LACKING = [
    "behavior + year + pass + year:behavior + year:pass",
    "length + year + pass + year:pass",
    "length + behavior + year + year:behavior",
]
PASSES = {2003: 4, 2004: 6, 2005: 7, 2006: 8, 2007: 9, 2008: 11}
EDGES = np.arange(100, 521, 10)
PER_MM, SHYNESS = 0.0095, -0.55
_MARKING_PASSES = 3  # the later ones remove their catch


def simulate(
    seed: int, fish: int = 4700, passes: dict[int, int] = PASSES
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The captures, and the `year` and `length` of all fish. There are `fish` in each season."""
    random, catches, present = np.random.default_rng(seed), [], []
    for year, number in passes.items():
        length = (100 + 420 * random.beta(1.5, 2.8, fish)).round(1).clip(max=519.9)
        present.append(pd.DataFrame({"year": year, "length": length}))
        level, shyness = random.normal(-4.9, 0.2), random.normal(SHYNESS, 0.1)
        seen, alive = np.zeros(fish, dtype=bool), np.ones(fish, dtype=bool)
        for i in range(number):
            logit = level + random.normal(0, 0.3) + PER_MM * length + shyness * seen
            caught = np.flatnonzero(alive & (random.random(fish) < expit(logit)))
            removal = i >= _MARKING_PASSES
            tags = np.where(seen[caught] | (not removal), [f"{year}-{j}" for j in caught], None)
            date = pd.Timestamp(year, 5, 1) + pd.Timedelta(days=7 * i)
            fate = "removed" if removal else "released"
            catches.append(
                pd.DataFrame(
                    {
                        "tag": tags,
                        "date": date,
                        "length": length[caught],
                        "pass": i + 1,
                        "fate": fate,
                    }
                )
            )
            seen[caught], alive[caught] = True, not removal
    return pd.concat(catches, ignore_index=True), pd.concat(present, ignore_index=True)
