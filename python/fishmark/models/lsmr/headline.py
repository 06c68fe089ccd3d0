"""The answer of an LSMR fit, and how far to trust it, in a manager's words."""

import numpy as np
import pandas as pd

from fishmark._summary import show_number
from fishmark.models.lsmr.counted import COUNTED_CODES
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.models.return_checks import exploitation_answer
from fishmark.results.solution import Review

_TRUST = {
    "sound": "This estimate is sound: no check found a reason to distrust the interval.",
    "doubtful": "This estimate is doubtful: read the warnings before you rely on it.",
    "unsound": "This estimate is unsound: do not use it. The warnings say why.",
}
# An interval is named if its survival is clearly below this share of the usual one.
_DIE_OFF = 0.5
_MOST_NAMED = 3
# The headline tells of fish that are away, and of immigrants, beyond these shares of the adults.
_ALL_PRESENT, _MANY_NEWCOMERS = 0.995, 0.1


def headline(solution: LSMRSolution, review: Review) -> str:
    """The answer at the last census that was sampled, which fish it counts, and the verdict."""
    sentences = [adults_answer(solution), *which_fish(solution, review), *exploitation(solution)]
    return " ".join([*sentences, _TRUST[review.verdict]])


def adults_answer(solution: LSMRSolution) -> str:
    survey, timeline = solution.survey, solution.survey.timeline
    last = solution.by_step().iloc[step := survey.headline_step]
    when = f"In {timeline.years[step]}"
    if timeline.of_trips and not timeline.yearly:
        when += f", on the trip of {timeline.dates[step]},"
    return (
        f"{when} there were about {_fish(last['estimate'])} adults of {survey.adult_length:g} mm "
        f"and over (95% interval {_fish(last['lower'])} to {_fish(last['upper'])})."
    )


def which_fish(solution: LSMRSolution, review: Review) -> list[str]:
    """Sentences on fish that are away, on immigrants, and on a sex or site that dominates."""
    last, found = solution.by_step().iloc[solution.survey.headline_step], []
    if solution.has_reach and last["present"] < _ALL_PRESENT * last["estimate"]:
        found.append(
            f"That counts all the adults that use the area. Of those, {_fish(last['present'])} "
            f"({_fish(last['present_lower'])} to {_fish(last['present_upper'])}), or "
            f"{last['present'] / last['estimate']:.0%}, were present within reach of the gear."
        )
    if (newcomers := -np.expm1(-solution.immigration_rate)) >= _MANY_NEWCOMERS:
        found.append(
            f"Fish come and go: about {newcomers:.0%} had moved in within a year, or had lost "
            "their tags."
        )
    counted = [own.message for own in review.diagnostics if own.code in COUNTED_CODES]
    return [*found, *(own.partition(". ")[0] + "." for own in counted)]


def exploitation(solution: LSMRSolution) -> list[str]:
    """A sentence, if the stock is fished."""
    if not solution.fishing:
        return []
    table = solution.fishing["exploitation"]
    return [exploitation_answer(table, "legal fish", "the year after the survey of")]


def survival(solution: LSMRSolution) -> list[str]:
    """Sentences on the adults' mean survival, and on any die-off."""
    return [
        *(
            f"On average {row['estimate']:.0%} of the adults live and stay from one year to the "
            f"next (95% interval {row['lower']:.0%} to {row['upper']:.0%})."
            for _, row in solution.mean_survival().iterrows()
        ),
        *unusual_intervals(solution),
    ]


def sampling(solution: LSMRSolution) -> str:
    """When the fish were sampled, and how many were caught."""
    survey, years = solution.survey, solution.survey.timeline.years
    trips = int(survey.sampled.any(axis=0).sum())
    when = f"on {trips} trips " * survey.timeline.of_trips + f"from {years[0]} to {years[-1]}"
    returns = ""
    if survey.fishery is not None:
        returns = f" Anglers reported {survey.fishery.report_slices.size:,} of the tags."
    return (
        f"Fish of {survey.adult_length:g} mm and over count as adults. The estimate rests on "
        f"{survey.unmarked.sum():,.0f} catches of unmarked fish and {survey.recaptures.sum():,.0f} "
        f"recaptures, {when}.{returns}"
    )


def die_offs(intervals: pd.DataFrame) -> pd.DataFrame:
    """The worst few rows of the table of intervals, of those with clearly unusual mortality."""
    share = intervals["survival"] / intervals["usual"]
    clear = (share < _DIE_OFF) & (intervals["upper"] < intervals["usual"])
    return intervals.loc[share[clear].nsmallest(_MOST_NAMED).index].sort_index()


def unusual_intervals(solution: LSMRSolution) -> list[str]:
    """A sentence for each die-off. One after the first trip may be no more than lost tags."""
    survey = solution.survey
    adult_length, first = survey.adult_length, survey.sampled.any(axis=0).argmax()
    return [
        f"Mortality was unusually high between {row['from']} and {row['to']}: "
        f"{_percent(row['survival'])} of fish of {adult_length:g} mm survived and stayed, against "
        f"{_percent(row['usual'])} usually."
        for _, row in die_offs(solution.intervals()).drop(index=first, errors="ignore").iterrows()
    ]


def _fish(number: float) -> str:
    return f"{number:,.0f}" if number < 1e12 else show_number(number)


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"
