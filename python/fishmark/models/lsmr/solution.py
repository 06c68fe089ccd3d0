"""LSMR at its optimum, and the tables that follow from it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Final, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fishmark._arrays import Floats
from fishmark.data.shapes.counts import counts_from_json, counts_to_json
from fishmark.errors import InputError
from fishmark.inference.estimate import Estimate
from fishmark.inference.intervals import Columns, count_interval, delta_variance
from fishmark.inference.optimum import Derived, Optimum
from fishmark.inference.posterior.target import Geometry
from fishmark.inference.problem import Problem
from fishmark.inference.residuals import with_quantile_residuals
from fishmark.models.lsmr.estimates.forms import Form
from fishmark.models.lsmr.estimates.outlook import outlook, survival_shocks
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.records import antenna_table, retention_table, stocking_table
from fishmark.models.lsmr.estimates.simple import simple_estimates
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import all_adults, drawer, forecast
from fishmark.models.lsmr.estimates.views import fitted_counts
from fishmark.models.lsmr.geometry import geometry
from fishmark.models.lsmr.setup.admission import check_memory
from fishmark.models.lsmr.setup.departures import mortality_basis
from fishmark.models.lsmr.setup.settings import other_forms, saved_settings
from fishmark.models.lsmr.setup.starts import guess
from fishmark.models.lsmr.setup.structure import build_problem
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.results.series import Outlook, SeriesSolution
from fishmark.results.solution import Draw
from fishmark.results.storage import estimate_from_json

KEY_PARAMETERS = ("adult_mortality", "mortality", "linf", "k", "recruit_mean")


def _derived_mortality(survey: Survey, natural: Mapping[str, float]) -> dict[str, float]:
    """The level of mortality at whichever of l∞ and the adult length is no parameter."""
    if survey.settings.mortality_curve == "lorenzen":
        return {"adult_mortality": natural["mortality"] * natural["linf"] / survey.adult_length}
    basis = mortality_basis(survey, np.array([natural["linf"]]))
    ratio = np.exp(sum(natural[name] * weight[0] for name, weight in basis.items()))
    blocks = ["", *(f"[from {year}]" for year in survey.settings.mortality_blocks)]
    return {f"mortality{own}": natural[f"adult_mortality{own}"] * ratio for own in blocks}


class LSMRSolution(SeriesSolution):
    model_name = "lsmr"
    title = "LSMR"
    recruit_delay = 2
    recruit_year = "Year in which they are first present"

    def __init__(self, quantities: Quantities, optimum: Optimum) -> None:
        """The `quantities` take long to work out, and serve for any overdispersion."""
        super().__init__(optimum, quantities.survey.settings)
        self.survey: Final = quantities.survey
        self.quantities: Final = quantities
        self._abundances: dict[tuple[int, int], pd.DataFrame] = {}

    def geometry(self) -> Geometry:
        lengths = self.survey.midpoints[self.survey.first_fitted :]
        return geometry(self.optimum.problem, self.optimum.x, lengths)

    @classmethod
    def of(
        cls,
        survey: Survey,
        problem: Problem,
        estimate: Estimate,
        inflation: float = 1,
        forms: tuple[Form, ...] = (),
    ) -> Self:
        derived = Derived(
            partial(_derived_mortality, survey), ("mortality_bend", "adult_mortality")
        )
        optimum = Optimum.of(problem, estimate, float(inflation), derived)
        return cls(
            Quantities(survey, optimum.problem, estimate.x, estimate.covariance, forms), optimum
        )

    @property
    def adults_title(self) -> str:
        return f"Adults, {self.survey.settings.adult_length:g} mm and over"

    @property
    def adult_bins(self) -> slice:
        return slice(self.survey.first_adult, self.survey.midpoints.size)

    def by_step(self, bins: slice | None = None) -> pd.DataFrame:
        """The fish in some bins, by default the adults, at every step."""
        bins = bins or self.adult_bins
        if (key := (bins.start, bins.stop)) not in self._abundances:
            columns = self.quantities.abundance(bins, self.optimum.inflation)
            self._abundances[key] = pd.DataFrame(self._times() | columns)
        return self._abundances[key].copy()

    def abundance(self, bins: slice | None = None) -> pd.DataFrame:
        return self.by_step(bins).iloc[self.survey.yearly_steps].reset_index(drop=True)

    def trips(self, bins: slice | None = None) -> pd.DataFrame:
        survey = self.survey
        caught = survey.caught[:, :, bins or self.adult_bins].sum(axis=(0, 2)).astype(int)
        table = self.by_step(bins).assign(caught=caught)
        table.insert(1, "date", pd.Series(survey.timeline.dates, dtype=object))
        table = table.iloc[np.flatnonzero(survey.sampled.any(axis=0))].reset_index(drop=True)
        table.insert(0, "trip", table.index + 1)
        return table

    def change(self, first: int, last: int) -> pd.DataFrame:
        steps = self.survey.yearly_steps
        step_of: dict[int, int] = {}
        for year, step in zip(self.survey.timeline.years[steps], steps, strict=True):
            step_of.setdefault(int(year), int(step))
        if first not in step_of or last not in step_of or first >= last:
            raise InputError(
                f"A change needs an earlier and a later year from {min(step_of)} to "
                f"{max(step_of)}, not {first!r} and {last!r}."
            )
        if self.optimum.covariance is None:
            raise InputError("The fit did not converge, so a change in it cannot be judged.")
        change = self.quantities.change_in_adults(
            step_of[first], step_of[last], self.optimum.inflation
        )
        log_ratio, error = change.log_ratio, change.error
        lower, upper = np.expm1(log_ratio + ndtri([0.025, 0.975]) * error)
        row = {"from": first, "to": last, "estimate": np.expm1(log_ratio)}
        row |= {"se": np.exp(log_ratio) * error, "lower": lower, "upper": upper}
        return pd.DataFrame([row | {"p_decline": ndtr(log_ratio / change.scatter)}])

    def areas(self, bins: slice | None = None) -> pd.DataFrame:
        bins, inflation = bins or self.adult_bins, self.optimum.inflation
        names = enumerate(self.survey.area_names)
        parts = {name: self.quantities.in_area(area, bins, inflation) for area, name in names}
        return self._stacked("area", parts)

    def origins(self, bins: slice | None = None) -> pd.DataFrame:
        parts = self.quantities.by_origin(bins or self.adult_bins, self.optimum.inflation)
        return self._stacked("origin", parts)

    def _stacked(self, label: str, parts: Mapping[str, Columns]) -> pd.DataFrame:
        """A row for each year and each of some parts of the population."""
        tables = [
            pd.DataFrame(self._times() | {label: name} | columns).iloc[self.survey.yearly_steps]
            for name, columns in parts.items()
        ]
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def record_tables(self) -> dict[str, pd.DataFrame]:
        """Of any antennas, tag loss and stocking, by the names of their files."""
        survey, tables = self.survey, {}
        if survey.watches is not None:
            tables["antennas"] = antenna_table(survey, self.optimum)
        if survey.counts.tag_loss is not None:
            tables["tag_retention"] = retention_table(survey, self.optimum)
        if survey.has_stocking:
            tables |= {"stocking": stocking_table(survey, self.optimum), "origins": self.origins()}
        return tables

    def movement(self) -> pd.DataFrame:
        return self.quantities.movement(self.optimum.inflation)

    def hidden_classes(self) -> pd.DataFrame:
        settings, last = self.survey.settings, self.survey.yearly_steps[-1]
        adults, chosen = (
            self.by_step()["estimate"][last],
            (settings.catchability, settings.availability),
        )
        rows = [
            (*key, form.gain, adults * form.adults[last], form.plausible, key == chosen)
            for form in self.quantities.forms
            for key in [(form.catchability, form.availability)]
        ]
        names = ["catchability", "availability", "gain", "final_adults", "plausible", "chosen"]
        return pd.DataFrame(rows, columns=names)

    def new_adults(self) -> pd.DataFrame:
        return self.quantities.new_adults(self.optimum.inflation)

    def mortality(self) -> pd.DataFrame:
        return self.quantities.mortality(self.optimum.inflation)

    def growth(self) -> pd.DataFrame:
        return self.quantities.growth(self.optimum.inflation)

    def intervals(self) -> pd.DataFrame:
        return self.quantities.intervals(self.optimum.inflation)

    def life_history(self) -> pd.DataFrame:
        return self.quantities.life_history(self.optimum.inflation)

    def simple_estimates(self) -> pd.DataFrame:
        table = simple_estimates(self.survey)
        steps = table.pop("step").to_numpy()
        dates = pd.Series(self.survey.timeline.dates, dtype=object)
        when = pd.DataFrame(self._times()).assign(date=dates)
        return when.iloc[steps].reset_index(drop=True).join(table)

    def recruitment(self) -> pd.DataFrame:
        optimum = self.optimum
        steps, years = self.survey.first_arrivals
        logs, slopes = optimum.problem.inputs("log_recruits", optimum.x)
        unseen = np.exp(logs[steps])
        variance = optimum.inflation * unseen
        variance += unseen**2 * delta_variance(slopes[steps], optimum.covariance)
        known = self.survey.tagged_early(years)
        return pd.DataFrame({"year": years} | count_interval(known, unseen, variance))

    def numbers(self) -> pd.DataFrame:
        tables, steps = self.quantities.tables, self.survey.yearly_steps
        unmarked, tagged = (forecast(tables) + self.survey.caught)[:, steps]
        edges = self.survey.counts.edges
        return pd.DataFrame(
            {name: np.repeat(when[steps], edges.size - 1) for name, when in self._times().items()}
            | {
                "min_length": np.tile(edges[:-1], steps.size),
                "max_length": np.tile(edges[1:], steps.size),
                "unmarked": unmarked.ravel(),
                "tags_at_large": tagged.ravel(),
                "capture_probability": tables.mean_capture[steps].ravel(),
            }
        )

    def quantile_residuals(self, seed: int = 1) -> pd.DataFrame:
        dispersion = self.optimum.natural().get("dispersion", np.inf)
        times, timeline = pd.DataFrame(self._times()), self.survey.timeline
        if timeline.of_trips and not timeline.yearly:
            times["date"] = timeline.dates
        table = fitted_counts(self.quantities.tables, times)
        return with_quantile_residuals(table, dispersion, seed)

    def rivals(self) -> pd.DataFrame:
        rows = [
            {"objective_excess": rival.excess} | self.answers_at(rival.x) | self.key_values(rival.x)
            for rival in self.optimum.estimate.rivals
            if rival.excess > 0
        ]
        return pd.DataFrame(rows, columns=["objective_excess", "final_adults", *KEY_PARAMETERS])

    def answers_at(self, x: Floats) -> dict[str, float]:
        return {"final_adults": float(self.adults_at(x)[self.survey.yearly_steps[-1]])}

    def adults_at(self, x: Floats) -> Floats:
        """The adults of every step, at other coordinates than the optimum's."""
        return all_adults(Tables(self.survey, self.optimum.problem.forward_tables(x)))

    def key_values(self, x: Floats) -> dict[str, float]:
        natural = self.optimum.natural(x)
        return {name: natural.get(name, np.nan) for name in KEY_PARAMETERS}

    def _times(self) -> dict[str, Any]:
        """The columns that say when each step is. Trips are told apart by their dates."""
        timeline = self.survey.timeline
        if timeline.yearly or timeline.of_trips:
            return {"year": timeline.years}
        return {"year": timeline.years, "step": timeline.places}

    def key_parameters(self) -> list[str]:
        return list(KEY_PARAMETERS)

    def decisive_parameters(self) -> list[str]:
        """With histories, the age that is called recruitment hardly changes the adults."""
        names = self.key_parameters()
        return [name for name in names if name != "recruit_mean" or not self.survey.histories]

    def usual_profiles(self) -> list[str]:
        """Mortality at l∞ is profiled even where it is derived."""
        names = super().usual_profiles()
        if self.survey.settings.mortality_curve != "lorenzen":
            names.insert(1, "mortality")
        return names

    def likelihood_terms(self) -> tuple[str, ...]:
        composition = self.survey.settings.likelihood == "composition"
        # With classes of catchability, the passes are part of the histories.
        apart = self.survey.passes is not None and self.survey.classes.catchabilities == 1
        passes = ("passes",) if apart else ()
        if composition:
            return ("totals", "composition", *passes)
        tag_loss = () if self.survey.counts.tag_loss is None else ("tag loss",)
        return ("unmarked", "recaptures", *passes, *tag_loss)

    def posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        problem = self.optimum.problem
        draw = drawer(self.quantities.tables, self.optimum.inflation)
        tables = problem.tables if self.survey.histories else problem.forward_tables
        return self.series_labels(), lambda x, random: draw(Tables(self.survey, tables(x)), random)

    def outlook(self, tables: dict[str, Floats], years: int) -> Outlook:
        return outlook(Tables(self.survey, tables), years)

    def survival_shocks(self) -> Floats:
        return survival_shocks(self.quantities.tables)

    def other_forms(self) -> dict[str, dict[str, Any]]:
        return other_forms(self.survey.settings, self.survey.counts)

    def saved(self) -> dict[str, Any]:
        return {
            "overdispersion": self.optimum.inflation,
            "hidden_classes": [form.to_json() for form in self.quantities.forms],
            "data": counts_to_json(self.survey.counts),
        }

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        survey = Survey(counts_from_json(document["data"]), saved_settings(document))
        check_memory(survey)
        estimate, parameters = estimate_from_json(document)
        problem = build_problem(survey, guess(survey), parameters)
        steps = len(survey.timeline)
        forms = tuple(Form.from_json(own, steps) for own in document.get("hidden_classes", ()))
        return cls.of(survey, problem, estimate, document["overdispersion"], forms)
