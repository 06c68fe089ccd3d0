"""Setting anglers' reports beside the capture table: whose each is, and what became of the fish."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Floats, Integers
from fishmark._summary import list_names
from fishmark.data.captures.audit import OF_RETURNS, Audit, describe, locate
from fishmark.data.captures.events import CAPTURE, RETURN, STOCKING
from fishmark.data.captures.table import Captures, events_of, require_clear_dates
from fishmark.data.captures.vocabulary import CUT_OFF, KEPT, LEFT_ON, LET_GO, UNKNOWN, fate_of
from fishmark.data.captures.wearers import filtered_out, wearers
from fishmark.data.fishery.returns_file import ReturnsFile
from fishmark.data.shapes.timeline import DAYS, day_numbers, iso_date, time_of_day
from fishmark.data.tables.names import key
from fishmark.errors import InputError, unknown_name

_LEFT_OUT = (*(set(OF_RETURNS) - {"seen_after_kept"}), "filtered_tag", "unknown_tag")
_MANY = 0.05  # of the reports
_NEIGHBOURS = 20  # of known fate, whose shares an unknown one is given
# Tags are taken as cut off if the fish that were let go are seen again at under this share of the
# usual rate, where at least so many would have been.
_SELDOM_SEEN, _ENOUGH_EXPECTED = 0.3, 3.0


@dataclass(frozen=True, eq=False)
class Reports:
    """The reports that are believed.

    Attributes:
        table: The `fish`, as the code of its tag in the capture table, the `time`, and a `fate`
            that is kept, cut off or left on.
        end: The time at which the returns end.
        is_dated: False where the records give only years. A time is then the middle of its year.
    """

    table: pd.DataFrame
    end: float
    is_dated: bool
    audit: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def return_rows(captures: Captures, gears: Sequence[str] = ()) -> Flags:
    """The rows of a capture table that are returns, by their event or by one of these gears."""
    names = captures.table["gear_code" if "gear_code" in captures.table else "gear"]
    known = {key(name): name for name in names.cat.categories}
    for gear in gears:
        if key(gear) not in known:
            raise unknown_name("gear", gear, known.values())
    return (events_of(captures) == RETURN) | names.isin([known[key(g)] for g in gears]).to_numpy()


def row_times(table: pd.DataFrame, undated: float) -> Floats:
    """A row with only a year is given the time `undated` in it."""
    is_dated, times = table["date"].notna().to_numpy(), table["year"].to_numpy() + undated
    times[is_dated] = day_numbers(table["date"].to_numpy()[is_dated]) / DAYS
    return np.asarray(times, dtype=float)


def match_returns(
    captures: Captures,
    is_return: Flags,
    given: ReturnsFile | None,
    end: str | None,
    tags_cut_off: bool | None,
) -> Reports:
    """`is_return` flags the rows of the capture table that are returns."""
    require_clear_dates(captures, "the time of a return")
    table = _all_rows(captures, is_return, given)
    is_handled = ~is_return & np.isin(events_of(captures), (CAPTURE, STOCKING))
    lives = _lives(captures.table[is_handled])
    is_dated = bool(captures.table["date"][is_handled].notna().any())
    if is_dated and table["date"].isna().all():
        raise InputError(
            f"{table['file'].iloc[0]} gives only the years of its returns, so it is not known "
            "which came before a year's releases and which after. Add their dates."
        )
    table["time"] = row_times(
        table if is_dated else table.assign(date=np.datetime64("NaT", "s")), 0.5
    )
    if is_dated:
        table["time"] = table["time"].where(table["date"].notna())
    last = None if end is None else time_of_day("returns_end", end) + 1 / DAYS
    audit = Audit(_LEFT_OUT)
    kept = _believed(audit, table, captures, lives, last)
    found = audit.table()
    if kept.empty:
        raise InputError(
            f"No return can be used. {' '.join(describe(found, several_files=True))} The returns "
            f"have tags like {_examples(table['tag'])}, and {captures.source} like "
            f"{_examples(captures.table['tag'])}. Check --return-column tag=NAME."
        )
    fates, notes = _settled_fates(kept, lives, tags_cut_off)
    if last is None:
        last = kept["time"].max() + (1 / DAYS if is_dated else 0.5)
        notes.append(
            f"Returns are taken to have been collected until {iso_date(round(last * DAYS) - 1)}, "
            "as the last one shows (set --returns-end)."
        )
    tally = np.bincount(fates, minlength=3)
    notes[:0] = [
        *([] if given is None else given.notes),
        f"Returns: {len(kept):,} are used. Of those fish, {tally[KEPT]:,} count as kept, "
        f"{tally[CUT_OFF]:,} as let go with the tag cut off, and {tally[LEFT_ON]:,} as let go with "
        "it on. Anglers' lengths are not used.",
        *(f"- {line}" for line in describe(found, several_files=True)),
    ]
    warnings = [*([] if given is None else given.warnings), *_warnings(found, len(kept))]
    believed = kept[["fish", "time"]].assign(fate=fates).reset_index(drop=True)
    return Reports(believed, float(last), is_dated, found, notes, warnings)


def _examples(tags: "pd.Series[str]") -> str:
    return list_names(tags.dropna().drop_duplicates().head(2).tolist())


def _all_rows(captures: Captures, is_return: Flags, given: ReturnsFile | None) -> pd.DataFrame:
    own = captures.table[is_return]
    fates = np.where(own["removed"], KEPT, LET_GO)
    if "fate" in own:
        said = own["fate"].astype(object).fillna("").map(lambda word: fate_of(str(word)))
        fates = np.where(said.isin((CUT_OFF, LEFT_ON, UNKNOWN)), said, fates)
    tables = [
        own[["file", "row", "tag", "date", "year"]].assign(
            fate=fates.astype(np.int64), fish=own["tag"].cat.codes
        )
    ]
    if given is not None:
        tables.append(given.table.assign(fish=wearers(given.table, captures)))
    whole = pd.concat([own for own in tables if len(own)], ignore_index=True)
    return whole.astype({"file": "category", "tag": "category"})


def _lives(handled: pd.DataFrame) -> pd.DataFrame:
    """By fish: its `first` and `last` capture, its last `length`, and whether it was `removed`."""
    rows = handled.assign(fish=handled["tag"].cat.codes, time=row_times(handled, 0.0))
    by_fish = rows[rows["fish"] >= 0].sort_values(["time", "removed"]).groupby("fish")
    return by_fish.agg(
        first=("time", "first"),
        last=("time", "last"),
        length=("length", "last"),
        removed=("removed", "last"),
    )


def _believed(
    audit: Audit, table: pd.DataFrame, captures: Captures, lives: pd.DataFrame, end: float | None
) -> pd.DataFrame:
    """The rows that are believed, by fish and time, with `is_followed` by a later record."""

    def without(kind: str, rows: "pd.Series[bool] | Flags") -> pd.DataFrame:
        return table[~audit.record(table, kind, np.asarray(rows), "date")]

    table = table.join(lives, on="fish").sort_values(["fish", "time", "fate"], kind="stable")
    table = without("filtered_tag", table["first"].isna() & filtered_out(table["tag"], captures))
    table = without("unknown_tag", table["first"].isna())
    table = without("undated_return", table["time"].isna())
    table = without("return_before_release", table["time"] < table["first"])
    table = without("return_after_end", table["time"] >= (np.inf if end is None else end))
    is_later = table["time"] >= table["last"]
    table = without("return_after_removal", table["removed"].eq(True) & is_later)
    is_kept = (table["fate"] == KEPT) & (table["time"] >= table["last"])
    was_kept = is_kept.groupby(table["fish"]).cumsum() > is_kept
    table = without("repeated_return", was_kept | table.duplicated(["fish", "time"]))
    is_followed = (table["time"] < table["last"]) | table.duplicated("fish", keep="last")
    audit.record(
        table, "seen_after_kept", np.asarray(is_followed & (table["fate"] == KEPT)), "date"
    )
    return table.assign(is_followed=is_followed)


def _settled_fates(
    table: pd.DataFrame, lives: pd.DataFrame, tags_cut_off: bool | None
) -> tuple[Integers, list[str]]:
    """Each report as kept, cut off or left on, with notes on how that was decided."""
    fates, is_followed = table["fate"].to_numpy().copy(), table["is_followed"].to_numpy()
    notes = []
    if (is_open := fates == LET_GO).any():
        seen = int(is_followed[is_open].sum())
        again = (lives["last"] > lives["first"]) | lives.index.isin(table["fish"])
        expected = again.mean() * is_open.sum()
        if tags_cut_off is None:
            tags_cut_off = bool(expected >= _ENOUGH_EXPECTED and seen < _SELDOM_SEEN * expected)
        fates[is_open] = CUT_OFF if tags_cut_off else LEFT_ON
        notes.append(
            f"Of the {is_open.sum():,} fish that anglers let go, {seen:,} were seen again, as "
            f"{again.mean():.0%} of all tagged fish are. Their tags are taken to have been "
            f"{'cut off' if tags_cut_off else 'left on'} (set tags_cut_off)."
        )
    fates[is_followed] = LEFT_ON
    is_unknown = fates == UNKNOWN
    if (is_known := ~is_unknown & ~is_followed).any() and is_unknown.any():
        traits = np.column_stack([table["length"], table["time"] - table["last"]])
        fates[is_unknown] = _shared_out(traits, is_unknown, is_known, fates)
        notes.append(
            f"{is_unknown.sum():,} fish of unknown fate are shared among the fates of the others "
            "that are most like them in length and time at large."
        )
    elif is_unknown.any():
        fates[is_unknown] = KEPT
        notes.append("The returns do not say what became of the fish, so they count as kept.")
    return fates, notes


def _shared_out(traits: Floats, is_unknown: Flags, is_known: Flags, fates: Integers) -> Integers:
    """Whole fish, whose running totals by length stay within one of the expected shares."""
    from scipy.spatial import KDTree

    centred = np.nan_to_num(traits - pd.DataFrame(traits).mean().to_numpy())
    scores = centred / (centred.std(axis=0) + 1e-9)
    ranks = list(range(1, min(_NEIGHBOURS, is_known.sum()) + 1))
    nearest = KDTree(scores[is_known]).query(scores[is_unknown], ranks)[1]
    shares = np.eye(3)[fates[is_known][nearest]].mean(axis=1)
    owed, given = np.zeros(3), np.zeros(len(shares), dtype=np.int64)
    for i in np.argsort(scores[is_unknown, 0], kind="stable"):
        owed += shares[i]
        given[i] = owed.argmax()
        owed[given[i]] -= 1
    return given


def _warnings(audit: pd.DataFrame, used: int) -> list[str]:
    """A few rows that cannot be used are slips. Many make fishing look lighter than it is."""
    harmless = ("filtered_tag", "repeated_return", "return_after_end", "seen_after_kept")
    lost = audit[~audit["finding"].isin(harmless)]
    if len(lost) <= _MANY * (used + len(lost)):
        return []
    return [
        f"{len(lost):,} of {used + len(lost):,} returns could not be used "
        f"({locate(lost, with_file=True)}). If they are of this programme's fish, exploitation "
        "comes out too low. The audit says what is wrong with each."
    ]
