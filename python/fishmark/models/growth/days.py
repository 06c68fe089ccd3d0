"""Growth on warm days alone, as Breton and others (2013) fitted it to smallmouth bass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark._summary import show_number
from fishmark.data.captures import Captures
from fishmark.data.pairing import measured_captures, whole_time_at_large
from fishmark.data.temperatures import Temperatures, read_temperatures
from fishmark.errors import InputError
from fishmark.inference.estimate import Estimate, Progress, estimate
from fishmark.inference.model import Model
from fishmark.inference.parameters import Parameter, ParameterSettings, settle_parameters
from fishmark.inference.problem import Problem
from fishmark.inference.result import Fit
from fishmark.inference.storage import estimate_from_json, finite_or_none
from fishmark.inference.structure import Structure
from fishmark.models.growth.review import linf_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_PAIRS = 10
_COLUMNS = ("release_length", "recapture_length", "growth_days")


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


def _build_problem(
    pairs: pd.DataFrame, settings: Settings, saved: Sequence[Parameter] = ()
) -> Problem:
    start, end, days = (pairs[name].to_numpy(dtype=float) for name in _COLUMNS)
    linf = 1.1 * float(np.quantile(end, 0.99))
    k = float(np.clip((end - start).sum() / ((linf - start.mean()) * days.sum()), 1e-4, 0.1))
    sd = float(np.std(end - grow(start, days, linf, k))) + 0.1
    s = Structure()
    s.link("log_linf", s.add(Parameter("linf", linf)))
    s.link("logit_k", s.add(Parameter("k", k, "logit")))
    s.link("log_sd", s.add(Parameter("residual_sd", sd, lower=0.01)))
    s.parameters = settle_parameters(s.parameters, settings, saved)
    data = dict(zip(_COLUMNS, (start, end, days), strict=True))
    return Problem("growth_days", data, s, settings.spreads, held_cost=1.0)


class GrowthDaysFit(Fit):
    """A fitted growth-days model, from `GrowthDays.fit` or `load`."""

    _model_name, _title = "growth_days", "The growth-days model"

    def __init__(
        self,
        pairs: pd.DataFrame,
        temperatures: Temperatures,
        settings: Settings,
        problem: Problem,
        found: Estimate,
        notes: Sequence[str],
    ) -> None:
        super().__init__(problem, found, settings, notes)
        self._pairs, self._temperatures, self._threshold = pairs, temperatures, settings.threshold

    def pairs(self) -> pd.DataFrame:
        """Each fish's first and last length, its growth days, and the `predicted` last length."""
        pairs = self._pairs
        return pairs.assign(predicted=self._grow(pairs["release_length"], pairs["growth_days"]))

    def carry(self, length: ArrayLike, measured: ArrayLike, wanted: ArrayLike) -> Floats:
        """The length on the dates `wanted`, earlier or later, of fish `measured` on other dates."""
        if not self.converged:
            raise InputError("The growth-days fit did not converge, so it cannot carry lengths.")
        start, end = np.broadcast_arrays(_day_numbers(measured), _day_numbers(wanted))
        days = self._temperatures.warm_days(self._threshold, start.ravel(), end.ravel())
        return np.maximum(self._grow(length, days.reshape(start.shape)), 0)

    def plot(self) -> "Figure":
        """Predicted against observed lengths at recapture."""
        from fishmark.report.growth_plots import plot_predicted_lengths

        return plot_predicted_lengths(self.pairs())

    def _grow(self, length: ArrayLike, days: ArrayLike) -> Floats:
        natural = self._problem.natural(self._estimate.x)
        return grow(length, days, natural["linf"], natural["k"])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"increments": self.pairs()}

    def _figures(self) -> dict[str, "Figure"]:
        return {"increments": self.plot()}

    def _answer(self) -> str:
        linf, k = map(show_number, self.parameters["estimate"].iloc[:2])
        return f"linf is {linf} mm, and k is {k} a day at {self._threshold:g} °C or more."

    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        return [("Parameters", self.parameters)]

    def _saved_model(self) -> dict[str, Any]:
        celsius = [finite_or_none(value) for value in self._temperatures.celsius.tolist()]
        return {
            "data": self._pairs.to_dict("list"),
            "temperatures": vars(self._temperatures) | {"celsius": celsius},
        }

    @classmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self:
        settings, saved = check.build(Settings, document["settings"]), document["temperatures"]
        check.whole("its first_day", saved["first_day"], least=-800_000, most=3_000_000)
        temperatures = Temperatures(**saved | {"celsius": np.array(saved["celsius"], dtype=float)})
        pairs, (found, parameters) = pd.DataFrame(document["data"]), estimate_from_json(document)
        problem = _build_problem(pairs, settings, parameters)
        return cls(pairs, temperatures, settings, problem, found, document["notes"])


def _day_numbers(dates: ArrayLike) -> Integers:
    try:
        days = None if np.asarray(dates).dtype.kind in "iufb" else np.asarray(dates, dtype="M8[D]")
    except ValueError:
        days = None
    if days is None or np.isnat(days).any():
        raise InputError("Carrying a length needs dates such as 2024-06-30, with none missing.")
    return days.astype(np.int64)


class GrowthDays(Model[GrowthDaysFit]):
    """Growth that happens only on days with water at `threshold` (20 °C) or warmer.

    `temperature` is a file or DataFrame of dates and temperatures. `fixed`, `bounds`, `priors` and
    `initial` apply to `linf`, `k` and `residual_sd`.
    """

    def __init__(self, data: Captures | pd.DataFrame, temperature: Any, **settings: Any) -> None:
        self._chosen = chosen = check.build(Settings, settings)
        data = Captures(data) if isinstance(data, pd.DataFrame) else data
        if not isinstance(data, Captures):
            raise InputError(
                f"Growth days need the dates in a capture table, not {type(data).__name__}."
            )
        known = isinstance(temperature, Temperatures)
        self._temperatures = temperature if known else read_temperatures(temperature)
        pairs = whole_time_at_large(measured_captures(data))
        start, end = (np.floor(pairs[name].to_numpy()).astype(int) for name in ("start", "end"))
        pairs["growth_days"] = self._temperatures.warm_days(chosen.threshold, start, end)
        self._pairs = pairs.loc[pairs["growth_days"] > 0, list(_COLUMNS)].reset_index(drop=True)
        if len(self._pairs) < _LEAST_PAIRS:
            raise InputError(
                f"{data.source} has {len(self._pairs)} fish measured before and after a day of "
                f"{chosen.threshold:g} °C or more, and a curve needs {_LEAST_PAIRS}. Check "
                "--threshold."
            )
        self._audit = data._summary()
        self._notes = [
            *self._audit.notes,
            f"Data: the first and last lengths of {len(self._pairs):,} fish. Another "
            f"{len(pairs) - len(self._pairs):,} had no growth day between the two.",
        ]
        super().__init__(_build_problem(self._pairs, chosen), chosen)

    def _fit(self, threads: int, progress: Progress | None) -> GrowthDaysFit:
        found = estimate(self._problem, self.start, threads=threads, progress=progress)
        fit = GrowthDaysFit(
            self._pairs, self._temperatures, self._chosen, self._problem, found, self._notes
        )
        fit.warnings += [*self._audit.warnings, *linf_warnings(fit, self._pairs)]
        return fit
