"""The growth-days model: its parameters, and its lengths at the optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark.data.tables.temperatures import Temperatures
from fishmark.inference.optimum import Optimum
from fishmark.inference.parameters import Parameter, ParameterSettings, settle_parameters
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure
from fishmark.results.solution import Solution
from fishmark.results.storage import estimate_from_json, finite_or_none

COLUMNS = ("release_length", "recapture_length", "growth_days")


@dataclass(frozen=True, kw_only=True)
class Settings(ParameterSettings):
    threshold: float = 20.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("threshold", check.number("threshold", self.threshold))


def grow(length: ArrayLike, days: ArrayLike, linf: float, k: float) -> Floats:
    """After that many growth days, or before them if they are negative."""
    return linf - (linf - np.asarray(length, dtype=float)) * (1 - k) ** np.asarray(
        days, dtype=float
    )


def build_problem(
    pairs: pd.DataFrame, settings: Settings, saved: Sequence[Parameter] = ()
) -> Problem:
    start, end, days = (pairs[name].to_numpy(dtype=float) for name in COLUMNS)
    linf = 1.1 * float(np.quantile(end, 0.99))
    k = float(np.clip((end - start).sum() / ((linf - start.mean()) * days.sum()), 1e-4, 0.1))
    sd = float(np.std(end - grow(start, days, linf, k))) + 0.1
    s = Structure()
    s.link("log_linf", s.add(Parameter("linf", linf)))
    s.link("logit_k", s.add(Parameter("k", k, "logit")))
    s.link("log_sd", s.add(Parameter("residual_sd", sd, lower=0.01)))
    s.parameters = settle_parameters(s.parameters, settings, saved)
    data = dict(zip(COLUMNS, (start, end, days), strict=True))
    return Problem("growth_days", data, s, settings.spreads, held_cost=1.0)


class GrowthDaysSolution(Solution):
    model_name = "growth_days"
    title = "The growth-days model"

    def __init__(
        self, pairs: pd.DataFrame, temperatures: Temperatures, settings: Settings, optimum: Optimum
    ) -> None:
        super().__init__(optimum, settings)
        self.threshold: Final = settings.threshold
        self._pairs = pairs
        self._temperatures = temperatures

    def pairs(self) -> pd.DataFrame:
        pairs = self._pairs
        return pairs.assign(predicted=self._grow(pairs["release_length"], pairs["growth_days"]))

    def carry(self, length: ArrayLike, start: Integers, end: Integers) -> Floats:
        """`start` and `end` are days since 1970, and have one shape."""
        days = self._temperatures.warm_days(self.threshold, start.ravel(), end.ravel())
        return np.maximum(self._grow(length, days.reshape(start.shape)), 0)

    def _grow(self, length: ArrayLike, days: ArrayLike) -> Floats:
        natural = self.optimum.natural()
        return grow(length, days, natural["linf"], natural["k"])

    def saved(self) -> dict[str, Any]:
        celsius = [finite_or_none(value) for value in self._temperatures.celsius.tolist()]
        return {
            "data": self._pairs.to_dict("list"),
            "temperatures": vars(self._temperatures) | {"celsius": celsius},
        }

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        settings, saved = check.build(Settings, document["settings"]), document["temperatures"]
        check.whole("its first_day", saved["first_day"], least=-800_000, most=3_000_000)
        temperatures = Temperatures(**saved | {"celsius": np.array(saved["celsius"], dtype=float)})
        pairs, (found, parameters) = pd.DataFrame(document["data"]), estimate_from_json(document)
        problem = build_problem(pairs, settings, parameters)
        return cls(pairs, temperatures, settings, Optimum.of(problem, found))
