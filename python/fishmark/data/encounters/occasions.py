"""Fish by occasion, with their covariates: all that the models of histories see of the data."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from string import ascii_letters
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmark._arrays import Flags, Integers
from fishmark._files import table_from_json, table_to_json
from fishmark.data.limits import LIMITS, check_limit
from fishmark.data.shapes.histories import LARGEST_FREQUENCY, Histories
from fishmark.errors import InputError, unknown_name

_MOST_LEVELS = 200  # a column of text with more is a name or a remark
_RMARK_TERMS = {
    "Time": "trend",
    "Age": "since_marking",
    "age": "since_marking",
    "time": "pass",
    "c": "behavior",
    "session": "trip",
    "stratum": "state",
    "tostratum": "to",
}
MOST_STATES = 30
# A mark says what was seen of a fish on an occasion: 0 for nothing, or the number of its state.
UNKNOWN_STATE = 63
DEAD = 64  # is added if the fish was found dead before the next occasion


@dataclass(frozen=True, eq=False, kw_only=True)
class Occasions:
    """A row stands for `number` fish. In a closed study, a fish has a row in each season."""

    source: str
    labels: list[str]  # of the occasions; the passes of a robust design have their trip's
    caught: Flags
    sampled: Flags
    number: Integers
    removed: Flags  # at the last capture
    season: Integers
    fish: pd.DataFrame  # covariates; `L1`, `L2` and so on are one that changes
    # Covariates of the occasions, with a row for each season and occasion.
    by_occasion: pd.DataFrame = field(default_factory=pd.DataFrame)
    # By column of text, the captures that disagree with the fish's first. This is not saved.
    disagreeing: Mapping[str, int] = field(default_factory=dict)
    states: Sequence[str] = ()
    # By fish and occasion: its place in `states`, or -1 if it was not caught or that is unknown.
    state: NDArray[np.int8] | None = None
    found_dead: Integers | None = None  # by fish: the occasion after which it was, or -1

    @cached_property
    def first(self) -> Integers:
        return self.caught.argmax(axis=1)

    @cached_property
    def last(self) -> Integers:
        return len(self.labels) - 1 - self.caught[:, ::-1].argmax(axis=1)

    @cached_property
    def marks(self) -> Integers:
        """By fish and occasion, all that was seen, as one small number."""
        marks: Any = self.caught.astype(np.int8)
        if self.state is not None:
            marks *= np.where(self.state < 0, UNKNOWN_STATE, self.state + 1).astype(np.int8)
        if self.found_dead is not None:
            marks[np.arange(len(self.labels)) == self.found_dead[:, None]] += DEAD
        return marks

    def with_marks(self, marks: Integers) -> "Occasions":
        """These fish with other histories."""
        alive, dead = marks % DEAD, marks >= DEAD
        state = np.where(alive == UNKNOWN_STATE, -1, alive - 1).astype(np.int8)
        found_dead = np.where(dead.any(axis=1), dead.argmax(axis=1), -1)
        return replace(
            self,
            caught=alive > 0,
            state=None if self.state is None else state,
            found_dead=None if self.found_dead is None else found_dead,
        )

    @property
    def letters(self) -> list[str]:
        """The sign of each state in a history: its name, if all the names are single signs."""
        if all(re.fullmatch("[1-9A-Za-z]", name) for name in self.states):
            return list(self.states)
        return list(ascii_letters.swapcase()[: len(self.states)])

    def texts(self) -> list[str]:
        """The histories as MARK writes them. With deaths, they are in live-dead pairs."""
        signs = np.array(["0", *(self.letters or "1"), *"?" * UNKNOWN_STATE], dtype="S1")
        text = np.where(self.sampled | self.caught, signs[self.marks % DEAD], b".")
        if self.found_dead is not None:
            text = np.dstack([text, np.where(self.marks >= DEAD, b"1", b"0")])
        return _joined(text.reshape(len(text), -1))

    def take(self, rows: Integers, number: Integers) -> "Occasions":
        """Some of the rows, each now standing for `number` fish."""
        names = ("caught", "sampled", "removed", "season", "state", "found_dead")
        arrays = {name: own[rows] for name in names if (own := getattr(self, name)) is not None}
        fish = self.fish.iloc[rows].reset_index(drop=True)
        return replace(self, number=number, fish=fish, **arrays)

    def columns_of(self, name: str) -> list[str]:
        """The columns of `fish` that a term needs: none, one, or one for each occasion."""
        name = self.spelling(name)
        if name in self.by_occasion:
            return []
        names = [f"{name}{label}" for label in self.labels] if self.varies(name) else [name]
        return [own for own in dict.fromkeys(names) if own in self.fish]

    def kinds(self, columns: Sequence[str]) -> Integers:
        """A number for each fish, the same for those alike in season, sampling and `columns`."""
        keys = [self.season, same_rows(self.sampled), *(self.fish[name] for name in columns)]
        return same_values(keys, len(self.number))

    def merged(self, columns: Sequence[str]) -> "Occasions":
        """With only these covariates, and one row for all the fish that are then alike."""
        keys = [self.kinds(columns), same_rows(self.marks), self.removed]
        _, rows, place = np.unique(
            same_values(keys, len(self.number)), return_index=True, return_inverse=True
        )
        number = np.bincount(place, self.number).astype(np.int64)
        return replace(self, fish=self.fish[list(columns)]).take(rows, number)

    def varies(self, name: str) -> bool:
        labels = set(self.labels)
        found = sum(f"{name}{label}" in self.fish for label in labels)
        return found >= min(2, len(labels) - 1)

    def spelling(self, name: str) -> str:
        """The covariate that a name means, whatever its case. The name itself if there is none."""
        known = [*self.by_occasion.columns, *self.fish.columns]
        alike = [own for own in known if own.casefold() == name.casefold()]
        return name if name in known or not alike else alike[0]

    def is_of_fish(self, name: str) -> bool:
        """Whether a covariate has one value for each fish."""
        name = self.spelling(name)
        return name in self.fish and name not in self.by_occasion and not self.varies(name)

    def covariate(
        self, name: str, fish: Integers, occasion: Integers, others: Sequence[str]
    ) -> Any:
        """Its values for some fish and occasions. `others` are the names that a model adds."""
        name = self.spelling(name)
        if name in self.by_occasion:
            values = _column(self.by_occasion[name])[
                self.season[fish] * len(self.labels) + occasion
            ]
        elif self.varies(name):
            table = self.fish.reindex(columns=[f"{name}{label}" for label in self.labels])
            values = _column(pd.Series(table.to_numpy().ravel()).infer_objects())[
                fish * len(self.labels) + occasion
            ]
        elif name in self.fish:
            values = _column(self.fish[name])[fish]
        elif _RMARK_TERMS.get(name) in others:
            raise InputError(f"RMark's {name} is called {_RMARK_TERMS[name]} here.")
        else:
            raise unknown_name("term", name, [*others, *self.by_occasion, *self.fish])
        if (missing := np.asarray(pd.isna(values))).any():
            i = int(missing.argmax())
            history = self.texts()[fish[i]]
            raise InputError(
                f"{self.source} has no {name} for {self.number[np.unique(fish[missing])].sum():,} "
                f"fish, such as one with the history {history} on occasion "
                f"{self.labels[occasion[i]]}. Fill it in, or give a formula without {name}."
                + " --drop missing_length leaves them out, which is fair only if they are few."
                * (name == "length")
            )
        return values

    def held(self) -> "Occasions":
        """These fish in a removal design, in which a fish is out after its first capture."""
        first = np.arange(len(self.labels)) == self.first[:, None]
        return replace(self, caught=first, removed=np.ones_like(self.removed))

    def changing_covariates(self, used: Iterable[str]) -> list[str]:
        """A warning for each used covariate that is not the same on all of a fish's rows."""
        names = dict.fromkeys(self.spelling(name) for name in used)
        return [
            f"{self.disagreeing[name]:,} row(s) give a fish another {name} than it first had. The "
            f"model takes its first {name} throughout."
            for name in names
            if self.disagreeing.get(name) and name not in self.by_occasion
        ]

    def to_json(self) -> dict[str, Any]:
        marks = np.where(self.caught, b"1", np.where(self.sampled, b"0", b"."))
        arrays = {name: getattr(self, name).tolist() for name in ("number", "removed", "season")}
        tables = {name: table_to_json(getattr(self, name)) for name in ("fish", "by_occasion")}
        saved = {"source": self.source, "labels": self.labels, "ch": _joined(marks)}
        if self.state is not None:
            saved |= {"states": list(self.states), "state": self.state[self.caught].tolist()}
        if self.found_dead is not None:
            saved |= {"found_dead": self.found_dead.tolist()}
        return saved | arrays | tables

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Occasions":
        check_limit("steps", max(map(len, saved["ch"])), "it")
        marks = _marks(saved["ch"])
        number, season = (np.array(saved[name], dtype=np.int64) for name in ("number", "season"))
        if not (
            number.shape == season.shape == np.shape(saved["removed"]) == (len(marks),)
            and len(saved["labels"]) == marks.shape[1]
            and 0 <= season.min() <= season.max() < LIMITS["steps"]
            and 0 <= number.min() <= number.max() <= LARGEST_FREQUENCY
        ):
            raise InputError("its fish, seasons and occasions do not agree")
        states, state, found_dead = list(map(str, saved.get("states", ()))), None, None
        if len(states) > MOST_STATES:
            raise InputError("it has too many states")
        if states:
            state = np.full(marks.shape, -1, dtype=np.int8)
            state[marks == b"1"] = _places(saved["state"], len(states))
        if "found_dead" in saved:
            found_dead = _places(saved["found_dead"], marks.shape[1]).reshape(len(marks))
        return cls(
            source=saved["source"],
            labels=saved["labels"],
            caught=marks == b"1",
            sampled=marks != b".",
            number=number,
            removed=np.array(saved["removed"], dtype=bool),
            season=season,
            fish=table_from_json(saved["fish"]).reindex(range(len(marks))),
            by_occasion=table_from_json(saved["by_occasion"]),
            states=states,
            state=state,
            found_dead=found_dead,
        )


