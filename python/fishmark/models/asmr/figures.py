"""The figures of an ASMR report, beside those of adults and recruits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishmark.data.formats.asmr_file import AgeCounts
from fishmark.plots import details as plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGE = "Age (years)"


def detail_figures(
    counts: AgeCounts, numbers: pd.DataFrame, residuals: pd.DataFrame
) -> dict[str, Figure]:
    caught = (counts.marked + counts.recaptures).ravel()
    total = np.bincount(numbers["age"], caught).cumsum()
    oldest = max(np.searchsorted(total, 0.99 * total[-1]), counts.ages[1])
    numbers = numbers.assign(caught=caught, fish=numbers["unmarked"] + numbers["tags_at_large"])
    numbers, residuals = (
        t.assign(time=t["year"], size=t["age"])[t["age"] <= oldest] for t in (numbers, residuals)
    )
    known = numbers.dropna(subset="fish")
    by_year, by_age = (
        (sums["caught"] / sums["fish"]).clip(upper=1)
        for sums in (known.groupby(key)[["caught", "fish"]].sum() for key in ("year", "age"))
    )
    lengths = pd.DataFrame({"length": counts.length_at_age}, index=counts.ages).loc[:oldest]
    return {
        "numbers": plots.plot_numbers(numbers, _AGE),
        "growth": plots.plot_curves(lengths, _AGE, "Length, as given (mm)"),
        "selectivity": plots.plot_curves(
            (by_age / by_age.max()).to_frame(), _AGE, "Relative chance of capture"
        ),
        "capture_probability": plots.plot_curves(
            by_year.to_frame(), "Year", "Share of all fish caught", years=True
        ),
        "fitted": plots.plot_fitted(residuals, _AGE),
        "residuals": plots.plot_residuals(residuals, _AGE),
    }
