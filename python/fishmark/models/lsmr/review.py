"""What to tell the user about an LSMR fit: the choices made, and each reason for doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishmark._summary import show_number
from fishmark.data.counts import step_labels
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.models.lsmr.goodness import assess
from fishmark.models.lsmr.settings import Settings
from fishmark.models.lsmr.starts import length_quantile
from fishmark.models.lsmr.survey import Survey

_TOO_FEW_RECAPTURES = 5
_FEW_RECAPTURES = 50
_POOR_DISPERSION = 2.0  # a cell's mean is then uncertain by 70%
_IMPRECISE_CV = 0.3
_HOPELESS_CV = 1.0


def describe_choices(survey: Survey, asked: Settings) -> list[str]:
    counts, settings = survey.counts, survey.settings

    def origin(name: str) -> str:
        wanted = getattr(asked, name)
        if wanted is None:
            return f" (chosen from the data; set --{name.replace('_', '-')})"
        return "" if wanted == getattr(settings, name) else f" (the first bin edge from {wanted:g})"

    likelihood = (
        "totals and composition" if settings.likelihood == "composition" else settings.recaptures
    )
    widths = np.diff(counts.edges)
    notes = [
        f"Data: {int((counts.unmarked * survey.fitted).sum()):,} unmarked fish and "
        f"{int(survey.recaptures.sum()):,} recaptures in the fitted range, {counts.first_year} to "
        f"{counts.years[-1]}, by {settings.step}. Gears: {', '.join(counts.gears)}.",
        f"Bins: {widths.size} from {counts.edges[0]:g} to {counts.edges[-1]:g} mm, "
        f"{'' if np.ptp(widths) < 1e-6 else 'mostly '}{np.median(widths):g} mm wide.",
        f"Fitted range: from {settings.min_length:g} mm{origin('min_length')}"
        + "".join(f"; {x:g} mm from {y} on" for y, x in sorted(settings.min_length_by_year.items()))
        + ".",
        f"Adults: from {settings.adult_length:g} mm{origin('adult_length')}.",
        f"Likelihood: {likelihood}, with {settings.growth_groups} growth group(s).",
    ]
    if settings.transitions:
        years = settings.transitions["years"]
        notes.append(
            f"Growth: the matrices of {settings.transitions['source']}, for {years[0]} to "
            f"{years[-1]}. Other years take the nearest. linf is fixed, and only scales mortality."
        )
    if settings.growth:
        notes.append(f"Growth: informed by the curve from {settings.growth['source']}.")
    if settings.growth_blocks or settings.mortality_blocks:
        notes.append("A parameter without a year is that of the first block; see life_history.csv.")
    return notes


def review(fit: LSMRFit) -> LSMRFit:
    """The fit with its warnings, and marked as failed if the data cannot support it."""
    recaptures = int(fit._survey.recaptures.sum())
    cv = _typical_cv(fit) if fit.converged else np.nan
    if fit.converged and (recaptures < _TOO_FEW_RECAPTURES or cv > _HOPELESS_CV):
        failure = (
            f"The data cannot support an estimate: {recaptures:,} recapture(s) leave capture_rate, "
            "recruits and mortality to their priors, and the standard error of abundance is "
            f"{cv:.0%} of the estimate. Add years of data, or fix mortality and "
            "growth from other studies."
        )
        estimate = replace(fit._estimate, failure=failure, covariance=None, rivals=())
        fit = LSMRFit(fit._survey, fit._problem, estimate, fit._notes)
    fit.warnings += _data_warnings(fit._survey)
    fit._inflation = fit._survey.settings.overdispersion or 1.0
    if fit.converged:
        fit.warnings += _misfit_warnings(fit) if fit._survey.histories else []
        fit.warnings += _rival_warnings(fit) + fit._bound_warnings() + _implausible(fit)
        if (cv := cv if fit._inflation == 1 else _typical_cv(fit)) > _IMPRECISE_CV:
            fit.warnings.append(
                f"Abundance is poorly determined: its standard error is typically {cv:.0%} of the "
                "estimate, and the default priors may matter."
            )
    return fit


def _misfit_warnings(fit: LSMRFit) -> list[str]:
    """Also widens the fit's intervals."""
    goodness = assess(fit._fitted)
    fit._poor_fit = bool(goodness.findings)
    if not fit._poor_fit or fit._survey.settings.overdispersion or goodness.overdispersion < 1.01:
        return goodness.findings
    fit._inflation = goodness.overdispersion
    return [
        *goodness.findings,
        f"Because of that misfit, the intervals are {np.sqrt(fit._inflation):.2f} times as wide, "
        f"for a measured overdispersion of {fit._inflation:.2f}. That does not remove any bias.",
    ]


