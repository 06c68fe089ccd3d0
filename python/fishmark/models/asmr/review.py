"""What to tell the user about an ASMR fit: the choices made, and each reason for doubt."""

from dataclasses import replace

import numpy as np

from fishmark.data.formats.asmr_file import AgeCounts
from fishmark.models.asmr.assessment import Assessment
from fishmark.models.asmr.settings import Settings
from fishmark.results.diagnostics import Diagnostic

_TOO_FEW_RECAPTURES, _FEW_RECAPTURES = 5, 50
_HOPELESS_CV, _IMPRECISE_CV = 1.0, 0.3
_MATTERS = 0.01  # as a share of the fish


def describe_choices(counts: AgeCounts, settings: Settings) -> list[str]:
    mortality = f"fixed at {settings.mortality:g}" if settings.mortality else "estimated"
    ages = {
        None: "as the file has them",
        "recorded": "from the table, at tagging",
        "direct": "by the inverse growth curve, rounded down",
        "drawn": f"drawn from their chances at length, with a CV of {settings.growth_cv}",
    }[settings.ages]
    return [
        f"Data: {counts.marked.sum():,} new marks and {counts.recaptures.sum():,} recaptures, "
        f"{counts.years[0]} to {counts.years[-1]}.",
        f"Ages: {ages}. A fish of age {counts.ages[0]} is {counts.length_at_age[0]:.0f} mm long, "
        "and one of "
        f"age {settings.adult_age}, an adult, "
        f"{counts.length_at_age[settings.adult_age - counts.ages[0]]:.0f} mm.",
        f"Model: variant {settings.variant}, {settings.form}, {settings.likelihood}; mortality "
        f"{mortality}.",
        "Caution: ASMR's standard errors describe the expected abundance, and are known to be far "
        "too narrow. AIC does not readily apply, since the capture probabilities are not free "
        "parameters.",
    ]


def _final_cv(assessment: Assessment) -> float:
    last = assessment.counts.years.size - 1
    return float(assessment.columns["se"][last] / max(assessment.columns["estimate"][last], 1e-9))


def judged(assessment: Assessment) -> Assessment:
    """Marked as failed if the data cannot support it."""
    recaptures = int(assessment.counts.recaptures.sum())
    if recaptures >= _TOO_FEW_RECAPTURES and (
        assessment.estimate.failure or _final_cv(assessment) <= _HOPELESS_CV
    ):
        return assessment
    failure = (
        f"The data cannot support an estimate: {recaptures:,} recapture(s) are too few to fix the "
        "last year's numbers. Add years of data, fix --mortality, or lower terminal_age."
    )
    return replace(
        assessment, estimate=replace(assessment.estimate, failure=failure, covariance=None)
    )


def doubts(assessment: Assessment) -> list[Diagnostic]:
    counts, settings, found = assessment.counts, assessment.settings, []
    caught, tags = counts.marked + counts.recaptures, assessment.table("tags_at_large")
    if (recaptures := counts.recaptures.sum()) < _FEW_RECAPTURES:
        found.append(
            Diagnostic(
                "few_recaptures",
                f"There are only {recaptures} recapture(s), so the estimates are rough and tend to "
                "be high.",
                "doubtful",
                recaptures,
                _FEW_RECAPTURES,
            )
        )
    if strays := counts.recaptures[tags == 0].sum():
        ages = counts.ages[(counts.recaptures * (tags == 0)).any(axis=0)]
        found.append(
            Diagnostic(
                "impossible_recaptures",
                f"{strays:,} recapture(s) are of an age and year that no marked fish can have "
                f"reached (age {', '.join(map(str, ages[:5]))}). They count in the capture "
                "probability alone. Check the ageing.",
                statistic=strays,
            )
        )
    if assessment.estimate.failure:
        return found
    if (unsampled := counts.years[~caught.any(axis=1)]).size:
        found.append(
            Diagnostic(
                "years_without_catch",
                f"Nothing was caught in {', '.join(map(str, unsampled))}. The numbers then rest on "
                "survival and the other years.",
                years=tuple(unsampled.tolist()),
            )
        )
    unmarked = assessment.table("unmarked")
    adult = counts.ages >= settings.adult_age
    assumed = (unmarked * assessment.cohorts.assumed_cells)[:, adult].sum(axis=1)
    share = assumed / np.maximum((unmarked + tags)[:, adult].sum(axis=1), 1e-9)
    if share.max() > _MATTERS and not (settings.variant == 1 and settings.form == "backward"):
        found.append(
            Diagnostic(
                "cohorts_assumed",
                "Some cohorts have no recaptures, so their numbers follow a neighbour's. They make "
                f"up {share.max():.0%} of the adults in {counts.years[share.argmax()]}, and their "
                "recruits are reported as missing.",
                "doubtful",
                share.max(),
                _MATTERS,
            )
        )
    if (
        excess := np.maximum(caught - unmarked - tags, 0)[:, adult].sum()
    ) > _MATTERS * caught.sum():
        found.append(
            Diagnostic(
                "fewer_than_caught",
                f"The fit has {excess:,.0f} fewer fish at some ages than were caught there. "
                "Mortality may be too high for old fish, or the ages wrong.",
                statistic=excess,
            )
        )
    if (cv := _final_cv(assessment)) > _IMPRECISE_CV:
        found.append(
            Diagnostic(
                "imprecise",
                f"The last year's adults are poorly determined: the standard error is {cv:.0%} of "
                "the estimate.",
                "doubtful",
                cv,
                _IMPRECISE_CV,
            )
        )
    return found
