"""The settings for reading a capture table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, TypedDict

from fishmark import _checks as check
from fishmark._files import PathLike
from fishmark.data.captures.audit import DOUBTFUL
from fishmark.data.captures.roles import ROLES
from fishmark.data.tables.names import UNIT_WORDS
from fishmark.errors import InputError, unknown_name


class ReadKeywords(TypedDict, total=False):
    columns: Annotated[
        Mapping[str, str], "The column for each role in doubt. An empty name is none."
    ]
    where: Annotated[
        str | Sequence[str], "Conditions that the rows must meet, as in `year >= 1990`."
    ]
    date_format: Annotated[str | None, "dmy, mdy, ymd, or a pattern such as %d/%m/%Y."]
    length_unit: Annotated[str | None, "mm, cm, m or in. It overrides the header."]
    gear_groups: Annotated[PathLike | Mapping[str, str] | None, "The group of each gear code."]
    sheet: Annotated[
        str | Sequence[str], "The sheets of a workbook or objects of an R file, or all."
    ]
    encoding: Annotated[str | None, "The encoding of a text file, if the guess is wrong."]
    missing: Annotated[str | Sequence[str], "More words for an empty tag, date or length."]
    removed: Annotated[str | Sequence[str], "The fates of fish that were not let go."]
    drop: Annotated[str | Sequence[str], "The findings of the audit whose rows are to be left out."]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # by role; "" means that there is none
    where: Sequence[str] = ()
    date_format: str | None = None
    length_unit: str | None = None
    gear_groups: PathLike | Mapping[str, str] | None = None
    sheet: Sequence[str] = ()
    encoding: str | None = None
    missing: Sequence[str] = ()  # more words for an empty tag, date or length
    removed: Sequence[str] = ()  # the fates of fish that were not let go
    drop: Sequence[str] = ()  # kinds of doubtful row

    def __post_init__(self) -> None:
        for name in ("where", "sheet", "missing", "removed", "drop"):
            value = getattr(self, name)
            words = [value] if isinstance(value, str) else check.sequence(name, value)
            self._set(name, tuple(map(str, words)))
        for name in ("date_format", "length_unit", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.gear_groups, str | os.PathLike | Mapping | None):
            raise InputError("gear_groups must be a file, or a table of codes and their groups.")

        columns = check.table("columns", self.columns)
        self._set("columns", {role: "" if n is None else str(n) for role, n in columns.items()})
        for role in columns:
            if role not in ROLES:
                raise unknown_name("column role", role, ROLES)
        if self.length_unit is not None:
            if self.length_unit.lower() not in UNIT_WORDS:
                raise unknown_name("length unit", self.length_unit, UNIT_WORDS.values())
            self._set("length_unit", UNIT_WORDS[self.length_unit.lower()])
        for kind in self.drop:
            if kind not in (*DOUBTFUL, "doubtful"):
                raise unknown_name("kind of row to drop", kind, (*DOUBTFUL, "doubtful"))
        self._set("drop", DOUBTFUL if "doubtful" in self.drop else self.drop)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)
