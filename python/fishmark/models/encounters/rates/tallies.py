"""Records from tallies: a matrix of returns, or histories of returns or of telemetry."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishmark.data.captures.vocabulary import CUT_OFF, KEPT
from fishmark.data.fishery.rewards import reward_classes
from fishmark.data.shapes.histories import Histories, looks_live_dead
from fishmark.data.tables.cells import Sheet
from fishmark.data.tables.measures import parse_covariate
from fishmark.data.tables.names import key
from fishmark.data.tables.side_tables import numbers_in, read_side_table
from fishmark.errors import InputError, unknown_name
from fishmark.models.encounters.rates.records import FOUND_DEAD, SEEN_ALIVE, Records
from fishmark.models.encounters.rates.settings import Settings

_OF_A_MATRIX = ("release_year", "return_year", "released", "harvested", "let_go")
_OF_TIME = ("time", "t", "year")


def covariate_names(settings: Settings) -> list[str]:
    """The columns of the fish that the groups and the formulas use."""
    used = [name for own in settings.formulas().values() for name in own.variables]
    return [name for name in dict.fromkeys([*settings.by, *used]) if name not in _OF_TIME]


def classes_of(fish: pd.DataFrame, source: str) -> tuple[pd.DataFrame, Any]:
    """The distinct rows of the fish's covariates, and each fish's place among them."""
    for name in fish.columns[fish.isna().any()]:
        raise InputError(
            f"{fish[name].isna().sum():,} fish of {source} have no {name}, which the model uses. "
            "Fill it in, or leave those fish out with --where."
        )
    plain = fish.assign(_all=0).apply(
        lambda own: own if own.dtype.kind in "ifb" else own.astype(str)
    )
    groups = plain.groupby(list(plain.columns))
    return groups.size().index.to_frame(index=False), groups.ngroup().to_numpy()


def matrix_in(data: Any) -> pd.DataFrame | None:
    """The table that a file or a DataFrame holds, if it is a matrix of returns."""
    if not isinstance(data, str | os.PathLike | pd.DataFrame):
        return None
    if isinstance(data, pd.DataFrame) and "releaseyear" not in map(key, map(str, data)):
        return None
    try:
        sheet = read_side_table(data, "returns", "releaseyear".__eq__)
    except InputError:
        return None
    return (
        _matrix(sheet)
        if {"releaseyear", "returnyear", "released"} <= {*map(key, sheet.names)}
        else None
    )


def _matrix(sheet: Sheet) -> pd.DataFrame:
    known, columns = {key(name): name for name in _OF_A_MATRIX} | {"returned": "harvested"}, {}
    for i, name in enumerate(sheet.names):
        if key(name) not in known:
            columns[name] = parse_covariate(sheet.columns[i], name, [])
            continue
        columns[known[key(name)]] = numbers = numbers_in(sheet, i)
        most = 9000 if key(name).endswith("year") else 1e9
        if (wrong := ~((numbers >= 0) & (numbers <= most) & (numbers % 1 == 0))).any():
            raise InputError(f"{sheet.where(int(wrong.argmax()), i)}: this must be a whole number.")
    table = pd.DataFrame(columns)
    if "harvested" not in table:
        raise InputError(f"{sheet.source} needs a column harvested, and may have one let_go.")
    if (wrong := (table["return_year"] < table["release_year"]).to_numpy()).any():
        row = sheet.rows[int(wrong.argmax())]
        raise InputError(f"{sheet.source}, row {row}: the returns come before their release.")
    table.attrs["source"] = sheet.source
    return table


def of_matrix(table: pd.DataFrame, settings: Settings) -> tuple[Records, list[str]]:
    """Any further columns part the releases of a year. Fish are let go at its start."""
    source, table = table.attrs["source"], table.assign(let_go=table.get("let_go", 0))
    release = ["release_year", *(name for name in table if name not in _OF_A_MATRIX)]
    groups = table.groupby(release, observed=True, dropna=False)
    left = groups["released"].first() - groups["harvested"].sum() - groups["let_go"].sum()
    for wrong, fault in (
        (groups["released"].nunique() > 1, "has two numbers released"),
        (groups["return_year"].nunique() < groups.size(), "has two rows for one return_year"),
        (left < 0, "has more returns than fish"),
    ):
        if wrong.any():
            year = wrong.index.get_level_values(0)[int(wrong.argmax())]
            raise InputError(f"{source}: the release of {year:g} {fault}.")
    if settings.tags_cut_off is False and table["let_go"].any():
        raise InputError(
            "A matrix has each fish once, so it does not go with tags_cut_off = false."
        )
    end = table["return_year"].max() + 1
    parts = [
        table.assign(fish=table[name], ending=fate, time=table["return_year"] + 1)
        for name, fate in (("harvested", KEPT), ("let_go", CUT_OFF))
    ]
    fish = pd.concat([*parts, left.rename("fish").reset_index()], ignore_index=True)
    fish = fish.assign(released=fish["release_year"], until=end, heard_until=0.0)
    note = f"Data: a matrix of {groups['released'].first().sum():,.0f} tagged fish."
    note += " The tags of fish that were let go are taken as cut off." * bool(table["let_go"].any())
    return _records(source, fish, fish.dropna(subset="ending"), settings, "year", end), [note]


def of_histories(data: Histories, settings: Settings) -> tuple[Records, list[str]]:
    """Live-dead pairs are returns. Any others are searches: 1 alive, D dead and E censored."""
    fish = data.table.rename(columns={"freq": "fish"}).reset_index(drop=True)
    signs = np.array([list(own.upper()) for own in fish["ch"]])
    if others := sorted(set(signs.ravel()) - set("01DE")):
        raise InputError(
            f"The histories of {data.source} have the sign {others[0]!r}. For rates they must be "
            "live-dead pairs, or searches with 1 for alive, D for dead and E for censored."
        )
    if data.intervals is not None and len(set(data.intervals)) > 1:
        raise InputError(f"{data.source} has unequal intervals. Give a capture table with dates.")
    if looks_live_dead(fish["ch"].tolist()) or (data.data_type or "").startswith(
        ("dead", "brownie")
    ):
        number, interval = np.nonzero(signs[:, 1::2] == "1")
        events = pd.DataFrame({"time": interval + 2.0, "ending": KEPT}, number)
        end, first = signs.shape[1] / 2 + 1, (signs[:, ::2] == "1").argmax(axis=1)
        fish = fish.assign(released=first + 1.0, until=end, heard_until=0.0)
        note = "Data: live-dead pairs, of which only the first release and the return are used."
        return _records(data.source, fish, events, settings, "interval", end), [note]
    if not (signs == "D").any():
        raise InputError(
            f"The histories of {data.source} have no returns and no fish found dead (D), so the "
            "causes of death cannot be told apart. For survival alone, use fishmark survival."
        )
    first, is_censored = (signs == "1").argmax(axis=1), signs == "E"
    number, search = np.nonzero(
        np.isin(signs, ["1", "D"]) & (np.arange(signs.shape[1]) > first[:, None])
    )
    endings = np.where(signs[number, search] == "D", FOUND_DEAD, SEEN_ALIVE)
    events = pd.DataFrame({"time": search + 1.0, "ending": endings}, number)
    until = np.where(is_censored.any(axis=1), is_censored.argmax(axis=1), signs.shape[1])
    fish = fish.assign(
        released=first + 1.0, until=np.maximum(until, first + 1.0), heard_until=until
    )
    note = (
        f"Data: searches for {fish['fish'].sum():,} fish. One that dies a natural death can be "
        "found, so one that vanishes is taken as harvested, though it may have left."
    )
    return _records(data.source, fish, events, settings, "interval", 0.0), [note]


def _records(
    source: str, fish: pd.DataFrame, events: pd.DataFrame, settings: Settings, unit: str, end: float
) -> Records:
    """`events` has the numbers of their fish as its index."""
    names: Sequence[str] = covariate_names(settings)
    for name in set(names) - {*fish}:
        raise unknown_name("column of the fish", name, [*map(str, fish), *_OF_TIME])
    if settings.legal_length or settings.protected or settings.returns_end:
        raise InputError("Legal lengths and returns_end need a capture table, with single fish.")
    kinds, kind = classes_of(fish[list(names)], source)
    amounts = pd.to_numeric(fish.get("reward", 0 * fish["fish"]), errors="coerce")
    if not (amounts >= 0).all():
        raise InputError(f"Each reward in {source} must be an amount, or 0 for a standard tag.")
    rewards, reward = reward_classes(amounts.to_numpy(dtype=float), settings.full_reward)
    own = fish[["released", "until", "heard_until", "fish"]].astype(float)
    own = own.assign(kind=kind, reward=reward, heard_from=0.0)
    events = events[["time", "ending"]].astype({"ending": np.int64}).assign(fish=events.index)
    return Records(source, kinds, rewards, Records.segments_of(own, events), 1, unit, float(end))
