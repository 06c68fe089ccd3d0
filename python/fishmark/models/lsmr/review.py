"""The review of an LSMR fit: each reason for doubt, which together give its verdict."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fishmark._summary import show_number
from fishmark.models.lsmr.doubts import find_doubts
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.results.solution import Review

_TOO_FEW_RECAPTURES = 5
_FEW_RECAPTURES = 50
_POOR_DISPERSION = 2.0  # a cell's mean is then uncertain by 70%
_IMPRECISE_CV = 0.3
_HOPELESS_CV = 1.0


def judged(solution: LSMRSolution) -> LSMRSolution:
    """The solution marked as failed if the data cannot support it, and with its overdispersion."""
    survey, optimum = solution.survey, solution.optimum
    inflation = survey.settings.overdispersion or 1.0
    if solution.converged:
        recaptures, cv = int(survey.recaptures.sum()), _typical_cv(solution)
        if recaptures < _TOO_FEW_RECAPTURES or cv > _HOPELESS_CV:
            failed = optimum.failed(
                f"The data cannot support an estimate: {recaptures:,} recapture(s) leave "
                "capture_rate, recruits and mortality to their priors, and the standard error of "
                f"abundance is {cv:.0%} of the estimate. Add years of data, or fix "
                f"{_level(survey)} and growth from other studies."
            )
            return LSMRSolution.of(
                survey, failed.problem, failed.estimate, inflation, solution.quantities.forms
            )
        inflation = _measured_overdispersion(solution) or inflation
    return LSMRSolution(solution.quantities, replace(optimum, inflation=inflation))


def review(solution: LSMRSolution, notes: Sequence[str], of_data: Sequence[str]) -> Review:
    """The gravest warnings come first, and last those `of_data` that were known before the fit."""
    survey = solution.survey
    if not solution.converged:
        return Review.of(solution, [*_data_warnings(survey), *of_data], notes)
    doubts = find_doubts(solution.quantities, solution.by_step(), solution.optimum.inflation)
    doubts.sort(key=lambda doubt: not doubt.severe)
    misfits = _misfit_warnings(solution) if survey.histories else []
    warnings = [
        *(doubt.text for doubt in doubts),
        *_data_warnings(survey),
        *misfits,
        *_rival_warnings(solution),
        *solution.optimum.bound_warnings(),
        *_implausible(solution),
    ]
    if (cv := _typical_cv(solution)) > _IMPRECISE_CV:
        warnings.append(
            f"Abundance is poorly determined: its standard error is typically {cv:.0%} of the "
            "estimate, and the default priors may matter."
        )
    unsound = any(doubt.severe for doubt in doubts)
    return Review.of(
        solution, [*warnings, *of_data], notes, unsound=unsound, poor_fit=bool(misfits)
    )


def _level(survey: Survey) -> str:
    """The name of the parameter that is the level of mortality."""
    return "mortality" if survey.settings.mortality_curve == "lorenzen" else "adult_mortality"


def _measured_overdispersion(solution: LSMRSolution) -> float | None:
    """The factor by which a misfit widens the variances, unless the settings give one."""
    if not solution.survey.histories or solution.survey.settings.overdispersion:
        return None
    goodness = solution.quantities.goodness
    return (
        goodness.overdispersion if goodness.findings and goodness.overdispersion >= 1.01 else None
    )


def _misfit_warnings(solution: LSMRSolution) -> list[str]:
    findings = solution.quantities.goodness.findings
    if (inflation := _measured_overdispersion(solution)) is None:
        return findings
    return [
        *findings,
        f"Because of that misfit, the intervals are {np.sqrt(inflation):.2f} times as wide, "
        f"for a measured overdispersion of {inflation:.2f}. That does not remove any bias.",
    ]


def _implausible(solution: LSMRSolution) -> list[str]:
    survey, found = solution.survey, []
    dispersion = solution.optimum.natural().get("dispersion", np.inf)
    if dispersion < _POOR_DISPERSION:
        found.append(
            f"The catches of unmarked fish at length fit poorly: their dispersion is "
            f"{dispersion:.2g}. Lengths may be heaped on a few values, or year classes may be "
            "narrower than the model can follow. If wider bins (--bin-width) change the estimate, "
            "trust it less."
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
    return found


def _typical_cv(solution: LSMRSolution) -> float:
    adults = solution.trips()
    return float((adults["se"] / adults["estimate"]).median())


def _data_warnings(survey: Survey) -> list[str]:
    counts, found = survey.counts, []
    recaptures = counts.recaptures.sum(axis=(0, 2))
    marks = survey.new_tags.astype(int)
    if (impossible := np.flatnonzero(recaptures > np.cumsum(marks) - marks)).size:
        step = impossible[0]
        found.append(
            f"{survey.timeline.labels[step]} has {recaptures[step]:,} recaptures, more than the "
            f"{marks[:step].sum():,} fish tagged before it. The data seem to count a fish more "
            f"than once in a {survey.step_name}, so the estimates are not to be trusted. Bin "
            "them again from the capture table."
        )
    if survey.has_stocking and not (survey.chains.is_stocking & survey.chains.let_go).any():
        found.append(
            "No stocked fish has a tag, so their survival is known only from the unmarked catch, "
            "and wild and stocked fish can hardly be told apart."
        )
    if (total := survey.recaptures.sum()) < _FEW_RECAPTURES:
        found.append(
            f"There are only {total} recapture(s). The estimates lean on the priors, and the "
            "intervals are rough."
        )
    if (steps := survey.sampled.any(axis=0).sum()) < 4:
        found.append(
            f"Only {steps} {survey.step_name}s were sampled, too few to separate mortality "
            f"well from capture probability. If it is known, fix {_level(survey)}."
        )
    return found


def _rival_warnings(solution: LSMRSolution) -> list[str]:
    """Only for the rivals that would change a conclusion."""
    if not solution.optimum.estimate.rivals:
        return []
    adults, best = solution.by_step(), solution.parameters.set_index("name")
    last, fitted = solution.survey.yearly_steps[-1], adults["estimate"].to_numpy()
    # Histories see growth, so the age that they call recruitment changes no conclusion.
    compared = [n for n in best.index if not (solution.survey.histories and n == "recruit_mean")]
    found, told = [], [(adults["estimate"], solution.key_values(solution.optimum.x))]
    for rival in solution.optimum.estimate.rivals:
        numbers, values = solution.adults_at(rival.x), solution.key_values(rival.x)
        if any(
            (np.abs(numbers - other_numbers) < adults["se"]).all()
            and not any(
                abs(values[n] - other[n]) > 2 * best["se"][n] + 1e-9
                for n in values
                if n in compared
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
        how = f"{rival.excess:.1f} log-likelihood units worse" if rival.excess > 0 else "as well"
        found.append(
            f"A rival optimum fits {how}, penalties "
            f"included. It has recruits near {values['recruit_mean']:.0f} mm (against "
            f"{best['estimate']['recruit_mean']:.0f}){growth} and {show_number(numbers[last])} "
            f"adults in {solution.survey.counts.years[-1]} (against {show_number(fitted[last])}). "
            "The intervals describe the better optimum alone."
        )
    return found
