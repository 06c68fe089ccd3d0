"""The result of an LSMR fit: abundance, recruitment and numbers at length."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._summary import show_interval
from fishmark.data.counts import (
    LengthCounts,
    counts_from_json,
    counts_to_json,
    counts_until,
    first_bin_from,
)
from fishmark.errors import FitWarning, InputError
from fishmark.inference.estimate import Estimate
from fishmark.inference.intervals import (
    count_interval,
    delta_variance,
    scaled_interval,
    table_jacobian,
)
from fishmark.inference.problem import Problem
from fishmark.inference.residuals import with_quantile_residuals
from fishmark.inference.result import Draw
from fishmark.inference.ridge import Mixture
from fishmark.inference.series import SeriesFit
from fishmark.inference.storage import estimate_from_json
from fishmark.models.lsmr.goodness import assess
from fishmark.models.lsmr.outlook import outlook
from fishmark.models.lsmr.settings import Settings, other_forms, settings_until
from fishmark.models.lsmr.starts import guess
from fishmark.models.lsmr.structure import build_problem
from fishmark.models.lsmr.survey import Survey
from fishmark.models.lsmr.uncaught import (
    Tables,
    drawer,
    forecast,
    forecast_weights,
    hindsight_variance,
    with_hindsight,
)
from fishmark.models.lsmr.views import fitted_counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ("adult_mortality", "mortality", "linf", "k", "recruit_mean")
_OPTIONAL = ("linf_cv", "measurement_sd", "tagging_loss")  # shown when they are estimated


class LSMRFit(SeriesFit):
    """A fitted LSMR model, from `LSMR.fit` or `load`."""

    _model_name, _title = "lsmr", "LSMR"
    _recruit_delay, _recruit_year = 2, "Year in which they are first present"
    _mixture = Mixture("initial_recruitment_deviation", "initial_numbers", "initial_deviation")

    def __init__(
        self, survey: Survey, problem: Problem, estimate: Estimate, notes: Sequence[str]
    ) -> None:
        super().__init__(problem, estimate, survey.settings, notes)
        self._survey = survey
        self._poor_fit = False
        self._abundances: dict[tuple[int, int, float], pd.DataFrame] = {}

    @property
    def data(self) -> LengthCounts:
        """The binned catches."""
        return self._survey.counts

    def abundance(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """Fish present at each step, with 95% intervals; by default the adults.

        Counts the bins whose lower edge is at least `min_length` and below `max_length`.
        """
        bins = self._bins(min_length, max_length)
        if (key := (bins.start, bins.stop, self._inflation)) not in self._abundances:
            self._abundances[key] = self._abundance(bins)
        return self._abundances[key].copy()

    def _abundance(self, bins: slice) -> pd.DataFrame:
        caught = self._survey.caught[:, :, bins].sum(axis=(0, 2))
        tables = self._fitted
        # Expected tags can leave fewer fish than were caught.
        uncaught = np.maximum(forecast(tables)[:, :, bins].sum(axis=(0, 2)), 0)
        variance = self._variance(tables, bins, uncaught) if self.converged else uncaught * np.nan
        return pd.DataFrame(self._times() | count_interval(caught, uncaught, variance))

    def _variance(self, tables: Tables, bins: slice, uncaught: Floats) -> Floats:
        if not self._survey.histories:
            slopes = self._problem.sum_slopes(self._estimate.x, forecast_weights(tables, bins))
            return delta_variance(slopes, self._covariance) + self._inflation * uncaught  # Poisson
        variance = delta_variance(self._hindsight_slopes[:, bins].sum(axis=1), self._covariance)
        # Where the later catches point elsewhere, the estimate is off by that much too.
        informed = (with_hindsight(tables) + tables.by_step("path_escapes"))[:, bins].sum(axis=1)
        own = self._inflation * hindsight_variance(tables, bins)
        return variance + own + (informed - uncaught) ** 2

    def recruitment(self) -> pd.DataFrame:
        """Recruits, by the year in which they are first present, with 95% intervals."""
        steps, years = self._survey.first_arrivals
        known = self._survey.tagged_early(years)
        logs, slopes = self._problem.inputs("log_recruits", self._estimate.x)
        unseen = np.exp(logs[steps])
        covariance = self._covariance if self.converged else None
        variance = self._inflation * unseen + unseen**2 * delta_variance(slopes[steps], covariance)
        return pd.DataFrame({"year": years} | count_interval(known, unseen, variance))

    def numbers(self) -> pd.DataFrame:
        """Unmarked fish and tags at large when sampling begins, by step and length bin."""
        tables = self._fitted
        unmarked, tagged = forecast(tables) + self._survey.caught
        probability = tables.by_step("capture_probability")
        steps, bins = unmarked.shape
        edges = self._survey.counts.edges
        return pd.DataFrame(
            {name: np.repeat(values, bins) for name, values in self._times().items()}
            | {
                "min_length": np.tile(edges[:-1], steps),
                "max_length": np.tile(edges[1:], steps),
                "unmarked": unmarked.ravel(),
                "tags_at_large": tagged.ravel(),
                "capture_probability": probability.ravel(),
            }
        )

    def life_history(self) -> pd.DataFrame:
        """`adult_mortality`, `linf` and `k` from each year to the next, with 95% intervals."""
        survey, x = self._survey, self._estimate.x
        years, steps = np.unique(survey.counts.years[:-1], return_index=True)
        period = survey.periods.of_step[steps]
        logs, slopes = self._problem.inputs("log_mortality_length", x)
        logs = logs - np.log(survey.settings.adult_length or survey.midpoints[0])
        found = {"adult_mortality": (logs[period], slopes[period])}
        for name in () if survey.settings.transitions else ("linf", "k"):
            shape = len(survey.periods.growth_keys), -1  # the groups lie evenly about the mean
            logs, slopes = (
                table.reshape(*shape, *table.shape[1:]).mean(axis=1)[survey.periods.growth[period]]
                for table in self._problem.inputs(f"log_{name}", x)
            )
            found[name] = logs, slopes
        rows = [
            (year, name, *scaled_interval("log", value, np.sqrt(variance)))
            for name, (logs, slopes) in found.items()
            for year, value, variance in zip(
                years, logs, delta_variance(slopes, self._covariance), strict=True
            )
        ]
        return pd.DataFrame(rows, columns=["year", "name", "estimate", "se", "lower", "upper"])

    @property
    def overdispersion(self) -> float:
        """The factor in every variance: 1 unless the fit is poor or the settings give one."""
        return self._inflation

    def goodness_of_fit(self) -> pd.DataFrame:
        """Observed and expected recaptures: for new and old tags, by years at large, by length."""
        if not self._survey.histories:
            raise InputError("Goodness of fit needs the histories likelihood, and a capture table.")
        return assess(self._fitted).table

    def quantile_residuals(self, seed: int = 1) -> pd.DataFrame:
        """Observed and expected catches in each cell, with randomised quantile residuals.

        All are judged as negative binomial, or as Poisson in a fit that has no dispersion.
        """
        dispersion = self._problem.natural(self._estimate.x).get("dispersion", np.inf)
        table = fitted_counts(self._fitted, pd.DataFrame(self._times()))
        return with_quantile_residuals(table, dispersion, check.whole("seed", seed))

    def rivals(self) -> pd.DataFrame:
        """Other optima that the starts reached: how much worse each is, and what it would mean."""
        rows = [
            {"objective_excess": rival.excess, "final_adults": self._adults(rival.x)[-1]}
            | self._headline(rival.x)
            for rival in self._estimate.rivals
        ]
        return pd.DataFrame(rows, columns=["objective_excess", "final_adults", *_HEADLINE])

    def _bins(self, min_length: float | None, max_length: float | None) -> slice:
        survey = self._survey
        edges, first, end = survey.counts.edges, survey.first_adult, len(survey.midpoints)
        if min_length is not None:
            first = first_bin_from(edges, check.number("min_length", min_length))
        if max_length is not None and max_length != np.inf:
            end = first_bin_from(edges, check.number("max_length", max_length))
        if first >= end:
            lowest = edges[first] if min_length is None else min_length
            raise InputError(
                f"No bin starts from {lowest:g} mm and below {max_length or edges[-1]:g} mm. The "
                f"bins start at {', '.join(f'{edge:g}' for edge in edges[:-1])} mm."
            )
        for asked, edge in ((min_length, edges[first]), (max_length, edges[end])):
            if asked is not None and edges[0] < asked < min(edge - 1e-6, edges[-2]):
                message = f"{asked:g} mm is not a bin edge, so the count is divided at {edge:g} mm."
                warnings.warn(message, FitWarning, stacklevel=3)
        if first < survey.first_fitted:
            warnings.warn(
                f"Numbers under {edges[survey.first_fitted]:g} mm lie below the fitted range. They "
                "are the model's extrapolation, and their intervals are too narrow.",
                FitWarning,
                stacklevel=3,
            )
        return slice(first, end)

    def _times(self) -> dict[str, Any]:
        counts = self._survey.counts
        if counts.steps_per_year == 1:
            return {"year": counts.years}
        step = np.arange(len(counts.years)) % counts.steps_per_year + 1
        return {"year": counts.years, "step": step}

    def _core_tables(self, x: Floats) -> Tables:
        return Tables(self._survey, {k: v.copy() for k, v in self._problem.tables(x).items()})

    @cached_property
    def _fitted(self) -> Tables:
        return self._core_tables(self._estimate.x)

    def _adults(self, x: Floats) -> Floats:
        numbers = forecast(self._core_tables(x)) + self._survey.caught
        return numbers[:, :, self._survey.first_adult :].sum(axis=(0, 2))

    @cached_property
    def _hindsight_slopes(self) -> Floats:
        """By step and bin. These numbers come from the gradient, so they have no adjoint."""
        return table_jacobian(
            self._problem, lambda raw: with_hindsight(Tables(self._survey, raw)), self._estimate.x
        )

    def _derived(self, natural: Mapping[str, float]) -> dict[str, float]:
        adult_length = self._survey.settings.adult_length or self._survey.midpoints[0]
        return {"adult_mortality": natural["mortality"] * natural["linf"] / adult_length}

    def _headline(self, x: Floats) -> dict[str, float]:
        natural = self._problem.natural(x)
        natural |= self._derived(natural)
        return {name: natural.get(name, np.nan) for name in _HEADLINE}

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables() | {"numbers": self.numbers()}
        if len(self._survey.periods.growth) > 1:
            tables["life_history"] = self.life_history()
        if self._survey.histories and self.converged:
            tables["goodness_of_fit"] = self.goodness_of_fit()
        return tables

    def _detail_figures(self) -> dict[str, "Figure"]:
        from fishmark.models.lsmr.figures import detail_figures

        return detail_figures(self._fitted, self._timed(self.numbers()), self.quantile_residuals())

    def _key_parameters(self) -> list[str]:
        return list(_HEADLINE)

    def _sources(self) -> tuple[str, ...]:
        composition = self._survey.settings.likelihood == "composition"
        return ("totals", "composition") if composition else ("unmarked", "recaptures")

    def _posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        draw = drawer(self._fitted, self._inflation)
        tables = self._problem.tables if self._survey.histories else self._problem.forward_tables
        return self._series_labels(), lambda x, random: draw(
            Tables(self._survey, tables(x)), random
        )

    def _outlook(self, tables: dict[str, Floats], years: int) -> tuple[Floats, Floats, Floats]:
        return outlook(Tables(self._survey, tables), years)

    def _other_forms(self) -> dict[str, dict[str, Any]]:
        return other_forms(self._survey.settings, self.data)

    def _refit(self, changes: Mapping[str, Any]) -> "LSMRFit":
        from fishmark.models.lsmr.model import LSMR

        return LSMR(self.data, **self.settings | dict(changes)).fit() if changes else self

    def _until(self, year: int) -> "LSMRFit":
        from fishmark.models.lsmr.model import LSMR

        if year == self.data.years[-1]:
            return self
        return LSMR(counts_until(self.data, year), **settings_until(self.settings, year)).fit()

    @property
    def _adults_title(self) -> str:
        return f"Adults, {self._survey.settings.adult_length:g} mm and over"

    def _answer(self) -> str:
        last = self.abundance().iloc[np.flatnonzero(self._survey.sampled.any(axis=0))[-1]]
        size = f"{self._survey.settings.adult_length:g} mm and over"
        return f"Adults ({size}) in {last['year']:.0f}: {show_interval(last)}."

    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        shown = [*_HEADLINE, *(name for name in _OPTIONAL if name in self._problem.names)]
        by_name = self.parameters.set_index("name")
        shown += [name for name in by_name.index if "[from " in name or "_effect[" in name]
        headline = by_name.loc[[name for name in shown if name in by_name.index]].reset_index()
        return [(self._adults_title, self.abundance()), ("Parameters (per year, and mm)", headline)]

    def _saved_model(self) -> dict[str, Any]:
        return {
            "poor_fit": self._poor_fit,
            "overdispersion": self._inflation,
            "data": counts_to_json(self.data),
        }

    @classmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self:
        settings = check.build(Settings, document["settings"])
        survey = Survey(counts_from_json(document["data"]), settings)
        estimate, parameters = estimate_from_json(document)
        problem = build_problem(survey, guess(survey), parameters)
        fit = cls(survey, problem, estimate, document["notes"])
        fit._poor_fit, fit._inflation = document["poor_fit"], float(document["overdispersion"])
        return fit
