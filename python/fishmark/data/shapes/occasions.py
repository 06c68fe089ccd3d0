"""Fish by occasion, with their covariates: all that the models of histories see of the data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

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
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Occasions:
    """A row stands for `number` fish. In a closed study, a fish has a row in each season."""

    source: str
    labels: list[str]  # of the occasions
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

    @property
    def first(self) -> Integers:
        return self.caught.argmax(axis=1)

    @property
    def last(self) -> Integers:
        return len(self.labels) - 1 - self.caught[:, ::-1].argmax(axis=1)

    def varies(self, name: str) -> bool:
        return sum(f"{name}{label}" in self.fish for label in self.labels) >= min(
            2, len(self.labels) - 1
        )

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
            history = "".join(np.where(self.caught[fish[i]], "1", "0"))
            raise InputError(
                f"{self.source} has no {name} for {self.number[np.unique(fish[missing])].sum():,} "
                f"fish, such as one with the history {history} on occasion "
                f"{self.labels[occasion[i]]}. Fill it in, or give a formula without {name}."
                + " --drop missing_length leaves them out, which is fair only if they are few."
                * (name == "length")
            )
        return values

    def held(self) -> "Occasions":
        """The same fish in a removal design, in which a fish is out after its first capture."""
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
        histories = marks.view(f"S{len(self.labels)}").ravel().astype(str).tolist()
        return {"source": self.source, "labels": self.labels, "ch": histories, **arrays, **tables}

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
        )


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


def from_histories(histories: Histories) -> Occasions:
    table = histories.table[histories.table["freq"] > 0]
    if table.empty:
        raise InputError(f"{histories.source} has no animals: every frequency is 0.")
    marks = _marks(table["ch"].tolist())
    return Occasions(
        source=histories.source,
        labels=[str(i + 1) for i in range(marks.shape[1])],
        caught=marks == b"1",
        sampled=marks != b".",
        number=table["freq"].to_numpy(),
        removed=table["removed"].to_numpy(),
        season=np.zeros(len(table), dtype=np.int64),
        fish=plain_covariates(
            table.drop(columns=["ch", "freq", "removed", "name"], errors="ignore")
        ),
    )
