"""What the result of every model has: a verdict, parameters with intervals, and saving."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

import fishmark
from fishmark._arrays import Floats
from fishmark._files import PathLike, write_csv
from fishmark._summary import Shown, Summary
from fishmark.errors import InputError
from fishmark.inference import storage
from fishmark.inference.estimate import Estimate, Progress
from fishmark.inference.intervals import delta_variance, jacobian, scaled_interval
from fishmark.inference.parameters import ParameterSettings, one_natural
from fishmark.inference.problem import Problem
from fishmark.inference.ridge import Mixture
from fishmark.output.folder import output_folder
from fishmark.output.names import OPTIONAL_FILES, REPORT_FILE, stale_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishmark.inference.checks import Checks
    from fishmark.inference.posterior import Posterior
    from fishmark.report.page import Page

Draw = Callable[[Floats, np.random.Generator], Floats]


class Fit(Shown):
    """A fitted model. `warnings` lists every reason to doubt it."""

    _model_name: ClassVar[str]  # in fit.json
    _title: ClassVar[str]  # at the start of a sentence
    # Beside the parameters that have no brackets, the families that `_derived` depends on.
    _derived_from: ClassVar[tuple[str, ...]] = ()
    _mixture: ClassVar[Mixture | None] = None  # whose ridge a sampler should follow

    def __init__(
        self,
        problem: Problem,
        estimate: Estimate,
        settings: ParameterSettings,
        notes: Sequence[str],
    ) -> None:
        self._settings, self._notes = settings, list(notes)
        self._problem = problem.with_spreads(estimate.spreads)
        self._estimate = estimate
        self._audit: pd.DataFrame | None = None  # for the report
        self._inflation = 1.0  # of every variance
        self._unsound = False  # a check found that the estimate must not be used
        self.warnings: list[str] = [estimate.failure] if estimate.failure else []

    @property
    def settings(self) -> dict[str, Any]:
        """All the settings, with those that were chosen from the data."""
        return self._settings._to_json()

    @property
    def converged(self) -> bool:
        """Whether the gradient vanishes, the Hessian is positive definite, and the data suffice."""
        return self._estimate.failure is None

    @property
    def verdict(self) -> str:
        """How far to trust the fit: "sound", "doubtful" or "unsound". `warnings` says why."""
        if self._unsound or not self.converged:
            return "unsound"
        return "doubtful" if self.warnings else "sound"

    @property
    def log_likelihood(self) -> float:
        """At the estimates, without priors or penalties."""
        return self._estimate.log_likelihood

    @property
    def parameters(self) -> pd.DataFrame:
        """Estimates, standard errors and 95% intervals on natural scales, as `parameters.csv`."""
        return self._parameters.copy()

    @abstractmethod
    def plot(self) -> "Figure":
        """The main result as a matplotlib figure."""

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Writes the tables, `fit.json` and, with `report`, `report.html` and the main figures."""
        # A fit that failed may have run to infinity, and has said so.
        quiet = nullcontext() if self.converged else np.errstate(all="ignore")
        with quiet, output_folder(folder, stale=stale_files(folder)) as scratch:
            for name, table in {**self._tables(), "parameters": self.parameters}.items():
                write_csv(table, scratch / f"{name}.csv")
            storage.write_document(scratch / storage.FIT_FILE, self._document())
            self._write_extras(scratch)
            if report:
                self._page().write(scratch / REPORT_FILE, OPTIONAL_FILES)

    def sample(
        self,
        chains: int = 4,
        draws: int = 1000,
        seed: int = 1,
        method: str = "nuts",
        *,
        warmup: int = 300,
        thin: int | None = None,
        rivals: bool = False,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> "Posterior":
        """Draws from the posterior, by "nuts" (with the extra `mcmc`) or "metropolis".

        `thin` is the steps for each draw kept. `rivals` starts some chains at rival optima. `jobs`
        is all cores by default, and does not change the result.
        """
        from fishmark.inference.sampling import sample

        return sample(self, chains, draws, seed, method, warmup, thin, rivals, jobs, progress)

    def check(
        self,
        *,
        peels: int = 5,
        profiles: Sequence[str] | None = None,
        jitters: int = 10,
        forms: bool = True,
        seed: int = 1,
        progress: Progress | None = None,
    ) -> "Checks":
        """Profiles the parameters named in `profiles`, and fits again from jittered starts.

        LSMR and ASMR add a retrospective, quantile residuals, and other `forms` of the model.
        """
        from fishmark.inference.checks import run_checks

        return run_checks(self, peels, profiles, jitters, forms, seed, progress)

    def _page(self) -> "Page":
        from fishmark.report.page import Page

        title = (
            f"{self._title.removeprefix('The ')[0].upper()}{self._title.removeprefix('The ')[1:]}"
        )
        return Page(
            f"fishmark: {title}",
            self._summary(),
            self._figures(),
            {"the fit": self.settings},
            self._audit,
            self._facts(),
        )

    def _facts(self) -> tuple[str, ...]:
        """What the report says after the answer."""
        return ()

    def _key_parameters(self) -> list[str]:
        """The few that a reader asks about."""
        names = self._problem.names
        return ([name for name in names if "[" not in name] or names)[:6]

    def _decisive_parameters(self) -> list[str]:
        """Those of them that a posterior must settle before its results can be trusted."""
        return self._key_parameters()

    def _usual_profiles(self) -> list[str]:
        """The parameters that `check` profiles by default."""
        free = set(self._problem.names) - set(self._on_bounds())
        return [name for name in self._key_parameters() if name in free][:4]

    def _sources(self) -> tuple[str, ...]:
        """The names of the likelihood's terms."""
        return ("data",)

    def _add_checks(self, checks: "Checks", progress: Progress) -> None:
        """Any that are the model's own."""

    def _posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        """The rows of each table beside the parameters, and what gives all their values at a
        draw.
        """
        return {}, lambda _x, _random: np.zeros(0)

    def _numbers_of_fish(self) -> list[int]:
        """The coordinates that are such numbers, on their natural scale and with no prior."""
        return []

    def _posterior_figures(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, "Figure"]:
        return {}

    def _regular_covariance(self, purpose: str) -> Floats:
        """Of the coordinates, before any overdispersion."""
        self._require_convergence(purpose)
        if self._estimate.covariance is None or not self._estimate.x.size:
            raise InputError(f"This fit has no free parameter, so it cannot give {purpose}.")
        return self._estimate.covariance

    def _summary(self) -> Summary:
        if not self.converged:
            verdict = f"{self._title} did not converge, so there is no estimate to rely on."
            return Summary(verdict, self.warnings, self._notes)
        verdict = (
            f"{self._title} converged{', with warnings' * bool(self.warnings)}. {self._answer()}"
        )
        return Summary(verdict, self.warnings, self._notes, self._main_tables())

    def _require_convergence(self, purpose: str) -> None:
        if not self.converged:
            raise InputError(
                f"This fit did not converge, so it cannot give {purpose}. {self.warnings[0]}"
            )

    @property
    def _stamp(self) -> str:
        """For the title of a figure."""
        return "" if self.converged else " (NOT CONVERGED: do not use)"

    @abstractmethod
    def _answer(self) -> str:
        """The result of a converged fit, in a sentence."""

    @abstractmethod
    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        """What is printed, with titles."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """The model's CSV outputs, by name."""

    @abstractmethod
    def _figures(self) -> dict[str, "Figure"]: ...

    def _write_extras(self, folder: Path) -> None:
        """Any outputs that are neither tables nor figures."""

    @classmethod
    @abstractmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self: ...

    @classmethod
    def _restore(cls, document: Mapping[str, Any]) -> Self:
        fit = cls._rebuild(document)
        fit._problem.evaluate(fit._estimate.x)  # finds damage now, and not on first use
        fit.warnings = list(document["warnings"])
        fit._unsound = document.get("verdict") == "unsound"
        return fit

    @abstractmethod
    def _saved_model(self) -> dict[str, Any]:
        """What `_rebuild` needs beside the settings, notes and estimates."""

    def _derived(self, natural: Mapping[str, float]) -> dict[str, float]:
        """Positive functions of the parameters, to be listed with them."""
        return {}

    @property
    def _covariance(self) -> Floats | None:
        covariance = self._estimate.covariance
        if covariance is None or self._inflation == 1:
            return covariance
        return covariance * self._inflation

    @cached_property
    def _parameters(self) -> pd.DataFrame:
        problem, x = self._problem, self._estimate.x
        errors = np.full(len(problem.parameters), np.nan)
        if self._covariance is not None:
            errors[problem.free] = np.sqrt(np.diag(self._covariance)) * np.abs(problem.stretch(x))
        for name in self._on_bounds():
            errors[problem.index[name]] = np.nan
        rows = [
            (p.name, p.start, 0.0, p.start, p.start)
            if p.fixed
            else (p.name, *scaled_interval(p.scale, working, error, p.lower, p.upper))
            for p, working, error in zip(
                problem.parameters, problem.working(x), errors, strict=True
            )
        ]
        single = sum("[" not in p.name for p in problem.parameters)
        rows.sort(key=lambda row: "[" in row[0])
        rows[single:single] = self._derived_rows() + [
            (f"spread[{name}]", value, np.nan, np.nan, np.nan)
            for name, value in problem.spreads.items()
        ]
        return pd.DataFrame(rows, columns=["name", "estimate", "se", "lower", "upper"])

    def _derived_logs(self, x: Floats) -> tuple[dict[str, float], Floats]:
        """The logarithms of the derived values, and a row of slopes in the coordinates for each."""
        problem = self._problem
        used = [
            (i, p)
            for i, p in enumerate(problem.parameters)
            if "[" not in p.name or p.family in self._derived_from
        ]
        columns = np.array([problem.column[i] for i, p in used if not p.fixed], dtype=int)

        def logs(values: Floats) -> dict[str, float]:
            moved = x.copy()
            moved[columns] = values
            working = problem.working(moved)
            derived = self._derived({p.name: one_natural(p.scale, working[i]) for i, p in used})
            return {name: float(np.log(value)) for name, value in derived.items()}

        centre = logs(x[columns])
        slopes = np.zeros((len(centre), x.size))
        slopes[:, columns] = jacobian(lambda at: np.array([*logs(at).values()]), x[columns])
        return centre, slopes

    def _derived_rows(self) -> list[tuple[str, float, float, float, float]]:
        logs, slopes = self._derived_logs(self._estimate.x)
        errors = np.sqrt(delta_variance(slopes, self._covariance))
        return [
            (name, *scaled_interval("log", value, error))
            for (name, value), error in zip(logs.items(), errors, strict=True)
        ]

    def _on_bounds(self) -> Sequence[str]:
        problem = self._problem
        working = problem.working(self._estimate.x)[problem.free] / problem.units
        room = np.minimum(working - problem.lower, problem.upper - working)
        near = room < 1e-5 * np.minimum(problem.upper - problem.lower, 1)
        return [problem.names[i] for i in np.flatnonzero(near)]

    def _bound_warnings(self) -> list[str]:
        problem = self._problem
        natural = problem.natural(self._estimate.x)
        return [
            f"{name} is on its bound, at {natural[name]:.4g}. It has no standard error, and the "
            "other intervals take it as known. Widen the bound, or fix it on purpose."
            for name in self._on_bounds()
            if problem.parameters[problem.index[name]].warn_on_bound
        ]

    def _document(self) -> dict[str, Any]:
        return {
            "format_version": storage.FORMAT_VERSION,
            "fishmark_version": fishmark.__version__,
            "model": self._model_name,
            "converged": self.converged,
            "verdict": self.verdict,
            "log_likelihood": storage.finite_or_none(self.log_likelihood),
            "warnings": self.warnings,
            "notes": self._notes,
            "settings": self.settings,
            **self._saved_model(),
            "estimates": storage.estimate_to_json(self._estimate, self._problem.parameters),
        }
