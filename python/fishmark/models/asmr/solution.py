"""ASMR at its optimum, with any Monte Carlo over the ages, and the tables that follow."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Final, Self

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._files import table_from_json, table_to_json
from fishmark.data.formats.asmr_file import ages_from_json, ages_to_json
from fishmark.data.shapes.tagged_fish import TaggedFish
from fishmark.inference.intervals import jacobian
from fishmark.inference.optimum import Optimum
from fishmark.inference.parameters import fold
from fishmark.inference.posterior.target import LogPrior
from fishmark.inference.residuals import with_quantile_residuals
from fishmark.models.asmr.assessment import Assessment
from fishmark.models.asmr.sensitivity import curve_sensitivity
from fishmark.models.asmr.settings import Settings, other_forms
from fishmark.models.asmr.structure import build_problem
from fishmark.results.series import Outlook, SeriesSolution
from fishmark.results.solution import Draw
from fishmark.results.storage import estimate_from_json
from fishmark.results.trend import COLUMNS as TREND_COLUMNS
from fishmark.results.trend import changes, spans

_COLUMNS = ["year", "estimate", "se", "lower", "upper"]


class ASMRSolution(SeriesSolution):
    model_name = "asmr"
    title = "ASMR"
    recruit_delay = 4
    recruit_year = "Brood year"

    def __init__(
        self,
        assessment: Assessment,
        fish: TaggedFish | None = None,
        draws: pd.DataFrame | None = None,
    ) -> None:
        """`fish` are given where ages come from lengths, and `draws` where they are drawn."""
        super().__init__(Optimum.of(assessment.problem, assessment.estimate), assessment.settings)
        self.assessment: Final = assessment
        self.fish: Final = fish
        self.draws: Final = draws
        self._recruited = assessment.table("unmarked")[:, 0] >= 1

    @property
    def adults_title(self) -> str:
        return f"Adults, age {self.assessment.settings.adult_age} and over"

    def abundance(self) -> pd.DataFrame:
        return self._quantity("adults")

    def recruitment(self) -> pd.DataFrame:
        return self._quantity("recruits")

    def trend(self) -> pd.DataFrame:
        """Any error of the drawn ages is taken to leave the years' correlations as they are."""
        adults, optimum = self.abundance().set_index("year"), self.optimum
        years = spans(adults.index[adults["estimate"] > 0].tolist())
        if optimum.covariance is None or not years:
            return pd.DataFrame(columns=TREND_COLUMNS, dtype=float)
        slopes = jacobian(self.assessment.quantities, optimum.x)[: len(adults)]
        first, last = (adults.index.get_indexer(pd.Index(own)) for own in zip(*years, strict=True))
        covariance = slopes @ optimum.covariance @ slopes.T
        errors = np.sqrt(covariance.diagonal()) + 1e-100
        correlation = covariance[first, last] / errors[first] / errors[last]
        fish, cv = adults["estimate"].to_numpy(), (adults["se"] / adults["estimate"]).to_numpy()
        variance = cv[first] ** 2 + cv[last] ** 2 - 2 * correlation * cv[first] * cv[last]
        table = changes(np.log(fish[last] / fish[first]), np.sqrt(np.maximum(variance, 0)))
        return pd.DataFrame(years, columns=TREND_COLUMNS[:2]).join(table)

    def numbers(self) -> pd.DataFrame:
        assessment, counts = self.assessment, self.assessment.counts
        unknown = assessment.cohorts.assumed_cells & (counts.ages < assessment.settings.adult_age)
        probability = assessment.table("capture_probability")
        return self._by_cell(
            unmarked=np.where(unknown, np.nan, assessment.table("unmarked")),
            tags_at_large=assessment.table("tags_at_large"),
            capture_probability=np.where(
                unknown | (probability > 1 + 1e-9), np.nan, np.minimum(probability, 1)
            ),
        )

    def residuals(self) -> pd.DataFrame:
        assessment, tables = self.assessment, []
        dispersion = self.optimum.natural().get("dispersion", np.inf)
        for kind, observed, fish in (
            ("marks", self.assessment.counts.marked, "unmarked"),
            ("recaptures", self.assessment.counts.recaptures, "tags_at_large"),
        ):
            expected = assessment.table(fish) * assessment.table("capture_probability")
            spread = np.sqrt(np.where(expected > 0, expected + expected**2 / dispersion, np.nan))
            table = self._by_cell(
                observed=observed, expected=expected, residual=(observed - expected) / spread
            )
            table.insert(0, "kind", kind)
            tables.append(table[(table["observed"] > 0) | (table["expected"] > 0)])
        return pd.concat(tables, ignore_index=True)

    def quantile_residuals(self, seed: int = 1) -> pd.DataFrame:
        dispersion = self.optimum.natural().get("dispersion", np.inf)
        table = self.residuals().query("expected > 0").reset_index(drop=True)
        return with_quantile_residuals(table, dispersion, seed)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """This takes five more fits, so it is kept."""
        return curve_sensitivity(self.assessment, self.fish)

    def _by_cell(self, **columns: Any) -> pd.DataFrame:
        years, ages = self.assessment.counts.years, self.assessment.counts.ages
        cells = {"year": np.repeat(years, ages.size), "age": np.tile(ages, years.size)}
        return pd.DataFrame(cells | {name: table.ravel() for name, table in columns.items()})

    def _quantity(self, name: str) -> pd.DataFrame:
        table = (
            self.assessment.labels.assign(**self.assessment.columns)
            if self.draws is None
            else self.draws
        )
        return table.loc[table["quantity"] == name, _COLUMNS].reset_index(drop=True)

    def likelihood_terms(self) -> tuple[str, ...]:
        return "marks", "recaptures"

    def key_parameters(self) -> list[str]:
        return self.optimum.problem.names[:4]

    def sampling_prior(self) -> LogPrior:
        """Flat in ln(1 + fish), for each number of fish that has no prior or upper bound.

        Flat priors on so many numbers would pull mortality down, to make room for more fish.
        """
        problem = self.optimum.problem
        free = (problem.parameters[i] for i in problem.free)
        of_fish = [p.family in ("terminal_unmarked", "spare") and not p.prior for p in free]
        own = np.flatnonzero(of_fish & np.isinf(problem.upper) & np.isfinite(problem.lower))
        lower, upper, units = problem.lower[own], problem.upper[own], problem.units[own]

        def log_density(x: Floats) -> tuple[float, Floats]:
            number, stretch = fold(x[own], lower, upper)
            fish = 1 + units * number
            slopes = np.zeros(x.size)
            slopes[own] = -units * stretch / fish
            return -float(np.log(fish).sum()), slopes

        return log_density

    def posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        assessment = self.assessment
        kept = (assessment.labels["quantity"] != "mortality").to_numpy()
        missing = 0 * assessment.columns["estimate"]
        return self.series_labels(), lambda x, _: (assessment.quantities(x) + missing)[kept]

    @property
    def last_recruits_unknown(self) -> bool:
        return bool(self.assessment.cohorts.assumed_cells[-1, 0])

    def outlook(self, tables: dict[str, Floats], years: int) -> Outlook:
        size, assumed = (
            self.assessment.counts.ages.size,
            self.assessment.cohorts.assumed_cells[:, 0],
        )
        recruits = tables["unmarked"][~assumed & (self._recruited), 0]
        fish = np.zeros((2, size))
        fish[0] = (tables["unmarked"] + tables["tags_at_large"])[-1, :size]
        if self.last_recruits_unknown:
            fish[0, 0] = 0
        survival, adults = (
            np.exp(-np.exp(tables["log_hazard"][0, : size - 1])),
            np.zeros((years, 2)),
        )
        for year in range(years):
            fish = np.column_stack([[0, year == 0], fish[:, :-1] * survival])
            adults[year] = fish[
                :, self.assessment.counts.ages >= self.assessment.settings.adult_age
            ].sum(axis=1)
        return Outlook(adults[:, 0], adults[:, 1], adults[:, 1], np.maximum(recruits, 1e-9))

    def other_forms(self) -> dict[str, dict[str, Any]]:
        return other_forms(self.assessment.settings)

    def saved(self) -> dict[str, Any]:
        return {
            "data": ages_to_json(self.assessment.counts),
            "fish": None if self.fish is None else self.fish.to_json(),
            "monte_carlo": None if self.draws is None else table_to_json(self.draws),
        }

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        settings, counts = (
            check.build(Settings, document["settings"]),
            ages_from_json(document["data"]),
        )
        found, parameters = estimate_from_json(document)
        problem, cohorts = build_problem(counts, settings, parameters)
        assessment = Assessment(
            counts, settings, problem.with_spreads(found.spreads), cohorts, found
        )
        fish, draws = document["fish"], document["monte_carlo"]
        return cls(
            assessment,
            fish and TaggedFish.from_json(fish, counts.years.size),
            None if draws is None else table_from_json(draws),
        )
