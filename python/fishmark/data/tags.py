"""Tags are text. A spreadsheet that takes them for numbers can merge different fish."""

import re
from collections.abc import Collection

import pandas as pd

from fishmark._arrays import Flags
from fishmark.data.audit import locate
from fishmark.data.cells import Cells
from fishmark.errors import InputError

UNTAGGED = frozenset(
    {"no tag", "notag", "no_tag", "no-tag", "untagged", "not tagged", "unmarked", "no mark"}
    | {"no", "no pit", "unknown"}
)
_DAMAGED = re.compile(
    r"[0-9](?:[.,][0-9]+)?E[+-][0-9]+|[0-9][.,][0-9]+E[0-9]{1,3}"  # 3E+12, 9.85E+14
    r"|[0-9]{1,2}-(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)|#{3,}|-?INF"
)
_ROUNDED = re.compile(r"[1-9][0-9]{5,}0{6}")  # 9.85121E+14, written out in full again
_REMEDY = (
    "Different fish may now share a tag, and the digits cannot be recovered from this file. "
    "Export the table again from its source, with the tag column as text."
)


def clean_tags(cells: Cells, missing: Collection[str]) -> Cells:
    def clean(tag: str) -> str:
        # An apostrophe marks text in a spreadsheet, and .0 comes of a column held as floats.
        tag = tag.upper().removeprefix("'")
        return tag[:-2] if tag.endswith(".0") and tag[:-2].isdecimal() else tag

    return cells.map(clean, {*missing, *UNTAGGED})


def refuse_damaged(table: pd.DataFrame, dated: Collection[str]) -> None:
    """`dated` has the tags that a workbook stored as dates."""
    tags = table["tag"].cat.categories.tolist()
    damaged = [tag for tag in tags if _DAMAGED.fullmatch(tag) or tag in dated]
    if rounded := [tag for tag in tags if tag.endswith("000000") and _is_rounded(tag)]:
        known = set(tags)  # a round number within a run of tags is a real one
        damaged += [t for t in rounded if not {str(int(t) + d) for d in range(-9, 10) if d} & known]
    rows = table[table["tag"].isin(damaged)] if damaged else table[:0]
    if len(rows):
        raise InputError(
            f"{locate(rows, with_file=True)}: the tag {rows['tag'].iloc[0]!r} has been turned into "
            f"a number or a date by a spreadsheet. {_REMEDY}"
        )


def _is_rounded(tag: str) -> bool:
    return len(tag) < 40 and bool(_ROUNDED.fullmatch(tag)) and len(tag.rstrip("0")) <= 6


def lost_zeros(table: pd.DataFrame) -> Flags:
    """Rows whose tag is another tag without some leading zeros."""
    tags = table["tag"].cat.categories.tolist()
    longest: dict[str, int] = {}
    for tag in tags:
        if tag[0] == "0" and tag.isdecimal():
            longest[tag.lstrip("0")] = max(len(tag), longest.get(tag.lstrip("0"), 0))
    short = [tag for tag in tags if len(tag) < longest.get(tag.lstrip("0"), 0)] if longest else []
    return table["tag"].isin(short).to_numpy()
