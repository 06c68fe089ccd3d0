"""The review of an LSMR fit: all its diagnostics, which together give its verdict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishmark._summary import show_number
from fishmark.models.lsmr.consequence import by_consequence
from fishmark.models.lsmr.doubts import against_common_sense
from fishmark.models.lsmr.member import Member
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.models.return_checks import REPORTING_UNKNOWN, misfit_returns
from fishmark.results.diagnostics import Diagnostic, on_bounds
from fishmark.results.solution import Review

_TOO_FEW_RECAPTURES = 5
_FEW_RECAPTURES = 50
_FEW_STEPS = 4
_STANDARD_ERRORS, _MISREAD = 3.0, 0.1  # beyond both, the years that are read are not true years
_POOR_DISPERSION = 2.0  # a cell's mean is then uncertain by 70%
_IMPRECISE_CV = 0.3
_HOPELESS_CV = 1.0
_MOSTLY = 0.5  # the share of the variance from which the priors are said to decide the level


def judged(solution: LSMRSolution) -> LSMRSolution:
    """The solution, or its best model marked as failed if the data cannot support an estimate."""
    if not solution.converged:
        return solution
    survey = solution.survey
    recaptures, cv = int(survey.recaptures.sum()), _typical_cv(solution)
    cv /= np.sqrt(solution.optimum.inflation)
    if recaptures >= _TOO_FEW_RECAPTURES and cv <= _HOPELESS_CV:
        return solution
    failed = solution.optimum.failed(
        f"The data cannot support an estimate: {recaptures:,} recapture(s) leave capture_rate, "
        f"recruits and mortality to their priors, and the standard error of abundance is {cv:.0%} "
        f"of the estimate. Add years of data, or fix {survey.mortality_level} and growth from "
        "other studies."
    )
    inflation = survey.settings.overdispersion or 1.0
    member = Member.of(1.0, survey, failed.problem, failed.estimate, inflation)
    return LSMRSolution([member], solution.candidates, solution.left_open)


def review(solution: LSMRSolution, notes: Sequence[str], known: Sequence[Diagnostic]) -> Review:
    """Some diagnostics were `known` before the fit."""
    survey = solution.survey
    if not solution.converged:
        return Review.of(solution, [*_of_data(survey), *known], notes)
    misfits = _misfits(solution) if survey.histories else []
    found = [
        *against_common_sense(solution),
        *_of_data(survey),
        *misfits,
        *_of_anglers(solution),
        *_of_ages(solution),
        *_left_out(solution),
        *([] if solution.candidates and survey.settings.averaging else _rivals(solution)),
        *on_bounds(solution.optimum),
        *_implausible(solution),
        *_precision(solution),
    ]
    return Review.of(solution, [*found, *known], notes, poor_fit=bool(misfits))


def _of_anglers(solution: LSMRSolution) -> list[Diagnostic]:
    if (fishery := solution.survey.fishery) is None:
        return []
    return [*misfit_returns(solution.returns), *[REPORTING_UNKNOWN] * (not fishery.is_scaled)]


def _of_ages(solution: LSMRSolution) -> list[Diagnostic]:
    """Readings that run clearly slower or faster than the years, by the growth of tagged fish."""
    table = solution.parameters.set_index("name")
    if "ageing_slope" not in table.index:
        return []
    slope, error = (float(table[name]["ageing_slope"]) for name in ("estimate", "se"))
    if not abs(slope - 1) > max(_STANDARD_ERRORS * error, _MISREAD):
        return []
    cause = "as scales often do" if slope < 1 else "or tagging may speed the growth that is seen"
    message = (
        "Ages and tags disagree on growth. Beyond the youngest ages, readers count "
        f"{slope:.2f} years for each year that the tags show, so they "
        f"{'under' if slope < 1 else 'over'}-age old fish, {cause}. "
        f"{'Tagging may also slow growth. ' * (slope < 1)}Growth and the adults follow the tags, "
        "but do not rely on the year classes. To fit without the ages, give --column age=."
    )
    return [Diagnostic("ages_against_tags", message, "note", slope, 1.0)]


def _misfits(solution: LSMRSolution) -> list[Diagnostic]:
    found = [
        by_consequence(solution, own.code, own.message, own.factor, own.steps)
        for own in solution.quantities.goodness.misfits
    ]
    inflation = solution.optimum.inflation
    if inflation > 1 and not solution.survey.settings.overdispersion:
        message = (
            "The recaptures vary more than the model expects, so the intervals are "
            f"{np.sqrt(inflation):.2f} times as wide, for a measured overdispersion of "
            f"{inflation:.2f}. That does not remove any bias."
        )
        found.append(Diagnostic("overdispersion", message, "note", inflation, 1.0))
    return found


def _left_out(solution: LSMRSolution) -> list[Diagnostic]:
    if not (lost := sum(np.isnan(own.log_evidence) for own in solution.candidates)):
        return []
    message = (
        f"{lost} of the {len(solution.candidates)} candidate models could not be fitted, or would "
        "pass memory_limit_gb, so the interval does not allow for them. They have no log_evidence "
        "in models.csv. Raise that limit, use wider bins, or pin the terms that the biology "
        "settles."
    )
    return [Diagnostic("models_left_out", message, "doubtful", lost, 0)]


def _precision(solution: LSMRSolution) -> list[Diagnostic]:
    """A wide interval is no reason to distrust it, so these are notes."""
    found = []
    if (cv := _typical_cv(solution)) > _IMPRECISE_CV:
        message = (
            f"Abundance is poorly determined: its standard error is typically {cv:.0%} of the "
            "estimate."
        )
        found.append(Diagnostic("imprecise", message, "note", cv, _IMPRECISE_CV))
    if solution.survey.histories and (share := _share_of_priors(solution)) > _MOSTLY:
        message = (
            f"The priors decide the level more than the data do: {share:.0%} of the adults' "
            "variance comes from the choice of model and from what other fish say of immigration, "
            "absence, catchability and tagging. Mark passes within a trip would measure it."
        )
        found.append(Diagnostic("priors_decide", message, "note", share, _MOSTLY))
    return found


def _share_of_priors(solution: LSMRSolution) -> float:
    """In the variance of the mean adults: that between the models, and that from their priors."""
    level, variance, of_priors = np.array([own.quantities.level() for own in solution.members]).T
    weights = solution.weights
    between = weights @ (level - weights @ level) ** 2
    within = solution.optimum.inflation * weights @ variance
    return float((between + weights @ of_priors) / (between + within)) if within else 0.0


def _implausible(solution: LSMRSolution) -> list[Diagnostic]:
    survey, found = solution.survey, []
    dispersion = solution.optimum.natural().get("dispersion", np.inf)
    if dispersion < _POOR_DISPERSION:
        found.append(
            Diagnostic(
                "misfit_unmarked",
                "The catches of unmarked fish at length fit poorly: their dispersion is "
                f"{dispersion:.2g}. Lengths may be heaped on a few values, or year classes may be "
                "narrower than the model can follow. If wider bins (--bin-width) change the "
                "estimate, trust it less.",
                "note",
                dispersion,
                _POOR_DISPERSION,
            )
        )
    if survey.settings.transitions and np.tril(survey.settings.transitions["matrices"], -1).any():
        found.append(
            Diagnostic(
                "fish_shrink",
                "Fish can shrink in these transition matrices, which is mostly measurement error. "
                "It piles up over the years, and the matrices are taken as exact. Compare with a "
                "fit that estimates growth, or that is informed by --growth.",
            )
        )
    settings = survey.settings
    if settings.recruitment_formula and "recruit_mean" not in {
        *settings.fixed,
        *settings.bounds,
        *settings.priors,
    }:
        found.append(
            Diagnostic(
                "recruit_age_unknown",
                "The data hardly tell these recruits from fish a year older or younger, so the "
                "recruitment effects may be for the wrong year. Bound recruit_mean to the lengths "
                "at the age that the covariates refer to.",
            )
        )
    if survey.settings.growth and survey.histories:
        found.append(
            Diagnostic(
                "growth_counted_twice",
                "Histories see growth themselves. If the growth fit is of the same fish, they "
                "count twice, and the intervals of growth are too narrow.",
            )
        )
    if survey.settings.tags == "expected":
        found.append(
            Diagnostic(
                "expected_tags",
                "With expected tags, as published, the fit ignores how many fish were really "
                "tagged, and its intervals are too narrow. Use it to compare with earlier "
                "assessments.",
            )
        )
    return found


def _typical_cv(solution: LSMRSolution) -> float:
    adults = solution.trips()
    return float((adults["se"] / adults["estimate"]).median())


def _of_data(survey: Survey) -> list[Diagnostic]:
    counts, found = survey.counts, []
    recaptures = counts.recaptures.sum(axis=(0, 2))
    marks = survey.new_tags.astype(int)
    if (impossible := np.flatnonzero(recaptures > np.cumsum(marks) - marks)).size:
        step = impossible[0]
        found.append(
            Diagnostic(
                "impossible_recaptures",
                f"{survey.timeline.labels[step]} has {recaptures[step]:,} recaptures, more than "
                f"the {marks[:step].sum():,} fish tagged before it. The data seem to count a fish "
                f"more than once in a {survey.step_name}, so the estimates are not to be trusted. "
                "Bin them again from the capture table.",
            )
        )
    if survey.has_stocking and not (survey.chains.is_stocking & survey.chains.let_go).any():
        found.append(
            Diagnostic(
                "stocked_untagged",
                "No stocked fish has a tag, so their survival is known only from the unmarked "
                "catch, and wild and stocked fish can hardly be told apart.",
            )
        )
    if (total := survey.recaptures.sum()) < _FEW_RECAPTURES:
        found.append(
            Diagnostic(
                "few_recaptures",
                f"There are only {total} recapture(s). The estimates lean on the priors, and the "
                "intervals are rough.",
                "doubtful",
                total,
                _FEW_RECAPTURES,
            )
        )
    if (steps := survey.sampled.any(axis=0).sum()) < _FEW_STEPS:
        found.append(
            Diagnostic(
                "few_trips",
                f"Only {steps} {survey.step_name}s were sampled, too few to separate mortality "
                f"well from capture probability. If it is known, fix {survey.mortality_level}.",
                "doubtful",
                steps,
                _FEW_STEPS,
            )
        )
    return found


def _rivals(solution: LSMRSolution) -> list[Diagnostic]:
    """Of a fit that does not average: the other local optima that would change a conclusion."""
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
            Diagnostic(
                "local_optimum",
                f"A rival optimum fits {how}, penalties included. It has recruits near "
                f"{values['recruit_mean']:.0f} mm (against "
                f"{best['estimate']['recruit_mean']:.0f}){growth} and {show_number(numbers[last])} "
                f"adults in {solution.survey.counts.years[-1]} (against "
                f"{show_number(fitted[last])}). The intervals describe the better optimum alone.",
                statistic=rival.excess,
            )
        )
    return found
