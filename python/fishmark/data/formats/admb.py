"""The layout that ADMB's files share: numbers, `#` comments, and 999 at the end."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fishmark._arrays import Flags, Floats, Integers
from fishmark._files import PathLike
from fishmark.data.tables.text import read_text
from fishmark.errors import InputError

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LARGEST_COUNT = 10**9


class NumberStream:
    """Hands out a file's numbers section by section, and names the section in every error."""

    def __init__(self, path: PathLike) -> None:
        self.source = str(path)
        self._words: list[str] = []
        self._lines: list[int] = []
        for number, line in enumerate(read_text(path).split("\n"), 1):
            words = line.partition("#")[0].split()
            self._words += words
            self._lines += [number] * len(words)
        self._begin = self._end = 0
        self._section = ""

    def __len__(self) -> int:
        return len(self._words)

    def peek(self, size: int) -> Floats:
        """The first numbers, with NaN for any that is missing or is not one."""
        words = (self._words[:size] + [""] * size)[:size]
        return np.array([float(word) if NUMBER.fullmatch(word) else np.nan for word in words])

    def numbers(self, section: str, size: int, *, least: float = -np.inf) -> Floats:
        self._section, self._begin, self._end = section, self._end, self._end + size
        words = self._words[self._begin : self._end]
        for i, word in enumerate(words):
            if not NUMBER.fullmatch(word):
                raise self.error(i, "is not a number. Correct it, or start the comment with #")
        if len(words) < size:
            where = f"at line {self._lines[-1]}" if self._lines else "with no numbers"
            raise InputError(
                f"{self.source}: the file ends {where}, in the section '{section}', which needs "
                f"{size:,} number(s) and has {len(words):,}. The file is truncated, or a size in "
                "its header is wrong: get a complete copy."
            )
        values = np.array(words, dtype=float)
        self.refuse(~np.isfinite(values), "is too large")
        self.refuse(values < least, f"must be at least {least:g}")
        return values

    def integers(
        self, section: str, size: int, *, least: int = 0, most: int = _LARGEST_COUNT
    ) -> Integers:
        values = self.numbers(section, size, least=least)
        self.refuse(values != np.round(values), "must be a whole number")
        self.refuse(values > most, f"must be at most {most:,}")
        return values.astype(np.int64)

    def integer(self, section: str, *, least: int = 0, most: int = _LARGEST_COUNT) -> int:
        return int(self.integers(section, 1, least=least, most=most)[0])

    def years(self) -> tuple[int, int]:
        first = self.integer("first year", most=9999)
        return first, self.integer("last year", least=first, most=9999)

    def refuse(self, wrong: Flags, reason: str) -> None:
        """Raises for the first flagged number of the section just read."""
        if wrong.any():
            raise self.error(int(np.argmax(wrong)), reason)

    def error(self, position: int, reason: str) -> InputError:
        i = self._begin + position
        return InputError(
            f"{self.source}, line {self._lines[i]}, in the section '{self._section}': "
            f"{self._words[i][:40]!r} {reason}."
        )

    def finish(self) -> None:
        last = self._section
        if self.numbers("closing 999", 1)[0] != 999:
            raise self.error(
                0, f"is not 999. The section '{last}', or one before it, has too many numbers"
            )
        if self._end < len(self._words):
            raise self.error(1, "follows the end of the data. Remove it, or start its line with #")


def format_sections(sections: Iterable[tuple[str, ArrayLike]]) -> str:
    """Each section's numbers under its title, a table row by row, and then 999."""
    lines = []
    for title, numbers in [*sections, ("End of file", 999)]:
        lines.append(f"# {' '.join(title.split())}")
        lines += [" ".join(f"{n:.15g}" for n in row) for row in np.atleast_2d(numbers).tolist()]
    return "\n".join(lines) + "\n"
