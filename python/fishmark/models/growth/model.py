"""The growth model: increments and settings in, an objective and a fit out."""

from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._keywords import ParameterKeywords, documented
from fishmark._summary import Summary
from fishmark.data.bodies.ages import holds_only_ages
from fishmark.data.captures.table import Captures
from fishmark.data.formats.growth_files import Increments
from fishmark.data.formats.length_pairs import increments_from, pair_columns
from fishmark.data.tables.cells import Sheet
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.optimum import Optimum
from fishmark.inference.search import estimate
from fishmark.models.base import Model
from fishmark.models.growth.fit import GrowthFit
from fishmark.models.growth.prepare import aged_lengths, prepare
from fishmark.models.growth.review import linf_diagnostics
from fishmark.models.growth.settings import Settings
from fishmark.models.growth.solution import GrowthSolution
from fishmark.models.growth.structure import build_problem
from fishmark.results.diagnostics import Diagnostic, of_data
from fishmark.results.solution import Review

_OF_INCREMENTS = ("year", "release_length", "recapture_length", "days", "increment")
_LEVEL = 0.0025  # for twice the gain as chi-square with two degrees of freedom


class GrowthKeywords(ParameterKeywords, total=False):
    curves: Annotated[str | None, "yearly, or pooled for one curve."]
    pairing: Annotated[str | None, "Which captures make an increment: years, any or first-last."]
    min_days: Annotated[float | None, "The least time at large."]
    measurement_variance: Annotated[float | None, "Of the difference of two measurements, in mm²."]
    scatter: Annotated[str, "Of increments: proportional to length, or constant as Fabens has it."]
    aged_fish: Annotated[Any, "A table or file of ages and lengths, to fit beside the increments."]


@documented(GrowthKeywords, Settings)
class Growth(Model[GrowthFit]):
    """Von Bertalanffy growth from recaptures: a curve for each year, or one for all.

    Any setting that is left out is chosen from the data. The spreads between years are parameters
    here, so set them with `fixed` and not with `spreads`.

    Args:
        data: A capture table, or the result of `read_increments`. Any ages in a capture table are
            fitted too. A table of ages and lengths alone gives the least-squares curve.

    Raises:
        InputError: If the settings are wrong, or there are under ten increments.

    Example:
        >>> import fishmark as fm
        >>> fit = fm.Growth(fm.simulate("small").captures, curves="pooled").fit()
        >>> fit.parameters["name"].tolist()
        ['linf', 'k', 'phi']
    """

    def __init__(
        self, data: Captures | Increments | pd.DataFrame, **settings: Unpack[GrowthKeywords]
    ) -> None:
        given: dict[str, Any] = dict(settings)
        aged_fish = given.pop("aged_fish", None)
        asked = check.build(Settings, given)
        if isinstance(data, pd.DataFrame) and holds_only_ages(data):
            self._aged, notes = aged_lengths(None, data)
            table = pd.DataFrame(dict.fromkeys(_OF_INCREMENTS, np.zeros(0)))
            self.data, self._said = (
                Increments(source="the aged fish", table=table),
                Summary("", notes=notes),
            )
            self._chosen = replace(asked, curves="pooled")
            super().__init__(build_problem(self.data, self._aged, self._chosen), self._chosen)
            return
        if isinstance(data, pd.DataFrame):
            data = _from_frame(data)
        if not isinstance(data, Captures | Increments):
            raise InputError(
                f"Growth needs a capture table or growth increments, not {type(data).__name__}."
            )
        self.data, self._chosen, self._said = prepare(data, asked)
        self._aged, notes = aged_lengths(data if isinstance(data, Captures) else None, aged_fish)
        self._said = replace(self._said, notes=[*self._said.notes, *notes])
        super().__init__(build_problem(self.data, self._aged, self._chosen), self._chosen)

    def _fit(self, threads: int, progress: Progress | None) -> GrowthFit:
        found = estimate(self._problem, self.start, threads=threads, progress=progress)
        solution = GrowthSolution(
            self.data, self._aged, self._chosen, Optimum.of(self._problem, found)
        )
        warnings = list(of_data(self._said.warnings))
        if len(self.data.table):
            warnings += linf_diagnostics(solution.optimum, self.data.table)
        if len(self.data.table) and len(self._aged) and solution.converged:
            warnings += self._disagreement(solution)
        return GrowthFit(solution, Review.of(solution, warnings, self._said.notes))

    def _disagreement(self, solution: GrowthSolution) -> list[Diagnostic]:
        """Tests one curve for both against a curve for the increments and another for the ages."""
        no_increments = replace(self.data, table=self.data.table[:0])
        parts = (
            (
                build_problem(self.data, self._aged[:0], self._chosen),
                build_problem(no_increments, self._aged, Settings(curves="pooled")),
            )
            if not self._chosen.fixed and not self._chosen.priors
            else ()
        )
        found = [Optimum.of(own, estimate(own, own.coordinates())) for own in parts]
        gain = solution.optimum.estimate.objective - sum(own.estimate.objective for own in found)
        if not found or (chance := float(np.exp(-gain))) > _LEVEL:
            return []
        tags, ages = (
            f"linf {own.natural()['linf']:.0f} mm and k {own.natural()['k']:.3g}" for own in found
        )
        message = (
            f"Ages and tags disagree on growth: the increments alone give {tags}, and the ages "
            f"alone {ages}. Old fish may be misread, or fish were chosen for ageing by length. The "
            "curve lies between the two. To leave out the ages of a table, give --column age=."
        )
        return [Diagnostic("ages_against_tags", message, "doubtful", chance, _LEVEL)]

    def __repr__(self) -> str:
        return "\n".join(
            [f"Growth with {len(self.parameter_names)} parameters.", *self._said.notes]
        )


def _from_frame(table: pd.DataFrame) -> Captures | Increments:
    try:
        return Captures(table)
    except InputError:
        if not pair_columns(list(map(str, table.columns))):
            raise
    return increments_from(Sheet.from_frame(table, "The table of pairs"), None)
