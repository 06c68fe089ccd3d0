"""The growth model: increments and settings in, an objective and a fit out."""

from typing import Any

import pandas as pd

from fishmark import _checks as check
from fishmark.data.captures import Captures
from fishmark.data.growth_files import Increments
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress, estimate
from fishmark.inference.model import Model
from fishmark.models.growth.fit import GrowthFit
from fishmark.models.growth.prepare import prepare
from fishmark.models.growth.review import linf_warnings
from fishmark.models.growth.settings import Settings
from fishmark.models.growth.structure import build_problem


class Growth(Model[GrowthFit]):
    """Von Bertalanffy growth from recaptures: a curve for each year, or one for all.

    `data` is a capture table or the result of `read_increments`. The settings are `curves`
    ("yearly" or "pooled"), `pairing`, `min_days` and `measurement_variance`, and the dictionaries
    `fixed`, `bounds`, `priors` and `initial`.
    """

    def __init__(self, data: Captures | Increments | pd.DataFrame, **settings: Any) -> None:
        asked = check.build(Settings, settings)
        if isinstance(data, pd.DataFrame):
            data = Captures(data)
        if not isinstance(data, Captures | Increments):
            raise InputError(
                f"Growth needs a capture table or growth increments, not {type(data).__name__}."
            )
        self.data, self._chosen, self._said = prepare(data, asked)
        super().__init__(build_problem(self.data, self._chosen), self._chosen)

    def _fit(self, threads: int, progress: Progress | None) -> GrowthFit:
        found = estimate(self._problem, self.start, threads=threads, progress=progress)
        fit = GrowthFit(self.data, self._chosen, self._problem, found, self._said.notes)
        fit.warnings += [*self._said.warnings, *linf_warnings(fit, self.data.table)]
        return fit

    def __repr__(self) -> str:
        return "\n".join(
            [f"Growth with {len(self.parameter_names)} parameters.", *self._said.notes]
        )