def _places(saved: Sequence[int], size: int) -> Integers:
    places = np.array(saved, dtype=np.int64)
    if ((places < -1) | (places >= size)).any():
        raise InputError("a state or an occasion is out of range")
    return places


def same_values(columns: Iterable[Any], size: int) -> Integers:
    """A number from 0 up for each row, the same where all the columns agree."""
    key = np.zeros(size, dtype=np.int64)
    for values in columns:
        codes, levels = pd.factorize(values, use_na_sentinel=False)
        key = pd.factorize(key * len(levels) + codes)[0]
    return key


def same_rows(table: Any) -> Integers:
    """A number for each row of an array of flags or marks. Equal rows have equal numbers."""
    words = np.zeros((len(table), -(-table.shape[1] // 8) * 8), dtype=np.int8)
    words[:, : table.shape[1]] = table
    return same_values(words.view(np.int64).T, len(table))


def _joined(signs: Any) -> list[str]:
    return np.ascontiguousarray(signs).view(f"S{signs.shape[1]}").ravel().astype(str).tolist()


def _column(values: "pd.Series[Any]") -> Any:
    return values.to_numpy(dtype=float) if values.dtype.kind in "iufb" else pd.Categorical(values)


def _marks(histories: Sequence[str]) -> Any:
    return np.array(histories, dtype="S").view("S1").reshape(len(histories), -1)


def plain_covariates(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that can be covariates, as numbers or plain text."""
    kept = {
        name: column.astype(object) if column.dtype.kind not in "iufb" else column
        for name, column in table.items()
        if column.notna().any()
        and column.dtype.kind != "M"
        and (column.dtype.kind in "iufb" or column.nunique() <= _MOST_LEVELS)
    }
    return pd.DataFrame(kept, index=table.index).reset_index(drop=True)


def from_histories(histories: Histories, *, with_states: bool = False) -> Occasions:
    """`with_states` takes each sign but 0, the dot and the question mark as a state."""
    table = histories.table[histories.table["freq"] > 0]
    if table.empty:
        raise InputError(f"{histories.source} has no animals: every frequency is 0.")
    marks = _marks(table["ch"].tolist())
    codes = marks.view(np.uint8)
    signs = [chr(code) for code in np.flatnonzero(np.bincount(codes.ravel()))]
    states, state = [sign for sign in signs if sign not in "0.?"], None
    if with_states:
        places = np.full(256, -1, dtype=np.int8)
        places[[ord(sign) for sign in states]] = range(len(states))
        state = places[codes]
    elif others := [sign for sign in signs if sign not in "01."]:
        raise InputError(
            f"{histories.source} has histories with {', '.join(others)}, and this model takes only "
            "0, 1 and dots. If those are states, use fishmark multistate."
        )
    return Occasions(
        source=histories.source,
        labels=[str(i + 1) for i in range(marks.shape[1])],
        caught=(marks != b"0") & (marks != b"."),
        sampled=marks != b".",
        states=states if with_states else (),
        state=state,
        number=table["freq"].to_numpy(),
        removed=table["removed"].to_numpy(),
        season=np.zeros(len(table), dtype=np.int64),
        fish=plain_covariates(
            table.drop(columns=["ch", "freq", "removed", "name"], errors="ignore")
        ),
    )
