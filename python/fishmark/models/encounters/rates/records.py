"""The tagged fish of a model of rates, as the spans between the times they were known alive."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark.data.captures.vocabulary import CUT_OFF, LEFT_ON
from fishmark.data.saved import LAST_YEAR, MOST_FISH, saved_floats
from fishmark.errors import InputError
from fishmark.models.reporting import MIXING_YEARS

SEEN_ALIVE, FOUND_DEAD, OPEN = range(LEFT_ON + 1, LEFT_ON + 4)  # further ways for a segment to end
_MOMENT = 1e-9
_MOST_LEGS = 2e7
# Of a segment: its class of fish and of reward; the time of the fish's release, and those between
# which searches could find it; when and how it begins and ends; and its number of fish.
_COLUMNS = (
    "kind",
    "reward",
    "released",
    "heard_from",
    "heard_until",
    "start",
    "is_first",
    "end",
    "ending",
    "fish",
)


@dataclass(frozen=True, eq=False)
class Records:
    """Time runs in years or, for histories, in intervals. Each is cut into equal slices.

    Attributes:
        source: The name of the data.
        kinds: A row for each class of fish, with its groups and covariates.
        rewards: The least reward of each class of reward.
        segments: A row for each distinct segment.
        parts: The slices in a year. There is one where the records give only years.
        unit: The word for a unit of time.
        returns_end: The time at which returns end, which is 0 where there are none.
    """

    source: str
    kinds: pd.DataFrame
    rewards: Floats
    segments: pd.DataFrame
    parts: int
    unit: str
    returns_end: float

    @classmethod
    def segments_of(cls, fish: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
        """`events` has a `fish`, a `time` and an `ending`. What follows a fish's end is left out.

        The table of fish has the first five columns of a segment, the time `until` which each is
        followed, and its number of `fish`.
        """
        last = pd.DataFrame({"fish": fish.index, "time": fish["until"], "ending": OPEN})
        rows = pd.concat([events, last], ignore_index=True).rename(columns={"fish": "number"})
        goes_on = rows["ending"].isin((LEFT_ON, SEEN_ALIVE))
        rows = rows.assign(goes_on=goes_on, order=np.where(goes_on, -1, rows["ending"]))
        rows = rows.sort_values(["number", "time", "order"], kind="stable")
        ended = (~rows["goes_on"]).groupby(rows["number"]).cumsum() - (~rows["goes_on"]).astype(int)
        rows = rows[ended == 0].join(fish, on="number")
        start = rows.groupby("number")["time"].shift()
        rows = rows.assign(
            start=start.fillna(rows["released"]), is_first=start.isna(), end=rows["time"]
        )
        return rows.groupby(list(_COLUMNS[:-1]))["fish"].sum().reset_index().query("fish > 0")

    @cached_property
    def years(self) -> Integers:
        last = max(self.segments["end"].max() - _MOMENT, self.segments["released"].max())
        return np.arange(int(self.segments["start"].min()), int(last) + 1)

    @property
    def slices(self) -> int:
        return self.years.size * self.parts

    @property
    def edges(self) -> Floats:
        return self.years[0] + np.arange(self.slices + 1) / self.parts

    @cached_property
    def endings(self) -> Floats:
        """The number of each."""
        return np.bincount(self.segments["ending"], self.segments["fish"], OPEN + 1).astype(float)

    @property
    def has_telemetry(self) -> bool:
        return bool(self.endings[SEEN_ALIVE] + self.endings[FOUND_DEAD])

    @property
    def has_returns(self) -> bool:
        return bool(self.endings[:SEEN_ALIVE].any())

    @property
    def let_go(self) -> float:
        return float(self.endings[CUT_OFF] + self.endings[LEFT_ON])

    @property
    def releases(self) -> pd.DataFrame:
        first = self.segments[self.segments["is_first"]]
        return first.groupby(["kind", "reward", "released"])["fish"].sum().reset_index()

    def slice_of(self, times: Any) -> Integers:
        places = (np.asarray(times, dtype=float) - self.years[0]) * self.parts
        return np.floor(places).astype(np.int64).clip(0, self.slices - 1)

    def last_slice(self, segments: pd.DataFrame) -> Integers:
        return np.maximum(
            self.slice_of(segments["end"] - _MOMENT), self.slice_of(segments["start"] + _MOMENT)
        )

    def for_core(self, group_of_kind: Integers, tagging_loss: float) -> dict[str, Any]:
        """A search is by whether the one before found the fish, by group, and by slice."""
        own = self.segments
        first = self.slice_of(own["start"] + _MOMENT)
        sizes = self.last_slice(own) - first + 1
        if max(sizes.sum(), len(self.kinds) * self.slices) > _MOST_LEGS:
            raise InputError(
                f"{self.source} has too many distinct fish and years for this model. Round any "
                "covariate, or fit fewer years."
            )
        legs, starts = own.iloc[np.repeat(np.arange(len(own)), sizes)], np.append(0, sizes.cumsum())
        turn = np.arange(len(legs)) - np.repeat(starts[:-1], sizes)
        place = np.repeat(first, sizes) + turn
        begin = np.maximum(self.edges[place], legs["start"].to_numpy())
        end = np.minimum(self.edges[place + 1], legs["end"].to_numpy())
        years, kind = np.maximum(end - begin, 0), legs["kind"].to_numpy()
        is_heard = (end > legs["heard_from"] - _MOMENT) & (end < legs["heard_until"] + _MOMENT)
        is_searched = is_heard.to_numpy() & (np.abs(end - self.edges[place + 1]) < _MOMENT)
        # The search at the very end of a fish that is returned then belongs to a segment before.
        is_searched[starts[1:][own["ending"] <= LEFT_ON] - 1] = False
        is_searched &= years > _MOMENT
        groups = int(group_of_kind.max()) + 1
        search = ((turn == 0) * groups + group_of_kind[kind]) * self.slices + place
        # This is constant within a slice, whatever part of it a leg takes.
        released = legs["released"].to_numpy()
        since = np.maximum(self.edges[place], released)
        unmixed = (released + MIXING_YEARS - since) / (self.edges[place + 1] - since + _MOMENT)
        return {
            "cells": len(self.kinds) * self.slices,
            "rewards": self.rewards.size,
            "searches": 2 * groups * self.slices * self.has_telemetry,
            "cut_share": self.endings[CUT_OFF] / max(self.let_go, 1),
            "is_dated": self.parts > 1,
            "finds_dead": bool(self.endings[FOUND_DEAD]),
            "fish": own["fish"].to_numpy(),
            "alive": 1 - tagging_loss * own["is_first"].to_numpy(),
            "reward": own["reward"].to_numpy(),
            "ending": own["ending"].to_numpy(),
            "leg_starts": starts,
            "years": years,
            "unmixed": unmixed.clip(0, 1),
            "cell": kind * self.slices + place,
            "search": np.where(is_searched & self.has_telemetry, search, -1),
        }

    def to_json(self) -> dict[str, Any]:
        tables = {"kinds": self.kinds.to_dict("list"), "rewards": self.rewards.tolist()}
        plain = {name: getattr(self, name) for name in ("source", "parts", "unit", "returns_end")}
        return plain | tables | {"segments": self.segments.to_numpy(dtype=float).tolist()}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        kinds, rewards = pd.DataFrame(saved["kinds"]), saved_floats(saved, "rewards", (-1,), -1)
        time = LAST_YEAR + 1
        limits = [len(kinds) - 1, rewards.size - 1, *[time] * 4, 1, time, OPEN, MOST_FISH]
        rows = pd.DataFrame(saved_floats(saved, "segments", (-1, 10), 0, limits), columns=_COLUMNS)
        whole = dict.fromkeys(("kind", "reward", "ending"), np.int64)
        return cls(
            str(saved["source"]),
            kinds,
            rewards,
            rows.astype(whole | {"is_first": bool}),
            check.whole("its parts", saved["parts"], least=1, most=12),
            check.choice("its unit", saved["unit"], ("year", "interval")),
            float(saved_floats(saved, "returns_end", (), most=time)),
        )
