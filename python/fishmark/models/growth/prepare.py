"""The increments to fit, and the choices about them that the user left open."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishmark._summary import Summary, summary_of
from fishmark.data.bodies.ages import read_ages
from fishmark.data.captures.table import Captures, chosen_columns
from fishmark.data.formats.growth_files import Increments
from fishmark.data.shapes.pairing import (
    first_and_last,
    measured_captures,
    quick_differences,
    successive_captures,
    successive_years,
)
from fishmark.errors import InputError
from fishmark.models.growth.settings import Settings

_CHUB_VARIANCE, _CHUB_LENGTH = 88.6, 250.0  # the original program's, and the size it is for
_LEAST_PAIRS = 10
_LEAST_YEARS = 3  # for a spread between years
_MOST_OF_A_YEAR, _A_MONTH = 270, 30  # days


def prepare(
    data: Captures | Increments, settings: Settings
) -> tuple[Increments, Settings, Summary]:
    """Also gives the notes and warnings about the data."""
    if isinstance(data, Captures):
        data, settings, said = _pair(data, settings)
    elif settings.pairing or settings.min_days is not None:
        raise InputError(f"{data.source} is already paired, so pairing and min_days do not apply.")
    else:
        said = Summary("", notes=list(data.notes))
        if settings.measurement_variance is None and not data.is_of_chub:
            variance = _scaled_variance(data.table["release_length"])
            settings = replace(settings, measurement_variance=variance)
            note = (
                "The table holds no measurement error, so the chub's is used, scaled by length. "
                "That matters most to phi. Set --measurement-variance."
            )
            said = replace(said, notes=[*said.notes, note])
        elif settings.measurement_variance is None:
            settings = replace(settings, measurement_variance=_CHUB_VARIANCE)
            note = "The file holds no measurement error, so the chub's is used."
            said = replace(said, notes=[*said.notes, note])
    table = data.table
    if len(table) < _LEAST_PAIRS or table["release_length"].nunique() < 3:
        raise InputError(
            f"{data.source} gives {len(table)} growth increment(s), and a curve needs "
            f"{_LEAST_PAIRS} from fish of several lengths. They come from fish that were measured "
            "at release, and again at least a month later."
        )
    years = table["year"].nunique()
    if settings.curves == "yearly" and years < _LEAST_YEARS:
        raise InputError(f"{data.source} has releases in {years} year(s). Use --curves pooled.")
    # A pair that spans several years does not tell of the year of its release alone.
    is_yearly = years >= _LEAST_YEARS and settings.pairing != "any"
    settings = replace(settings, curves=settings.curves or ("yearly" if is_yearly else "pooled"))
    when = f" from releases in {table['year'].min()} to {table['year'].max()}"
    note = (
        f"Data: {len(table):,} increments{when * bool(table['year'].any())}. "
        "Two measurements of one fish differ with a standard deviation of "
        f"{np.sqrt(settings.measurement_variance or 0):.2f} mm."
    )
    return data, settings, replace(said, notes=[*said.notes, note])


def aged_lengths(captures: Captures | None, aged_fish: Any) -> tuple[pd.DataFrame, list[str]]:
    """The `age` and `length` of each aged fish at its first reading, with notes.

    Where a reading has a date, the part of the year since 1 January is added to its age.
    """
    readings = read_ages(
        captures, aged_fish, None if captures is None else chosen_columns(captures)
    )
    if readings is None or readings.table.empty:
        return pd.DataFrame({"age": [], "length": []}), [] if readings is None else readings.notes
    table = (
        readings.table.dropna(subset="length")
        .query("not is_open")
        .sort_values("year", kind="stable")
    )
    table = table[(table["fish"] < 0) | ~table["fish"].duplicated()]
    season = ((pd.to_datetime(table["date"]).dt.day_of_year - 1) / 365).fillna(0) * (
        table["age"] % 1 == 0
    )
    aged = pd.DataFrame({"age": table["age"] + season, "length": table["length"]})
    return aged.reset_index(drop=True), [
        f"Ages: {len(aged):,} fish are used, each once.",
        *readings.notes,
    ]


def _scaled_variance(lengths: "pd.Series[float]") -> float:
    return float(_CHUB_VARIANCE * (lengths.median() / _CHUB_LENGTH) ** 2)


def _pair(captures: Captures, settings: Settings) -> tuple[Increments, Settings, Summary]:
    measured, audit = measured_captures(captures, years_alone=True), summary_of(captures)
    dated = measured[measured["dated"]]
    pairing, min_days, kept, said = _choose_pairs(measured, settings)
    notes, warnings = [*audit.notes, *said.notes], [*audit.warnings, *said.warnings]

    variance = settings.measurement_variance
    if variance is None and (quick := quick_differences(dated)).size >= _LEAST_PAIRS:
        variance = float(np.var(np.sort(quick), ddof=1))
        notes.append(f"The measurement error is from {quick.size:,} recaptures within 20 days.")
    elif variance is None:
        variance = _scaled_variance(measured["length"])
        warnings.append(
            "Too few fish were measured twice within 20 days to give the measurement error, so the "
            "chub's is used, scaled by length. That matters most to phi. Set "
            "--measurement-variance."
        )
    settings = replace(settings, pairing=pairing, min_days=min_days, measurement_variance=variance)
    return Increments(source=captures.source, table=kept), settings, Summary("", warnings, notes)


def _choose_pairs(
    measured: pd.DataFrame, settings: Settings
) -> tuple[str, float, pd.DataFrame, Summary]:
    """The pairing, the least days at large, and the pairs that they give.

    By default the pairs are of successive years, unless that would lose over half of them.
    """
    any_days = settings.min_days
    if any_days is None:
        long, short = (len(successive_captures(measured, d)) for d in (_MOST_OF_A_YEAR, _A_MONTH))
        any_days = _MOST_OF_A_YEAR if long >= max(_LEAST_PAIRS, short / 10) else _A_MONTH
    any_pairs = successive_captures(measured, any_days)

    dated = measured[measured["dated"]]
    if settings.pairing != "any" and len(dated):
        pairs = (first_and_last if settings.pairing == "first-last" else successive_years)(dated)
        days = settings.min_days
        if days is None:
            # A programme that samples on the same days each year has few pairs over a year apart.
            enough = (pairs["days"] >= 366).sum() >= 0.3 * (pairs["days"] >= _MOST_OF_A_YEAR).sum()
            days = 366 if enough else _MOST_OF_A_YEAR
        kept = pairs[pairs["days"] >= days].reset_index(drop=True)
        if settings.pairing or (len(kept) >= _LEAST_PAIRS and len(pairs) >= len(any_pairs) / 2):
            note = f"Pairs: {len(kept):,} of {len(pairs):,} are at least {days:g} days apart."
            if len(any_pairs) > len(kept):
                note += f" --pairing any would use {len(any_pairs):,}, at any interval."
            return settings.pairing or "years", days, kept, Summary("", notes=[note])
    elif settings.pairing not in (None, "any"):
        raise InputError(f"The pairing {settings.pairing!r} needs dates. Use --pairing any.")

    notes = [f"Pairs: {len(any_pairs):,} at any interval of {any_days:g} days or more."]
    warnings = []
    if undated := len(measured) - len(dated):
        notes.append(
            f"{undated:,} capture(s) have a year alone, and are put at its middle. Any error in "
            "their time at large adds to phi."
        )
    if (any_pairs["days"] < _MOST_OF_A_YEAR).mean() > 0.5:
        warnings.append(
            "Most fish were at large for only part of a year. If they grow by season, the curve "
            "holds for that season, and not for whole years."
        )
    return "any", any_days, any_pairs, Summary("", warnings, notes)
