"""Columns of a few words: gears and their groups, species, and fates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fishmark._arrays import Flags
from fishmark._files import PathLike
from fishmark.data.audit import locate
from fishmark.data.cells import Cells, HeaderRule, as_cells
from fishmark.data.roles import key
from fishmark.data.sheets import read_sheets
from fishmark.errors import InputError

_RELEASED = "released, release, released alive, rel, ra, alive, live, returned, tagged, recaptured"
_REMOVED = (
    "removed, removal, dead, died, death, mortality, mort, killed, harvested, harvest, kept, "
    "retained, euthanized, euthanised, sacrificed, preserved, culled, released dead"
)
_FATES = {
    key(w): gone for gone, words in enumerate((_RELEASED, _REMOVED)) for w in words.split(",")
}
_ANSWERS = {
    w: yes
    for yes, words in enumerate(("no n false f 0", "yes y true t 1 x"))
    for w in words.split()
}


def _gear_header_score(row: Sequence[str]) -> int:
    names = [key(name) for name in row[:2000] if name.strip()]
    named = len(names) >= 2 and any(name.endswith("group") for name in names)
    return 2 if named else int(len(names) == 2)


def unify(cells: Cells) -> Cells:
    """Joins labels that differ in case or spacing, under the spelling that is used most."""
    used = np.bincount(cells.codes + 1, minlength=len(cells.values) + 1)[1:]
    spelling: dict[str, str] = {}
    for _, label in sorted(zip(-used, cells.values, strict=True)):
        spelling.setdefault(_plain(label), label)
    return cells.map(lambda label: spelling[_plain(label)])


def _plain(label: str) -> str:
    return " ".join(label.casefold().split()).rstrip(".")


def read_gear_groups(path: PathLike) -> dict[str, str]:
    """Reads a table of two columns: gear codes, and the groups that they belong to."""
    sheet = read_sheets(path, HeaderRule(_gear_header_score, 1))[0]
    keys = [key(name) for name in sheet.names]
    by_group = [i for i, name in enumerate(keys) if name.endswith("group")]
    by_code = [i for i, name in enumerate(keys) if i not in by_group]
    if len(keys) > 2:
        by_code = [i for i in by_code if keys[i] in ("gear", "code", "gearcode")]
    places = [*by_code, *by_group]
    has_header = any(word in name for name in keys for word in ("gear", "code", "group"))
    if len(places) != 2 or (has_header and not sheet.rows.size):
        raise InputError(
            f"{path} must list gear codes and their groups, in two columns or in columns named "
            "code and group."
        )
    groups = {} if has_header else {sheet.names[0]: sheet.names[1]}
    seen = {_plain(code): group for code, group in groups.items()}
    for i, row in enumerate(sheet.rows):
        code, group = (sheet.columns[place].text(i) for place in places)
        if not code or not group:
            raise InputError(f"{path}, row {row} needs both a gear code and its group.")
        if _plain(seen.setdefault(_plain(code), group)) != _plain(group):
            raise InputError(
                f"{path}, row {row} puts {code!r} in the group {group!r}, but an earlier row put "
                f"it in {seen[_plain(code)]!r}. Keep one of them."
            )
        groups[code] = group
    return groups


def group_gears(codes: Cells, groups: PathLike | Mapping[str, str]) -> tuple[Cells, Flags]:
    """Each row's group, and the rows whose code has none and so stands for itself."""
    given = groups if isinstance(groups, Mapping) else read_gear_groups(groups)
    lookup = {_plain(str(code)): str(group) for code, group in given.items()}
    alone = codes.spread([_plain(code) not in lookup for code in codes.values], False)
    return unify(codes.map(lambda code: lookup.get(_plain(code), code))), alone


def removals(table: pd.DataFrame, removed: Sequence[str], asks_if_removed: bool) -> Flags:
    """Which fish were not let go. `asks_if_removed` says that yes and no answer that question."""
    fates = as_cells(table["fate"])
    if removed:
        words = set(map(_plain, removed))
        return fates.spread([_plain(fate) in words for fate in fates.values], False)
    known = _FATES | (_ANSWERS if asks_if_removed else {})
    meaning = fates.spread([known.get(key(fate), -1) for fate in fates.values], 0)
    if (meaning < 0).any():
        rows = table[meaning < 0]
        raise InputError(
            f"{locate(rows, with_file=True)}: it is not plain whether the fate "
            f"{' or '.join(map(repr, rows['fate'].unique()[:6]))} means that the fish was let go. "
            "Name each fate that means it was not with --removed FATE, or ignore the column with "
            "--column fate=."
        )
    return meaning > 0


def refuse_mixed_species(table: pd.DataFrame, source: str) -> None:
    if (
        "species" in table
        and len(species := table["species"].value_counts().loc[lambda n: n > 0]) > 1
    ):
        listing = ", ".join(f"{name} ({rows:,} rows)" for name, rows in species.head(6).items())
        raise InputError(
            f"{source} holds {len(species)} species: {listing}. Choose one, as in "
            f"--where \"species == '{species.index[0]}'\"."
        )