def _implausible(fit: LSMRFit) -> list[str]:
    survey, found = fit._survey, []
    catch = survey.caught.sum(axis=0)
    linf, typical = (
        fit._headline(fit._estimate.x)["linf"],
        length_quantile(survey, catch.sum(axis=0), 0.5),
    )
    if linf < 0.7 * typical and not survey.settings.transitions:
        found.append(
            f"linf is {linf:.0f} mm, far below the median fish at {typical:.0f} mm. Check that its "
            "settings are in mm, and that recaptured fish were measured again."
        )
    if (
        dispersion := fit._problem.natural(fit._estimate.x).get("dispersion", np.inf)
    ) < _POOR_DISPERSION:
        found.append(
            f"The catches at length fit poorly: their dispersion is {dispersion:.2g}. Lengths may "
            "be heaped on a few values, which biases abundance. Try wider bins."
        )
    if survey.settings.transitions and np.tril(survey.settings.transitions["matrices"], -1).any():
        found.append(
            "Fish can shrink in these transition matrices, which is mostly measurement error. It "
            "piles up over the years, and the matrices are taken as exact. Compare with a fit "
            "that estimates growth, or that is informed by --growth."
        )
    settings = survey.settings
    if settings.recruitment_formula and "recruit_mean" not in {
        *settings.fixed,
        *settings.bounds,
        *settings.priors,
    }:
        found.append(
            "The data hardly tell these recruits from fish a year older or younger, so the "
            "recruitment effects may be for the wrong year. Bound recruit_mean to the lengths at "
            "the age that the covariates refer to."
        )
    if survey.settings.growth and survey.histories:
        found.append(
            "Histories see growth themselves. If the growth fit is of the same fish, they count "
            "twice, and the intervals of growth are too narrow."
        )
    if survey.settings.tags == "expected":
        found.append(
            "With expected tags, as published, the fit ignores how many fish were really tagged, "
            "and its intervals are too narrow. Use it to compare with earlier assessments."
        )
    sampled = survey.sampled.any(axis=0)
    caught = (
        catch[sampled, survey.first_adult :].sum() / fit._adults(fit._estimate.x)[sampled].sum()
    )
    if caught > 0.9:
        found.append(
            f"The fit has {caught:.0%} of the adults caught in each {survey.settings.step}. Unless "
            "that is so, a loss rate is set too high, or fish that were never recaptured are "
            "missing."
        )
    return found


def _typical_cv(fit: LSMRFit) -> float:
    adults = fit.abundance()[fit._survey.sampled.any(axis=0)]
    return float((adults["se"] / adults["estimate"]).median())


def _data_warnings(survey: Survey) -> list[str]:
    counts, found = survey.counts, []
    recaptures = counts.recaptures.sum(axis=(0, 2))
    marks = counts.marked.sum(axis=(0, 2))
    if (impossible := np.flatnonzero(recaptures > np.cumsum(marks) - marks)).size:
        step = impossible[0]
        found.append(
            f"{step_labels(counts)[step]} has {recaptures[step]:,} recaptures, more than the "
            f"{marks[:step].sum():,} fish tagged before it. The data seem to count a fish more "
            f"than once in a {survey.settings.step}, so the estimates are not to be trusted. Bin "
            "them again from the capture table."
        )
    if (total := survey.recaptures.sum()) < _FEW_RECAPTURES:
        found.append(
            f"There are only {total} recapture(s). The estimates lean on the priors, and the "
            "intervals are rough."
        )
    if (steps := survey.sampled.any(axis=0).sum()) < 4:
        found.append(
            f"Only {steps} {survey.settings.step}s were sampled, too few to separate mortality "
            "well from capture probability. Consider fixing mortality."
        )
    return found


def _rival_warnings(fit: LSMRFit) -> list[str]:
    """Only for rivals that would change a conclusion; `fit.rivals()` lists them all."""
    if not fit._estimate.rivals:
        return []
    adults, best = fit.abundance(), fit.parameters.set_index("name")
    found, told = [], [(adults["estimate"], fit._headline(fit._estimate.x))]
    for rival in fit._estimate.rivals:
        numbers, values = fit._adults(rival.x), fit._headline(rival.x)
        if any(
            (np.abs(numbers - other_numbers) < adults["se"]).all()
            and not any(
                abs(values[n] - other[n]) > 2 * best["se"][n] + 1e-9
                for n in values
                if n in best.index
            )
            for other_numbers, other in told
        ):
            continue
        told.append((pd.Series(numbers), values))
        growth = (
            f", k {values['k']:.3f} (against {best['estimate']['k']:.3f})"
            if "k" in best.index
            else ""
        )
        found.append(
            f"A rival optimum fits {rival.excess:.1f} log-likelihood units worse, penalties "
            f"included. It has recruits near {values['recruit_mean']:.0f} mm (against "
            f"{best['estimate']['recruit_mean']:.0f}){growth} and {show_number(numbers[-1])} "
            f"adults in {fit.data.years[-1]} (against {show_number(adults['estimate'].iloc[-1])}). "
            "The intervals describe the better optimum alone."
        )
    return found
