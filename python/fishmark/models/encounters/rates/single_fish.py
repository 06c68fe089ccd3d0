"""Records from a capture table, with any file of returns and any detections of transmitters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Flags
from fishmark._summary import summary_of
from fishmark.data.antennas.detections import Detections, read_for_areas
from fishmark.data.captures.audit import Audit, describe
from fishmark.data.captures.events import CAPTURE, CENSORING, DEATH, DETECTION, RETURN, STOCKING
from fishmark.data.captures.table import (
    Captures,
    column_named,
    columns_for,
    events_of,
    with_remarks,
)
from fishmark.data.captures.vocabulary import LEFT_ON
from fishmark.data.captures.wearers import filtered_out, wearers
from fishmark.data.fishery.legal import as_measured, limits_by_year
from fishmark.data.fishery.reports import match_returns, return_rows, row_times
from fishmark.data.fishery.returns_file import ReturnSource
from fishmark.data.fishery.rewards import reward_classes, rewards_by_fish
from fishmark.data.shapes.timeline import DAYS, day_numbers
from fishmark.data.tables.cells import Cells
from fishmark.data.tables.dates import parse_dates
from fishmark.errors import InputError
from fishmark.models.encounters.rates.outgrowing import LEAST_ROOM, room_to_grow
from fishmark.models.encounters.rates.records import FOUND_DEAD, SEEN_ALIVE, Records
from fishmark.models.encounters.rates.settings import Settings
from fishmark.models.encounters.rates.tallies import classes_of, covariate_names

_SEASONS, _MONTHS = 6, 12


@dataclass(frozen=True, eq=False)
class Gathered:
    records: Records
    notes: list[str]
    warnings: list[str]
    audit: pd.DataFrame


def of_captures(
    captures: Captures, settings: Settings, source: ReturnSource, detections: Any
) -> Gathered:
    """A row whose fish was not let go is a return, unless it is of a transmitter found dead."""
    table, event = captures.table, events_of(captures)
    heard = _detections(captures, detections, source.return_date_format)
    is_found = (event == DEATH) & (heard is not None)
    is_again = (table["tag"].duplicated(keep=False) | (event == RETURN)).to_numpy()
    is_return = return_rows(captures, source.gears) | (table["removed"].to_numpy() & is_again)
    is_return &= ~is_found
    if not is_return.any() and source.returns is None:
        raise InputError(
            f"{captures.source} has no returns. Give them with --returns FILE, or name the column "
            "of fates with --column fate=NAME, and the fate of a returned tag with --removed WORD."
        )
    end = settings.returns_end
    reports = match_returns(captures, is_return, source.read(), end, settings.tags_cut_off)
    is_release = np.isin(event, (CAPTURE, STOCKING)) & ~is_return & ~table["removed"].to_numpy()
    rows = _timed(table, is_release, 0.0)
    first, said = (
        rows.drop_duplicates("fish").set_index("fish"),
        summary_of(with_remarks(captures, without=["lengths", "unmarked", "unmeasured"])),
    )
    notes = [*said.notes, *reports.notes, f"Data: {len(first):,} tagged fish."]
    if len(rows) > len(first):
        notes.append(
            f"{len(rows) - len(first):,} recaptures by crews are not used. With a survey, fishmark "
            "fit uses them together with the returns."
        )
    kinds, kind = classes_of(_covariates(captures, first, settings, notes), captures.source)
    rewards, reward = reward_classes(rewards_by_fish(captures)[first.index], settings.full_reward)
    censored = _timed(table, event == CENSORING, 1.0).groupby("fish")["time"].min()
    fish = pd.DataFrame({"kind": kind, "reward": reward, "released": first["time"], "fish": 1.0})
    fish = fish.assign(heard_from=0.0, heard_until=0.0)
    fish["until"] = np.fmin(censored.reindex(fish.index), reports.end)
    if (is_late := fish["released"] >= reports.end).any():
        notes.append(f"{is_late.sum():,} fish were let go after the returns end, and are left out.")
    events = reports.table.rename(columns={"fate": "ending"})
    audits, parts = [captures.audit, reports.audit], _SEASONS
    if not reports.is_dated:
        # Within a year it is not known what came first, so a report with the tag left on is no use.
        events = events[events["ending"] != LEFT_ON].assign(time=events["time"] + 0.5)
        parts = 1
    if heard is not None:
        fish["heard_until"] = _expiries(captures, first, heard, notes)
        fish["heard_from"], parts = (heard["time"].min() * _MONTHS) // 1 / _MONTHS, _MONTHS
        found = _timed(table, is_found, 0.5)
        signals, audit = _signals(heard, found, fish, captures)
        events, audits = pd.concat([events, signals]), [*audits, audit]
        notes.append(
            f"Telemetry: {signals['fish'].nunique():,} fish were heard, in {len(signals):,} months "
            "between them. A long silence before a transmitter expires is evidence of death."
        )
        notes += [f"- {line}" for line in describe(audit, several_files=True)]
    fish = fish[~is_late]
    segments = Records.segments_of(fish, events[events["fish"].isin(fish.index)])
    records = Records(captures.source, kinds, rewards, segments, parts, "year", reports.end)
    audit = pd.concat([own for own in audits if len(own)] or audits[:1], ignore_index=True)
    return Gathered(records, notes, [*said.warnings, *reports.warnings], audit)


def _timed(table: pd.DataFrame, rows: Flags, undated: float) -> pd.DataFrame:
    """Some rows that have a tag, in order of `time`, with the code of that tag as their `fish`."""
    own = table[rows & table["tag"].notna().to_numpy()]
    own = own.assign(fish=own["tag"].cat.codes.astype(np.int64), time=row_times(own, undated))
    return own.sort_values("time", kind="stable")


def _covariates(
    captures: Captures, first: pd.DataFrame, settings: Settings, notes: list[str]
) -> pd.DataFrame:
    """As they were at release. `_legal` says whether the fish could be kept then.

    `_room` is the growth that would take a legal fish past an upper limit. For a fish that may grow
    across a limit, `_since` is the time of its release, to two months.
    """
    at_release = captures.table.set_index(["file", "row"])
    at_release = at_release[~at_release.index.duplicated()].loc[
        pd.MultiIndex.from_frame(first[["file", "row"]])
    ]
    names = covariate_names(settings)
    own = pd.DataFrame(
        {n: at_release[column_named(captures, n, "column")].array for n in names}, first.index
    )
    for name in ("legal_length", "protected"):
        if (rules := getattr(settings, name)) is not None:
            converted, said = as_measured(rules, captures, name)
            changes: dict[str, Any] = {name: converted}
            settings = replace(settings, **changes)
            notes += said
    if settings.legal_length or settings.protected:
        limits = limits_by_year(
            settings.legal_length, settings.protected, first["year"].to_numpy(), 0
        )
        lengths = first["length"].to_numpy()
        room = room_to_grow(lengths, limits)
        is_leaving = (room > 0) & (room < LEAST_ROOM)
        own["_legal"] = ((lengths[:, None] >= limits).sum(axis=1) % 2 == 1) & ~is_leaving
        own["_room"] = np.where(is_leaving, 0.0, room)
        if not own["_legal"].any():
            raise InputError(f"No fish of {captures.source} was of a legal length at its release.")
        may_cross = ~own["_legal"] | (own["_room"] > 0)
        own["_since"] = ((first["time"] * _SEASONS).round() / _SEASONS).where(may_cross, 0.0)
        notes.append(
            f"The rates are those of the {own['_legal'].sum():,} fish that were legal at release. "
            "The others may grow across the limits, so their rate of harvest is free to change "
            "with their time at large."
        )
        if own["_room"].any():
            notes.append(
                "Fish also grow past the upper limit. The fit estimates how soon, from the returns "
                "of fish near it and far below it, and gives the rates of a fish that stays legal. "
                f"The {is_leaving.sum():,} fish that were just under it are not counted as legal."
            )
    return own


def _detections(captures: Captures, given: Any, date_format: str | None) -> pd.DataFrame | None:
    """Those of a file and of the table itself, with their `fish` and `time`."""
    columns = ["file", "row", "tag", "date"]
    tables = [captures.table.loc[events_of(captures) == DETECTION, columns]]
    if isinstance(given, dict):
        given = read_for_areas(**{"paths": (), "likely_area": None, **given})
    elif given is not None and not isinstance(given, Detections):
        given = read_for_areas(given, None, date_format=date_format)
    if given is not None:
        tables.append(given.table.loc[given.table["is_detection"], columns])
    if not (tables := [own for own in tables if len(own)]):
        return None
    if captures.table["date"].isna().all():
        raise InputError(f"{captures.source} has no dates, which detections need.")
    table = pd.concat(tables, ignore_index=True).astype({"tag": "category"})
    times = np.where(table["date"].notna(), day_numbers(table["date"].to_numpy()) / DAYS, np.nan)
    return table.assign(fish=wearers(table, captures), time=times)


def _expiries(
    captures: Captures, first: pd.DataFrame, heard: pd.DataFrame, notes: list[str]
) -> "pd.Series[float]":
    """By fish: the start of the last whole month in which it could be heard, or 0."""
    ends = pd.Series(heard["time"].max() + 1 / _MONTHS, first.index)
    if names := columns_for(captures, "expiry", r".*(?:expir|batteryend).*"):
        column = first[names[0]]
        where = f"{captures.source}, column {names[0]}"
        dates = parse_dates(Cells.from_typed(column), None, where)
        if dates.other is not None or (np.isnat(dates.date) & column.notna()).any():
            raise InputError(f"{where}: write the end of each transmitter's life as 2024-06-30.")
        ends = ends.clip(upper=day_numbers(dates.date) / DAYS).where(column.notna(), 0.0)
    else:
        notes.append(
            "Every fish is taken to have a transmitter that works until the last detection of any. "
            "If not, give the day on which each expires, with --column expiry=NAME."
        )
    return (ends * _MONTHS // 1 - 1).clip(lower=0) / _MONTHS


def _signals(
    heard: pd.DataFrame, found: pd.DataFrame, fish: pd.DataFrame, captures: Captures
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The months in which each fish was heard or found dead, by their starts, and the audit."""
    audit = Audit(("unknown_tag", "filtered_tag", "before_tagging", "after_expiry"))
    heard = heard[~audit.record(heard, "unreadable_date", heard["time"].isna().to_numpy())]
    is_known = heard["fish"].isin(fish.index)
    strangers = heard[~is_known].drop_duplicates("tag")
    is_filtered = filtered_out(strangers["tag"], captures)
    audit.record(strangers, "filtered_tag", is_filtered)
    audit.record(strangers, "unknown_tag", ~is_filtered)
    if not is_known.any():
        raise InputError(f"No tag in {heard['file'].iloc[0]} is on a fish of {captures.source}.")
    # Calendar months differ a little from twelfths of a year.
    rows = heard[is_known].assign(ending=SEEN_ALIVE)
    month = rows["date"].dt.year + (rows["date"].dt.month - 1) / _MONTHS
    dead = found[found["fish"].isin(fish.index)]
    dead = dead.assign(ending=FOUND_DEAD, time=np.ceil(dead["time"] * _MONTHS + 1e-6) / _MONTHS)
    rows = pd.concat([rows.assign(time=month), dead[rows.columns]], ignore_index=True)
    own = fish.reindex(rows["fish"]).set_axis(rows.index)
    is_early = rows["time"] + 1.1 / _MONTHS < own["released"]
    is_late = rows["time"] > own["heard_until"] + 1.1 / _MONTHS
    audit.record(rows, "before_tagging", is_early.to_numpy(), "date")
    audit.record(rows, "after_expiry", is_late.to_numpy(), "date")
    is_used = (rows["time"] > own["released"] + 1e-6) & (rows["time"] < own["heard_until"] + 1e-6)
    return rows.loc[is_used, ["fish", "time", "ending"]].drop_duplicates(), audit.table()
