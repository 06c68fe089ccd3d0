"""One or more formulas at their optima, with their AICc weights."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Final, TypeVar

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._summary import list_names
from fishmark.errors import InputError
from fishmark.inference.estimate import Rival
from fishmark.inference.intervals import Z95
from fishmark.inference.optimum import Optimum
from fishmark.inference.parameters import Parameter, ParameterSettings
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.layout import Layout
from fishmark.results.solution import Solution

Formulas = TypeVar("Formulas")
AnyLayout = TypeVar("AnyLayout", bound=Layout)

_NEGLIGIBLE = 1e-4  # a weight below this is left out of an average


def share_interval(chance: Floats, variance: Floats) -> dict[str, Floats]:
    """Normal on the logit scale."""
    with np.errstate(all="ignore"):
        half = Z95 * np.sqrt(variance) / (chance * (1 - chance))
        lower, upper = expit(logit(chance) - half), expit(logit(chance) + half)
    return {"estimate": chance, "se": np.sqrt(variance), "lower": lower, "upper": upper}


class FormulaSolution(Solution):
    """Its `optimum` and `parameters` are those of the best candidate."""

    def __init__(
        self,
        candidates: Sequence[Candidate],
        labels: pd.DataFrame,
        sample_size: int,
        settings: ParameterSettings,
        inflation: float = 1.0,
    ) -> None:
        """`labels` has each candidate's formulas, and `sample_size` is that of the AICc."""
        self.candidates: Final = list(candidates)
        self.labels: Final = labels
        self.sample_size: Final = sample_size
        self.inflation: Final = inflation
        unsettled = "The optimiser was still moving. Try a simpler formula."
        self.failures: Final = [
            self.fault(i) or (None if own.settled else unsettled)
            for i, own in enumerate(candidates)
        ]
        failed = np.array([failure is not None for failure in self.failures])
        scores = np.where(failed, np.inf, self.aicc(inflation))
        if np.isfinite(scores).any():
            weights = np.exp((scores.min() - scores) / 2)
        else:  # there are too few fish for any AICc, so the first that did not fail stands alone
            weights = np.eye(scores.size)[failed.argmin()]
        self.weights: Final = weights / weights.sum()
        self.best: Final = int(weights.argmax())
        best = self.candidates[self.best]
        estimate = best.estimate(self.failures[self.best])
        super().__init__(Optimum.of(best.model.problem, estimate, inflation), settings)

    @property
    def models_were_chosen(self) -> bool:
        """By the user, who should then be warned of any that failed."""
        return True

    @property
    def parameters(self) -> pd.DataFrame:
        table = self.candidates[self.best].table(self.inflation)
        return table if self.converged else table.assign(se=np.nan, lower=np.nan, upper=np.nan)

    def coefficients(self) -> tuple["pd.Series[float]", Floats]:
        table = self.parameters.set_index("name")
        is_known = table["se"].notna().to_numpy()
        covariance = self.inflation * self.candidates[self.best].coefficient_covariance
        return table["estimate"], np.where(np.outer(is_known, is_known), covariance, np.nan)

    @property
    def degrees_of_freedom(self) -> int:
        return self.candidates[self.best].parameters

    def models(self) -> pd.DataFrame:
        """Each model's estimable parameters, AICc and weight, the best first."""
        failed = np.array([failure is not None for failure in self.failures])
        scores = np.where(failed, np.nan, self.aicc(self.inflation))
        table = self.labels.assign(
            parameters=[c.parameters for c in self.candidates],
            log_likelihood=[c.log_likelihood for c in self.candidates],
            aicc=np.where(failed, np.nan, self.aicc(1.0)),
            **self._more_scores(failed),
            delta=pd.Series(scores) - scores[self.best],
            weight=np.where(failed, np.nan, self.weights),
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
    def fault(self, index: int) -> str | None:
        """Why a candidate gives no estimate to rely on, if so."""

    def regular_covariance(self, purpose: str) -> Floats:
        covariance, best = super().regular_covariance(purpose), self.candidates[self.best]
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

    def aicc(self, inflation: float) -> Floats:
        """QAICc where the variances are inflated, which counts as one more parameter."""
        size = np.array([c.parameters for c in self.candidates]) + (inflation > 1)
        room = self.sample_size - size - 1
        deviance = -2 * np.array([c.log_likelihood for c in self.candidates]) / inflation
        return np.where(
            room > 0, deviance + 2 * size + 2 * size * (size + 1) / np.maximum(room, 1), np.inf
        )

    def average(
        self, quantity: Callable[[int], tuple[Floats, Floats]], averaged: bool
    ) -> tuple[Floats, Floats]:
        """Estimates and variances over the models. The variance includes that between them."""
        chosen = (
            np.flatnonzero(self.weights > _NEGLIGIBLE)
            if check.flag("averaged", averaged)
            else [self.best]
        )
        weights = self.weights[chosen] / self.weights[chosen].sum()
        values, variances = np.array([quantity(int(i)) for i in chosen]).swapaxes(0, 1)
        mean = weights @ values
        variance = weights @ (self.inflation * variances + (values - mean) ** 2)
        return (mean, variance) if self.converged else (mean * np.nan, variance * np.nan)

    def saved(self) -> dict[str, Any]:
        return {
            "candidates": [
                {
                    "parameters": [p.to_json() for p in c.model.problem.parameters],
                    "coordinates": c.x.tolist(),
                    "settled": c.settled,
                    "rivals": [[r.x.tolist(), r.excess] for r in c.rivals],
                }
                for c in self.candidates
            ]
        }


def saved_candidates(
    document: Mapping[str, Any],
    formulas: Sequence[Formulas],
    lay_out: Callable[[Formulas, list[Parameter]], AnyLayout],
) -> tuple[list[AnyLayout], list[Candidate]]:
    """Lays out each candidate's `formulas` again, with the parameters that were saved."""
    layouts, candidates = [], []
    for own, saved in zip(formulas, document["candidates"], strict=True):
        layouts.append(lay_out(own, [Parameter.from_json(p) for p in saved["parameters"]]))
        x = np.array(saved["coordinates"], dtype=float)
        rivals = tuple(
            Rival(np.array(place, dtype=float).reshape(x.shape), float(excess))
            for place, excess in saved.get("rivals", ())
        )
        candidates.append(Candidate(layouts[-1].logits, x, saved["settled"], rivals))
    return layouts, candidates
