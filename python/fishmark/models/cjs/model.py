"""The Cormack-Jolly-Seber model: data and settings in, an objective and a fit out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark.data.capture_occasions import by_step
from fishmark.data.captures import Captures
from fishmark.data.counts import STEPS_PER_YEAR
from fishmark.data.histories import Histories
from fishmark.data.occasions import from_histories
from fishmark.data.side_tables import read_covariates
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.model import Model
from fishmark.models.cjs.fit import CJSFit, pairs
from fishmark.models.cjs.settings import Settings
from fishmark.models.cjs.structure import Cells, lay_out
from fishmark.models.logit.candidate import fit_all
from fishmark.models.logit.inputs import about_histories, as_data, with_covariates
from fishmark.models.logit.rows import dropped_notes


class CJS(Model[CJSFit]):
    """Survival and capture probability in an open population, and the Jolly-Seber table.

    `data` is a capture table, or histories from `read_histories`. `phi` and `p` are formulas such
    as "time + sex", or lists of them, of which every pair is fitted. `objective` and `start` are
    those
    of the first pair. The manual lists all the settings.
    """

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        phi: Any = "1",
        p: Any = "1",
        **settings: Any,
    ) -> None:
        if settings.get("covariates") is not None:
            settings["covariates"] = read_covariates(settings["covariates"], "time")
        chosen, source = (
            check.build(Settings, settings | {"phi": phi, "p": p}),
            as_data(data, "CJS"),
        )
        if isinstance(source, Captures):
            chosen = replace(chosen, step=chosen.step or "year")
            occasions, times, self._said = by_step(source, STEPS_PER_YEAR[chosen.step or ""])
        elif chosen.step:
            raise InputError(
                f"step needs a capture table. The occasions of {source.source} are set; give their "
                "intervals."
            )
        else:
            occasions, self._said = from_histories(source), about_histories(source)
            times = np.arange(len(occasions.labels), dtype=float)
            chosen = replace(chosen, intervals=chosen.intervals or source.intervals)
        if chosen.intervals is not None and len(chosen.intervals) != times.size - 1:
            raise InputError(
                f"{source.source} has {times.size} occasions, and so needs {times.size - 1} "
                f"intervals, not {len(chosen.intervals)}."
            )
        if not (occasions.caught.sum(axis=1) > 1).any():
            raise InputError(
                f"{source.source} has no recaptures from one occasion to a later one. Survival "
                "cannot be estimated without them."
            )
        occasions = with_covariates(
            occasions, chosen.covariates, pd.DataFrame({"time": occasions.labels})
        )
        self._chosen = chosen = replace(
            chosen, intervals=chosen.intervals or np.diff(times).tolist()
        )
        self._cells = Cells.of(occasions, chosen.intervals or ())
        self._layouts = [lay_out(self._cells, texts, chosen) for texts in pairs(chosen)]
        super().__init__(self._layouts[0].logits.problem, chosen)

    def _fit(self, threads: int, progress: Progress | None) -> CJSFit:
        data = self._cells["phi"].data
        notes = [
            *self._said.notes,
            f"Data: {data.number.sum():,} fish over {len(data.labels)} occasions, {data.labels[0]} "
            f"to {data.labels[-1]}; {data.number @ data.removed:,} were not let go. The unit of "
            f"time is {'a year' if self._chosen.step else 'that of the intervals'}.",
            *dropped_notes(
                predictor for layout in self._layouts for predictor in layout.predictors.values()
            ),
        ]
        fit = CJSFit(
            self._cells,
            self._layouts,
            fit_all([layout.logits for layout in self._layouts], progress),
            self._chosen,
            notes,
        )
        fit._notes.append(
            f"AICc takes as its sample size the {fit._sample_size:,} releases before the last "
            "occasion."
        )
        if (data.sampled != data.sampled.any(axis=0)).any():
            fit.warnings.append(
                "Some fish were not sampled when others were. The tests of fit and the Jolly-Seber "
                "table count them as missed."
            )
        fit.warnings += data.changing_covariates([*fit._variables("phi"), *fit._variables("p")])
        fit.warnings += self._said.warnings
        return fit

    def __repr__(self) -> str:
        return (
            f"CJS with phi = {', '.join(map(repr, self._chosen.phi))} and p = "
            f"{', '.join(map(repr, self._chosen.p))}."
        )
