"""The LSMR model: data and settings in, an objective and a fit out."""

from typing import Any

import pandas as pd

from fishmark._summary import Summary
from fishmark.data.captures import Captures
from fishmark.data.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.model import Model
from fishmark.models.lsmr.admission import admit
from fishmark.models.lsmr.choices import describe_choices, describe_departures
from fishmark.models.lsmr.defaults import after_binning, before_binning
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.models.lsmr.grid import choose_grid
from fishmark.models.lsmr.review import review
from fishmark.models.lsmr.search import search
from fishmark.models.lsmr.settings import build_settings
from fishmark.models.lsmr.starts import guess
from fishmark.models.lsmr.structure import build_problem


class LSMR(Model[LSMRFit]):
    """The length-structured mark-recapture model.

    `data` is a capture table or the counts from `read_lsmr`. The usual settings, in mm, are
    `adult_length`, `min_length` (where the fitted range starts) and `bin_width`; any that is left
    out is chosen from the data. `fixed`, `bounds`, `priors` and `initial` are dictionaries by
    parameter name. The manual lists all the settings.
    """

    def __init__(self, data: Captures | LengthCounts | pd.DataFrame, **settings: Any) -> None:
        asked = build_settings(settings)
        if isinstance(data, pd.DataFrame):
            data = Captures(data)
        if not isinstance(data, Captures | LengthCounts):
            raise InputError(
                f"LSMR takes a capture table or binned counts, not {type(data).__name__}. Read "
                "the file with fishmark.read_captures or fishmark.read_lsmr."
            )
        chosen, step_notes = before_binning(data, asked)
        binned = choose_grid(data, chosen)
        chosen, form_notes = after_binning(binned.counts, binned.settings)
        self._survey = admit(binned.counts, chosen)
        self._asked = asked
        self._audit = data._summary() if isinstance(data, Captures) else Summary("")
        self._notes = [*step_notes, *binned.notes, *form_notes]
        self._warnings = [*binned.warnings, *self._audit.warnings]
        self._guess = guess(self._survey)
        super().__init__(build_problem(self._survey, self._guess), self._survey.settings)

    @property
    def data(self) -> LengthCounts:
        """The binned catches."""
        return self._survey.counts

    def _fit(self, threads: int, progress: Progress | None) -> LSMRFit:
        survey, problem, found = search(
            self._survey,
            self._problem,
            self._guess,
            choose_groups=self._asked.growth_groups is None
            and (self._survey.settings.growth_groups or 1) > 1,
            threads=threads,
            progress=progress,
        )
        notes = [*self._audit.notes, *describe_choices(survey, self._asked), *self._notes]
        if found.failure is None:
            notes += describe_departures(survey, problem.natural(found.x))
        fit = review(LSMRFit(survey, problem, found, notes))
        fit.warnings += self._warnings
        return fit

    def __repr__(self) -> str:
        notes = [*describe_choices(self._survey, self._asked), *self._notes]
        return "\n".join([f"LSMR with {len(self.parameter_names)} parameters.", *notes])
