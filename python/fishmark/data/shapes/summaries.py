"""Tables that describe a capture table: effort, catch, lengths and growth."""

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.data.captures.ordering import time_order
from fishmark.data.captures.table import Captures, require_clear_dates
from fishmark.data.shapes.binning import even_edges
from fishmark.data.shapes.effort import count_sets
from fishmark.data.shapes.pairing import in_sequence
from fishmark.data.tables.dates import days_since_1970

_INCREMENT_DAYS = (270, 730)  # near enough to a year that an increment per year means something
_QUANTILES = (0.05, 0.5, 0.95)
_LEAST_FOR_QUANTILES = 20


def summary_tables(
    captures: Captures, bin_width: float | None, once_a_year: bool
) -> dict[str, pd.DataFrame]:
    require_clear_dates(captures, "the table by month")
    every = _in_time_order(captures.table)
    yearly = every[_first_in_year(every)]
    counted = yearly if once_a_year else every
    years = pd.RangeIndex(every["year"].min(), every["year"].max() + 1, name="year")
    tables = {
        "by_year": _by_year(every, counted, years),
        "by_gear": _by_gear(every, counted, years),
    }
    measured = counted[counted["length"].notna()]
    if not measured.empty:
        edges = even_edges(measured["length"].to_numpy(), bin_width, captures.source)
        increments = _increments(yearly)
        month = measured["date"].dt.month.fillna(0).astype(int)
        months = [*range(1, 13), 0] if month.eq(0).any() else list(range(1, 13))
        by_month = _cross(measured, month, years, months)
        tables |= {
            "measured_by_month": by_month.rename(columns={"0": "unknown"}),
            "measured_by_gear": _cross(
                measured, measured["gear"], years, every["gear"].cat.categories.tolist()
            ),
            "length_frequency": _length_frequency(measured, edges),
            "increments": increments,
            "increment_quantiles": _increment_quantiles(increments),
        }
    return tables


def _in_time_order(table: pd.DataFrame) -> pd.DataFrame:
    """By fish and then time, with the same rule for ties as the models have."""
    table = table[
        [
            name
            for name in ("tag", "date", "year", "length", "gear", "removed", "trip")
            if name in table
        ]
    ]
    fish = table["tag"].cat.codes.to_numpy()
    order = time_order(table)
    table = table.iloc[order].assign(fish=fish[order])
    recaptures = (table["fish"] >= 0) & (table["fish"].diff() == 0)
    new_marks = (table["fish"] >= 0) & ~recaptures & ~table["removed"]
    return table.assign(catch=1, new_marks=new_marks * 1, recaptures=recaptures * 1)


def _first_in_year(table: pd.DataFrame) -> "pd.Series[bool]":
    return (table["recaptures"] == 0) | (table["year"].diff() != 0)


def _catch_and_effort(every: pd.DataFrame, counted: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Effort always comes from every capture."""
    groups = every.assign(day=every["date"].dt.normalize()).groupby(by, observed=True)
    table = pd.DataFrame({"days_fished": groups["day"].nunique(), "sets": count_sets(every, by)})
    table.insert(0, "trips", groups["trip"].nunique() if "trip" in every else 0)
    catches = counted.groupby(by, observed=True)[["catch", "new_marks", "recaptures"]].sum()
    return table.join(catches)


def _finish(table: pd.DataFrame, every: pd.DataFrame) -> pd.DataFrame:
    """What the table cannot show is left empty, and is not 0."""
    table = table.fillna(0).astype("Int64")
    if "trip" not in every:
        table[["trips"]] = pd.NA
    if every["date"].isna().all():
        table[["days_fished", "sets"]] = pd.NA
    per_set = table["catch"] / table["sets"].replace(0, pd.NA)
    return table.assign(
        catch_per_set=per_set.astype("Float64").to_numpy(float, na_value=np.nan)
    ).reset_index()


def _by_year(every: pd.DataFrame, counted: pd.DataFrame, years: "pd.Index[int]") -> pd.DataFrame:
    return _finish(_catch_and_effort(every, counted, ["year"]).reindex(years), every)


def _by_gear(every: pd.DataFrame, counted: pd.DataFrame, years: "pd.Index[int]") -> pd.DataFrame:
    cells = pd.MultiIndex.from_product(
        [years, every["gear"].cat.categories], names=["year", "gear"]
    )
    return _finish(_catch_and_effort(every, counted, ["year", "gear"]).reindex(cells), every)


def _cross(
    measured: pd.DataFrame, across: "pd.Series[int]", years: "pd.Index[int]", columns: list[int]
) -> pd.DataFrame:
    table = measured.groupby([measured["year"], across], observed=True).size().unstack(fill_value=0)
    table = table.reindex(index=years, columns=columns, fill_value=0)
    return table.set_axis(list(map(str, columns)), axis=1).reset_index(allow_duplicates=True)


def _length_frequency(measured: pd.DataFrame, edges: Floats) -> pd.DataFrame:
    place = np.searchsorted(edges[1:-1], measured["length"], side="right")
    binned = measured.assign(min_length=edges[place], max_length=edges[place + 1])
    groups = binned.groupby(["year", "gear", "min_length", "max_length"], observed=True)
    return groups[["catch", "new_marks", "recaptures"]].sum().reset_index()


def _increments(yearly: pd.DataFrame) -> pd.DataFrame:
    """From a fish's first capture in one year to its first in a later one."""
    fish = yearly[(yearly["fish"] >= 0) & yearly["length"].notna()]
    day, tag = days_since_1970(fish["date"].to_numpy()), fish["tag"].astype(object)
    pairs = in_sequence(fish.assign(day=day, dated=fish["date"].notna(), tag=tag))
    pairs.insert(0, "tag", pairs.pop("tag").astype(object))
    table = pairs[pairs["days"].between(*_INCREMENT_DAYS)]
    return table.sort_values(["year", "tag"], ignore_index=True)


def _increment_quantiles(increments: pd.DataFrame) -> pd.DataFrame:
    """In classes of release length that hold equal numbers of fish."""
    classes = min(len(increments) // _LEAST_FOR_QUANTILES, 12)
    ordered = increments.sort_values("release_length", kind="stable")
    parts = (
        np.array_split(ordered[["release_length", "increment"]].to_numpy(), classes)
        if classes
        else []
    )
    rows = [(np.median(p[:, 0]), len(p), *np.quantile(p[:, 1], _QUANTILES)) for p in parts]
    return pd.DataFrame(rows, columns=["release_length", "fish", "q05", "q50", "q95"])
