"""The result of an ASMR fit: adults, recruits and numbers at age."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._files import table_from_json, table_to_json
from fishmark._summary import show_interval
from fishmark.data.asmr_file import AgeCounts, ages_from_json, ages_to_json, ages_until
from fishmark.data.tagged_fish import TaggedFish
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.parameters import without_later_parameters
from fishmark.inference.projection import Outlook
from fishmark.inference.residuals import with_quantile_residuals
from fishmark.inference.result import Draw
from fishmark.inference.series import SeriesFit
from fishmark.inference.storage import estimate_from_json
from fishmark.models.asmr.review import judged
from fishmark.models.asmr.sensitivity import curve_sensitivity, mortality_grid
from fishmark.models.asmr.settings import Settings, other_forms
from fishmark.models.asmr.solution import Solution, solve
from fishmark.models.asmr.structure import build_problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishmark.inference.checks import Checks

_COLUMNS = ["year", "estimate", "se", "lower", "upper"]


class ASMRFit(SeriesFit):
    """A fitted ASMR model, from `ASMR.fit` or `load`."""

    _model_name, _title = "asmr", "ASMR"
    _recruit_delay, _recruit_year = 4, "Brood year"

    def __init__(
        self,
        solution: Solution,
        fish: TaggedFish | None,
        draws: pd.DataFrame | None,
        notes: Sequence[str],
    ) -> None:
        super().__init__(solution.problem, solution.estimate, solution.settings, notes)
        self._solution, self._fish, self._draws = solution, fish, draws
        self._recruited = solution.table("unmarked")[:, 0] >= 1

    @property
    def data(self) -> AgeCounts:
        """The counts by age. For drawn ages, one even assignment."""
        return self._solution.counts

    def abundance(self) -> pd.DataFrame:
        """Adults by year. With drawn ages: the fits' mean, and their outermost limits."""
        return self._quantity("adults")

    def recruitment(self) -> pd.DataFrame:
        """Fish of the youngest age, by brood year. Missing where the data say nothing."""
        return self._quantity("recruits")

    def monte_carlo(self) -> pd.DataFrame:
        """Adults, recruits and mortality over the drawn ages, with their quantiles."""
        if self._draws is None:
            raise InputError(
                "The Monte Carlo needs a converged fit of a capture table with ages = 'drawn', and "
                "some draws."
            )
        return self._draws.copy()

    def numbers(self) -> pd.DataFrame:
        """Unmarked fish, tags at large and capture probability, by year and age."""
        solution, counts = self._solution, self.data
        unknown = solution.cohorts.assumed_cells & (counts.ages < solution.settings.adult_age)
        probability = solution.table("capture_probability")
        return self._by_cell(
            unmarked=np.where(unknown, np.nan, solution.table("unmarked")),
            tags_at_large=solution.table("tags_at_large"),
            capture_probability=np.where(
                unknown | (probability > 1 + 1e-9), np.nan, np.minimum(probability, 1)
            ),
        )

    def residuals(self) -> pd.DataFrame:
        """Observed and expected marks and recaptures by year and age, with Pearson residuals."""
        solution, tables = self._solution, []
        dispersion = self._problem.natural(self._estimate.x).get("dispersion", np.inf)
        for kind, observed, fish in (
            ("marks", self.data.marked, "unmarked"),
            ("recaptures", self.data.recaptures, "tags_at_large"),
        ):
            expected = solution.table(fish) * solution.table("capture_probability")
            spread = np.sqrt(np.where(expected > 0, expected + expected**2 / dispersion, np.nan))
            table = self._by_cell(
                observed=observed, expected=expected, residual=(observed - expected) / spread
            )
            table.insert(0, "kind", kind)
            tables.append(table[(table["observed"] > 0) | (table["expected"] > 0)])
        return pd.concat(tables, ignore_index=True)

    def quantile_residuals(self, seed: int = 1) -> pd.DataFrame:
        """The cells of `residuals` in which anything is expected, with randomised residuals."""
        dispersion = self._problem.natural(self._estimate.x).get("dispersion", np.inf)
        table = self.residuals().query("expected > 0").reset_index(drop=True)
        return with_quantile_residuals(table, dispersion, check.whole("seed", seed))

    def grid(
        self, mortality: Sequence[float] | None = None, growth_cv: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Adults at each fixed `mortality` and, for drawn ages, each `growth_cv`.

        The defaults are the fit's mortality and 23% either side, and CVs of 0.1 and 0.2.
        """
        return mortality_grid(self._solution, self._fish, mortality, growth_cv)

    def sensitivity(self) -> pd.DataFrame:
        """Adults with `linf` 10% and `k` 20% either way. Ages from lengths are assigned anew."""
        return curve_sensitivity(self._solution, self._fish)

    def _by_cell(self, **columns: Any) -> pd.DataFrame:
        years, ages = self.data.years, self.data.ages
        cells = {"year": np.repeat(years, ages.size), "age": np.tile(ages, years.size)}
        return pd.DataFrame(cells | {name: table.ravel() for name, table in columns.items()})

    def _quantity(self, name: str) -> pd.DataFrame:
        table = (
            self._solution.labels.assign(**self._solution.columns)
            if self._draws is None
            else self._draws
        )
        return table.loc[table["quantity"] == name, _COLUMNS].reset_index(drop=True)

    @property
    def _adults_title(self) -> str:
        return f"Adults, age {self._solution.settings.adult_age} and over"

    def _answer(self) -> str:
        last, age = self.abundance().iloc[-1], self._solution.settings.adult_age
        return f"Adults (age {age} and over) in {last['year']:.0f}: {show_interval(last)}."

    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        shown = self.parameters[
            self.parameters["name"].str.match(r"mortality(\[|$)|dispersion|terminal_prob")
        ]
        return [(self._adults_title, self.abundance()), ("Parameters (per year)", shown)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables() | {"numbers": self.numbers(), "residuals": self.residuals()}
        if self._draws is not None:
            tables["monte_carlo"] = self._draws
        return tables | ({"sensitivity": self.sensitivity()} if self.converged else {})

    def _detail_figures(self) -> dict[str, "Figure"]:
        from fishmark.models.asmr.figures import detail_figures

        return detail_figures(self.data, self.numbers(), self.quantile_residuals())

    def _sources(self) -> tuple[str, ...]:
        return "marks", "recaptures"

    def _key_parameters(self) -> list[str]:
        return self._problem.names[:4]

    def _numbers_of_fish(self) -> list[int]:
        """Flat priors on so many numbers would pull mortality down, to make room for more fish."""
        free = (self._problem.parameters[i] for i in self._problem.free)
        return [
            i
            for i, p in enumerate(free)
            if p.family in ("terminal_unmarked", "spare") and not p.prior
        ]

    def _add_checks(self, checks: "Checks", progress: Progress) -> None:
        super()._add_checks(checks, progress)
        if checks.settings["forms"] and self._solution.settings.survival != "free":
            checks.tables["grid"] = self.grid()

    def _posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        solution = self._solution
        kept = (solution.labels["quantity"] != "mortality").to_numpy()
        missing = 0 * solution.columns["estimate"]
        return self._series_labels(), lambda x, _: (solution.quantities(x) + missing)[kept]

    @property
    def _last_recruits_unknown(self) -> bool:
        return bool(self._solution.cohorts.assumed_cells[-1, 0])

    def _outlook(self, tables: dict[str, Floats], years: int) -> Outlook:
        size, assumed = self.data.ages.size, self._solution.cohorts.assumed_cells[:, 0]
        recruits = tables["unmarked"][~assumed & (self._recruited), 0]
        fish = np.zeros((2, size))
        fish[0] = (tables["unmarked"] + tables["tags_at_large"])[-1, :size]
        fish[0, 0] *= not self._last_recruits_unknown
        survival, adults = (
            np.exp(-np.exp(tables["log_hazard"][0, : size - 1])),
            np.zeros((years, 2)),
        )
        for year in range(years):
            fish = np.column_stack([[0, year == 0], fish[:, :-1] * survival])
            adults[year] = fish[:, self.data.ages >= self._solution.settings.adult_age].sum(axis=1)
        return Outlook(adults[:, 0], adults[:, 1], adults[:, 1], np.maximum(recruits, 1e-9))

    def _other_forms(self) -> dict[str, dict[str, Any]]:
        return other_forms(self._solution.settings)

    def _refit(self, changes: Mapping[str, Any]) -> "ASMRFit":
        return ASMRFit(
            judged(solve(self.data, replace(self._solution.settings, **changes))), None, None, []
        )

    def _until(self, year: int) -> "ASMRFit":
        cut = without_later_parameters(self.settings, year)
        blocks = cut["vulnerability_blocks"]
        cut["vulnerability_blocks"] = blocks and [y for y in blocks if y <= year]
        settings = Settings(**cut)
        # A capture table's ages end where its oldest fish would be in the last year.
        oldest = self.data.ages[-1] - (self.data.years[-1] - year if settings.ages else 0)
        oldest = max(oldest, settings.terminal_age or 0, settings.adult_age)
        return ASMRFit(judged(solve(ages_until(self.data, year, oldest), settings)), None, None, [])

    def _saved_model(self) -> dict[str, Any]:
        return {
            "data": ages_to_json(self.data),
            "fish": None if self._fish is None else self._fish.to_json(),
            "monte_carlo": None if self._draws is None else table_to_json(self._draws),
        }

    @classmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self:
        settings, counts = (
            check.build(Settings, document["settings"]),
            ages_from_json(document["data"]),
        )
        found, parameters = estimate_from_json(document)
        problem, cohorts = build_problem(counts, settings, parameters)
        solution = Solution(counts, settings, problem.with_spreads(found.spreads), cohorts, found)
        fish, draws = document["fish"], document["monte_carlo"]
        return cls(
            solution,
            fish and TaggedFish.from_json(fish, counts.years.size),
            None if draws is None else table_from_json(draws),
            document["notes"],
        )
