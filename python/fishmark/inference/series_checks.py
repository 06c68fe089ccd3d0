"""The checks of a series of adults: the retrospective, the residuals, and other forms of the
model.
"""

import warnings
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy.special import ndtri

from fishmark.errors import FitWarning, InputError
from fishmark.inference.checks import Checks
from fishmark.inference.estimate import Progress

if TYPE_CHECKING:
    from fishmark.inference.series import SeriesFit

_LARGE_RHO = 0.15
_WIDE_RESIDUALS = 1.25


def add_series_checks(fit: "SeriesFit", checks: Checks, progress: Progress) -> None:
    residuals = checks.tables["quantile_residuals"] = fit.quantile_residuals(
        checks.settings["seed"]
    )
    spread, far = residuals["residual"].std(), (residuals["residual"].abs() > ndtri(0.9995)).mean()
    said = checks.warnings if spread > _WIDE_RESIDUALS or far > 0.01 else checks.notes
    said.append(
        f"The quantile residuals have a standard deviation of {spread:.2f}, and {far:.1%} lie "
        "beyond ±3.3. A true model gives at most 1, and 0.1%."
    )

    peels = max(min(checks.settings["peels"], fit.abundance()["year"].nunique() - 3), 0)
    if peels:
        found = fit.retrospective(peels, progress=lambda stage, share: progress(stage, share / 2))
        checks.tables.update(retrospective=found.table, terminal_series=found.terminal_series())
        drifts = abs(found.mohns_rho["adults"]) > _LARGE_RHO
        said = checks.warnings if drifts else checks.notes
        said.append(
            found._summary().verdict
            + " The last year's estimate tends to change as years are added." * drifts
        )
        checks.warnings.extend(found.warnings)
    if checks.settings["peels"] > peels:
        checks.notes.append(f"The series is long enough for only {peels} peel(s).")
    if checks.settings["forms"]:
        _add_forms(fit, checks, progress)


def _add_forms(fit: "SeriesFit", checks: Checks, progress: Progress) -> None:
    forms, rows = {"as fitted": dict[str, Any]()} | fit._other_forms(), []
    for i, (name, changes) in enumerate(forms.items()):
        progress(f"Fitting: {name}", 0.5 + 0.5 * i / len(forms))
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                other = fit._refit(changes)
        except InputError as error:
            checks.notes.append(f"The form {name!r} does not apply. {error}")
            continue
        last = (
            other.abundance().iloc[-1][["estimate", "lower", "upper"]].to_dict()
            if other.converged
            else {}
        )
        rows.append({"form": name, "converged": other.converged} | last)
    table = pd.DataFrame(rows)
    own = table.iloc[0]
    checks.tables["forms"] = table.assign(
        change_percent=100 * (table["estimate"] / own["estimate"] - 1)
    )
    low, high = table["estimate"].agg(["min", "max"])
    span = (
        f"Across {table['converged'].sum()} forms of the model, the last abundance runs from "
        f"{low:,.0f} to {high:,.0f}."
    )
    if ((table["lower"] > own["upper"]) | (table["upper"] < own["lower"])).any():
        checks.warnings.append(
            f"{span} Some of their intervals miss the fit's, so that interval understates the "
            "uncertainty."
        )
    else:
        checks.notes.append(span)
