"""The answer of an LSMR fit, and how far to trust it, in a manager's words."""

import numpy as np
import pandas as pd

from fishmark._summary import show_number
from fishmark.models.lsmr.setup.survey import Survey

_TRUST = {
    "sound": "This estimate is sound: it passed every check.",
    "doubtful": "This estimate is doubtful: read the warnings before you rely on it.",
    "unsound": "This estimate is unsound: do not use it. The warnings say why.",
}
# An interval is named if its survival is clearly below this share of the usual one.
_DIE_OFF = 0.5
_MOST_NAMED = 3


def headline(survey: Survey, adults: pd.DataFrame, verdict: str) -> str:
    """`adults` has a row for each step. The answer is at the last census that was sampled."""
    sampled = np.flatnonzero(survey.sampled.any(axis=0))
    at_census = np.intersect1d(sampled, survey.yearly_steps)
    step = int((at_census if at_census.size else sampled)[-1])
    last, timeline = adults.iloc[step], survey.timeline
    when = f"In {timeline.years[step]}"
    if timeline.of_trips and not timeline.yearly:
        when += f", on the trip of {timeline.dates[step]},"
    answer = (
        f"{when} there were about {_fish(last['estimate'])} adults of {survey.adult_length:g} mm "
        f"and over (95% interval {_fish(last['lower'])} to {_fish(last['upper'])})."
    )
    if survey.has_reach:
        answer += (
            f" Of those, {_fish(last['present'])} ({_fish(last['present_lower'])} to "
            f"{_fish(last['present_upper'])}) were present within reach of the gear."
        )
    return f"{answer} {_TRUST[verdict]}"


def die_offs(intervals: pd.DataFrame) -> pd.DataFrame:
    """The worst few rows of the table of intervals, of those with clearly unusual mortality."""
    share = intervals["survival"] / intervals["usual"]
    clear = (share < _DIE_OFF) & (intervals["upper"] < intervals["usual"])
    return intervals.loc[share[clear].nsmallest(_MOST_NAMED).index].sort_index()


def unusual_intervals(intervals: pd.DataFrame, adult_length: float) -> list[str]:
    """A sentence for each die-off."""
    return [
        f"Mortality was unusually high between {row['from']} and {row['to']}: "
        f"{_percent(row['survival'])} of fish of {adult_length:g} mm survived and stayed, against "
        f"{_percent(row['usual'])} usually."
        for _, row in die_offs(intervals).iterrows()
    ]


def _fish(number: float) -> str:
    return f"{number:,.0f}" if number < 1e12 else show_number(number)


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"
