"""Where a fit came from: its fish and place, its input files, and the command and the day."""

import datetime
import hashlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from fishmark._files import PathLike, at_home
from fishmark._version import VERSION
from fishmark.data.captures.table import Captures, files_of, value_names
from fishmark.data.tables.names import key
from fishmark.output.requests import request

_SPECIES = "species(?:name|code)?|spp?|commonname|scientificname|taxon"
# From the widest kind of place to the narrowest.
_PLACES = (
    "lake|waterbody|water|river|riv|stream|creek",
    "basin|watershed|location|area|site|reach",
)
_MOST_NAMED = 3


@dataclass(frozen=True)
class Origin:
    """A fit that was saved before format 5 has none of these."""

    species: str = ""
    place: str = ""
    checksums: Mapping[str, str] = field(default_factory=dict)  # SHA-256, by the file's name
    title: str = ""  # if the user gave one
    command: str = ""
    date: str = ""
    version: str = ""
    part: str = ""  # the population, if the table has several

    @classmethod
    def of(cls, data: object, files: Iterable[PathLike] = ()) -> Self:
        """Of a fit that is made now, from these data and any further files."""
        species = place = ""
        if isinstance(data, Captures):
            files = [*files_of(data), *files]
            species = _few_values(data.table, _SPECIES)
            place = next(filter(None, (_few_values(data.table, own) for own in _PLACES)), "")
        checksums: dict[str, str] = {}
        for path in dict.fromkeys(map(at_home, files)):
            with suppress(OSError):  # a folder or a pipe has no checksum
                if path.is_file():
                    with open(path, "rb") as file:
                        name = str(path) if path.name in checksums else path.name
                        checksums[name] = hashlib.file_digest(file, "sha256").hexdigest()
        today = datetime.date.today().isoformat()
        return cls(species, place, checksums, "", request().command or "", today, VERSION)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        checksums = {name: str(own) for name, own in saved.get("checksums", {}).items()}
        words = {name: str(own) for name, own in saved.items() if name != "checksums"}
        return cls(checksums=checksums, **words)

    def as_requested(self) -> Self:
        return replace(self, title=request().title or self.title)

    @property
    def heading(self) -> str:
        """The user's title, or else the species, the place and the first file's name."""
        subject, file = (
            ", ".join(filter(None, (self.species, self.place))),
            next(iter(self.checksums), ""),
        )
        whole = self.title or (f"{subject} ({file})" if subject and file else subject or file)
        return ": ".join(filter(None, (whole, self.part)))


def _few_values(table: pd.DataFrame, names: str) -> str:
    """The values of the first column with one of these names that has only a few, as a phrase."""
    for column in (name for name in table if re.fullmatch(names, key(str(name)))):
        values = table[column].value_counts()
        found = value_names(values.index[values > 0])
        if 0 < len(found) <= _MOST_NAMED and not any(own.isdecimal() for own in found):
            return " and ".join(filter(None, [", ".join(found[:-1]), found[-1]]))
    return ""
