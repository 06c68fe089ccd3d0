"""The increments to fit, and the choices about them that the user left open."""

from dataclasses import replace

import numpy as np

from fishmark._summary import Summary
from fishmark.data.captures import Captures
from fishmark.data.growth_files import Increments
from fishmark.data.pairing import (
    first_and_last,
    measured_captures,
    quick_differences,
    successive_years,
)
from fishmark.errors import InputError
from fishmark.models.growth.settings import Settings

_CHUB_VARIANCE, _CHUB_LENGTH = 88.6, 250.0  # the original program's, and the size it is for
_LEAST_PAIRS = 10
_LEAST_YEARS = 3  # for a spread between years


def prepare(
    data: Captures | Increments, settings: Settings
) -> tuple[Increments, Settings, Summary]:
    """Also gives the notes and warnings about the data."""
    if isinstance(data, Captures):
        data, settings, said = _pair(data, settings)
    elif settings.pairing or settings.min_days is not None:
        raise InputError(f"{data.source} is already paired, so pairing and min_days do not apply.")
    else:
        said = Summary("")
        if settings.measurement_variance is None:
            settings = replace(settings, measurement_variance=_CHUB_VARIANCE)
            said = Summary(
                "", notes=["The file holds no measurement error, so the chub's is used."]
            )
    table = data.table
    if len(table) < _LEAST_PAIRS or table["release_length"].nunique() < 3:
        raise InputError(
            f"{data.source} gives {len(table)} growth increment(s), and a curve needs "
            f"{_LEAST_PAIRS} from fish of several lengths. They come from fish measured in two "
            "successive years."
        )
    years = table["year"].nunique()
    if settings.curves == "yearly" and years < _LEAST_YEARS:
        raise InputError(f"{data.source} has releases in {years} year(s). Use --curves pooled.")
    settings = replace(
        settings, curves=settings.curves or ("yearly" if years >= _LEAST_YEARS else "pooled")
    )
    note = (
        f"Data: {len(table):,} increments from releases in {table['year'].min()} to "
        f"{table['year'].max()}. Two measurements of one fish differ with a standard deviation of "
        f"{np.sqrt(settings.measurement_variance or 0):.2f} mm."
    )
    return data, settings, replace(said, notes=[*said.notes, note])


def _pair(captures: Captures, settings: Settings) -> tuple[Increments, Settings, Summary]:
    measured, audit = measured_captures(captures), captures._summary()
    notes, warnings = list(audit.notes), list(audit.warnings)
    pairing = settings.pairing or "years"
    pairs = (successive_years if pairing == "years" else first_and_last)(measured)
    min_days = settings.min_days
    if min_days is None:
        # A programme that samples on the same days each year has few pairs over a year apart.
        enough = (pairs["days"] >= 366).sum() >= 0.3 * (pairs["days"] >= 270).sum()
        min_days = 366 if enough else 270
    kept = pairs[pairs["days"] >= min_days].reset_index(drop=True)
    notes.append(f"Pairs: {len(kept):,} of {len(pairs):,} are at least {min_days:g} days apart.")

    variance = settings.measurement_variance
    if variance is None and (quick := quick_differences(measured)).size >= _LEAST_PAIRS:
        variance = float(np.var(np.sort(quick), ddof=1))
        notes.append(f"The measurement error is from {quick.size:,} recaptures within 20 days.")
    elif variance is None:
        variance = float(_CHUB_VARIANCE * (measured["length"].median() / _CHUB_LENGTH) ** 2)
        warnings.append(
            "Too few fish were measured twice within 20 days to give the measurement error, so the "
            "chub's is used, scaled by length. That matters most to phi. Set "
            "--measurement-variance."
        )
    settings = replace(settings, pairing=pairing, min_days=min_days, measurement_variance=variance)
    return Increments(source=captures.source, table=kept), settings, Summary("", warnings, notes)
