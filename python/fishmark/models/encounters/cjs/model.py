"""The Cormack-Jolly-Seber model: data and settings in, an objective and a fit out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Unpack

import numpy as np
import pandas as pd

from fishmark._keywords import documented
from fishmark.data.captures.table import Captures
from fishmark.data.shapes.histories import Histories
from fishmark.errors import InputError
from fishmark.models.encounters.cjs.fit import CJSFit
from fishmark.models.encounters.cjs.review import review
from fishmark.models.encounters.cjs.settings import Settings
from fishmark.models.encounters.cjs.solution import CJSSolution
from fishmark.models.encounters.cjs.structure import FishOccasions, lay_out
from fishmark.models.encounters.hidden.mixtures import settle_classes
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.inputs import (
    as_data,
    check_intervals,
    require_recaptures,
    with_covariates,
)
from fishmark.models.encounters.logit.model import FormulaModel
from fishmark.models.encounters.logit.settings import OpenKeywords
from fishmark.models.encounters.logit.study import Study

_FEWEST_OCCASIONS = 3


class CJSKeywords(OpenKeywords, total=False):
    mixture: Annotated[int | None, "The number of hidden classes, for the term `mixture`."]


@documented(CJSKeywords, Settings)
class CJS(FormulaModel[CJSFit]):
    """Survival and capture in an open population (Cormack-Jolly-Seber).

    A fish that leaves for good counts as dead. Every pair of formulas is fitted, and `objective`
    and `start` are those of the first pair.

    Args:
        data: A capture table, or histories from `read_histories`.
        phi: A formula for the logit of survival, such as "time + sex", or a list of them.
        p: The same for the logit of capture.

    Raises:
        InputError: If a formula or setting is wrong, or no fish was recaptured.

    Example:
        >>> import fishmark as fm
        >>> fit = fm.CJS(fm.simulate("small").captures, phi=["1", "length"], p="time").fit()
        >>> len(fit.models())
        2
    """

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        phi: str | Sequence[str] = "1",
        p: str | Sequence[str] = "1",
        **settings: Unpack[CJSKeywords],
    ) -> None:
        chosen = Settings.of_arguments({**settings, "phi": phi, "p": p})
        source = as_data(data, "CJS")
        if isinstance(source, Captures):
            study = _of_captures(source, chosen)
        else:
            study = Study.of_histories(source, chosen.step)
            chosen = replace(chosen, intervals=chosen.intervals or source.intervals)
        occasions = study.data
        times = np.arange(len(occasions.labels), dtype=float)
        if study.periods is not None:
            chosen, times = replace(chosen, step=study.periods.step), study.periods.times
        check_intervals(chosen.intervals, times.size, times.size - 1, source.source)
        require_recaptures(occasions)
        occasions = with_covariates(
            occasions, chosen.covariates, pd.DataFrame({"time": occasions.labels})
        )
        classes, of_p = settle_classes(chosen.mixture, chosen.p, chosen.phi, occasions)
        intervals = chosen.intervals or np.diff(times).round(9).tolist()
        self._chosen = chosen = replace(chosen, intervals=intervals, mixture=classes, p=of_p)
        self._cells = FishOccasions.of(occasions, chosen.intervals or ())
        layouts = [lay_out(self._cells, texts, chosen) for texts in chosen.candidates()]
        super().__init__(layouts, chosen, study.said)

    def _reviewed(self, candidates: Sequence[Candidate]) -> CJSFit:
        solution = CJSSolution(self._cells, self._layouts, candidates, self._chosen)
        return CJSFit(solution, review(solution, self._said))


def _of_captures(source: Captures, settings: Settings) -> Study:
    """By default the occasions are years, unless there are too few of those to give survival."""
    study = Study.of_captures(source, settings.step or "year")[0]
    if settings.step or settings.intervals or settings.covariates:
        return study
    with suppress(InputError):  # not all dates can give trips
        by_trip = Study.of_captures(source, None)[0]
        if (trips := len(by_trip.data.labels)) > len(study.data.labels):
            if len(study.data.labels) < _FEWEST_OCCASIONS:
                return by_trip
            note = f"The {trips} trips are pooled by year. To keep them apart, give --step trip."
            return study.changed(study.data, [note])
    return study
