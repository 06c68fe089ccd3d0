"""The steps of preparing data that these models share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.data.captures.table import column_named
from fishmark.data.encounters.occasions import Occasions
from fishmark.data.encounters.periods import Periods
from fishmark.data.shapes.histories import Histories
from fishmark.errors import InputError, unknown_name
from fishmark.models.encounters.described.settings import (
    UNITS_PER_YEAR,
    DescribedSettings,
    GroupedSettings,
)
from fishmark.models.encounters.logit.calendar import Calendar
from fishmark.models.encounters.logit.inputs import (
    check_intervals,
    with_covariates,
)
from fishmark.models.encounters.logit.rows import MOST_VALUES
from fishmark.models.encounters.logit.study import Study
from fishmark.models.formula import Formula

AnySettings = TypeVar("AnySettings", bound=DescribedSettings)
_SHORT_STUDY = 0.5  # years


def settle(
    study: Study, settings: AnySettings, *, last_interval: bool = False
) -> tuple[Occasions, AnySettings]:
    """Chooses the intervals, adds the occasions' covariates, and merges the fish that are alike.

    With `last_interval`, an interval follows the last occasion too.
    """
    data, source = study.data, study.source
    occasions = len(set(data.labels))
    needed = occasions - 1 + last_interval
    if isinstance(source, Histories):
        intervals = settings.intervals or source.intervals or [1.0] * needed
    else:
        assert study.periods is not None
        settings, intervals = _in_time(settings, study.periods, last_interval)
        if isinstance(settings, GroupedSettings):
            by = [column_named(source, name, "column to group by") for name in settings.by]
            settings = replace(settings, by=by)
    check_intervals(intervals, occasions, needed, source.source)
    settings = replace(settings, intervals=intervals)

    number = Calendar(data, intervals).number
    places = pd.DataFrame({"time": data.labels} | ({"pass": number + 1} if number.any() else {}))
    data = with_covariates(data, settings.covariates, places.astype(str))
    return data.merged(_needed_columns(data, settings)), settings


def groups_of(data: Occasions, columns: Sequence[str]) -> tuple[pd.DataFrame, Integers]:
    """The distinct values of some columns in order, and the place of each fish among them."""
    if not columns:
        return pd.DataFrame(index=[0]), np.zeros(data.number.size, dtype=np.int64)
    grouped = data.fish.groupby(list(columns), dropna=False)
    return grouped.size().index.to_frame(index=False), np.asarray(grouped.ngroup(), dtype=np.int64)


def is_measure(data: Occasions, name: str) -> bool:
    """Whether a covariate tells single fish apart, as length does, and not a few groups."""
    columns = data.columns_of(name)
    is_number = bool(columns) and data.fish[columns[0]].dtype.kind in "iuf"
    return len(columns) > 1 or (is_number and data.fish[columns[0]].nunique() > MOST_VALUES)


def covariates_in(settings: DescribedSettings) -> dict[str, Formula]:
    """The terms that must come from the data, each with a formula that has it."""
    every = (Formula(part, text) for part in settings.parts for text in getattr(settings, part))
    return {name: own for own in every for name in own.variables if name not in settings.terms}


def _in_time(
    settings: AnySettings, periods: Periods, last_interval: bool
) -> tuple[AnySettings, Sequence[float]]:
    settings = replace(settings, step=periods.step)
    if settings.intervals:
        return settings, settings.intervals
    years: Floats = np.diff(periods.times)
    if last_interval:
        years = np.append(years, periods.last_interval)
    unit = settings.unit or ("week" if years.sum() < _SHORT_STUDY else "year")
    return replace(settings, unit=unit), (years * UNITS_PER_YEAR[unit]).round(9).tolist()


def _needed_columns(data: Occasions, settings: DescribedSettings) -> list[str]:
    nobody, covariates = np.zeros(0, dtype=np.int64), covariates_in(settings)
    for name, formula in covariates.items():
        try:
            data.covariate(name, nobody, nobody, settings.terms)
        except InputError as error:
            raise InputError(f"{formula.label}: {error}") from None
    for name in settings.grouping():
        if name not in data.fish or name in ("time", "estimate", "se", "lower", "upper", "caught"):
            raise unknown_name("column to group by", name, data.fish.columns)
        if is_measure(data, name):
            raise InputError(f"{name} is a measure and not a group, so results cannot be by it.")
    columns = [own for name in covariates for own in data.columns_of(name)]
    return list(dict.fromkeys([*columns, *settings.grouping()]))
