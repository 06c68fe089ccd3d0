"""Fished stocks, ages and scenarios: their speed and, run alone, their bias and coverage."""

from collections.abc import Iterator

from benchmarks.fisheries import ages, returns
from benchmarks.measure import Row


def rows() -> Iterator[Row]:
    yield from returns.rows()
    yield from ages.rows()
