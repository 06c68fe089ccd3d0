"""Checks on settings, which may come from Python or from a TOML file."""

import math
from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, TypeVar

from fishmark.errors import InputError, unknown_name

T = TypeVar("T")


def number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    for fails, words, limit in (
        (result <= above, "above", above),
        (result < least, "at least", least),
        (result > most, "at most", most),
    ):
        if fails:
            raise InputError(f"{name} must be {words} {limit:g}, not {result:g}.")
    return result


def whole(name: str, value: Any, *, least: int = 0, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    number(name, value, least=least, most=most)
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of names and values, not {value!r}.")
    return {str(key): item for key, item in value.items()}


def sequence(name: str, value: Any) -> tuple[Any, ...]:
    """One number stands for a list of it, since R cannot tell the two apart."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return (value,)
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        raise InputError(f"{name} must be a list, not {value!r}.")
    return tuple(value)


def several(value: Any) -> list[Any]:
    """One value, a list of them, or none. Each may itself be a list, as a slot is."""
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        return [] if value is None else [value]
    return list(value)


def edges(value: Any, bin_width: float | None) -> tuple[float, ...]:
    if bin_width is not None:
        raise InputError("Give either edges or bin_width, not both.")
    lengths = tuple(number("An edge", edge, least=0) for edge in sequence("edges", value))
    if len(lengths) < 3 or any(low >= high for low, high in pairwise(lengths)):
        raise InputError("edges must be three or more lengths, each above the one before.")
    return lengths


def build(kind: type[T], values: Mapping[str, Any], what: str = "setting") -> T:
    """Makes a dataclass from named values, and names any that is unknown or missing."""
    known = {field.name: field for field in fields(kind)}  # type: ignore[arg-type]
    for name in values:
        if name not in known:
            raise unknown_name(what, name, known)
    for name, field in known.items():
        if name not in values and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"The {what} {name!r} is missing.")
    return kind(**values)
