"""From a table with a row for each capture to fish by occasion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark._summary import Summary, summary_of
from fishmark.data.captures.ordering import time_order
from fishmark.data.captures.table import Captures
from fishmark.data.encounters.occasions import Occasions, plain_covariates
from fishmark.data.encounters.periods import Periods, find_periods
from fishmark.data.limits import check_limit
from fishmark.errors import InputError

_NOT_COVARIATES = ["file", "row", "tag", "date", "removed", "fate", "pass"]


def gather(
    source: str, table: pd.DataFrame, fish: Integers, occasion: Integers, labels: list[str]
) -> Occasions:
    """The rows are in time order.

    A fish has the first value that was recorded of each covariate.
    """
    check_limit("steps", len(labels), source)
    caught = np.zeros((fish.max() + 1, len(labels)), dtype=bool)
    caught[fish, occasion] = True
    last = len(labels) - 1 - caught[:, ::-1].argmax(axis=1)
    removed = np.zeros(len(caught), dtype=bool)
    removed[fish[table["removed"].to_numpy() & (occasion == last[fish])]] = True
    order = np.argsort(occasion, kind="stable")
    covariates = plain_covariates(table.drop(columns=_NOT_COVARIATES, errors="ignore"))
    firsts = covariates.iloc[order].groupby(fish[order]).first()
    texts = covariates.select_dtypes(object)
    differs = texts.notna() & (texts != firsts[texts.columns].iloc[fish].to_numpy())
    return Occasions(
        source=source,
        labels=labels,
        caught=caught,
        sampled=np.ones_like(caught),
        number=np.ones(len(caught), dtype=np.int64),
        removed=removed,
        season=np.zeros(len(caught), dtype=np.int64),
        fish=firsts,
        disagreeing={str(name): int(rows) for name, rows in differs.sum().items()},
    )


def with_occasion_covariates(
    data: Occasions, table: pd.DataFrame, place: Integers, places: int
) -> Occasions:
    """A column that never differs within an occasion belongs to the occasion."""
    columns = plain_covariates(
        table[[name for name in data.fish if name not in ("length", "year")]]
    )
    groups = columns.groupby(place)
    own = [
        name
        for name in columns.columns
        if groups[name].nunique().max() <= 1 < columns[name].nunique()
    ]
    return replace(data, by_occasion=groups[own].first().reindex(range(places))) if own else data


def tagged_rows(captures: Captures) -> tuple[pd.DataFrame, list[str]]:
    """The captures of tagged fish in time order, and a note on any others."""
    table = captures.table[captures.table["tag"].notna()]
    if table.empty:
        raise InputError(f"{captures.source} has no tagged fish. Check the tag column.")
    untagged = len(captures) - len(table)
    notes = [f"{untagged:,} capture(s) of untagged fish are left out."] if untagged else []
    return table.iloc[time_order(table)], notes


def by_period(source: str, table: pd.DataFrame, periods: Periods) -> tuple[Occasions, Integers]:
    """Tagged rows as fish by occasion, and the fish of each row."""
    fish = pd.factorize(table["tag"].astype(object), sort=True)[0]
    table = table.drop(columns="year")
    data = gather(source, table, fish, periods.of_row, periods.labels)
    return with_occasion_covariates(data, table, periods.of_row, len(periods.labels)), fish


def by_step(captures: Captures, step: str) -> tuple[Occasions, Floats, Summary]:
    """An occasion is a step with a catch. Also gives each one's time in years."""
    table, left_out = tagged_rows(captures)
    periods, audit = find_periods(captures, table, step), summary_of(captures)
    said = Summary("", audit.warnings, [*audit.notes, *periods.notes, *left_out])
    return by_period(captures.source, table, periods)[0], periods.times, said
