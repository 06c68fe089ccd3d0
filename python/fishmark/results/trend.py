"""The trend of the adults: which spans of years are given, and the words for them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fishmark._arrays import Floats
from fishmark.inference.intervals import Z95

COLUMNS = ["from", "to", "estimate", "se", "lower", "upper", "chance_of_decline"]
_RECENT_YEARS = (10, 5)
_LIKELY = 0.9  # the chance from which a fall or a rise is said to be likely


def spans(years: Sequence[int]) -> list[tuple[int, int]]:
    """The whole series, and its last ten and five years. A span starts at one of `years`."""
    last = max(years, default=0)
    starts = {
        min((y for y in years if y >= last - span), default=0) for span in (np.inf, *_RECENT_YEARS)
    }
    return [(first, last) for first in sorted(starts) if first < last]


def changes(log_ratios: Floats, errors: Floats) -> pd.DataFrame:
    """The last five of `COLUMNS`, from the logs of the later adults over the earlier."""
    limits = {"lower": log_ratios - Z95 * errors, "upper": log_ratios + Z95 * errors}
    table = pd.DataFrame({"estimate": np.expm1(log_ratios), "se": np.exp(log_ratios) * errors})
    table = table.assign(**{name: np.expm1(own) for name, own in limits.items()})
    return table.assign(chance_of_decline=ndtr(-log_ratios / np.maximum(errors, 1e-12)))


def trend_words(trend: pd.DataFrame) -> str:
    """A sentence for each span, the most recent first."""
    return " ".join(
        f"Since {row['from']:.0f}: {_change(row['estimate'])} (95% interval {row['lower']:+.0%} to "
        f"{row['upper']:+.0%}), {_judged(row)}."
        for _, row in trend[::-1].iterrows()
    )


def _change(share: float) -> str:
    return f"{'up' if share > 0 else 'down'} {abs(share):.0%}"


def _judged(row: "pd.Series[float]") -> str:
    way = "rise" if row["estimate"] > 0 else "fall"
    if row["lower"] > 0 or row["upper"] < 0:
        return f"a clear {way}"
    is_likely = max(row["chance_of_decline"], 1 - row["chance_of_decline"]) > _LIKELY
    return f"a likely {way}" if is_likely else "no clear change"
