"""Randomised quantile residuals (Dunn and Smyth 1996), which are standard normal if the model
holds.
"""

import numpy as np
import pandas as pd
from scipy import special

from fishmark._arrays import Floats


def with_quantile_residuals(
    table: pd.DataFrame, dispersion: Floats | float, seed: int
) -> pd.DataFrame:
    """For counts in `observed` and `expected` that are negative binomial, or Poisson at
    infinity.
    """
    count, mean = table["observed"].to_numpy(), table["expected"].to_numpy() + 1e-3
    size = np.minimum(dispersion, 1e7)
    at_most, fewer = (
        np.where(y >= 0, special.betainc(size, np.maximum(y, 0) + 1, size / (size + mean)), 0)
        for y in (count, count - 1)
    )
    chance = fewer + np.random.default_rng(seed).random(count.size) * (at_most - fewer)
    return table.assign(residual=special.ndtri(np.clip(chance, 1e-12, 1 - 1e-12)))
