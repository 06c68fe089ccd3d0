"""Filters and audits the typed records, in the order that keeps each check meaningful."""

from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Flags
from fishmark.data.captures.audit import Audit
from fishmark.data.captures.events import CAPTURE, DEATH, DUPLICATE, RETURN, settle_events
from fishmark.data.captures.filters import matching_rows
from fishmark.data.captures.identity import identify, part_reused_tags
from fishmark.data.captures.labels import group_gears, mixed_species, removals, unknown_fates
from fishmark.data.captures.options import ReadOptions, year_range
from fishmark.data.captures.plausibility import (
    changed_from_first,
    history_findings,
    impossible_lengths,
    stray_years,
)
from fishmark.data.captures.problems import Problem, refuse
from fishmark.data.captures.records import Records
from fishmark.data.captures.tags import refuse_damaged, similar_tags
from fishmark.data.captures.units import apply_rounding
from fishmark.data.captures.vocabulary import KEPT, UNKNOWN, fate_of
from fishmark.data.limits import check_limit
from fishmark.data.tables.cells import Cells, as_cells
from fishmark.data.tables.names import key
from fishmark.errors import InputError

_OF_IDENTITY = ("reused_tag", "conflicting_tags", "missing_series", "unflagged_recapture")


def screen(
    records: Records, options: ReadOptions, source: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that stay, and the audit."""
    audit, table = Audit(options.drop), records.table
    _set_gears(records, options)

    def without(rows: Flags, reason: str) -> pd.DataFrame:
        if rows.all():
            raise InputError(f"{source}: no row is left, since {reason}.")
        return table[~rows].reset_index(drop=True) if rows.any() else table

    if all(problem.options for problem in records.problems):
        # A row whose date cannot be read is reported as that, and not as outside a filter on dates.
        undated = table["year"].isna().to_numpy()
        table = without(audit.record(table, "unreadable_date", undated, "_date"), "none has a date")
        if "_event" in table:
            repeats = (table["_event"] == DUPLICATE).to_numpy()
            table = without(audit.record(table, "duplicate_event", repeats), "all are duplicates")
        for years, factor in options.length_factors.items():
            table.loc[table["year"].between(*year_range(years)), "length"] *= factor
        records.notes += identify(table)  # first, since a filter may take a row that joins two tags
        notes, warnings = settle_events(table, options.named_events)
        records.notes += notes
        records.warnings += warnings
    whole = table
    for condition in options.where:
        inside, warnings = matching_rows(table, records.aliases, condition)
        if warnings and table is not whole:
            warnings = matching_rows(whole, records.aliases, condition)[1]
        records.warnings += warnings
        reason = " ".join([f"none meets {condition!r}.", *warnings]).rstrip(".")
        table = without(audit.record(table, "filtered", ~inside), reason)
    if species := mixed_species(table, source):
        _refuse_unless_guessed(records, "species", species)
    _set_removals(table, records, options)
    refuse(records.problems)
    refuse_damaged(table, records.dated_tags)
    strays = stray_years(table["year"].to_numpy())
    table = without(audit.record(table, "impossible_year", strays, "year"), "none has a year")
    table["year"] = table["year"].astype(np.int64)
    if "_count" in table:
        none = (table["_count"] == 0).to_numpy()
        table = without(audit.record(table, "no_fish", none), "every count is 0")
    part_reused_tags(table, trust_flags=options.reused_tags == "split")

    doubtful = np.zeros(len(table), dtype=bool)
    for kind, rows, value in _cell_findings(table):
        doubtful |= audit.record(table, kind, rows, value)
    table["length"] = table["length"].mask(table.pop("_impossible"))
    for kind, rows in history_findings(table):
        doubtful |= audit.record(
            table, kind, rows, "length" if kind in ("shrank", "grew") else None
        )
    table = _one_row_a_fish(without(doubtful, "--drop takes them all"), records, source)
    notes, warnings = apply_rounding(table, options.rounding)
    records.notes += notes
    for warning in warnings:
        records.warn(warning, "lengths")
    return table, audit.table()


def _refuse_unless_guessed(records: Records, role: str, problem: Problem) -> None:
    if role in records.guessed:
        records.warnings.append(problem.text)
    else:
        records.problems.append(problem)


def _one_row_a_fish(table: pd.DataFrame, records: Records, source: str) -> pd.DataFrame:
    if "_count" not in table:
        return table
    counts = table["_count"].fillna(1).to_numpy()
    check_limit("rows", counts.sum(), source)
    records.counted_rows = len(table)
    records.notes.append(f"Counts: {len(table):,} rows stand for {counts.sum():,.0f} fish.")
    return table.iloc[np.repeat(np.arange(len(table)), counts.astype(int))].reset_index(drop=True)


def _set_gears(records: Records, options: ReadOptions) -> None:
    table = records.table
    if "gear" not in table:
        if options.gear_groups is not None:
            raise InputError("There are gear groups, but no gear column. Use --column gear=NAME.")
        table["gear"] = Cells(np.zeros(len(table), np.int32), ["all"]).categorical()
        return
    gears = as_cells(table["gear"])
    table["_no_gear"] = gears.codes < 0
    if options.gear_groups is not None:
        table["gear_code"] = table["gear"]
        records.aliases |= {k: "gear_code" for k, name in records.aliases.items() if name == "gear"}
        gears, table["_ungrouped"] = group_gears(gears, options.gear_groups)
    filled = np.where(gears.codes < 0, len(gears.values), gears.codes).astype(np.int32)
    gears = Cells(filled, [*gears.values, "unknown"]).map(str)
    # In alphabetical order, so that a gear's code can break ties.
    names = sorted(gears.values, key=lambda name: (name.casefold(), name))
    table["gear"] = gears.categorical().reorder_categories(names).remove_unused_categories()


def _set_removals(table: pd.DataFrame, records: Records, options: ReadOptions) -> None:
    """A returned fish was kept, unless its row says that it was let go."""

    def flags(name: str) -> Any:
        return table[name].eq(True) if name in table else np.zeros(len(table), dtype=bool)

    event = table.get("_event", CAPTURE)
    table["removed"] = flags("_died") | (event == DEATH) | ((event == RETURN) & ~flags("_let_go"))
    if died := flags("_died").sum():
        records.notes.append(f"{died:,} fish are dead by their conditional comments.")
    if "fate" not in table:
        if options.removed:
            raise InputError(
                "There are fates to remove, but no fate column. Use --column fate=NAME."
            )
        return
    asks = records.yes_means_removed
    meaning = removals(table, options.removed, asks)
    is_open = (meaning < 0) & np.asarray(event == RETURN)
    of_anglers = table["fate"][is_open].astype(object).map(fate_of)
    meaning[is_open] = np.where(of_anglers.isna(), -1, of_anglers.isin((KEPT, UNKNOWN)))
    is_let_go = (meaning == 0) & table["fate"].notna() & ~flags("_fate_is_event")
    table["removed"] &= ~((event == RETURN) & is_let_go)
    meaning[flags("_fate_is_event") & (meaning < 0)] = 0
    if (meaning < 0).any():
        text = unknown_fates(table[meaning < 0])
        known = [
            word for fate in table["fate"][meaning > 0].unique() for word in ("--removed", fate)
        ]
        _refuse_unless_guessed(
            records, "fate", Problem(text, tuple(known) or ("--column", "fate="))
        )
    table["removed"] |= meaning > 0
    records.notes.append(f"Fates: {table['removed'].sum():,} fish were not let go.")
    if unused := [word for word in options.removed if not removals(table, [word], asks).any()]:
        fates = ", ".join(map(repr, table["fate"].dropna().unique()[:10]))
        records.warnings.append(
            f"No row has the fate {unused[0]!r} of --removed, which takes one fate each time. "
            f"The fates are {fates}."
        )


def _cell_findings(table: pd.DataFrame) -> list[tuple[str, Flags, str | None]]:
    """Also marks the impossible lengths in a column of the table."""

    def flags(name: str) -> Any:
        column = table.get(name)
        if column is None:
            return np.zeros(len(table), dtype=bool)
        return (column if column.dtype == bool else column.notna()).to_numpy()

    sex = next((str(name) for name in table if key(str(name)) in ("sex", "gender")), None)

    length, dated = table["length"].to_numpy(), flags("date")
    is_capture = (table["_event"] == CAPTURE).to_numpy()
    is_unmeasured = is_capture & np.isnan(length) & ~flags("_length") & ("_length" in table)
    table["_impossible"] = impossible_lengths(length, flags("tag"))
    return [
        ("year_only", ~dated & dated.any(), "_date"),
        ("year_conflict", flags("_year_conflict"), "date"),
        ("unreadable_time", dated & flags("_date"), "_date"),
        ("missing_length", is_unmeasured, None),
        ("impossible_length", flags("_length"), "_length"),
        ("impossible_length", flags("_impossible"), "length"),
        ("missing_gear", is_capture & flags("_no_gear"), None),
        ("ungrouped_gear", flags("_ungrouped"), "gear_code"),
        ("similar_tag", similar_tags(table), None),
        ("batch_mark", flags("_batch_mark"), "_batch_mark"),
        ("unseen_recapture", is_capture & flags("_unseen_recapture"), None),
        *((kind, flags(f"_{kind}"), None) for kind in _OF_IDENTITY),
        ("changed_sex", changed_from_first(table, sex) if sex else flags(""), sex),
    ]
