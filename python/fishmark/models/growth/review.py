"""Reasons to doubt a fitted growth curve."""

import numpy as np
import pandas as pd

from fishmark.inference.result import Fit


def linf_warnings(fit: Fit, pairs: pd.DataFrame) -> list[str]:
    if not fit.converged:
        return []
    found = fit._bound_warnings()
    linf, error = fit.parameters[["estimate", "se"]].iloc[0]
    if np.nan_to_num(error) > 0.2 * linf or linf > 1.5 * pairs["recapture_length"].max():
        found.append(
            "linf is poorly determined, or far beyond the longest fish. Use the curve only within "
            "the lengths that were measured."
        )
    return found
