"""Columns of a few words: gears and their groups, species, and fates."""

from collections.abc import Mapping, Sequence

import pandas as pd

from fishmark._arrays import Flags, Integers
from fishmark._files import PathLike
from fishmark.data.captures.audit import locate
from fishmark.data.captures.problems import Problem
from fishmark.data.captures.vocabulary import ANSWERS, FATES
from fishmark.data.tables.cells import Cells, HeaderRule, as_cells, plain_label, unify
from fishmark.data.tables.names import key
from fishmark.data.tables.sheets import read_sheets
from fishmark.errors import InputError


def _gear_header_score(row: Sequence[str]) -> int:
    names = [key(name) for name in row[:2000] if name.strip()]
    named = len(names) >= 2 and any(name.endswith("group") for name in names)
    return 2 if named else int(len(names) == 2)


def read_gear_groups(path: PathLike) -> dict[str, str]:
    """Reads a table that puts gear codes into groups.

    Args:
        path: A file with two columns, for the code and its group.

    Returns:
        The group of each code, which `read_captures` takes as `gear_groups`.
    """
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
    seen = {plain_label(code): group for code, group in groups.items()}
    for i, row in enumerate(sheet.rows):
        code, group = (sheet.columns[place].text(i) for place in places)
        if not code or not group:
            raise InputError(f"{path}, row {row} needs both a gear code and its group.")
        if plain_label(seen.setdefault(plain_label(code), group)) != plain_label(group):
            raise InputError(
                f"{path}, row {row} puts {code!r} in the group {group!r}, but an earlier row put "
                f"it in {seen[plain_label(code)]!r}. Keep one of them."
            )
        groups[code] = group
    return groups


def group_gears(codes: Cells, groups: PathLike | Mapping[str, str]) -> tuple[Cells, Flags]:
    """Each row's group, and the rows whose code has none and so stands for itself."""
    given = groups if isinstance(groups, Mapping) else read_gear_groups(groups)
    lookup = {plain_label(str(code)): str(group) for code, group in given.items()}
    alone = codes.spread([plain_label(code) not in lookup for code in codes.values], False)
    return unify(codes.map(lambda code: lookup.get(plain_label(code), code))), alone


def removals(table: pd.DataFrame, removed: Sequence[str], yes_means: bool | None) -> Integers:
    """For each row: 1 if the fish was not let go, 0 if it was, and −1 if its fate is not known.

    `yes_means` says which of those a yes is, in a column that asks a question.
    """
    fates = as_cells(table["fate"])
    if removed:
        words = set(map(plain_label, removed))
        return fates.spread([int(plain_label(fate) in words) for fate in fates.values], 0)
    answers = {} if yes_means is None else {word: yes == yes_means for word, yes in ANSWERS.items()}
    known = FATES | answers
    return fates.spread([int(known.get(key(fate), -1)) for fate in fates.values], 0)


def unknown_fates(rows: pd.DataFrame) -> str:
    return (
        f"{locate(rows, with_file=True)}: it is not plain whether the fate "
        f"{' or '.join(map(repr, rows['fate'].unique()[:6]))} means that the fish was let go. "
        "Name each fate that means it was not with --removed FATE, or ignore the column with "
        "--column fate=."
    )


def mixed_species(table: pd.DataFrame, source: str) -> Problem | None:
    if "species" not in table:
        return None
    species = table["species"].value_counts().loc[lambda rows: rows > 0]
    if len(species) < 2:
        return None
    listing = ", ".join(f"{name} ({rows:,} rows)" for name, rows in species.head(6).items())
    condition = f"species == {str(species.index[0])!r}"
    return Problem(
        f"{source} holds {len(species)} species: {listing}. "
        f'Choose one, as in --where "{condition}".',
        ("--where", condition),
    )
