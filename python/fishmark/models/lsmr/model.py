"""The LSMR model: data and settings in, an objective and a fit out."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, cast

import pandas as pd

from fishmark._keywords import documented
from fishmark.data.antennas.detections import Detections, read_for_areas
from fishmark.data.antennas.matching import Sightings, match
from fishmark.data.bodies.ages import read_ages
from fishmark.data.bodies.weights import read_weights
from fishmark.data.captures.table import Captures, chosen_columns
from fishmark.data.fishery.returns_file import ReturnSource
from fishmark.data.shapes.counts import LengthCounts
from fishmark.errors import InputError, unknown_name
from fishmark.inference.estimate import Progress
from fishmark.models.base import Model
from fishmark.models.lsmr.choices import describe_choices
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.models.lsmr.fitting import Prepared, prepare, prepare_populations, solve
from fishmark.models.lsmr.keywords import LSMRKeywords
from fishmark.models.lsmr.populations import PopulationsFit
from fishmark.models.lsmr.setup.angling import with_anglers
from fishmark.models.lsmr.setup.defaults import before_binning
from fishmark.models.lsmr.setup.gathering import OtherRecords
from fishmark.models.lsmr.setup.settings import Settings, build_settings
from fishmark.results.fit import with_origin
from fishmark.results.report.origin import Origin

_READING = ("paths", "columns", "date_format", "sheet", "encoding")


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
        detections, times = settings.pop("detections", None), settings.pop("antenna_times", None)
        given: dict[str, Any] = dict(settings)
        source, aged_fish = ReturnSource.taken_from(given), given.pop("aged_fish", None)
        asked = build_settings(given)
        if isinstance(data, pd.DataFrame):
            data = Captures(data)
        if not isinstance(data, Captures | LengthCounts):
            raise InputError(
                f"LSMR takes a capture table or binned counts, not {type(data).__name__}. Read "
                "the file with fishmark.read_captures or fishmark.read_lsmr."
            )
        sightings = _sightings(data, asked, detections, times)
        reports = None
        if isinstance(data, Captures):
            data, asked, reports = with_anglers(data, asked, source, sightings is not None)
        elif source.returns is not None or (data.returns is None and asked.speaks_of_anglers):
            raise InputError(
                f"{data.source} is already binned, so it cannot take anglers' returns."
            )
        others = OtherRecords(sightings, reports)
        if isinstance(data, Captures) and before_binning(data, asked)[0].is_default_model:
            ages = read_ages(data, aged_fish, chosen_columns(data)) if asked.ages else None
            others = replace(others, ages=ages, weights=read_weights(data, asked.weight_unit))
            if ages is not None and asked.ageing_cv is None:
                asked = replace(asked, ageing_cv=ages.cv)
        elif aged_fish is not None:
            raise InputError("aged_fish needs a capture table and the default model.")
        files = [own for own in settings.values() if isinstance(own, str | Path)]
        self._origin = Origin.of(data, files)
        audits = [data.audit] if isinstance(data, Captures) else []
        audits += [own.audit for own in others.parts]
        self._audits = [own for own in audits if len(own)] or audits[:1]
        self._parts: dict[str, Prepared] = {}
        self._doubts: list[str] = []
        if asked.by:
            self._parts, self._doubts = prepare_populations(data, asked, others)
        ready = next(iter(self._parts.values()), None) or prepare(data, asked, others)
        self._prepared = ready
        super().__init__(ready.problem, ready.survey.settings)

    @property
    def data(self) -> LengthCounts:
        """The binned catches."""
        return self._prepared.survey.counts

    @property
    def audit(self) -> pd.DataFrame | None:
        """The rows of any table that were left out or look wrong, each with its finding.

        It is None for binned counts.
        """
        return pd.concat(self._audits, ignore_index=True) if self._audits else None

    def _fit(self, threads: int, progress: Progress | None) -> LSMRFit:
        def fitted(ready: Prepared, origin: Origin) -> LSMRFit:
            return with_origin(LSMRFit(*solve(ready, threads, progress)), origin)

        origin = self._origin
        if not self._parts:
            return fitted(self._prepared, origin)
        fits = {name: fitted(own, replace(origin, part=name)) for name, own in self._parts.items()}
        return cast(LSMRFit, PopulationsFit(fits, self._doubts))

    def __repr__(self) -> str:
        ready = self._prepared
        notes = [*describe_choices(ready.survey, ready.asked), *ready.choices.notes]
        return "\n".join([f"LSMR with {len(self.parameter_names)} parameters.", *notes])


def _sightings(
    data: Captures | LengthCounts, asked: Settings, detections: Any, times: Any
) -> Sightings | None:
    """`detections` may also be a table of the arguments of `read_detections`."""
    if not asked.antennas:
        return None
    if not isinstance(data, Captures) or not before_binning(data, asked)[0].follows_whole_histories:
        if detections is None and times is None:
            return None
        raise InputError(
            "Detections need a capture table and the default model, which follows whole histories. "
            "Leave out the preset or the other likelihood, or leave out the detections."
        )
    if isinstance(detections, Mapping):
        for name in detections.keys() - {*_READING}:
            raise unknown_name("setting of detections", name, _READING)
        detections = read_for_areas(**{"paths": (), **detections}, likely_area=asked.areas)
    elif detections is not None and not isinstance(detections, Detections):
        detections = read_for_areas(detections, asked.areas)
    return match(detections, data, asked.areas, times)
