"""What each fish's tags pay to the angler who reports them, and the classes of like rewards."""

import re

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.data.captures.table import Captures, columns_for
from fishmark.errors import InputError

NOT_KNOWN = -1.0
_MOST_CLASSES = 6
_STANDARD = ("standard", "std", "none", "no", "control")


def rewards_by_fish(captures: Captures) -> Floats:
    """By the code of each fish's tag. Several columns, as for two tags, are added up.

    An empty cell is a standard tag, unless the table marks those with zeros.
    """
    table = captures.table
    names = columns_for(captures, "reward", r"(?:tag)?reward(?:value|amount|usd|cad|tag)?[0-9]?")
    amounts = pd.DataFrame({name: _amounts(table, name) for name in names}, table.index)
    by_row = amounts.sum(axis=1, min_count=1).astype(float)
    by_fish = by_row.groupby(table["tag"].cat.codes).max()
    by_fish = by_fish.reindex(range(len(table["tag"].cat.categories)))
    return np.asarray(by_fish.fillna(NOT_KNOWN if (by_fish == 0).any() else 0.0), dtype=float)


def _amounts(table: pd.DataFrame, name: str) -> "pd.Series[float]":
    column = table[name]
    if column.dtype.kind in "ifb":
        return column.astype(float).where(column >= 0)  # a negative number is a code for none
    words = column.astype(object)
    amounts = words.map({word: _amount(str(word)) for word in words.dropna().unique()})
    if (wrong := column.notna() & ~(amounts >= 0)).any():
        row = table[wrong].iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: the reward {row[name]!r} is not an amount of money. "
            "Write 0 for a standard tag, or leave the column out with --column reward=."
        )
    return amounts.astype(float)


def _amount(word: str) -> float:
    found = re.fullmatch(r"\D{0,4}?([0-9]{1,9}(?:\.[0-9]+)?)\D{0,8}", word.replace(",", ""))
    return float(found[1]) if found else 0.0 if word.lower() in _STANDARD else np.nan


def reward_classes(rewards: Floats, full: float | None) -> tuple[Floats, Integers]:
    """The least reward of each class, rising, and each fish's class.

    Where there are many amounts, the rarest join the next lower one, but never across `full`.
    """
    amounts, fish = np.unique(rewards, return_counts=True)
    if full is not None and amounts[-1] < full:
        most = f"the highest is {amounts[-1]:g}" if amounts[-1] > 0 else "the table has no rewards"
        raise InputError(
            f"full_reward is {full:g}, but {most}. Lower it, name the column with --column "
            "reward=NAME, or give --reporting-rate."
        )
    while amounts.size > _MOST_CLASSES:
        stays = (amounts[:-1] == NOT_KNOWN) | (np.diff(amounts >= (full or 0)) != 0)
        rarest = 1 + int(np.where(stays, np.inf, fish[1:]).argmin())
        fish[rarest - 1] += fish[rarest]
        amounts, fish = np.delete(amounts, rarest), np.delete(fish, rarest)
    return amounts, np.searchsorted(amounts, rewards, side="right") - 1
