"""The columns that say what happened: the kind of event, further tags, scars and counts of fish."""

from typing import Any

import numpy as np

from fishmark._summary import list_names
from fishmark.data.captures import events
from fishmark.data.captures.parsing.sheet import RoleSheet
from fishmark.data.captures.tags import SHED, clean_tags
from fishmark.data.captures.vocabulary import ANSWERS, RECAPTURES, recapture_flags
from fishmark.data.tables.measures import parse_numbers
from fishmark.data.tables.names import key
from fishmark.errors import InputError


def further_tags(source: RoleSheet) -> dict[str, Any]:
    """Further tags, a tag's colour, and the crew's word on whether a fish is a recapture."""
    columns: dict[str, Any] = {
        f"_{role}": clean_tags(source.cells(role), {"0"}).categorical()
        for role in ("old_tag", "tag2", "tag_series")
        if role in source.roles
    }
    if role := next((own for own in ("recapture", "event") if own in source.roles), None):
        cells = source.cells(role)
        words = [key(value) for value in cells.values]
        if role == "recapture":
            columns["_recapture"] = cells.spread(recapture_flags(words), np.nan)
        # Where no row is called a recapture, the word `capture` does not mean a new fish.
        elif any(word.startswith(("recap", "mark")) for word in words):
            flags = [float(RECAPTURES.get(word, np.nan)) for word in words]
            columns["_recapture"] = cells.spread(flags, np.nan)
    return columns


def kinds_of_event(source: RoleSheet) -> dict[str, Any]:
    """Of the columns that tell what happened, the one that tells of no plain capture counts."""
    roles, named = source.roles, source.options.named_events
    said, columns = [np.full(source.sheet.rows.size, events.UNSAID)], dict[str, Any]()
    if role := next((own for own in ("event", "recapture") if own in roles), None):
        cells = source.cells(role)
        said.append(events.events_in(cells, named))
        columns["_let_go"] = events.let_go_by_an_angler(cells)
        unknown = [word for word in cells.values if events.event_of_word(word, named) < 0]
        if unknown and role == "event":
            listed = list_names([*map(repr, unknown)])
            source.records.warn(
                f"{source.where(role)}: it is not plain what {listed} means, and such rows "
                "count as captures. Say which with --event WORD=KIND, where KIND is one of "
                f"{', '.join(events.EVENTS)}."
            )
    if "fate" in roles:
        said.append(events.events_in_fates(source.cells("fate"), named))
        columns["_fate_is_event"] = said[-1] != events.UNSAID
        let_go = events.let_go_by_an_angler(source.cells("fate"))
        columns["_let_go"] = columns.get("_let_go", False) | let_go
    if "stocked" in roles:
        said.append(np.where(_answers(source, "stocked") == 1, events.STOCKING, events.UNSAID))
    if "comment_codes" in roles:
        columns["_died"] = events.died_in_the_hand(source.cells("comment_codes"))
    return columns | {"_event": np.max(said, axis=0)}


def _answers(source: RoleSheet, role: str) -> Any:
    """A column of yes and no, as 1 and 0."""
    cells = source.cells(role)
    words = ANSWERS | {role: True, "hatchery": True, "wild": False}
    if role == "stocked":
        kinds = {key(v): events.event_of_word(v) for v in cells.values}
        words |= {v: own == events.STOCKING for v, own in kinds.items() if own >= 0}
    answers = cells.spread([float(words.get(key(v), np.nan)) for v in cells.values], np.nan)
    if (is_other := np.isnan(answers) & (cells.codes >= 0)).any():
        first = int(is_other.argmax())
        raise InputError(
            f"{source.sheet.where(first, source.roles[role])}: {cells.text(first)[:40]!r} is "
            "neither yes nor no. If it means not known, name it with --missing."
        )
    return answers


def scars(source: RoleSheet) -> dict[str, Any]:
    """A crew may also write that a tag was lost where the tag would stand."""
    found = {"_scar": _answers(source, "scar")} if "scar" in source.roles else {}
    if "tag" in source.roles:
        cells = source.sheet.columns[source.roles["tag"]]
        if (is_shed := (cells.without(SHED).codes < 0) & (cells.codes >= 0)).any():
            found["_scar"] = np.where(is_shed, 1.0, found.get("_scar", np.nan))
    return found


def counts(source: RoleSheet, tagged: Any) -> dict[str, Any]:
    """The fish that each row stands for. An empty cell is one fish."""
    if "count" not in source.roles:
        return {}
    cells = source.cells("count")
    counts = cells.spread(parse_numbers(cells), 1.0)
    for wrong, reason in (
        (~((counts >= 0) & (counts % 1 == 0)), "is not a whole number of fish"),
        (tagged & (counts > 1), "is more than the one fish that a tag can be on"),
    ):
        if wrong.any():
            first = int(wrong.argmax())
            raise InputError(
                f"{source.sheet.where(first, source.roles['count'])}: "
                f"{cells.text(first)[:40]!r} {reason}."
            )
    return {"_count": counts}
