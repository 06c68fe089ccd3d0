"""Filters and audits the typed records, in the order that keeps each check meaningful."""

from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Flags
from fishmark.data.audit import Audit
from fishmark.data.cells import Cells, as_cells
from fishmark.data.filters import matching_rows
from fishmark.data.labels import group_gears, refuse_mixed_species, removals
from fishmark.data.options import ReadOptions
from fishmark.data.plausibility import history_findings, impossible_lengths, stray_years
from fishmark.data.records import Records
from fishmark.data.roles import ASKS_IF_REMOVED
from fishmark.data.tags import refuse_damaged, similar_tags
from fishmark.errors import InputError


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

    # A row whose date cannot be read is reported as that, and not as outside a filter on dates.
    undated = table["year"].isna().to_numpy()
    table = without(audit.record(table, "unreadable_date", undated, "_date"), "none has a date")
    for condition in options.where:
        outside = ~matching_rows(table, records.aliases, condition)
        table = without(audit.record(table, "filtered", outside), f"none meets {condition!r}")
    refuse_mixed_species(table, source)
    refuse_damaged(table, records.dated_tags)
    strays = stray_years(table["year"].to_numpy())
    table = without(audit.record(table, "impossible_year", strays, "year"), "none has a year")
    table["year"] = table["year"].astype(np.int64)
    _set_removals(table, records, options)

    doubtful = np.zeros(len(table), dtype=bool)
    for kind, rows, value in _cell_findings(table):
        doubtful |= audit.record(table, kind, rows, value)
    table["length"] = table["length"].mask(table.pop("_impossible"))
    for kind, rows in history_findings(table):
        doubtful |= audit.record(
            table, kind, rows, "length" if kind in ("shrank", "grew") else None
        )
    return without(doubtful, "--drop takes them all"), audit.table()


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
    table["removed"] = False
    if "fate" not in table:
        if options.removed:
            raise InputError(
                "There are fates to remove, but no fate column. Use --column fate=NAME."
            )
        return
    asks = any(records.aliases.get(name) == "fate" for name in ASKS_IF_REMOVED)
    table["removed"] = removals(table, options.removed, asks)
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

    length, dated = table["length"].to_numpy(), flags("date")
    table["_impossible"] = impossible_lengths(length, flags("tag"))
    return [
        ("year_only", ~dated & dated.any(), "_date"),
        ("year_conflict", flags("_year_conflict"), "date"),
        ("unreadable_time", dated & flags("_date"), "_date"),
        ("missing_length", np.isnan(length) & ~flags("_length") & ("_length" in table), None),
        ("impossible_length", flags("_length"), "_length"),
        ("impossible_length", flags("_impossible"), "length"),
        ("missing_gear", flags("_no_gear"), None),
        ("ungrouped_gear", flags("_ungrouped"), "gear_code"),
        ("similar_tag", similar_tags(table), None),
    ]
