"""The answer of an LSMR fit, and how far to trust it, in a manager's words."""

import numpy as np
import pandas as pd

from fishmark._summary import show_number
from fishmark.models.lsmr.estimates.forms import Form
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.setup.survey import Survey

_TRUST = {
    "sound": "This estimate is sound: it passed every check.",
    "doubtful": "This estimate is doubtful: read the warnings before you rely on it.",
    "unsound": "This estimate is unsound: do not use it. The warnings say why.",
}
# An interval is named if its survival is clearly below this share of the usual one.
_DIE_OFF = 0.5
_MOST_NAMED = 3
_SOME_SPREAD = 0.03
_WORTH_TELLING = 0.02  # the change in the adults that another form makes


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


def describe_classes(quantities: Quantities) -> list[str]:
    """Which hidden classes the fit has, what each changed, and which others are not ruled out."""
    survey, estimates = quantities.survey, quantities.problem.natural(quantities.x)
    settings, notes = survey.settings, []
    forms = {(form.catchability, form.availability): form for form in quantities.forms}

    def change(other: Form | None) -> str:
        ratio = 1.0 if other is None else float(np.median(other.adults))
        way = "higher" if ratio > 1 else "lower"
        return "about the same" if abs(ratio - 1) < 0.005 else f"{abs(ratio - 1):.0%} {way}"

    def without(other: Form | None) -> str:
        return f" Without that, the adults would be {change(other)}." if other else ""

    if survey.classes.catchabilities > 1 and estimates["catchability_sd"] < _SOME_SPREAD:
        notes.append("Catchability: it may differ between fish, but is found to be even.")
    elif survey.classes.catchabilities > 1:
        notes.append(
            "Catchability: some fish are always easier to catch, the top sixth about "
            f"{np.exp(2 * np.sqrt(3) * estimates['catchability_sd']):.1f} times as easy as the "
            "bottom sixth (set catchability)."
            + without(forms.get(("even", str(settings.availability))))
        )
    if survey.classes.reaches > 1:
        plain = "always" if survey.passes is None else "random"
        months = 12 / estimates["turnover"] / estimates["reach"]
        notes.append(
            f"Availability: fish stay out of reach for about {months:.0f} month(s) at a time, and "
            f"{quantities.share_away:.0%} of the estimate is fish that are away (set availability)."
            + without(forms.get((str(settings.catchability), plain)))
        )
    if forms and not survey.classes.hides_fish:
        notes.append(
            "Hidden classes: there is no clear sign that fish differ in catchability, or stay away "
            "for long (set catchability and availability)."
        )
    return notes + [
        f"The data do not rule out {form.catchability} catchability with availability "
        f"{form.availability!r}, which puts the adults {change(form)}. The intervals span it."
        for key, form in forms.items()
        if form.plausible and key != (settings.catchability, settings.availability)
        if abs(np.median(form.adults) - 1) > _WORTH_TELLING
    ]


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
