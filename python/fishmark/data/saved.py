"""Arrays and numbers from a saved fit. Anyone may have edited the file, so none is trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark.errors import InputError

MOST_FISH = 1e12
LAST_YEAR = 9999


def saved_floats(
    saved: Mapping[str, Any], name: str, shape: tuple[int, ...], least: float = 0, most: Any = 1e15
) -> Floats:
    """One entry as an array. A size of -1 in `shape` is free, and `most` may be by column."""
    values = np.array(saved[name], dtype=float)
    if not values.size and shape[0] == -1:
        values = values.reshape(0, *shape[1:])
    if values.ndim != len(shape) or any(
        wanted not in (-1, size) for wanted, size in zip(shape, values.shape, strict=True)
    ):
        raise InputError(f"its {name} has the wrong shape")
    if not ((values >= least) & (values <= most)).all():
        raise InputError(f"its {name} has a value that is out of range")
    return values


def saved_integers(
    saved: Mapping[str, Any], name: str, shape: tuple[int, ...], most: Any = MOST_FISH
) -> Integers:
    """A saved array of counts or indices, which are never negative."""
    return saved_floats(saved, name, shape, 0, most).astype(np.int64)


def saved_year(saved: Mapping[str, Any], name: str) -> int:
    return check.whole(f"its {name}", saved[name], most=LAST_YEAR)


def require_rising(name: str, values: Floats | Integers) -> None:
    if (np.diff(values) <= 0).any():
        raise InputError(f"its {name} are out of order")
