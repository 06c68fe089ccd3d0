"""The diagnostics of a fit: profiles, jittered starts, and whatever its model adds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._files import PathLike, write_csv
from fishmark._summary import Shown, Summary
from fishmark.errors import unknown_name
from fishmark.inference.estimate import Progress, one_blas_thread
from fishmark.inference.optimise import ROUGH, minimise
from fishmark.inference.profiles import profile, profile_derived, profile_interval
from fishmark.output.folder import output_folder
from fishmark.output.names import CHECK_FILES, REPORT_FILE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishmark.inference.result import Fit

_SAME_WITHIN = 0.05  # units of the objective
_CLEARLY_BETTER = 0.5
_JITTER = 0.3  # SD of each coordinate's move: about 30% for a positive parameter


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Shown):
    """The result of `fit.check`. `tables` has DataFrames by the names of their CSV files.

    `warnings` has what the checks found against the fit, and `notes` what else they showed.
    """

    _fit: "Fit"
    settings: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def figures(self) -> dict[str, "Figure"]:
        """One for each check that has a figure."""
        from fishmark.report.check_plots import check_figures

        return check_figures(self.tables)

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Writes the tables and, with `report`, `report.html`."""
        with output_folder(folder, stale=CHECK_FILES) as scratch:
            for name, table in self.tables.items():
                write_csv(table, scratch / f"{name}.csv")
            if report:
                self._fit._page().led_by(
                    self._summary(), self.figures(), {"check": self.settings}
                ).write(scratch / REPORT_FILE)

    def _summary(self) -> Summary:
        verdict = (
            f"The checks found {len(self.warnings)} reason(s) for doubt."
            if self.warnings
            else "The checks found no reason for doubt."
        )
        verdict += f" The fit has {len(self._fit.warnings)} warning(s) of its own." * bool(
            self._fit.warnings
        )
        titles = {
            "forms": "The last abundance under other forms of the model",
            "profile_intervals": "Profile and delta-method intervals",
        }
        tables = [
            (title, self.tables[name]) for name, title in titles.items() if name in self.tables
        ]
        return Summary(verdict, self.warnings, self.notes, tables)


def run_checks(
    fit: "Fit",
    peels: int,
    profiles: Any,
    jitters: int,
    forms: bool,
    seed: int,
    progress: Progress | None,
) -> Checks:
    covariance, problem = fit._regular_covariance("these checks"), fit._problem
    peels, jitters, seed = (
        check.whole(name, value)
        for name, value in (("peels", peels), ("jitters", jitters), ("seed", seed))
    )
    logs, slopes = fit._derived_logs(fit._estimate.x)
    free = [*problem.names, *(name for name, own in zip(logs, slopes, strict=True) if own.any())]
    if profiles is None:
        profiles = [name for name in fit._usual_profiles() if name in free]
    names = [profiles] if isinstance(profiles, str) else list(check.sequence("profiles", profiles))
    for name in names:
        if name not in free:
            raise unknown_name("free parameter", name, free)
    checks = Checks(
        fit,
        {
            "peels": peels,
            "profiles": names,
            "jitters": jitters,
            "forms": check.flag("forms", forms),
            "seed": seed,
        },
    )
    report = progress or (lambda _stage, _share: None)
    with one_blas_thread():
        report("Profiles", 0)
        _add_profiles(checks, covariance)
        report("Jittered starts", 0.15)
        _add_jitter(checks, covariance)
    fit._add_checks(checks, lambda stage, share: report(stage, 0.3 + 0.7 * share))
    return checks


def _add_profiles(checks: Checks, covariance: Floats) -> None:
    fit, tables, rows = checks._fit, {}, []
    delta = fit.parameters.set_index("name")
    for name in checks.settings["profiles"]:
        tables[name] = table = _profile(fit, covariance, name)
        estimate = delta["estimate"][name]
        rows.append(
            (
                name,
                estimate,
                *profile_interval(table, estimate),
                delta["lower"][name],
                delta["upper"][name],
            )
        )
        if table["total"].min() < -_CLEARLY_BETTER:
            checks.warnings.append(
                f"The profile of {name} found a better fit, at "
                f"{table['value'].iloc[table['total'].argmin()]:.4g}. Start from there with "
                "`initial`."
            )
        elif np.isnan(rows[-1][2:4]).any():
            checks.warnings.append(
                f"The profile of {name} does not close on both sides: it meets a bound, or stays "
                "flat."
            )
    if tables:
        checks.tables["profiles"] = (
            pd.concat(tables, names=["name", None]).reset_index(level=0).reset_index(drop=True)
        )
        checks.tables["profile_intervals"] = pd.DataFrame(
            rows, columns=["name", "estimate", "lower", "upper", "delta_lower", "delta_upper"]
        )


def _profile(fit: "Fit", covariance: Floats, name: str) -> pd.DataFrame:
    fitted = fit._problem, fit._estimate.x, covariance, fit._inflation
    if name in fit._problem.names:
        return profile(*fitted, name, fit._sources())

    def quantity(x: Floats) -> tuple[float, Floats]:
        logs, slopes = fit._derived_logs(x)
        return logs[name], slopes[list(logs).index(name)]

    return profile_derived(*fitted, quantity, fit._sources())


def _add_jitter(checks: Checks, covariance: Floats) -> None:
    fit, random, rows = checks._fit, np.random.default_rng(checks.settings["seed"]), []
    problem, best = fit._problem, fit._estimate
    known = {*problem.names, *fit._derived(problem.natural(best.x))}
    shown = [name for name in fit._key_parameters() if name in known]
    for start in range(checks.settings["jitters"]):
        move = random.normal(0, _JITTER, best.x.size)
        while not np.isfinite(problem.value(best.x + move)):
            move /= 2
        end = minimise(problem, best.x + move, covariance, None, ROUGH)
        natural = problem.natural(end.x)
        natural |= fit._derived(natural)
        rows.append(
            {
                "start": start + 1,
                "objective_excess": end.value - best.objective,
                "settled": end.settled,
            }
            | {n: natural[n] for n in shown}
        )
    if not rows:
        return
    checks.tables["jitter"] = table = pd.DataFrame(rows)
    excess = table["objective_excess"]
    checks.notes.append(
        f"{(excess.abs() < _SAME_WITHIN).sum()} of {len(table)} jittered starts came back to the "
        "fit."
    )
    if excess.min() < -_CLEARLY_BETTER:
        checks.warnings.append(
            f"A jittered start found a fit that is {-excess.min():.1f} units better. Its "
            "values, for the setting initial, are in jitter.csv."
        )
