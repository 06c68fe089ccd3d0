"""Which fish of a capture table wore a tag that another file names."""

import re

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Integers
from fishmark.data.captures.table import Captures, extras_of
from fishmark.data.captures.tags import pit_number

_NUMBER_DIGITS = 10  # of a PIT tag in hexadecimal, after its maker's code


def day_of(dates: "pd.Series[pd.Timestamp]") -> Integers:
    """Days since 1970."""
    return dates.to_numpy().astype("M8[D]").view(np.int64)


def plain_tag(tag: str) -> str:
    """One spelling for all the ways to write a tag."""
    if (number := pit_number(tag)) is not None:
        return f"{number[0]:03X}{number[1]:010X}".lstrip("0")
    return re.sub(r"[\W_]", "", tag.removesuffix(" (second)").partition(" #")[0]).lstrip("0")


def lives_of(captures: Captures) -> pd.DataFrame:
    """By the code of each fish's tag: the days of its `first` and `last` capture, and `removal`."""
    table = captures.table
    is_handled = ~extras_of(captures)["detection"].to_numpy() & table["tag"].notna().to_numpy()
    middle = (table["year"].to_numpy() - 1970) * 365.25 + 182
    rows = pd.DataFrame(
        {
            "fish": table["tag"].cat.codes.to_numpy(),
            "day": np.where(table["date"].isna(), middle, day_of(table["date"])),
            "removed": table["removed"].to_numpy(),
        }
    )[is_handled].sort_values(["day", "removed"])
    lives = rows.groupby("fish").agg(
        first=("day", "first"), last=("day", "last"), removed=("removed", "last")
    )
    lives["removal"] = lives["last"].where(lives["removed"])
    return lives.reindex(range(len(table["tag"].cat.categories)))


def wearers(table: pd.DataFrame, captures: Captures) -> Integers:
    """The fish of each row's `tag`, or -1. A reused tag goes to its fish of that `date`."""
    fish, extras = captures.table["tag"].cat.codes.to_numpy(), extras_of(captures)
    columns = (captures.table["tag"], *(extras[name] for name in ("tag1", "tag2", "old_tag")))
    worn = pd.concat(
        pd.DataFrame({"tag": own.to_numpy(), "fish": fish}).dropna().drop_duplicates()
        for own in columns
    )
    worn = worn.join(lives_of(captures)["first"], on="fish").dropna().sort_values("first")
    worn["tag"] = [plain_tag(tag) for tag in worn["tag"]]
    worn = worn.drop_duplicates(["tag", "fish"])
    known = set(worn["tag"])
    # One of the two files may leave out the maker's code.
    by_number = {tag[-_NUMBER_DIGITS:].lstrip("0"): tag for tag in known if len(tag) == 13}

    def as_known(tag: str) -> str | None:
        number = tag[-_NUMBER_DIGITS:].lstrip("0") if len(tag) == 13 else None
        return next((own for own in (tag, number) if own in known), by_number.get(tag))

    names = pd.Series([*(as_known(plain_tag(tag)) for tag in table["tag"].cat.categories), None])
    codes, days = table["tag"].cat.codes.to_numpy(), day_of(table["date"])
    found = np.full(len(table), -1)
    for use, own in worn.set_index("tag").groupby(worn.groupby("tag").cumcount().to_numpy()):
        owner = own["fish"].reindex(names).fillna(-1).to_numpy(dtype=int)[codes]
        since = own["first"].reindex(names).to_numpy()[codes]
        found = np.where(days >= since, owner, found) if use else owner
    return found


def filtered_out(tags: "pd.Series[str]", captures: Captures) -> Flags:
    """Whether each tag is on a row that the table's filters, or its audit, left out."""
    dropped = captures.audit.loc[captures.audit["action"] == "dropped", "tag"].dropna().unique()
    known = {plain_tag(tag) for tag in dropped}
    return np.array([pd.notna(tag) and plain_tag(tag) in known for tag in tags], dtype=bool)
