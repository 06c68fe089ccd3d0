"""The Huggins model: data and settings in, an objective and a fit out."""

from typing import Any

import pandas as pd

from fishmark import _checks as check
from fishmark.data.captures import Captures
from fishmark.data.histories import Histories
from fishmark.data.side_tables import read_covariates
from fishmark.inference.estimate import Progress
from fishmark.inference.model import Model
from fishmark.models.huggins.fit import HugginsFit
from fishmark.models.huggins.prepare import has_lengths, prepare
from fishmark.models.huggins.settings import Settings
from fishmark.models.huggins.structure import Cells, lay_out
from fishmark.models.logit.candidate import fit_all
from fishmark.models.logit.inputs import as_data
from fishmark.models.logit.rows import dropped_notes


class Huggins(Model[HugginsFit]):
    """Abundance in a closed population, from several passes in each season.

    `data` is a capture table, or histories from `read_histories`. `p` is a formula for the logit of
    capture, such as "length + behavior + pass", or a list of them to compare. `objective` and
    `start` are those of the first. The manual lists all the settings.
    """

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        p: Any = None,
        *,
        growth: Any = None,
        **settings: Any,
    ) -> None:
        if settings.get("covariates") is not None:
            settings["covariates"] = read_covariates(settings["covariates"], "pass")
        occasions, self._chosen, self._said = prepare(
            as_data(data, "Huggins"), check.build(Settings, settings | {"p": p}), growth
        )
        self._cells = Cells.of(occasions)
        self._layouts = [lay_out(self._cells, text, self._chosen) for text in self._chosen.p or ()]
        super().__init__(self._layouts[0].logits.problem, self._chosen)

    def _fit(self, threads: int, progress: Progress | None) -> HugginsFit:
        data = self._cells.data
        notes = [
            *self._said.notes,
            f"Data: {data.number.sum():,} fish and {data.number @ data.caught.sum(axis=1):,} "
            f"captures, in {data.season.max() + 1} season(s) of up to {len(data.labels)} passes.",
            *dropped_notes(layout.predictor for layout in self._layouts),
            f"AICc takes as its sample size the {self._cells.trials.sum():,} chances of a capture: "
            "each fish on each pass until it is removed.",
        ]
        candidates = fit_all([layout.logits for layout in self._layouts], progress)
        fit = HugginsFit(self._cells, self._layouts, candidates, self._chosen, notes)
        fit.abundance()  # finds an unknown column of `by` now
        if fit.converged and has_lengths(data):
            below = fit._frequency["below_interval"]
            fit._notes.append(
                f"In {below.mean():.0%} of the {below.size} length groups, the raw count is below "
                "the interval."
            )
        used = [name for layout in self._layouts for name in layout.predictor.formula.variables]
        fit.warnings += data.changing_covariates([*used, *(self._chosen.by or ())])
        if "length" not in map(str.casefold, used) and has_lengths(data):
            fit.warnings.append(
                "No formula has length, so the length frequency is not corrected for size."
            )
        if data.season.max() > 0 and not {"year", self._chosen.season} & {*(self._chosen.by or ())}:
            fit._notes.append(
                "The abundance of each group is summed over the seasons. Add --by year to part "
                "them."
            )
        if self._chosen.season != "year":
            fit._notes.append(f"In formulas and tables, year stands for {self._chosen.season}.")
        fit.warnings += self._said.warnings
        return fit

    def __repr__(self) -> str:
        return f"Huggins with p = {', '.join(map(repr, self._chosen.p or ()))}."
