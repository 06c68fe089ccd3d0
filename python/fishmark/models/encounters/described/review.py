"""What to tell the user about a fit of one of these models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishmark._summary import Summary, list_names
from fishmark.models.encounters.described.inputs import covariates_in
from fishmark.models.encounters.described.solution import DescribedSolution
from fishmark.models.encounters.logit.review import (
    formula_doubts,
    formula_notes,
    imprecision,
    of_study,
    widening,
)
from fishmark.results.diagnostics import Diagnostic
from fishmark.results.solution import Review

_LEVEL = 0.01  # of the test of fit


def review(
    solution: DescribedSolution, of_data: Summary, own_doubts: Sequence[Diagnostic]
) -> Review:
    """`of_data` has what was found as the data were prepared."""
    data, settings = solution.data, solution.settings
    labels = list(dict.fromkeys(data.labels))
    unit = f"a {settings.unit}" if settings.unit else "that of the intervals"
    notes = [
        *of_data.notes,
        f"Data: {data.number.sum():,} {solution.unit_of_data} over {len(labels)} occasions, "
        f"{labels[0]} to {labels[-1]}; {data.number @ data.removed:,} were removed at a live "
        f"capture. The unit of time is {unit}.",
        *formula_notes(solution, solution.layouts),
        f"AICc takes {solution.sample_size:,} as its sample size.",
    ]
    warnings = []
    if solution.converged:
        of_fit = _test_of_fit(solution)
        warnings = [*formula_doubts(solution), *own_doubts, *_doubts(solution)]
        warnings += [
            Diagnostic("misfit_histories", own, "doubtful", solution.pearson[1], _LEVEL)
            for own in of_fit.warnings
        ]
        notes += of_fit.notes
    warnings += of_study(of_data, data, [*covariates_in(settings), *settings.grouping()])
    poor_fit = solution.pearson[1] < _LEVEL
    return Review.of(solution, warnings, notes, poor_fit=poor_fit)


def abundance_doubts(table: pd.DataFrame) -> list[Diagnostic]:
    found = []
    if (missing := table["estimate"].isna()).any():
        found.append(
            Diagnostic(
                "abundance_missing",
                "The data do not determine abundance on "
                f"{list_names(table['time'][missing].unique())}, so it is missing. A simpler "
                "formula for p would share it with other occasions.",
            )
        )
    return [*found, *imprecision(table)]


def _doubts(solution: DescribedSolution) -> list[Diagnostic]:
    found = widening(solution)
    regular = [candidate.is_regular for candidate in solution.candidates]
    if all(regular):
        return found
    averaged, best = (solution.survival(averaged=flag)["estimate"] for flag in (True, False))
    found += solution.lack_of_deaths()
    if (averaged.isna() & best.notna()).any():
        found.append(
            Diagnostic(
                "averages_missing",
                "Some averaged estimates are missing, since one of the models that have weight "
                "cannot give them. Fit the best model alone to see its own.",
            )
        )
    return found


def _test_of_fit(solution: DescribedSolution) -> Summary:
    c_hat, p_value = solution.pearson
    if np.isnan(c_hat):
        note = (
            "The histories are too varied for a quick test of fit. fishmark check has a bootstrap."
        )
        return Summary("", notes=[note])
    result = (
        "Pearson's test of the histories, which is of this model and so differs from U-CARE's, "
        f"gives a c-hat of {c_hat:.2f}"
    )
    if p_value >= _LEVEL or solution.inflation >= 0.9 * c_hat:
        return Summary("", notes=[f"{result}, with p at most {p_value:.2g}."])
    shown = "p < 0.001" if p_value < 1e-3 else f"p = {p_value:.3f}"
    counts_uncaught = solution.layouts[0].description.groups is not None
    other = "groups" if counts_uncaught else "I(since_marking == 0) for transients"
    warning = (
        f"The model fits poorly, so its intervals are too narrow. {result} ({shown}), and "
        f"history_chances.csv shows where. Try formulas with time, or with {other}. "
        "If the misfit stays, widen the intervals with --overdispersion "
        f"{c_hat:.2f}."
    )
    return Summary("", warnings=[warning])
