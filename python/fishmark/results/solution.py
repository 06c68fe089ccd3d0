"""A finished fit as two records: the numbers, and what a review found in them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Final, Self

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.errors import InputError
from fishmark.inference.intervals import jacobian
from fishmark.inference.optimum import Optimum
from fishmark.inference.parameters import ParameterSettings
from fishmark.inference.posterior.target import Geometry, LogPrior
from fishmark.results.diagnostics import SEVERITIES, Diagnostic, verdict_of

# From a point of the posterior to the values of all the quantities that are reported.
Draw = Callable[[Floats, np.random.Generator], Floats]


class Solution(ABC):
    """One model's data and settings at their optimum, and the tables that follow from them.

    It never changes once it is made, and it holds no warnings, words or figures. Each model adds
    its own tables. The methods here tell `check`, `sample` and `save` what they need to know.
    """

    model_name: ClassVar[str]  # in fit.json
    title: ClassVar[str]  # at the start of a sentence

    def __init__(self, optimum: Optimum, settings: ParameterSettings) -> None:
        self.optimum: Final = optimum
        self.plain_settings: Final = settings.to_json()

    @property
    def converged(self) -> bool:
        return self.optimum.converged

    @property
    def parameters(self) -> pd.DataFrame:
        """The rows of `parameters.csv`."""
        return self.optimum.parameters.copy()

    def coefficients(self) -> tuple["pd.Series[float]", Floats]:
        """The best model's estimated parameters on their natural scales, and their covariance."""
        optimum, names = self.optimum, self.optimum.problem.names

        def natural(x: Floats) -> Floats:
            values = optimum.problem.natural(x)
            return np.array([values[name] for name in names])

        slopes, covariance = jacobian(natural, optimum.x), optimum.covariance
        estimates = pd.Series(natural(optimum.x), names)
        return estimates, slopes @ (
            slopes * np.nan if covariance is None else covariance
        ) @ slopes.T

    def components(self) -> list[tuple[float, Self]]:
        """The models whose mixture is the answer, each alone and with its weight. Best first."""
        return [(1.0, self)]

    @property
    def degrees_of_freedom(self) -> int | None:
        """The parameters that AIC counts, or None where random effects leave that undefined."""
        problem = self.optimum.problem
        return None if problem.spreads else len(problem.names)

    def key_parameters(self) -> list[str]:
        """The few parameters that a reader asks about."""
        names = self.optimum.problem.names
        return ([name for name in names if "[" not in name] or names)[:6]

    def decisive_parameters(self) -> list[str]:
        """The parameters that a posterior must settle before its results can be trusted."""
        return self.key_parameters()

    def answers_at(self, x: Floats) -> dict[str, float]:
        """The main results at other coordinates than the optimum's, if they are quick to find."""
        return {}

    def usual_profiles(self) -> list[str]:
        """The parameters that `check` profiles by default."""
        free = set(self.optimum.problem.names) - set(self.optimum.on_bounds())
        return [name for name in self.key_parameters() if name in free][:4]

    def obstacle_to_profiles(self) -> str | None:
        """Why `check` must do without profiles and jitters, for a model that has other checks."""
        return None

    def likelihood_terms(self) -> tuple[str, ...]:
        """The names of the entries of the core's table `likelihood`."""
        return ("data",)

    def posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        """The rows of each table of a posterior, and what gives all their values at a draw."""
        return {}, lambda _x, _random: np.zeros(0)

    def geometry(self) -> Geometry:
        """What a sampler should straighten."""
        return Geometry()

    def sampling_prior(self) -> LogPrior | None:
        """A prior that a posterior needs, beside those of the parameters."""
        return None

    def require_convergence(self, purpose: str) -> None:
        if failure := self.optimum.estimate.failure:
            raise InputError(f"This fit did not converge, so it cannot give {purpose}. {failure}")

    def regular_covariance(self, purpose: str) -> Floats:
        """The covariance of the coordinates before any overdispersion, or an error."""
        self.require_convergence(purpose)
        covariance = self.optimum.estimate.covariance
        if covariance is None or not covariance.size:
            raise InputError(f"This fit has no free parameter, so it cannot give {purpose}.")
        return covariance

    @abstractmethod
    def saved(self) -> dict[str, Any]:
        """The entries of `fit.json` that `from_saved` needs, beside settings and estimates."""

    @classmethod
    @abstractmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        """The solution that `fit.json` holds."""


@dataclass(frozen=True)
class Review:
    """What a user must be told of a fit. The gravest diagnostics come first."""

    diagnostics: tuple[Diagnostic, ...]
    notes: tuple[str, ...]  # on the data, and on the choices that were made
    poor_fit: bool = False  # a test of goodness of fit failed

    @classmethod
    def of(
        cls,
        solution: Solution,
        diagnostics: Iterable[Diagnostic],
        notes: Iterable[str],
        *,
        poor_fit: bool = False,
    ) -> Self:
        found = sorted(diagnostics, key=lambda own: -SEVERITIES.index(own.severity))
        if failure := solution.optimum.estimate.failure:
            found.insert(0, Diagnostic("not_converged", failure, "unsound"))
        return cls(tuple(found), tuple(notes), poor_fit)

    @classmethod
    def from_saved(cls, document: Mapping[str, Any], solution: Solution) -> Self:
        """Before format 4 a fit kept only the words of its warnings, with the gravest first."""
        if "diagnostics" in document:
            found = [Diagnostic.from_json(own) for own in document["diagnostics"]]
        else:
            found = [Diagnostic("saved_warning", str(own)) for own in document["warnings"]]
        if document.get("verdict") == "unsound" or not solution.converged:
            found[0] = replace(found[0], severity="unsound")
        return cls(tuple(found), tuple(document["notes"]), bool(document.get("poor_fit")))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the diagnostics that make the fit doubtful or unsound."""
        return tuple(own.message for own in self.diagnostics if own.severity != "note")

    @property
    def remarks(self) -> tuple[str, ...]:
        """The messages of the other diagnostics."""
        return tuple(own.message for own in self.diagnostics if own.severity == "note")

    @property
    def verdict(self) -> str:
        return verdict_of(self.diagnostics)
