"""What double-tagged fish and scars say of the loss of tags.

LSMR follows each fish by one of its tags. A fish that has lost that one is as good as unmarked, and
begins a new history under the tag that it has left. So every history is of a single tag, and the
second tags are evidence of how fast those are lost.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures.ordering import time_order
from fishmark.data.saved import MOST_FISH, saved_floats, saved_integers
from fishmark.data.tables.names import key

_FEWEST_PAIRS, _FEWEST_SCARS = 10, 5
_MOST_KINDS = 6
_TYPE_COLUMNS = {"tag1": ("tagtype", "tag1type"), "tag2": ("tag2type", "secondtagtype")}


@dataclass(frozen=True, eq=False)
class TagEvidence:
    kinds: tuple[str, ...]  # of tag; the first is the one by which most fish are followed
    # By kind: its share of the tags that are followed, and of those that have just been put on.
    followed: Floats
    followed_new: Floats
    # Fish that were let go with two tags. A row has the steps of release and of recapture, the kind
    # of each tag with a 1 if it was new, and the fish that kept both, the first, and the second.
    pairs: Integers
    # Fish that were let go with one tag and kept it, where scars were recorded: the two steps, the
    # kind, a 1 if it was new, and the fish.
    singles: Integers
    scars: Integers  # by step, at the nearest one that has `singles`

    def first(self, steps: int) -> Self:
        """The evidence on tag loss, cut after some steps."""
        pairs, singles = (rows[rows[:, 1] < steps] for rows in (self.pairs, self.singles))
        return replace(self, pairs=pairs, singles=singles, scars=self.scars[:steps])

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], steps: int) -> Self:
        kinds = tuple(map(str, saved["kinds"]))
        times, tag = [steps - 1] * 2, [len(kinds) - 1, 1]
        return cls(
            kinds,
            saved_floats(saved, "followed", (len(kinds),), most=1),
            saved_floats(saved, "followed_new", (len(kinds),), most=1),
            saved_integers(saved, "pairs", (-1, 9), [*times, *tag, *tag, *[MOST_FISH] * 3]),
            saved_integers(saved, "singles", (-1, 5), [*times, *tag, MOST_FISH]),
            saved_integers(saved, "scars", (steps,)),
        )


@dataclass(frozen=True, eq=False)
class Followed:
    evidence: TagEvidence | None
    history: Integers  # by row: how many times its fish had lost the tag that was followed
    notes: list[str]


class _Tag(NamedTuple):
    name: str
    kind: str
    since: int  # the step at which it was put on


class _Visit(NamedTuple):
    """One fish on one step."""

    rows: list[int]
    step: int
    tags: list[_Tag]  # those that it had when it was let go
    read: set[str]  # those and any that was replaced


def follow_tags(
    table: pd.DataFrame, extras: pd.DataFrame, step: Integers, is_fitted: Flags, steps: int
) -> Followed:
    """`step` is by row, and is -1 for one that is to be ignored."""
    history = np.zeros(len(table), dtype=np.int64)
    if extras["tag2"].isna().all() and not (extras["scar"] == 1).any():
        return Followed(None, history, [])
    fish, overlooked = _visits(table, extras, step)
    scars, looked = _scars(table, extras, step, is_fitted, steps)
    untagged = 1 + min((visits[0].step for visits in fish if visits), default=steps)
    earlier, scars[:untagged] = int(scars[:untagged].sum()), 0
    pairs, singles = _recaptures(fish, is_fitted & looked[step], _scars_stay(table, extras))
    if scars.sum() < _FEWEST_SCARS:
        scars, singles = 0 * scars, Counter()
    if pairs.total() < _FEWEST_PAIRS and not singles:
        return Followed(None, history, [
            f"Tag loss: not estimated, because {pairs.total()} recapture(s) of double-tagged fish "
            "and few scars are too little evidence."
        ])  # fmt: skip
    followed, new = _choose_tags(fish, _poor_kinds(pairs), history)
    others = {tag.kind for visits in fish for visit in visits for tag in visit.tags}
    kinds = (*(kind for kind, _ in followed.most_common()), *sorted(others - followed.keys()))
    rows = [
        (*times, kinds.index(a), new_a, kinds.index(b), new_b, *(number * np.eye(3)[outcome]))
        for (*times, a, new_a, b, new_b, outcome), number in pairs.items()
    ]
    summed = pd.DataFrame(np.reshape(rows, (-1, 9))).groupby([*range(6)]).sum().reset_index()
    single_rows = [(a, b, kinds.index(kind), n, fish) for (a, b, kind, n), fish in singles.items()]
    evidence = TagEvidence(
        kinds,
        np.array([followed[kind] for kind in kinds]) / followed.total(),
        np.array([new[kind] for kind in kinds]) / max(new.total(), 1),
        summed.to_numpy(dtype=np.int64),
        np.reshape(sorted(single_rows), (-1, 5)).astype(np.int64),
        _beside_recaptures(scars, np.unique([row[1] for row in single_rows]).astype(np.int64)),
    )
    return Followed(evidence, history, [_describe(evidence, overlooked, earlier)])


def _kind_names(table: pd.DataFrame) -> dict[str, list[str]]:
    """By column of tags, the kind on each row. Without a column of types, it is that column."""
    names = {"tag1": ["tag"] * len(table), "tag2": ["tag2"] * len(table)}
    for slot, keys in _TYPE_COLUMNS.items():
        column = next((name for name in table if key(str(name)) in keys), None)
        if column is not None and table[column].nunique() <= _MOST_KINDS:
            names[slot] = table[column].astype(object).fillna(names[slot][0]).map(str).tolist()
    return names


def _visits(
    table: pd.DataFrame, extras: pd.DataFrame, step: Integers
) -> tuple[list[list[_Visit]], int]:
    """By tagged fish. Also counts the tags that a row lacks and a later one has again."""
    kinds, codes = _kind_names(table), table["tag"].cat.codes.to_numpy()
    tags = {slot: extras[slot].astype(object).tolist() for slot in ("tag1", "tag2", "old_tag")}
    order = time_order(table)
    order = order[(step[order] >= 0) & (codes[order] >= 0)]
    fish, overlooked = [], 0
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if order.size else ():
        by_step: dict[int, list[int]] = {}
        known: dict[str, _Tag] = {}
        last_read: dict[str, int] = {}
        replaced = set()
        for row in rows.tolist():
            by_step.setdefault(at := int(step[row]), []).append(row)
            for slot, names in tags.items():
                if isinstance(name := names[row], str):
                    last_read[name] = at
                    if slot == "old_tag":
                        replaced.add((name, at))
                    else:
                        known.setdefault(name, _Tag(name, kinds[slot][row], at))
        visits = []
        for at, own in by_step.items():
            worn = [tag for tag in known.values() if tag.since <= at <= last_read[tag.name]]
            listed = {names[row] for names in tags.values() for row in own}
            overlooked += sum(tag.name not in listed for tag in worn)
            kept = [tag for tag in worn if (tag.name, at) not in replaced] or worn
            visits.append(_Visit(own, at, kept, {tag.name for tag in worn}))
        fish.append([visit for visit in visits if visit.tags])
    return fish, overlooked


def _scars_stay(table: pd.DataFrame, extras: pd.DataFrame) -> bool:
    """Whether most scarred fish go back without a new tag, and so may be counted again."""
    is_scarred = (extras["scar"] == 1).to_numpy()
    return bool(is_scarred.any() and table["tag"].isna().to_numpy()[is_scarred].mean() > 0.5)


def _scars(
    table: pd.DataFrame, extras: pd.DataFrame, step: Integers, is_fitted: Flags, steps: int
) -> tuple[Integers, Flags]:
    """By step: the fish that came with a scar and no tag, and whether crews looked for scars."""
    order, scar = time_order(table), extras["scar"].to_numpy(dtype=float)
    is_first = np.zeros(len(table), dtype=bool)
    is_first[order] = (
        ~table["tag"].iloc[order].duplicated() | table["tag"].iloc[order].isna()
    ).to_numpy()
    scars = np.bincount(step[(scar == 1) & is_first & is_fitted & (step >= 0)], minlength=steps)
    answered = np.bincount(step[~np.isnan(scar) & (step >= 0)], minlength=steps) > 0
    return scars, answered | ~(scar == 0).any()


def _beside_recaptures(scars: Integers, steps: Integers) -> Integers:
    """Moves each scar to the nearest of the `steps` with recaptures, against which scars count.

    Where recaptures are few, many trips have none. Without their scars the loss would be too low.
    """
    moved = np.zeros_like(scars)
    if steps.size:
        np.add.at(
            moved, steps[np.abs(np.arange(scars.size)[:, None] - steps).argmin(axis=1)], scars
        )
    return moved


def _recaptures(
    fish: list[list[_Visit]], counts_scars: Flags, scars_stay: bool
) -> tuple[Counter[Any], Counter[Any]]:
    pairs, singles = Counter[Any](), Counter[Any]()
    for visits in fish:
        for before, after in pairwise(visits):
            tags = before.tags
            kept = [tag.name in after.read for tag in tags]
            if len(tags) == 2 and any(kept):
                of_tags = (own for tag in tags for own in (tag.kind, tag.since == before.step))
                pairs[before.step, after.step, *of_tags, 0 if all(kept) else 1 + kept[1]] += 1
            elif kept == [True] and counts_scars[after.rows[0]]:
                since = tags[0].since if scars_stay else before.step
                singles[since, after.step, tags[0].kind, tags[0].since == since] += 1
    return pairs, singles


def _poor_kinds(pairs: Counter[Any]) -> set[tuple[str, str]]:
    """The pairs of kinds in which the first is clearly lost more often than the second."""
    lost = Counter[Any]()
    for (_, _, first, _, second, _, outcome), number in pairs.items():
        if outcome:
            lost[(second, first) if outcome == 1 else (first, second)] += number
    excess = {(a, b): number - lost[b, a] for (a, b), number in lost.items()}
    return {
        (a, b) for (a, b), more in excess.items() if more > 3 * (lost[a, b] + lost[b, a]) ** 0.5
    }


def _choose_tags(
    fish: list[list[_Visit]], poor: set[tuple[str, str]], history: Integers
) -> tuple[Counter[str], Counter[str]]:
    """Fills `history`. Counts, by kind, the releases, and those of them that begin a history.

    In the second count, a tag that was not new then has no kind.
    """
    followed, new = Counter[str](), Counter[str]()
    for visits in fish:
        tag, losses = None, 0
        for visit in visits:
            begins = tag is None or tag.name not in visit.read
            losses += begins and tag is not None
            history[visit.rows] = losses
            first, last = visit.tags[0], visit.tags[-1]
            tag = last if (first.kind, last.kind) in poor else first
            followed[tag.kind] += 1
            if begins:
                new[tag.kind if tag.since == visit.step else ""] += 1
    return followed, new


def _describe(evidence: TagEvidence, overlooked: int, earlier: int) -> str:
    both, first, second = evidence.pairs[:, 6:].sum(axis=0)
    found = []
    if both + first + second:
        found.append(
            f"{both + first + second:,} recaptures of double-tagged fish, of which "
            f"{first + second:,} had lost a tag"
        )
    if scars := evidence.scars.sum():
        found.append(f"{scars:,} fish that had lost their only tag")
    note = f"Tag loss: estimated from {', and '.join(found)} (set tag_loss)."
    if scars and not both + first + second:
        note += " Every such fish is taken to have been recognised."
    if earlier:
        note += f" {earlier:,} scar(s) are from tags older than this table, and do not count."
    if overlooked:
        note += f" {overlooked:,} tag(s) that were missing and later seen again count as kept."
    return note
