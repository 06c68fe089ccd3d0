"""The LSMR model: data and settings in, an objective and a fit out."""

from typing import Unpack, cast

import pandas as pd

from fishmark._keywords import documented
from fishmark.data.captures.table import Captures
from fishmark.data.shapes.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.models.base import Model
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.models.lsmr.fitting import prepare, prepare_populations, solve
from fishmark.models.lsmr.keywords import LSMRKeywords
from fishmark.models.lsmr.populations import PopulationsFit
from fishmark.models.lsmr.setup.choices import describe_choices
from fishmark.models.lsmr.setup.settings import Settings, build_settings


@documented(LSMRKeywords, Settings)
class LSMR(Model[LSMRFit]):
    """The length-structured mark-recapture model, which needs no ages.

    It estimates abundance, recruitment, mortality and growth. Any setting that is left out is
    chosen from the data, and the fit says what was chosen. Only `adult_length` is usually needed.
    With `by`, `fit` gives a `PopulationsFit`, and all else here is of the first population.

    Args:
        data: A capture table, or the binned counts from `read_lsmr`.

    Raises:
        InputError: If the settings are wrong, or the data cannot give an estimate.

    Example:
        >>> import fishmark as fm
        >>> captures = fm.simulate("small").captures
        >>> fit = fm.LSMR(captures, adult_length=200).fit()
        >>> int(fit.abundance()["year"].iloc[-1])
        2011
    """

    def __init__(
        self, data: Captures | LengthCounts | pd.DataFrame, **settings: Unpack[LSMRKeywords]
    ) -> None:
        asked = build_settings(settings)
        if isinstance(data, pd.DataFrame):
            data = Captures(data)
        if not isinstance(data, Captures | LengthCounts):
            raise InputError(
                f"LSMR takes a capture table or binned counts, not {type(data).__name__}. Read "
                "the file with fishmark.read_captures or fishmark.read_lsmr."
            )
        self._parts, self._doubts = prepare_populations(data, asked) if asked.by else ({}, [])
        self._prepared = ready = next(iter(self._parts.values()), None) or prepare(data, asked)
        super().__init__(ready.problem, ready.survey.settings)

    @property
    def data(self) -> LengthCounts:
        """The binned catches."""
        return self._prepared.survey.counts

    def _fit(self, threads: int, progress: Progress | None) -> LSMRFit:
        if not self._parts:
            return LSMRFit(*solve(self._prepared, threads, progress))
        fits = {name: LSMRFit(*solve(own, threads, progress)) for name, own in self._parts.items()}
        return cast(LSMRFit, PopulationsFit(fits, self._doubts))

    def __repr__(self) -> str:
        ready = self._prepared
        notes = [*describe_choices(ready.survey, ready.asked), *ready.choices.notes]
        return "\n".join([f"LSMR with {len(self.parameter_names)} parameters.", *notes])
