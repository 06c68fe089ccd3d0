"""The audit: every row that was left out or looks wrong, by its number."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from fishmark._arrays import Flags
from fishmark.data.captures.problems import Topic
from fishmark.data.tables.cells import list_rows

FINDINGS = {
    "filtered": "outside the filter",
    "unreadable_date": "with a missing or unreadable date",
    "duplicate_event": "marked as duplicates of another record",
    "impossible_year": "with a year far from all the others",
    "year_only": "with a year but no readable date",
    "year_conflict": "whose year column disagrees with the date, which is used",
    "unreadable_time": "with an unreadable time, taken as midnight",
    "missing_length": "without a length",
    "impossible_length": "with an unreadable or impossible length, taken as missing",
    "missing_gear": "without a gear, put under 'unknown'",
    "ungrouped_gear": "with a gear code that has no group, kept as a gear of its own",
    "repeated": "repeating an earlier row's tag and time",
    "shrank": "where a fish shrank beyond belief",
    "grew": "where a fish grew beyond belief",
    "after_removal": "where a fish was caught after its removal",
    "shared_tag": "with a tag that several fish seem to share",
    "similar_tag": "with a tag that is another one without its leading zeros or punctuation",
    "batch_mark": "with a mark that many fish share, taken as untagged",
    "missing_series": "without a colour or series, though several have that number",
    "reused_tag": "where a tag was used again, so that a new fish begins",
    "conflicting_tags": "with an old or second tag that belongs to another fish, and is ignored",
    "unseen_recapture": "flagged as recaptures of tags that were never seen before",
    "unflagged_recapture": "flagged as new, though the tag was seen before",
    "changed_sex": "whose sex disagrees with the fish's first",
    "no_fish": "with a count of 0",
}
OF_DETECTIONS = {
    "not_a_detection": "of other events than detections",
    "test_tag": "test tag(s)",
    "filtered_tag": "tag(s) of fish that the capture table's filters leave out",
    "unknown_tag": "tag(s) that are not in the capture table",
    "before_tagging": "with a detection before the fish was tagged",
    "detected_after_removal": "with a detection after the fish was removed",
    "after_expiry": "with a detection after the transmitter had expired",
    "antenna_off": "with a detection when its antenna was not running",
    "shed_tag": "of a tag that lay by an antenna for months, and is taken as shed",
}
OF_RETURNS = {
    "undated_return": "return(s) without a readable date",
    "return_before_release": "return(s) from before the fish was tagged",
    "return_after_removal": "return(s) of a fish that a crew had removed",
    "return_after_end": "return(s) after the day on which the returns end",
    "repeated_return": "return(s) that repeat another, or come after the fish was kept",
    "seen_after_kept": "return(s) of a fish that was called kept but was caught later, so let go",
}
OF_BODIES = {
    "impossible_age": "age(s) that cannot be read or cannot be true",
    "impossible_weight": "weight(s) that cannot be read, or are impossible at that length",
}
_UNUSABLE = ("filtered", "unreadable_date", "duplicate_event", "impossible_year", "no_fish")
DOUBTFUL = tuple(kind for kind in FINDINGS if kind not in _UNUSABLE)
_MANY_ROWS = 0.05  # the share of rows lost at which the audit becomes a warning
_SLIPS = 0.02  # the share of recaptures that a crew may call new by mistake
_COLUMNS = ["file", "row", "finding", "action", "tag", "value"]


def locate(rows: pd.DataFrame, *, with_file: bool) -> str:
    """`rows 3, 8 and 20 more`, for each of the first few files."""
    places = []
    for file, own in rows.groupby("file", observed=True, sort=False):
        numbers = list_rows(own["row"].to_numpy())
        places.append(f"{file}, {numbers}" if with_file else numbers)
    if len(places) > 3:
        places[3:] = ["and in more files"]
    return "; ".join(places)


class Audit:
    """Collects findings, and says which rows stay."""

    def __init__(self, drop: Collection[str]) -> None:
        self._dropped = {*_UNUSABLE, *drop}
        self._parts: list[pd.DataFrame] = []

    def record(
        self, table: pd.DataFrame, kind: str, rows: Flags, value: str | None = None
    ) -> Flags:
        """`value` names the column to show. Gives the rows that have to go."""
        drops = kind in self._dropped
        if rows.any():
            found = table.loc[rows, ["file", "row"]].assign(
                finding=kind,
                action="dropped" if drops else "kept",
                tag=table["tag"][rows].astype(object),
                value=table[value][rows].astype(object) if value in table else None,
            )
            self._parts.append(found)
        return rows if drops else np.zeros_like(rows)

    def table(self) -> pd.DataFrame:
        if not self._parts:
            return pd.DataFrame(columns=_COLUMNS)
        return pd.concat(self._parts).sort_values(["file", "row"], kind="stable", ignore_index=True)


def describe(audit: pd.DataFrame, several_files: bool) -> list[str]:
    """A line for each kind of finding."""
    kinds = dict(iter(audit.groupby("finding")))
    return [
        f"{len(rows):,} {meaning} ({rows['action'].iloc[0]}): "
        f"{locate(rows, with_file=several_files)}."
        for kind, meaning in (FINDINGS | OF_DETECTIONS | OF_RETURNS | OF_BODIES).items()
        if (rows := kinds.get(kind)) is not None
    ]


def audit_warnings(
    audit: pd.DataFrame, rows_read: int, caught: pd.DataFrame, reused_tags: str | None
) -> Iterator[tuple[str, Topic | None]]:
    """The findings that could change an answer, each with what it bears on."""
    rows = audit["finding"].value_counts().reindex(list(FINDINGS), fill_value=0)
    considered = rows_read - rows["filtered"]
    many = _MANY_ROWS * considered

    def commonest(kind: str, column: str = "tag") -> str:
        return repr(audit.loc[audit["finding"] == kind, column].mode().iloc[0])

    if (lost := rows["unreadable_date"] + rows["impossible_year"]) > many:
        loss = "have no usable date, and were dropped"
        yield f"{lost:,} of {considered:,} rows {loss}. See the audit.", None
    if (lost := rows["missing_length"] + rows["impossible_length"]) > many:
        warning = f"{lost:,} of {considered:,} rows have no usable length. See the audit."
        yield warning, "unmeasured" if rows["impossible_length"] <= many else None
    for kind, doubt in (
        ("shared_tag", "seems to be on several fish. If it means no tag, say so with --missing"),
        (
            "similar_tag",
            "is another tag without its leading zeros or punctuation, and is counted as a "
            "different fish",
        ),
    ):
        if rows[kind]:
            listed = f"The audit lists {rows[kind]:,} such row(s)."
            yield f"The tag {commonest(kind)} {doubt}. {listed}", None
    if rows["batch_mark"]:
        warning = (
            f"The tag {commonest('batch_mark', 'value')} seems to be on several fish at once, so "
            f"it is a batch mark or a word for no tag. Those {rows['batch_mark']:,} rows count as "
            "untagged fish. Only fishmark closed can use a batch mark. If it means no tag, say so "
            "with --missing."
        )
        yield warning, "batch_marks"
    remedies = {
        "unseen_recapture": "Rows of first tagging may be missing, or tags misread",
        "conflicting_tags": "Correct the tags in those rows",
        "missing_series": "They count as a fish of their own, so fill it in",
    }
    recaptures = caught["tag"].count() - caught["tag"].nunique()
    if reused_tags is None and rows["unflagged_recapture"] > _SLIPS * recaptures:
        remedies["unflagged_recapture"] = (
            "They count as recaptures. If those tags were used again on new fish, give "
            "--reused-tags split, and if not, --reused-tags join"
        )
    for kind, remedy in remedies.items():
        if rows[kind]:
            yield f"The audit lists {rows[kind]:,} row(s) {FINDINGS[kind]}. {remedy}.", None
