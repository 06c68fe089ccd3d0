"""Setting detections beside the capture table: whose each is, and whether it can be believed."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Integers
from fishmark._files import PathLike
from fishmark._summary import list_names
from fishmark.data.antennas.detections import Detections, joined
from fishmark.data.antennas.running import inferred_runs, is_running, read_runs
from fishmark.data.captures.audit import Audit, describe, locate
from fishmark.data.captures.table import Captures, column_named, extras_of, require_clear_dates
from fishmark.data.captures.wearers import day_of, filtered_out, lives_of, plain_tag, wearers
from fishmark.errors import InputError

_TEST_TAG = re.compile(r"3E7[0-9A-F]{10}|")  # that maker's code is kept for tests; or only zeros
# A shed tag is read on nearly every day for months.
_LYING_DAYS, _LYING_SHARE, _LYING_GAP = 60, 0.8, 7
_MANY = 0.2  # of the tags or of the detections
_OF_THE_FISH = ("before_tagging", "detected_after_removal", "shed_tag", "antenna_off")
_LEFT_OUT = ("not_a_detection", "unreadable_date", "test_tag", "unknown_tag", "filtered_tag")


@dataclass(frozen=True, eq=False)
class Sightings:
    table: pd.DataFrame  # the `tag` that the fish goes by, the `day` since 1970, and the `area`
    runs: pd.DataFrame
    audit: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def detections_within(captures: Captures, areas: str | None) -> pd.DataFrame:
    """The rows of a capture table that are detections, as in a PTAGIS history."""
    table = captures.table[extras_of(captures)["detection"].to_numpy()]
    column = column_named(captures, areas, "column of areas") if areas else "site"
    area = table[column].astype(str).where(table[column].notna()) if column in table else None
    own = table[["file", "row", "tag", "date"]]
    return own.assign(area=area, antenna=area, detections=1, is_detection=True)


def match(
    given: Detections | None,
    captures: Captures,
    areas: str | None,
    times: PathLike | pd.DataFrame | None,
) -> Sightings | None:
    """None if there are no detections, either given or within the capture table."""
    tables = [detections_within(captures, areas), *([] if given is None else [given.table])]
    if not (tables := [table for table in tables if len(table)]):
        if times is not None:
            raise InputError("There are antenna times, but no detections. Give --detections too.")
        return None
    require_clear_dates(captures, "the interval of a detection")
    if captures.table["date"].isna().all():
        raise InputError(
            f"{captures.source} has years but no dates, so detections cannot be put between its "
            "trips. Add the dates, or leave out the detections."
        )
    table = tables[0] if given is not None and len(tables) == 1 else joined(tables)
    table = table.assign(day=day_of(table["date"]))
    audit = Audit((*_LEFT_OUT, *_OF_THE_FISH))
    left = ~audit.record(table, "not_a_detection", ~table["is_detection"].to_numpy())
    left &= ~audit.record(table, "unreadable_date", left & table["date"].isna().to_numpy())
    records = table.loc[left, ["area", "antenna", "day"]]
    runs = inferred_runs(records) if times is None else read_runs(times, records)
    del records

    lives = lives_of(captures)
    fish = np.where(left, wearers(table, captures), -1)
    warnings = _audit_strangers(audit, table, left & (fish < 0), fish >= 0, captures)
    table = table.assign(fish=fish)[fish >= 0]
    believed = _audit_lives(audit, table, lives, None if times is None else runs)
    found, kept = audit.table(), table[believed]
    warnings += _warnings(found, table, believed)
    notes = [
        *([] if given is None else given.notes),
        f"Detections: {kept['detections'].sum():,} are believed, and they come from "
        f"{kept['fish'].nunique():,} tagged fish. The audit has the first row of each tag, or each "
        "tag and day, that is not believed.",
        *(f"- {line}" for line in describe(found, several_files=len(tables) > 1)),
    ]
    if times is None:
        notes.append(
            "An antenna is taken to have run while it read any tag about once a month or more (set "
            "--antenna-times)."
        )
    tags = pd.Categorical.from_codes(kept["fish"], captures.table["tag"].cat.categories)
    return Sightings(kept[["day", "area"]].assign(tag=tags), runs, found, notes, warnings)


def _audit_strangers(
    audit: Audit, table: pd.DataFrame, is_stranger: Flags, is_known: Flags, captures: Captures
) -> list[str]:
    """Lists each tag that is on no fish of the table once. Gives any warnings."""
    strangers = table[is_stranger].drop_duplicates(["file", "tag"])
    plain = pd.Series([plain_tag(tag) if pd.notna(tag) else None for tag in strangers["tag"]])
    is_test = np.array([tag is not None and bool(_TEST_TAG.fullmatch(tag)) for tag in plain], bool)
    is_filtered = filtered_out(strangers["tag"], captures) & ~is_test
    is_unknown = ~is_test & ~is_filtered
    kinds = {"test_tag": is_test, "filtered_tag": is_filtered, "unknown_tag": is_unknown}
    for kind, rows in kinds.items():
        audit.record(strangers, kind, rows, "date")

    def examples(tags: "pd.Series[str]") -> str:
        return list_names(tags.dropna().drop_duplicates().head(2).tolist())

    warnings = []
    matched = set(table["file"][is_known].unique())
    for file, own in strangers.groupby("file", observed=True):
        if file not in matched:
            warnings.append(
                f"No tag in {file} is on a fish of {captures.source}, so it is not used "
                f"({locate(own, with_file=False)}). Its tags are like {examples(own['tag'])}, and "
                f"the table's like {examples(captures.table['tag'])}. Check the file, and its tag "
                "column (--detection-column tag=NAME)."
            )
    unknown, known = int(is_unknown.sum()), table["tag"][is_known].nunique()
    if not warnings and unknown > max(10, _MANY * (unknown + known)):
        warnings.append(
            f"{unknown:,} of the tags that the antennas read are not in {captures.source}, such as "
            f"{examples(strangers['tag'][is_unknown])}. That does no harm if they are of another "
            "programme or species. If they are this one's, rows of tagging are missing."
        )
    return warnings


def _audit_lives(
    audit: Audit, table: pd.DataFrame, lives: pd.DataFrame, runs: pd.DataFrame | None
) -> Flags:
    """Says which detections of known fish are believed."""
    day, fish = table["day"].to_numpy(), table["fish"].to_numpy()
    left = ~audit.record(table, "before_tagging", day < lives["first"].to_numpy()[fish], "date")
    is_late = left & (day > lives["removal"].to_numpy()[fish])
    left &= ~audit.record(table, "detected_after_removal", is_late, "date")
    if runs is not None:
        left &= ~audit.record(table, "antenna_off", left & ~is_running(table, runs), "date")
    is_lying = left & (day > _shed_since(table[left], lives)[fish])
    return left & ~audit.record(table, "shed_tag", is_lying, "date")


def _shed_since(table: pd.DataFrame, lives: pd.DataFrame) -> Integers:
    """By fish: the day from which its tag lay by an antenna, if it did.

    A fish may really live there, which a later capture, or a passage of another antenna, shows.
    """
    antennas = len(table["antenna"].cat.categories) + 1
    place = table["fish"].to_numpy() * antennas + table["antenna"].cat.codes.to_numpy() + 1
    since = np.full(len(lives), np.iinfo(np.int64).max)
    if table.empty:
        return since
    first_day = table["day"].min()
    span = table["day"].max() - first_day + 2 * _LYING_GAP  # keeps different places apart
    clock = np.unique(place * span + table["day"].to_numpy() - first_day)
    starts = np.flatnonzero(np.diff(clock, prepend=-span) > _LYING_GAP)
    ends = np.append(starts[1:], clock.size) - 1
    stays = pd.DataFrame(
        {
            "place": clock[starts] // span,
            "fish": clock[starts] // span // antennas,
            "start": clock[starts] % span + first_day,
            "end": clock[ends] % span + first_day,
        }
    )
    days = stays["end"] - stays["start"] + 1
    long = stays[(days >= _LYING_DAYS) & (ends - starts + 1 >= _LYING_SHARE * days)]
    elsewhere = stays[~stays["place"].isin(long["place"])].groupby("fish")["end"].max()
    last_alive = np.fmax(lives["last"].to_numpy(), elsewhere.reindex(lives.index).to_numpy())
    lying = long[long["start"] >= last_alive[long["fish"]]].groupby("fish")["start"].min()
    since[lying.index] = lying
    return since


def _warnings(audit: pd.DataFrame, known: pd.DataFrame, believed: Flags) -> list[str]:
    """A few such rows are slips. Many mean that the dates or the times are wrong."""
    wrong = audit[audit["finding"].isin(set(_OF_THE_FISH) - {"shed_tag"})]
    if len(wrong) <= _MANY * len(known) or believed.all():
        return []
    return [
        f"{len(wrong) / len(known):.0%} of the days on which a known tag was detected are before "
        f"its tagging, after its removal, or when its antenna was off "
        f"({locate(wrong, with_file=True)}). Check the dates of the detections and the antennas."
    ]
