"""Dividing a capture table among separate populations."""

import numpy as np

from fishmark.data.captures.ordering import time_order
from fishmark.data.captures.table import Captures, column_named, column_values, with_rows
from fishmark.data.limits import check_limit

_UNKNOWN = ("?", "u", "unk", "unknown", "undetermined")
_REMEDY = (
    "Fish that never have one can be a population of their own, under a word such as unsexed. To "
    "leave them out would make the total too low."
)


def split_populations(captures: Captures, column: str) -> tuple[dict[str, Captures], list[str]]:
    """Also gives any warning. A fish belongs for life to the first population that it is found in.

    So its sex need not be known at every capture.
    """
    name, table = column_named(captures, column, "column of populations"), captures.table
    is_unknown = table[name].astype(str).str.strip().str.casefold().isin(_UNKNOWN)
    table = table.assign(**{name: table[name].mask(is_unknown)})
    in_time = table.iloc[time_order(table)]
    first = in_time.groupby("tag", observed=True)[name].transform("first").reindex(table.index)
    has_moved = (
        first.notna() & table[name].notna() & (first.astype(object) != table[name].astype(object))
    )
    filled = table.assign(**{name: first.where(first.notna(), table[name])})
    place, names = column_values(filled, name, "population", captures.source, _REMEDY)
    check_limit("populations", len(names), f"The column {column} of {captures.source}")
    parts = {
        own: with_rows(captures, np.flatnonzero(place == i), f"{captures.source} ({column} {own})")
        for i, own in enumerate(names)
    }
    if not has_moved.any():
        return parts, []
    return parts, [
        f"{table['tag'][has_moved].nunique():,} fish have more than one {column}, and count with "
        "their first. Leave the cell empty where it was not known. If these are places between "
        "which fish move, use --areas in place of --by."
    ]
