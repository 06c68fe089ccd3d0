"""An LSMR fit's answer: the mixture of its candidate models, and the tables that follow from it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Final, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.shapes.counts import counts_from_json, counts_to_json
from fishmark.errors import InputError
from fishmark.inference.evidence.averaging import RESULTS, mixed_table
from fishmark.inference.intervals import Columns
from fishmark.inference.posterior.target import Geometry
from fishmark.inference.residuals import with_quantile_residuals
from fishmark.models.lsmr.candidates import (
    CHOSEN_SETTINGS,
    Candidate,
    hidden_classes_table,
    models_table,
)
from fishmark.models.lsmr.estimates import rates
from fishmark.models.lsmr.estimates.bodies import body_tables
from fishmark.models.lsmr.estimates.fishing import FishingResults, returns_table
from fishmark.models.lsmr.estimates.forms import Form, forms_table
from fishmark.models.lsmr.estimates.outlook import outlook, outlook_under, survival_shocks
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.simple import simple_estimates
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import all_adults, drawer, forecast
from fishmark.models.lsmr.estimates.views import fitted_counts
from fishmark.models.lsmr.member import Member
from fishmark.models.lsmr.searching.geometry import geometry
from fishmark.models.lsmr.setup.admission import check_memory
from fishmark.models.lsmr.setup.settings import other_forms, saved_settings
from fishmark.models.lsmr.setup.starts import guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.assembly import build_problem
from fishmark.models.reporting import as_least_values
from fishmark.results.scenarios import FishingRule
from fishmark.results.series import Outlook, SeriesSolution
from fishmark.results.solution import Draw
from fishmark.results.storage import estimate_from_json, estimate_to_json
from fishmark.results.trend import COLUMNS as TREND_COLUMNS
from fishmark.results.trend import spans

KEY_PARAMETERS = ("adult_mortality", "mortality", "linf", "k", "recruit_mean")
_PRESENT = ("present", "present_se", "present_lower", "present_upper")


class LSMRSolution(SeriesSolution):
    """`survey`, `quantities` and `optimum` are those of the first member, the best model."""

    model_name = "lsmr"
    title = "LSMR"
    recruit_delay = 2
    recruit_year = "Year in which they are first present"

    def __init__(
        self,
        members: Sequence[Member],
        candidates: Sequence[Candidate] = (),
        left_open: Mapping[str, Any] | None = None,
    ) -> None:
        """`left_open` has the settings under which another fit would make the same choices anew."""
        best = members[0]
        super().__init__(best.optimum, best.survey.settings)
        self.survey: Final = best.survey
        self.quantities: Final = best.quantities
        self.members: Final = tuple(members)
        self.candidates: Final = tuple(candidates)
        self.left_open: Final = dict(left_open or {})
        self.weights: Final = np.array([member.weight for member in members])
        self._abundances: dict[tuple[int, int], pd.DataFrame] = {}

    def components(self) -> list[tuple[float, Self]]:
        return [(own.weight, type(self)([own.alone()])) for own in self.members]

    def _mixed(
        self, table: Callable[[Quantities, float], pd.DataFrame | Columns], *groups: Sequence[str]
    ) -> pd.DataFrame:
        """`table` takes a member's quantities and the overdispersion."""
        own = [pd.DataFrame(table(m.quantities, self.optimum.inflation)) for m in self.members]
        return mixed_table(self.weights, own, *groups)

    def mean(self, value: Callable[[Member], Any]) -> Floats:
        """Of something that each member has, by their weights."""
        return np.asarray(sum(own.weight * np.asarray(value(own)) for own in self.members))

    @property
    def has_reach(self) -> bool:
        """Whether any member tells the fish that are present from all the fish."""
        return any(own.survey.has_reach for own in self.members)

    def geometry(self) -> Geometry:
        lengths = self.survey.midpoints[self.survey.first_fitted :]
        return geometry(self.optimum.problem, self.optimum.x, lengths)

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
            table = self._mixed(lambda own, c: own.abundance(bins, c), RESULTS, _PRESENT)
            if len(self.members) > 1 and key != (self.adult_bins.start, self.adult_bins.stop):
                fish = (self._uncaught + self.survey.caught)[:, :, bins].sum(axis=(0, 2))
                table = _with_estimate(table, fish)
            if not self.has_reach:
                table[list(_PRESENT)] = table[list(RESULTS)].to_numpy()
            table["present"] = table[["present", "estimate"]].min(axis=1)
            self._abundances[key] = pd.DataFrame(self._times()).join(table)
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

    @cached_property
    def _step_of_year(self) -> dict[int, int]:
        """The first step of each year in `abundance.csv`."""
        steps = self.survey.yearly_steps[::-1]
        return dict(zip(self.survey.timeline.years[steps].tolist(), steps.tolist(), strict=True))

    def trend(self) -> pd.DataFrame:
        survey, step_of = self.survey, self._step_of_year
        years = spans([year for year, step in step_of.items() if step <= survey.headline_step])
        if self.optimum.covariance is None or not years:
            return pd.DataFrame(columns=TREND_COLUMNS, dtype=float)
        steps = [(step_of[first], step_of[last]) for first, last in years]
        rows = [own.trend(steps) for own in self.members]
        table = mixed_table(self.weights, rows)
        table["chance_of_decline"] = self.weights @ [own["chance_of_decline"] for own in rows]
        return pd.DataFrame(years, columns=TREND_COLUMNS[:2]).join(table)

    def survival(self) -> pd.DataFrame:
        return self._survival[:-1].astype({"year": int})

    def mean_survival(self) -> pd.DataFrame:
        """One row, or none if there is only one census."""
        return self._survival[-1:]

    @cached_property
    def _survival(self) -> pd.DataFrame:
        return self._mixed(rates.survival)

    def von_bertalanffy(self) -> pd.DataFrame:
        return self._mixed(rates.von_bertalanffy)

    def change(self, first: int, last: int) -> pd.DataFrame:
        step_of = self._step_of_year
        if first not in step_of or last not in step_of or first >= last:
            raise InputError(
                f"A change needs an earlier and a later year from {min(step_of)} to "
                f"{max(step_of)}, not {first!r} and {last!r}."
            )
        if self.optimum.covariance is None:
            raise InputError("The fit did not converge, so a change in it cannot be judged.")
        rows = [own.change(step_of[first], step_of[last]) for own in self.members]
        table = mixed_table(self.weights, rows)
        table["p_decline"] = self.weights @ [row["p_decline"].item() for row in rows]
        return pd.DataFrame({"from": [first], "to": [last]}).join(table)

    def by_area(self, bins: slice | None = None) -> dict[str, pd.DataFrame]:
        """The fish of each area at every step."""
        own_bins, names = bins or self.adult_bins, self.survey.area_names
        return self._parts(
            lambda own, c: {name: own.in_area(i, own_bins, c) for i, name in enumerate(names)}, bins
        )

    def areas(self, bins: slice | None = None) -> pd.DataFrame:
        return self._stacked("area", self.by_area(bins))

    def origins(self, bins: slice | None = None) -> pd.DataFrame:
        parts = self._parts(lambda own, c: own.by_origin(bins or self.adult_bins, c), bins)
        return self._stacked("origin", parts)

    def _parts(
        self, parts: Callable[[Quantities, float], Mapping[str, Columns]], bins: slice | None
    ) -> dict[str, pd.DataFrame]:
        """Some parts of the fish in some bins. Medians do not add up, so they are scaled to."""
        found = [parts(own.quantities, self.optimum.inflation) for own in self.members]
        mixed = {
            name: mixed_table(self.weights, [pd.DataFrame(own[name]) for own in found])
            for name in found[0]
        }
        if len(found) > 1:
            total = sum(own["estimate"] for own in mixed.values())
            factor = self.by_step(bins)["estimate"] / np.maximum(total, 1e-100)
            return {
                name: _with_estimate(own, own["estimate"] * factor) for name, own in mixed.items()
            }
        return mixed

    def _stacked(self, label: str, parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """A row for each year and each of some parts of the population."""
        tables = [
            pd.DataFrame(self._times() | {label: name}).join(own).iloc[self.survey.yearly_steps]
            for name, own in parts.items()
        ]
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def record_tables(self) -> dict[str, pd.DataFrame]:
        """Of any antennas, tag loss and stocking, by the names of their files."""
        found = [own.record_tables() for own in self.members]
        tables = {
            name: mixed_table(self.weights, [own[name] for own in found]) for name in found[0]
        }
        return tables | ({"origins": self.origins()} if self.survey.has_stocking else {})

    @cached_property
    def fishing(self) -> dict[str, pd.DataFrame]:
        """The tables of any fishery, by the names of their files.

        Where reporting is not known, those of harvest have no upper limit.
        """
        if (fishery := self.survey.fishery) is None:
            return {}
        found = [
            FishingResults(
                own.quantities.tables, own.survey.fishery or fishery, own.optimum
            ).tables()
            for own in self.members
        ]
        tables = {
            name: mixed_table(self.weights, [own[name] for own in found]) for name in found[0]
        }
        tables = tables if fishery.is_scaled else as_least_values(tables)
        return tables | {"expected_returns": self.returns}

    @cached_property
    def bodies(self) -> dict[str, pd.DataFrame]:
        """The tables of any ages and weights, by the names of their files."""
        found = [body_tables(own.quantities, own.optimum) for own in self.members]
        return {name: mixed_table(self.weights, [own[name] for own in found]) for name in found[0]}

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Those that were observed, and that the best model expects."""
        return returns_table(self.quantities.tables)

    def movement(self) -> pd.DataFrame:
        table = self._mixed(rates.movement)
        if len(self.members) > 1:
            table["estimate"] /= table.groupby("from")["estimate"].transform("sum")
        return table

    def models(self) -> pd.DataFrame:
        """A fit that weighed no candidates is one model of weight 1."""
        adults = float(all_adults(self.quantities.tables)[self.survey.yearly_steps[-1]])
        alone = Candidate({}, weight=1.0, final_adults=adults)
        return models_table(self.survey, self.candidates or [alone])

    def hidden_classes(self) -> pd.DataFrame:
        if forms := self.quantities.forms:
            last = self.survey.yearly_steps[-1]
            return forms_table(forms, self.survey.settings, self.by_step()["estimate"][last], last)
        return hidden_classes_table(self.models())

    def new_adults(self) -> pd.DataFrame:
        return self._mixed(Quantities.new_adults)

    def mortality(self) -> pd.DataFrame:
        return self._mixed(rates.mortality)

    def growth(self) -> pd.DataFrame:
        return self._mixed(rates.growth)

    def intervals(self) -> pd.DataFrame:
        own = [
            rates.intervals(m.quantities, self.optimum.inflation).assign(se=0.0)
            for m in self.members
        ]
        table = mixed_table(self.weights, own, ("survival", *RESULTS[1:])).drop(columns="se")
        return table.assign(usual=self.weights @ np.array([one["usual"] for one in own]))

    def life_history(self) -> pd.DataFrame:
        return self._mixed(rates.life_history)

    def simple_estimates(self) -> pd.DataFrame:
        table = simple_estimates(self.survey)
        steps = table.pop("step").to_numpy()
        dates = pd.Series(self.survey.timeline.dates, dtype=object)
        when = pd.DataFrame(self._times()).assign(date=dates)
        return when.iloc[steps].reset_index(drop=True).join(table)

    def recruitment(self) -> pd.DataFrame:
        return mixed_table(self.weights, [own.recruitment() for own in self.members])

    def capture_probability(self) -> Floats:
        """By step and bin."""
        return self.mean(lambda own: own.quantities.tables.mean_capture)

    @cached_property
    def _uncaught(self) -> Floats:
        """Unmarked and tagged fish by step and bin: the members' mean, scaled to the adults."""
        uncaught = self.mean(lambda own: forecast(own.quantities.tables))
        if len(self.members) == 1:
            return uncaught
        both = self.survey.caught, uncaught
        caught, unseen = (own[:, :, self.adult_bins].sum(axis=(0, 2)) for own in both)
        wanted = self.by_step()["estimate"].to_numpy() - caught
        return uncaught * (wanted / np.maximum(unseen, 1e-100))[:, None]

    def numbers(self) -> pd.DataFrame:
        steps = self.survey.yearly_steps
        unmarked, tagged = (self._uncaught + self.survey.caught)[:, steps]
        edges = self.survey.counts.edges
        return pd.DataFrame(
            {name: np.repeat(when[steps], edges.size - 1) for name, when in self._times().items()}
            | {
                "min_length": np.tile(edges[:-1], steps.size),
                "max_length": np.tile(edges[1:], steps.size),
                "unmarked": unmarked.ravel(),
                "tags_at_large": tagged.ravel(),
                "capture_probability": self.capture_probability()[steps].ravel(),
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
        fishery, ages = self.survey.fishery, () if self.survey.ageing is None else ("ages",)
        anglers = () if fishery is None else ("returns", "harvest")[: 1 + bool(fishery.totals.size)]
        return ("unmarked", "recaptures", *passes, *tag_loss, *anglers, *ages)

    def posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        problem = self.optimum.problem
        draw = drawer(self.quantities.tables, self.optimum.inflation)
        tables = problem.tables if self.survey.histories else problem.forward_tables
        return self.series_labels(), lambda x, random: draw(Tables(self.survey, tables(x)), random)

    def outlook(self, tables: dict[str, Floats], years: int) -> Outlook:
        return outlook(Tables(self.survey, tables), years)

    def outlook_under(self, tables: dict[str, Floats], years: int, rule: FishingRule) -> Outlook:
        return outlook_under(Tables(self.survey, tables), years, rule)

    def rates_ahead(self, tables: dict[str, Floats]) -> Floats:
        own = [*self.survey.periods.first_ahead, *self.survey.periods.year_ahead]
        rates = [
            tables[name][own] for name in ("survival", "natural_hazard", "immigrants_per_fish")
        ]
        return np.concatenate([*rates, tables["mean_gain"], tables["recruit_lengths"]], axis=None)

    @property
    def immigration_rate(self) -> float:
        return float(self.mean(lambda own: own.optimum.natural().get("immigration_rate", 0.0)))

    def scenario_notes(self, rules: Sequence[FishingRule], *, stocks: bool) -> list[str]:
        notes = []
        if (rate := self.immigration_rate) >= 0.005:
            notes.append(
                f"Immigrants go on arriving, at about {rate * 100:.0f} a year for every 100 "
                "adults. So they come even with no recruits, and a rule that leaves more fish "
                "brings more of them."
            )
        if self.survey.fishery is None and any(own.exploitation for own in rules):
            notes.append(
                "The fit has no anglers' returns, so exploitation comes on top of all its "
                "mortality, which includes any harvest so far."
            )
        if stocks and self.survey.has_stocking:
            return [*notes, "Stocked fish are like the past ones, in length and in survival."]
        return notes + super().scenario_notes(rules, stocks=stocks)

    @property
    def recruit_autocorrelation(self) -> float:
        return self.survey.settings.recruitment_autocorrelation or 0.0

    def survival_shocks(self) -> Floats:
        return survival_shocks(self.quantities.tables)

    def other_forms(self) -> dict[str, dict[str, Any]]:
        return other_forms(self.survey.settings, self.survey.counts)

    def saved(self) -> dict[str, Any]:
        """The first member's settings and estimates are those of the whole document."""
        others = [
            {
                "weight": own.weight,
                "terms": {name: getattr(own.survey.settings, name) for name in self.left_open},
                "log_likelihood": own.optimum.estimate.log_likelihood,
                "estimates": estimate_to_json(own.optimum.estimate, own.optimum.problem.parameters),
            }
            for own in self.members[1:]
        ]
        return {
            "overdispersion": self.optimum.inflation,
            "candidates": [own.to_json() for own in self.candidates],
            "left_open": self.left_open,
            "weight": self.members[0].weight,
            "hidden_classes": [form.to_json() for form in self.quantities.forms],
            "data": counts_to_json(self.survey.counts),
            "other_members": others,
        }

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        best = Survey(counts_from_json(document["data"]), saved_settings(document))
        steps, inflation = len(best.timeline), document["overdispersion"]
        forms = tuple(Form.from_json(own, steps) for own in document.get("hidden_classes", ()))
        members = []
        for saved in (document, *document.get("other_members", ())):
            survey = best.changed(**_chosen("terms", saved))
            check_memory(survey)
            estimate, parameters = estimate_from_json(saved)
            problem = build_problem(survey, guess(survey), parameters)
            weight = check.number("its weight", saved.get("weight", 1), above=0)
            members.append(Member.of(weight, survey, problem, estimate, inflation, forms))
        if abs(sum(own.weight for own in members) - 1) > 1e-9:
            raise InputError("the weights of its models do not add up to 1")
        candidates = [Candidate.from_json(own) for own in document.get("candidates", ())]
        return cls(members, candidates, _chosen("left_open", document))


def _with_estimate(table: pd.DataFrame, estimate: ArrayLike) -> pd.DataFrame:
    """A part of a total with the estimate at which the parts add up. Its interval holds that."""
    table = table.assign(estimate=np.asarray(estimate))
    both = table[["lower", "estimate", "upper"]]
    return table.assign(lower=both.min(axis=1), upper=both.max(axis=1))


def _chosen(entry: str, saved: Mapping[str, Any]) -> dict[str, Any]:
    """A saved table of settings, which may name only those that a fit chooses."""
    settings = check.table(f"its {entry}", saved.get(entry, {}))
    for name in settings:
        check.choice(f"a name in its {entry}", name, CHOSEN_SETTINGS)
    return settings
