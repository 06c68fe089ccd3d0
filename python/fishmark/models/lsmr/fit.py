"""The result of an LSMR fit: abundance, recruitment and numbers at length."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._summary import Summary
from fishmark.data.counts import (
    LengthCounts,
    counts_from_json,
    counts_to_json,
    counts_until,
    first_bin_from,
)
from fishmark.errors import FitWarning, InputError
from fishmark.inference.estimate import Estimate
from fishmark.inference.intervals import count_interval, delta_variance
from fishmark.inference.problem import Problem
from fishmark.inference.projection import Outlook
from fishmark.inference.residuals import with_quantile_residuals
from fishmark.inference.result import Draw
from fishmark.inference.ridge import Mixture
from fishmark.inference.series import SeriesFit
from fishmark.inference.storage import estimate_from_json
from fishmark.models.lsmr.admission import check_memory
from fishmark.models.lsmr.departures import mortality_basis
from fishmark.models.lsmr.goodness import assess
from fishmark.models.lsmr.headline import headline, unusual_intervals
from fishmark.models.lsmr.outlook import outlook, survival_shocks
from fishmark.models.lsmr.quantities import Quantities
from fishmark.models.lsmr.settings import other_forms, saved_settings, settings_until
from fishmark.models.lsmr.simple import simple_estimates
from fishmark.models.lsmr.starts import guess
from fishmark.models.lsmr.structure import build_problem
from fishmark.models.lsmr.survey import Survey
from fishmark.models.lsmr.uncaught import Tables, drawer, forecast
from fishmark.models.lsmr.views import fitted_counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ("adult_mortality", "mortality", "linf", "k", "recruit_mean")
# These are shown when they are estimated.
_OPTIONAL = (
    "linf_cv",
    "measurement_sd",
    "tagging_loss",
    "mortality_slope",
    "immigration_rate",
    "reach",
)


class LSMRFit(SeriesFit):
    """A fitted LSMR model, from `LSMR.fit` or `load`."""

    _model_name, _title = "lsmr", "LSMR"
    _recruit_delay, _recruit_year = 2, "Year in which they are first present"
    _derived_from = ("mortality_bend", "adult_mortality")
    _mixture = Mixture("initial_recruitment_deviation", "initial_numbers", "initial_deviation")

    def __init__(
        self, survey: Survey, problem: Problem, estimate: Estimate, notes: Sequence[str]
    ) -> None:
        super().__init__(problem, estimate, survey.settings, notes)
        self._survey = survey
        self._poor_fit = False
        self._quantities = Quantities(survey, self._problem, estimate.x, estimate.covariance)
        self._abundances: dict[tuple[int, int, float], pd.DataFrame] = {}

    @property
    def data(self) -> LengthCounts:
        """The binned catches."""
        return self._survey.counts

    def abundance(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """Fish at each year's census, with 95% intervals; by default the adults.

        `estimate` counts all the fish that use the area. `present` counts those within reach of
        the trip, and differs only where there are passes. Calendar steps shorter than a year have
        a row each. The bins counted have a lower edge of at least `min_length`, and below
        `max_length`.
        """
        return self._yearly(self._by_step(self._bins(min_length, max_length)))

    def trips(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """The columns of `abundance` for every trip, with its `date` and the number `caught`.

        Where the steps are calendar steps, each one with sampling is a trip, and has no date.
        """
        survey, bins = self._survey, self._bins(min_length, max_length)
        caught = survey.caught[:, :, bins].sum(axis=(0, 2)).astype(int)
        table = self._by_step(bins).assign(caught=caught)
        table.insert(1, "date", pd.Series(survey.timeline.dates, dtype=object))
        table = table.iloc[np.flatnonzero(survey.sampled.any(axis=0))].reset_index(drop=True)
        table.insert(0, "trip", table.index + 1)
        return table

    def new_adults(self) -> pd.DataFrame:
        """Fish that reached the adult length since the census before, with 95% intervals."""
        return self._quantities.new_adults(self._inflation)

    def mortality(self) -> pd.DataFrame:
        """The yearly rate of death or of leaving for good, by `length`, with 95% intervals.

        Where mortality varies, it is the mean of the middle half of the years.
        """
        return self._quantities.mortality(self._inflation)

    def growth(self) -> pd.DataFrame:
        """The mean gain in mm of fish that live through a year, by `length`, with 95% intervals."""
        return self._quantities.growth(self._inflation)

    def intervals(self) -> pd.DataFrame:
        """The `survival` of a fish of the adult length from each step to the next.

        `usual` is what it would have been with that season's usual mortality.
        """
        return self._quantities.intervals(self._inflation)

    def simple_estimates(self) -> pd.DataFrame:
        """The adults by Jolly-Seber and, where there are passes, by depletion or Chapman.

        Jolly-Seber counts what `estimate` does, and the other two what `present` does.
        """
        table = simple_estimates(self._survey)
        steps = table.pop("step").to_numpy()
        timeline = self._survey.timeline
        when = pd.DataFrame(self._times()).assign(date=pd.Series(timeline.dates, dtype=object))
        return when.iloc[steps].reset_index(drop=True).join(table)

    def _by_step(self, bins: slice) -> pd.DataFrame:
        if (key := (bins.start, bins.stop, self._inflation)) not in self._abundances:
            columns = self._quantities.abundance(bins, self._inflation)
            self._abundances[key] = pd.DataFrame(self._times() | columns)
        return self._abundances[key].copy()

    @property
    def _adults_by_step(self) -> pd.DataFrame:
        return self._by_step(self._bins(None, None))

    def _yearly(self, by_step: pd.DataFrame) -> pd.DataFrame:
        return by_step.iloc[self._survey.yearly_steps].reset_index(drop=True)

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
        """Unmarked fish and tags at large when sampling begins, by length bin.

        The times are those of `abundance`.
        """
        tables, steps = self._fitted, self._survey.yearly_steps
        unmarked, tagged = (forecast(tables) + self._survey.caught)[:, steps]
        edges = self._survey.counts.edges
        return pd.DataFrame(
            {name: np.repeat(when[steps], edges.size - 1) for name, when in self._times().items()}
            | {
                "min_length": np.tile(edges[:-1], steps.size),
                "max_length": np.tile(edges[1:], steps.size),
                "unmarked": unmarked.ravel(),
                "tags_at_large": tagged.ravel(),
                "capture_probability": tables.by_step("capture_probability")[steps].ravel(),
            }
        )

    def life_history(self) -> pd.DataFrame:
        """`adult_mortality`, `linf` and `k` from each year to the next, with 95% intervals."""
        return self._quantities.life_history(self._inflation)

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
        times, timeline = pd.DataFrame(self._times()), self._survey.timeline
        if timeline.of_trips and not timeline.yearly:
            times["date"] = timeline.dates
        table = fitted_counts(self._fitted, times)
        return with_quantile_residuals(table, dispersion, check.whole("seed", seed))

    def rivals(self) -> pd.DataFrame:
        """Other optima that the starts reached: how much worse each is, and what it would mean."""
        last = self._survey.yearly_steps[-1]
        rows = [
            {"objective_excess": rival.excess, "final_adults": self._adults(rival.x)[last]}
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
        """The columns that say when each step is. Trips are told apart by their dates."""
        timeline = self._survey.timeline
        if timeline.yearly or timeline.of_trips:
            return {"year": timeline.years}
        return {"year": timeline.years, "step": timeline.places}

    @property
    def _fitted(self) -> Tables:
        return self._quantities.tables

    def _adults(self, x: Floats) -> Floats:
        numbers = (
            forecast(Tables(self._survey, self._problem.forward_tables(x))) + self._survey.caught
        )
        return numbers[:, :, self._survey.first_adult :].sum(axis=(0, 2))

    def _derived(self, natural: Mapping[str, float]) -> dict[str, float]:
        """The level of mortality at whichever of l∞ and the adult length is no parameter."""
        survey = self._survey
        if survey.settings.mortality_curve == "lorenzen":
            return {"adult_mortality": natural["mortality"] * natural["linf"] / survey.adult_length}
        basis = mortality_basis(survey, np.array([natural["linf"]]))
        ratio = np.exp(sum(natural[name] * weight[0] for name, weight in basis.items()))
        blocks = ["", *(f"[from {year}]" for year in survey.settings.mortality_blocks)]
        return {f"mortality{own}": natural[f"adult_mortality{own}"] * ratio for own in blocks}

    def _headline(self, x: Floats) -> dict[str, float]:
        natural = self._problem.natural(x)
        natural |= self._derived(natural)
        return {name: natural.get(name, np.nan) for name in _HEADLINE}

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables() | {
            "numbers": self.numbers(),
            "trips": self.trips(),
            "new_adults": self.new_adults(),
            "mortality": self.mortality(),
            "growth": self.growth(),
            "simple_estimates": self.simple_estimates(),
        }
        settings = self._survey.settings
        if settings.mortality_deviations:
            tables["intervals"] = self.intervals()
        blocks = settings.growth_blocks or settings.mortality_blocks or settings.transitions
        if blocks or settings.growth_deviations or settings.mortality_deviations:
            tables["life_history"] = self.life_history()
        if self._survey.histories and self.converged:
            tables["goodness_of_fit"] = self.goodness_of_fit()
        return tables

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        """Adults with their interval and the simple estimates, and any simulation's `truth`."""
        from fishmark.models.lsmr.figures import abundance_figure

        adults = self._adults_by_step
        return abundance_figure(self._survey, adults, self._adults_title + self._stamp, truth)

    def _figures(self) -> dict[str, "Figure"]:
        if not self.converged:
            return {"abundance": self.plot()}
        figures = self._detail_figures()
        leading = {"abundance": self.plot(), "new_adults": figures.pop("new_adults")}
        return leading | {"recruitment": self._recruits_figure(self.recruitment())} | figures

    def _detail_figures(self) -> dict[str, "Figure"]:
        from fishmark.models.lsmr.figures import detail_figures

        numbers, residuals = self._timed(self.numbers()), self.quantile_residuals()
        return detail_figures(self._quantities, self._inflation, numbers, residuals)

    def _key_parameters(self) -> list[str]:
        return list(_HEADLINE)

    def _decisive_parameters(self) -> list[str]:
        """With histories, the age that is called recruitment hardly changes the adults."""
        names = self._key_parameters()
        return [name for name in names if name != "recruit_mean" or not self._survey.histories]

    def _usual_profiles(self) -> list[str]:
        """Mortality at l∞ is profiled even where it is derived."""
        names = super()._usual_profiles()
        if self._survey.settings.mortality_curve != "lorenzen":
            names.insert(1, "mortality")
        return names

    def _sources(self) -> tuple[str, ...]:
        composition = self._survey.settings.likelihood == "composition"
        passes = () if self._survey.passes is None else ("passes",)
        if composition:
            return ("totals", "composition", *passes)
        return ("unmarked", "recaptures", *passes)

    def _posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        draw = drawer(self._fitted, self._inflation)
        tables = self._problem.tables if self._survey.histories else self._problem.forward_tables
        return self._series_labels(), lambda x, random: draw(
            Tables(self._survey, tables(x)), random
        )

    def _outlook(self, tables: dict[str, Floats], years: int) -> Outlook:
        return outlook(Tables(self._survey, tables), years)

    def _survival_shocks(self) -> Floats:
        return survival_shocks(self._fitted)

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

    def _summary(self) -> Summary:
        summary = super()._summary()
        if not self.converged:
            return summary
        return replace(summary, verdict=self._answer())

    def _answer(self) -> str:
        events = unusual_intervals(self.intervals(), self._survey.adult_length)
        return " ".join([headline(self._survey, self._adults_by_step, self.verdict), *events])

    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        shown = [*_HEADLINE, *(name for name in _OPTIONAL if name in self._problem.names)]
        by_name = self.parameters.set_index("name")
        shown += [name for name in by_name.index if "[from " in name or "_effect[" in name]
        chosen = by_name.loc[[name for name in shown if name in by_name.index]].reset_index()
        adults, hidden = self.abundance(), ["present_se", "present_lower", "present_upper"]
        if self._survey.passes is None:
            hidden.append("present")
        new_adults = self.new_adults().set_index("year")["estimate"]
        if "step" not in adults:
            adults["new_adults"] = adults["year"].map(new_adults)
        return [
            (self._adults_title, adults.drop(columns=hidden)),
            ("Parameters (per year, and mm)", chosen),
        ]

    def _saved_model(self) -> dict[str, Any]:
        return {
            "answer": self._answer() if self.converged else None,
            "poor_fit": self._poor_fit,
            "overdispersion": self._inflation,
            "data": counts_to_json(self.data),
        }

    @classmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self:
        survey = Survey(counts_from_json(document["data"]), saved_settings(document))
        check_memory(survey)
        estimate, parameters = estimate_from_json(document)
        problem = build_problem(survey, guess(survey), parameters)
        fit = cls(survey, problem, estimate, document["notes"])
        fit._poor_fit, fit._inflation = document["poor_fit"], float(document["overdispersion"])
        return fit
