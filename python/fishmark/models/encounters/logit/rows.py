"""The distinct rows of covariates among many fish and occasions, and their design."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fishmark._arrays import Flags, Integers
from fishmark._summary import list_names
from fishmark.data.encounters.occasions import Occasions, same_values
from fishmark.errors import InputError
from fishmark.models.expressions import Population
from fishmark.models.formula import INTERCEPT, Formula, Learnt, independent_columns

_MOST_COEFFICIENTS = 1000
_LARGEST_POPULATION = 2_000_000  # rows, beyond which each stands for several fish
MOST_VALUES = 5  # of a number that is shown value by value


def distinct(columns: Mapping[str, Any], size: int) -> tuple[pd.DataFrame, Integers]:
    """The distinct rows, and the place of each original one among them."""
    key = same_values(columns.values(), size)
    first = first_of_each(key)
    frame = pd.DataFrame(
        {name: values[first] for name, values in columns.items()}, index=range(first.size)
    )
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    return frame, key


def first_of_each(key: Integers) -> Integers:
    """The first place of each value of a key that counts from 0."""
    first = np.zeros(key.max(initial=-1) + 1, dtype=np.int64)
    first[key[::-1]] = np.arange(key.size)[::-1]
    return first


def all_fish(data: Occasions, fish: Integers, values: Callable[[str], Any]) -> Population:
    """What a formula's centres and knots are taken over.

    For measures of the fish, that is each fish once. For anything that changes, it is each of the
    cells, whose fish and `values` are given.
    """

    def population(names: list[str]) -> pd.DataFrame:
        if all(data.is_of_fish(name) for name in names):
            table = pd.DataFrame({name: data.fish[data.spelling(name)] for name in names}).dropna()
            number = data.number[table.index]
        else:
            table, number = pd.DataFrame({name: values(name) for name in names}), data.number[fish]
        thinning = max(number.sum() / _LARGEST_POPULATION, 1)
        return table.iloc[np.repeat(np.arange(len(table)), np.ceil(number / thinning).astype(int))]

    return population


def runs(rows: Integers, used: Flags, number: Integers) -> dict[str, Any]:
    """Each fish's `used` rows, for the core. Fish with the same are counted together."""
    padded = np.ascontiguousarray(np.where(used, rows, -1), dtype=np.int32)
    keys = padded.view(f"V{padded.shape[1] * 4}").ravel()
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return {
        "run_starts": np.append(0, used[first].sum(axis=1).cumsum()),
        "run_rows": rows[first][used[first]],
        "fish": np.bincount(index, number),
    }


@dataclass(frozen=True, eq=False)
class Predictor:
    """One formula on some rows, without the columns that those rows cannot tell apart."""

    formula: Formula
    learnt: Learnt
    kept: Flags
    names: list[str]
    matrix: sparse.csr_array
    dropped: list[str]

    @classmethod
    def of(cls, formula: Formula, rows: pd.DataFrame, population: Population | None) -> "Predictor":
        names, matrix, learnt = formula.sparse_design(rows, population=population)
        if not 0 < len(names) <= _MOST_COEFFICIENTS:
            raise InputError(
                f"{formula.label} has {len(names):,} coefficients, and must have from 1 to "
                f"{_MOST_COEFFICIENTS:,}."
            )
        names = ["intercept" if name == INTERCEPT else name for name in names]
        kept = independent_columns((matrix.T @ matrix).toarray())
        if not kept.any():
            raise InputError(f"{formula.label} is zero for every fish.")
        own, others = (
            [name for name, k in zip(names, kept, strict=True) if k == wanted]
            for wanted in (True, False)
        )
        return cls(formula, learnt, kept, own, matrix if kept.all() else matrix[:, kept], others)

    def at(self, rows: pd.DataFrame) -> sparse.csr_array:
        """The columns of this design, for other rows."""
        return self.formula.sparse_design(rows, self.learnt)[1][:, self.kept]


def typical_rows(columns: Mapping[str, Any], keep: Sequence[str]) -> pd.DataFrame:
    """The distinct rows, sorted, with each measure of many values at its median unless it is to
    `keep`.
    """
    size = len(next(iter(columns.values())))
    measures = [
        n
        for n, v in columns.items()
        if n not in keep and isinstance(v, np.ndarray) and len(pd.unique(v)) > MOST_VALUES
    ]
    rows = distinct({n: v for n, v in columns.items() if n not in measures}, size)[0]
    rows = rows.sort_values(list(rows.columns), ignore_index=True)
    return rows.assign(**{name: np.median(columns[name]) for name in measures})


def dropped_notes(predictors: Iterable[Predictor]) -> list[str]:
    notes = (
        f"{p.formula.label} loses {len(p.dropped)} column(s) that are empty or repeat others, as "
        f"for a pass that a season lacks: {list_names(p.dropped)}."
        for p in predictors
        if p.dropped
    )
    return list(dict.fromkeys(notes))
