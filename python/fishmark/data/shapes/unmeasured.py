"""Likely lengths for the captures that have none.

They serve only to count those fish in some bin. The likelihood of a history takes such a length
as unknown.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures.ordering import time_order

_MANY = 0.02  # of the unmarked catch


@dataclass(frozen=True, eq=False)
class Filled:
    length: Floats  # by row; still missing where the row is not to be used
    is_guessed: Flags
    notes: list[str]
    warnings: list[str]


def fill_lengths(
    table: pd.DataFrame, step: Integers, times: Floats, is_capture: Flags, min_length: float
) -> Filled:
    """`step` is by row, or -1. Other rows than captures count only if they have a length."""
    is_missing = table["length"].isna().to_numpy()
    if not (is_missing & is_capture).any():
        return Filled(table["length"].to_numpy(), np.zeros(len(table), dtype=bool), [], [])
    rows = pd.DataFrame(
        {
            "fish": table["tag"].cat.codes.to_numpy(),
            "step": step,
            "gear": table["gear"].cat.codes.to_numpy(),
            "length": table["length"].to_numpy(),
            "is_capture": is_capture,
        }
    ).iloc[time_order(table)]
    rows = rows[(rows["step"] >= 0) & (rows["is_capture"] | rows["length"].notna())]
    is_tagged, measured = rows["fish"] >= 0, rows["length"].notna()
    has_twin = (
        is_tagged & ~measured & measured.groupby([rows["fish"], rows["step"]]).transform("any")
    )
    has_sample = (
        (measured & rows["is_capture"]).groupby([rows["step"], rows["gear"]]).transform("any")
    )
    lost = int((is_missing & is_capture).sum() - (~measured & (has_twin | has_sample)).sum())
    rows = rows[measured | (has_sample & ~has_twin)]
    rows = rows[(rows["fish"] < 0) | ~rows.duplicated(["fish", "step"])]
    rows = rows.assign(
        is_first=(rows["fish"] < 0) | ~rows["fish"].duplicated(),
        is_missing=rows["length"].isna(),
        time=times[rows["step"]],
    )

    growth = _rough_growth(rows[~rows["is_missing"] & (rows["fish"] >= 0)])
    unmarked = rows[rows["is_first"] & rows["is_capture"]]
    tagged, in_range = unmarked[unmarked["fish"] >= 0], unmarked[unmarked["length"] >= min_length]
    new = _like_others(tagged[tagged["is_missing"]], tagged[~tagged["is_missing"]])
    untagged = _like_others(_untagged_in_range(rows, in_range), in_range)
    rows.loc[new.index, "length"], rows.loc[untagged.index, "length"] = new, untagged
    again = _grown(rows, *growth)[~rows["is_first"] & rows["is_missing"]]

    length = table["length"].to_numpy().copy()
    for guesses in (new, untagged, again):
        length[guesses.index] = guesses
    is_guessed = is_missing & ~np.isnan(length)
    left = int((unmarked["is_missing"] & (unmarked["fish"] < 0)).sum()) - len(untagged)
    notes = _describe(again.count(), new.count() + untagged.count(), left, lost)
    return Filled(length, is_guessed, notes, _doubts(len(untagged), len(in_range)))


def _like_others(wanting: pd.DataFrame, measured: pd.DataFrame) -> "pd.Series[float]":
    """Lengths spread as those of the same gear and step are, or else as all of them are."""
    found = pd.Series(np.nan, wanting.index)
    donors = dict(iter(measured.groupby(["step", "gear"])["length"]))
    for sample, own in wanting.groupby(["step", "gear"]) if len(measured) else ():
        # In steps of the golden ratio, so that neighbouring rows do not get neighbouring lengths.
        ranks = (np.arange(len(own)) * 0.618034 % 1).argsort().argsort()
        lengths = donors.get(sample, measured["length"])
        found[own.index] = np.quantile(lengths, (ranks + 0.5) / len(own), method="inverted_cdf")
    return found


def _untagged_in_range(rows: pd.DataFrame, in_range: pd.DataFrame) -> pd.DataFrame:
    """Fish with neither a length nor a tag are often too small for both, and must not count.

    So a step keeps only about as many of them as would make its unmarked fish unmeasured as often
    as its recaptures are.
    """
    again, firsts = rows[~rows["is_first"]], rows[rows["is_first"] & rows["is_missing"]]
    kept = [firsts[:0]]
    for step, own in firsts[firsts["fish"] < 0].groupby("step"):
        outcomes = again["is_missing"][again["step"] == step]
        outcomes = outcomes if outcomes.size else again["is_missing"]  # as at the first step
        missed, measured = int(outcomes.sum()), max(int((~outcomes).sum()), 1)
        expected = (in_range["step"] == step).sum() * missed / measured
        error = expected * np.sqrt(1 / max(missed, 1) + 1 / measured + 1 / max(expected, 1))
        wanted = expected - ((firsts["step"] == step) & (firsts["fish"] >= 0)).sum()
        kept.append(own if len(own) <= wanted + 3 * error else own[: max(round(wanted), 0)])
    return pd.concat(kept)


def _rough_growth(measured: pd.DataFrame) -> tuple[float, float]:
    """Von Bertalanffy's l∞ and k, by least squares on successive measurements."""
    before = measured.groupby("fish")[["length", "time"]].shift().dropna()
    if len(before) < 5:
        return 0.0, 0.0
    after = measured.loc[before.index]
    rates = np.geomspace(0.01, 2.0, 40)[:, None]
    reach = -np.expm1(-rates * (after["time"] - before["time"]).to_numpy())
    towards = after["length"].to_numpy() - before["length"].to_numpy() * (1 - reach)
    linf = (towards * reach).sum(axis=1) / (reach**2).sum(axis=1)
    best = np.argmin(((towards - linf[:, None] * reach) ** 2).sum(axis=1))
    return float(linf[best]), float(rates[best, 0])


def _grown(rows: pd.DataFrame, linf: float, k: float) -> "pd.Series[float]":
    """From each fish's latest length."""
    rows = rows.assign(then=rows["time"].where(rows["length"].notna()))
    last = rows.groupby("fish")[["length", "then"]].ffill()
    reach = -np.expm1(-k * (rows["time"] - last["then"]))
    return last["length"] + (linf - last["length"]).clip(0) * reach


def _describe(again: int, first: int, untagged: int, lost: int) -> list[str]:
    if not again + first + untagged + lost:
        return []
    note = (
        f"Captures without a length: {again:,} recapture(s) and {first:,} first capture(s) are "
        "used, with their lengths unknown (set unmeasured)."
    )
    if untagged:
        note += f" {untagged:,} row(s) have no tag and no length; they count as too small."
    if lost:
        note += f" {lost:,} are left out, because their gear measured no fish at that time."
    return [note]


def _doubts(untagged: int, measured: int) -> list[str]:
    if untagged <= _MANY * measured:
        return []
    return [
        f"{untagged:,} fish have neither a tag nor a length. Recaptures on the same trips lack "
        "lengths too, so they are taken to be like the measured fish. If they were small fish that "
        "were only counted, the estimate is too high: leave out their rows."
    ]
