"""A fit of one or more formulas, with their AICc weights."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._summary import list_names
from fishmark.errors import InputError
from fishmark.inference.intervals import Z95
from fishmark.inference.parameters import Parameter, ParameterSettings
from fishmark.inference.result import Fit
from fishmark.models.formula import Formula
from fishmark.models.logit.candidate import Candidate

_NEGLIGIBLE = 1e-4  # a weight below this is left out of an average


@dataclass(frozen=True, kw_only=True)
class FormulaSettings(ParameterSettings):
    """The settings that every model with formulas has."""

    centre_on: str = "fish"  # or the distinct "rows" of covariates

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice("centre_on", self.centre_on, ("fish", "rows"))

    @classmethod
    def _of_saved_fit(cls, document: Mapping[str, Any]) -> Self:
        """Format version 1 centred its covariates on their distinct rows."""
        older = {"centre_on": "rows"} if document["format_version"] == 1 else {}
        return check.build(cls, older | document["settings"])


def formulas(setting: str, given: Any) -> list[str]:
    """One formula or several, checked and without repeats."""
    listed = [given] if isinstance(given, str) else check.sequence(setting, given)
    return list(dict.fromkeys(Formula(setting, text).text for text in listed or [""]))


def share_interval(chance: Floats, variance: Floats) -> dict[str, Floats]:
    """Normal on the logit scale."""
    with np.errstate(all="ignore"):
        half = Z95 * np.sqrt(variance) / (chance * (1 - chance))
        lower, upper = expit(logit(chance) - half), expit(logit(chance) + half)
    return {"estimate": chance, "se": np.sqrt(variance), "lower": lower, "upper": upper}


class FormulaFit(Fit):
    """`parameters` and `log_likelihood` are those of the best model."""

    def __init__(
        self,
        candidates: Sequence[Candidate],
        labels: pd.DataFrame,
        sample_size: int,
        settings: ParameterSettings,
        notes: Sequence[str],
        inflation: float = 1.0,
    ) -> None:
        """`labels` has each candidate's formulas."""
        self._candidates, self._labels, self._sample_size = list(candidates), labels, sample_size
        unsettled = "The optimiser was still moving. Try a simpler formula."
        self._failures = [
            self._fault(i) or (None if c.settled else unsettled) for i, c in enumerate(candidates)
        ]
        scores = np.where([f is None for f in self._failures], self._aicc(inflation), np.inf)
        self._best = (
            int(scores.argmin())
            if np.isfinite(scores).any()
            else int(np.argmin(list(map(bool, self._failures))))
        )
        best = self._candidates[self._best]
        weights = (
            np.exp((scores.min() - scores) / 2)
            if np.isfinite(scores).any()
            else np.arange(scores.size) == self._best
        )
        self._weights = weights / weights.sum()
        super().__init__(
            best.model.problem, best.estimate(self._failures[self._best]), settings, notes
        )
        self._inflation = inflation
        if self.converged:
            self.warnings += self._doubts()

    def models(self) -> pd.DataFrame:
        """Each model's estimable parameters, AICc and weight, the best first."""
        failed = np.array([failure is not None for failure in self._failures])
        scores = np.where(failed, np.nan, self._aicc(self._inflation))
        table = self._labels.assign(
            parameters=[c.parameters for c in self._candidates],
            log_likelihood=[c.log_likelihood for c in self._candidates],
            aicc=np.where(failed, np.nan, self._aicc(1.0)),
            **self._more_scores(failed),
            delta=pd.Series(scores) - scores[self._best],
            weight=np.where(failed, np.nan, self._weights),
        )
        return table.sort_values("delta", kind="stable", ignore_index=True)

    def odds_ratios(self, per: Mapping[str, float] | None = None) -> pd.DataFrame:
        """The best model's, for one unit of each term or as many as `per` gives it by name."""
        table = self.parameters[~self.parameters["name"].str.endswith("intercept")].drop(
            columns="se"
        )
        units = self._usual_steps() | check.table("per", per or {})
        for name in per or ():
            check.choice("A name in per", name, table["name"].tolist())
        table.insert(
            1,
            "per",
            [check.number(f"per for {n}", units.get(n, 1), above=0) for n in table["name"]],
        )
        with np.errstate(over="ignore"):
            for name in ("estimate", "lower", "upper"):
                table[name] = np.exp(table[name] * table["per"])
        return table.reset_index(drop=True)

    @abstractmethod
    def _fault(self, index: int) -> str | None:
        """Why a candidate gives no estimate to rely on, if so."""

    def _regular_covariance(self, purpose: str) -> Floats:
        covariance, best = super()._regular_covariance(purpose), self._candidates[self._best]
        if not best.is_regular:
            names = list_names([name for found in best.findings() for name in found])
            raise InputError(
                f"This fit cannot give {purpose}, since {names} have no finite estimate. Fix them, "
                "or give them priors."
            )
        return covariance

    def _usual_steps(self) -> dict[str, float]:
        return {}

    def _more_scores(self, failed: Any) -> dict[str, Floats]:
        return {}

    def _aicc(self, inflation: float) -> Floats:
        """QAICc where the variances are inflated, which counts as one more parameter."""
        size = np.array([c.parameters for c in self._candidates]) + (inflation > 1)
        room = self._sample_size - size - 1
        deviance = -2 * np.array([c.log_likelihood for c in self._candidates]) / inflation
        return np.where(
            room > 0, deviance + 2 * size + 2 * size * (size + 1) / np.maximum(room, 1), np.inf
        )

    def _average(
        self, quantity: Callable[[int], tuple[Floats, Floats]], averaged: bool
    ) -> tuple[Floats, Floats]:
        """Estimates and variances over the models. The variance includes that between them."""
        chosen = (
            np.flatnonzero(self._weights > _NEGLIGIBLE)
            if check.flag("averaged", averaged)
            else [self._best]
        )
        weights = self._weights[chosen] / self._weights[chosen].sum()
        values, variances = np.array([quantity(int(i)) for i in chosen]).swapaxes(0, 1)
        mean = weights @ values
        variance = weights @ (self._inflation * variances + (values - mean) ** 2)
        return (mean, variance) if self.converged else (mean * np.nan, variance * np.nan)

    def _name(self, index: int) -> str:
        return ", ".join(f"{name} = {text!r}" for name, text in self._labels.iloc[index].items())

    def _doubts(self) -> list[str]:
        found = [
            f"The model {self._name(i)} has no weight. {failure}"
            for i, failure in enumerate(self._failures)
            if failure
        ]
        infinite, confounded = self._candidates[self._best].findings()
        if infinite:
            found.append(
                f"No finite estimate exists for {list_names(infinite)}: some probability is "
                "estimated at 0 or 1, as when an occasion has no catch. The other estimates stand, "
                "and take that probability as known."
            )
        if confounded:
            best = self._candidates[self._best]
            found.append(
                f"The data cannot separate {list_names(confounded)}: they are confounded, and "
                f"reported as missing. {best.parameters} of the {best.x.size} coefficients count "
                "as parameters."
            )
        return found

    @cached_property
    def _parameters(self) -> pd.DataFrame:
        table = self._candidates[self._best].table(self._inflation)
        return table if self.converged else table.assign(se=np.nan, lower=np.nan, upper=np.nan)

    def _model_tables(self) -> list[tuple[str, pd.DataFrame]]:
        models = self.models()
        for name in models.columns.intersection(
            ["log_likelihood", "aicc", "qaicc", "delta", "weight"]
        ):
            models[name] = (
                models[name]
                .map(f"{{:.{3 if name == 'weight' else 2}f}}".format)
                .replace("nan", "-")
            )
        title = "Coefficients of the best model" if len(models) > 1 else "Coefficients"
        return [("Models", models), (f"{title}, on the logit scale", self.parameters)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"models": self.models(), "odds_ratios": self.odds_ratios()}

    def _saved_model(self) -> dict[str, Any]:
        return {
            "candidates": [
                {
                    "parameters": [p.to_json() for p in c.model.problem.parameters],
                    "coordinates": c.x.tolist(),
                    "settled": c.settled,
                }
                for c in self._candidates
            ]
        }


def saved_candidates(document: Mapping[str, Any]) -> list[tuple[list[Parameter], Floats, bool]]:
    return [
        (
            [Parameter.from_json(p) for p in saved["parameters"]],
            np.array(saved["coordinates"], dtype=float),
            saved["settled"],
        )
        for saved in document["candidates"]
    ]
