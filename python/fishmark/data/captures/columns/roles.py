"""Finding the columns of a capture table: as the user chose, by a usual name, or by a guess.

A guess rests on a column's name and values together. It is always told, and never refuses a table.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fishmark.data.captures.columns.guesses import (
    HINTS,
    SUSPECTS,
    holds_dates,
    holds_tags,
    looks_like,
    merit,
    sample,
)
from fishmark.data.captures.problems import Problem
from fishmark.data.captures.tags import clean_tags, copies_the_tags
from fishmark.data.captures.vocabulary import ANSWERS
from fishmark.data.tables.cells import MISSING, Cells, HeaderRule, Sheet
from fishmark.data.tables.names import LENGTH_NAMES, LENGTHS_WITH_UNITS, key, words_of

ASKS_IF_REMOVED = ("removed", "dead", "mort", "mortality")  # columns of yes and no
_USUAL_NAMES = {
    "tag": "tag, tag no, tag num, tag number, tag nr, tag id, tag code, pit, pit tag, pit id, "
    "pit code, pit no, pit number, pit tag id, pit tag no, pit tag number, pit tag code, "
    "animal id, fish id, individual id, th encounter ranking",
    "date": "date, dates, date time, start date time, start date, capture date, capture date time, "
    "event date, event date time, sample date, sampling date, catch date, collection date, "
    "date of capture, date caught, timestamp",
    "year": "year, yr, capture year, sample year",
    "month": "month",
    "day": "day",
    "length": LENGTH_NAMES,
    "length_unit": "length unit, length units",
    "gear": "gear, gear code, gear type, gear group, method, capture method",
    "fate": "fate, disposition, disposition code, " + ", ".join(ASKS_IF_REMOVED),
    "trip": "trip, trip id, trip code",
    "site": "site, site id, site code, riv, river, river code",
    "river_mile": "river mile, rm, start rm",
    "species": "species, species code, species name, spp",
    "pass": "pass, pass no, pass number",
}
NAMED_ROLES = tuple(_USUAL_NAMES)  # each becomes the table's column of that name
# The columns of these keep their own names.
FURTHER_ROLES = (
    *("tag2", "old_tag", "tag_series", "recapture", "count"),
    *("event", "stocked", "scar", "comment_codes"),
)
# The models that use one of these find its columns, by the name that was chosen or by a usual one.
MODEL_ROLES = ("reward", "expiry", "age", "weight")
ROLES = (*NAMED_ROLES, *FURTHER_ROLES, *MODEL_ROLES)
# A doubt about one of these leaves both columns as covariates.
_DESCRIPTIVE = ("trip", "site", "river_mile", "pass", "month", "day")
# A column that could have one of these roles is told of when it is passed over. Each needs a hint.
_WORTH_A_WORD = ("date", "length", "fate", "count", "length_unit")
_IF_IT = {
    "event": 'tells captures from other events, give --column "event={name}", and --event '
    "WORD=KIND for each word",
    "tag_series": 'is the colour or series of the tag, give --column "tag_series={name}"',
}
_ROLE_OF = {key(name): role for role, names in _USUAL_NAMES.items() for name in names.split(",")}
_USUAL, _HINTED = 10, 9  # the scores of a header that has a tag and a time


def usual_role(name: str) -> str | None:
    if key(name) in LENGTHS_WITH_UNITS:
        return "length"
    # A date's name may go on to give its form, as in `Date (dd/mm/yyyy)`.
    return _ROLE_OF.get(key(name)) or (
        "date" if _ROLE_OF.get(key(name.partition("(")[0])) == "date" else None
    )


def header_rule(chosen: Mapping[str, str]) -> HeaderRule:
    named = {key(name): role for role, name in chosen.items() if name}

    def score(row: Sequence[str]) -> int:
        names = row[:2000]
        roles = {named.get(key(name)) or usual_role(name) for name in names} - {None}
        if "tag" in roles and roles & {"date", "year"}:
            return _USUAL
        short = [name for name in names[:100] if len(name) < 40]
        hinted = [
            role for role in ("tag", "date", "length") if any(map(HINTS[role].fits_name, short))
        ]
        roles |= set(hinted) if len(short) > 1 else set()
        return _HINTED if "tag" in roles and roles & {"date", "year"} else min(len(roles), 8)

    return HeaderRule(score, _HINTED)


@dataclass
class Roles:
    """Each role's column. Where there is a problem, the column is only a stand-in."""

    columns: dict[str, int] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    tag_copies: list[int] = field(default_factory=list)  # columns with the same tags again
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def find_roles(sheet: Sheet, chosen: Mapping[str, str]) -> Roles:
    finder = _Finder(sheet, chosen)
    finder.take_chosen()
    finder.take_usual_names()
    finder.guess()
    finder.drop_copies_of_the_tag()
    finder.require_tag_and_time()
    finder.mention_unused()
    finder.warn_of_unused()
    return finder.roles


class _Finder:
    def __init__(self, sheet: Sheet, chosen: Mapping[str, str]) -> None:
        self._sheet, self._chosen, self.roles = sheet, chosen, Roles()
        self._found = self.roles.columns
        self._listing = ", ".join(repr(name[:30]) for name in sheet.names[:40]) or "none"
        self._doubted: set[str] = set()  # roles that were left open between several columns

    def take_chosen(self) -> None:
        names = self._sheet.names
        for role, name in self._chosen.items():
            exact = [i for i, own in enumerate(names) if own == name]
            matches = exact or [i for i, own in enumerate(names) if key(own) == key(name)]
            if name and len(matches) == 1:
                self._found |= {} if role in MODEL_ROLES else {role: matches[0]}
            elif name:
                self._problem(
                    f" has {len(matches) or 'no'} columns named {name!r}, and the {role} needs "
                    f"one. Its columns are {self._listing}."
                )

    def take_usual_names(self) -> None:
        for role in (role for role in NAMED_ROLES if role not in self._chosen):
            matches = [i for i in self._free() if usual_role(self._sheet.names[i]) == role]
            if len(matches) == 1:
                self._found[role] = matches[0]
            elif matches and (role in _DESCRIPTIVE or (role == "year" and "date" in self._found)):
                self._leave_open(role, matches, self.roles.notes)
            elif matches:
                self._settle(role, matches)

    def guess(self) -> None:
        if "ch" in map(key, self._sheet.names):  # a table of histories is no capture table
            return
        for role in HINTS:
            if role in self._found or role in self._chosen or role in self._doubted:
                continue
            if role == "date" and {"year", "month", "day"} <= self._found.keys():
                continue
            matches = self._candidates(role)
            if role == "date" and not matches:
                matches = [i for i in self._free() if self._holds_capture_dates(i)]
            if matches:
                self._take_guess(role, matches)
        if "tag" not in self._found and "tag" not in self._chosen:
            for role in {"tag2", "old_tag"} & self.roles.guessed & self._found.keys():
                self._found["tag"] = self._found.pop(role)
                self.roles.guessed.add("tag")
                return
            # A table of releases names each fish once, so its values do not look like tags.
            for i in self._free():
                if key(self._sheet.names[i]) == "fish" and _are_names(self._sheet.columns[i]):
                    self._found["tag"] = i
                    self.roles.guessed.add("tag")

    def drop_copies_of_the_tag(self) -> None:
        for role in ("tag2", "old_tag") if "tag" in self._found else ():
            own = self._found.get(role)
            is_filled_too = own is not None and self._overlap(self._found["tag"], own)
            if own is not None and is_filled_too and self._are_copies(self._found["tag"], own):
                self.roles.tag_copies.append(self._found.pop(role))
        if self.roles.tag_copies:
            self.roles.notes.append(
                f"{self._names(self.roles.tag_copies)} only repeats the tag, and is no second one."
            )

    def require_tag_and_time(self) -> None:
        if "tag" not in self._found and "tag" not in self._chosen:
            likely = [i for i in self._free() if holds_tags(self._sheet.columns[i])]
            name = self._sheet.names[likely[0]] if likely else ""
            advice = (
                f"It may be {name!r}." if likely else "If no fish is tagged, give --column tag=."
            )
            self._problem(
                f" has no tag column that fishmark knows. Its columns are {self._listing}. Name "
                f"the right one with --column tag=NAME. {advice}",
                *(("--column", f"tag={name}") if likely or "pass" in self._found else ()),
            )
        if not {"date", "year"} & self._found.keys() and not self._chosen.get("date"):
            self._problem(
                f" has no date column that fishmark knows. Its columns are {self._listing}. Name "
                "the right one with --column date=NAME or --column year=NAME."
            )

    def mention_unused(self) -> None:
        for role in _WORTH_A_WORD:
            if role in self._doubted or self._chosen.get(role) == "":
                continue
            if others := self._candidates(role):
                self.roles.notes.append(
                    f"{self._names(others)} could also be the {role}, but is not used as that; "
                    f"choose with --column {role}=NAME."
                )

    def warn_of_unused(self) -> None:
        """A column that could change the answer, but whose meaning is not plain."""
        for i in self._free():
            name, values = self._sheet.names[i], self._sheet.columns[i]
            roles = [
                role
                for role, hint in SUSPECTS
                if role not in self._found and role not in self._chosen
                if hint.fits_name(name) and hint.values(sample(values))
                if role != "tag_series" or self._parts_tags(i)
            ]
            if roles:
                examples = " and ".join(map(repr, sorted(set(sample(values)))[:3]))
                self.roles.warnings.append(
                    f"The column {name!r} is not used, because it is not plain what values such as "
                    f"{examples} mean. If it {_IF_IT[roles[0]].format(name=name)}. If not, say so "
                    f"with --column {roles[0]}=."
                )

    def _parts_tags(self, column: int) -> bool:
        """Whether some tag comes with two of the column's values."""
        if "tag" not in self._found:
            return False
        codes = self._tags(self._found["tag"]).codes, self._sheet.columns[column].codes
        tags = np.unique(np.array(codes)[:, np.minimum(*codes) >= 0], axis=1)[0]
        return bool(np.unique(tags).size < tags.size)

    def _free(self) -> list[int]:
        taken = [*self._found.values(), *self.roles.tag_copies]
        return [i for i in range(len(self._sheet.names)) if i not in taken]

    def _tags(self, column: int) -> Cells:
        return clean_tags(self._sheet.columns[column], MISSING)

    def _overlap(self, one: int, other: int) -> bool:
        return bool(((self._tags(one).codes >= 0) & (self._tags(other).codes >= 0)).any())

    def _are_copies(self, one: int, other: int) -> bool:
        return copies_the_tags(self._tags(one), self._tags(other))

    def _names(self, columns: Sequence[int]) -> str:
        return " and ".join(repr(self._sheet.names[i]) for i in columns)

    def _problem(self, text: str, *options: str) -> None:
        self.roles.problems.append(Problem(self._sheet.source + text, options))

    def _candidates(self, role: str) -> list[int]:
        names, columns = self._sheet.names, self._sheet.columns
        found = [i for i in self._free() if looks_like(role, names[i], columns[i])]
        if role == "fate":  # yes and no answer only a question
            found = [
                i for i in found if asks_of_fate(names[i]) is not None or not _answers(columns[i])
            ]
        return found

    def _holds_capture_dates(self, column: int) -> bool:
        name = self._sheet.names[column]
        return HINTS["date"].fits_name(f"{name} date") and holds_dates(self._sheet.columns[column])

    def _take_guess(self, role: str, matches: list[int]) -> None:
        if role == "tag" and len(matches) > 1:
            self._settle(role, matches)
            self.roles.guessed.add(role)
            return
        merits = {i: merit(self._sheet.names[i], self._sheet.columns[i]) for i in matches}
        best = [i for i in matches if merits[i] == max(merits.values())]
        if len(best) > 1 and role == "date" and "year" not in self._found:
            self._settle(role, best)
        elif len(best) > 1 and role not in ("length", "species"):
            said = self.roles.notes if role in _DESCRIPTIVE else self.roles.warnings
            self._leave_open(role, best, said)
        else:
            if len(best) > 1 and role == "length":
                self.roles.warnings.append(
                    f"{self._names(best)} could each be the length, and the first is used. Choose "
                    "with --column length=NAME."
                )
            self._found[role] = best[0]
            self.roles.guessed.add(role)

    def _leave_open(self, role: str, matches: list[int], said: list[str]) -> None:
        self._doubted.add(role)
        said.append(
            f"{self._names(matches)} could each be the {role}; choose with --column {role}=NAME."
        )

    def _settle(self, role: str, matches: list[int]) -> None:
        """Chooses among several columns where their values leave no doubt, or else refuses."""
        columns = self._sheet.columns
        if role == "tag" and all(self._are_copies(matches[0], i) for i in matches[1:]):
            # A spreadsheet may have rounded decimal tags, so the column with the most is the tag.
            ranked = sorted(matches, key=lambda i: -len(self._tags(i).texts))
            self._found[role], *self.roles.tag_copies = ranked
            return
        clear = _identifies_fish([columns[i] for i in matches]) if role == "tag" else None
        if clear is not None:
            self._found[role] = matches[clear]
            self.roles.notes.append(
                f"Of {self._names(matches)}, {self._names([matches[clear]])} is taken as the tag, "
                "because it has one value for each tag in the other."
            )
            return
        self._found[role] = best = max(matches, key=lambda i: merit("", columns[i]))
        self._doubted.add(role)
        option = f"{role}={self._sheet.names[best]}"
        self._problem(
            f": the columns {self._names(matches)} could each be the {role}. Choose one, as in "
            f'--column "{option}".',
            "--column",
            option,
        )


def asks_of_fate(name: str) -> bool | None:
    """Whether a yes here means that the fish was kept. None if it asks no such thing."""
    words = set(words_of(name))
    if words & {*ASKS_IF_REMOVED, "died", "morts", "killed", "kept", "harvested", "retained"}:
        return True
    return False if words & {"alive", "released"} else None


def _are_names(cells: Cells) -> bool:
    """Whether nearly every row has its own value, of both letters and digits."""
    is_own = len(cells.texts) > 0.9 * (cells.codes >= 0).sum() > 0
    return is_own and all(re.search(r"[^\W\d].*\d", value) for value in sample(cells))


def _answers(cells: Cells) -> bool:
    return all(key(value) in ANSWERS for value in sample(cells))


def _identifies_fish(columns: Sequence[Cells]) -> int | None:
    """The column, if any, that joins all the rows that the others join, and not many more.

    That is so for a fish's own number beside its tags, and for two spellings of one tag.
    """
    codes = [clean_tags(column, MISSING).codes.astype(np.int64) for column in columns]

    def covers(own: np.ndarray, other: np.ndarray) -> bool:
        tagged = other >= 0
        tags = np.unique(other[tagged]).size
        pairs = np.unique(other[tagged] * (own.max() + 1) + own[tagged]).size
        repeats = np.unique(own[own >= 0]).size < (own >= 0).sum()
        fine_enough = np.unique(own[tagged]).size >= 0.7 * tags
        return bool(repeats and (own[tagged] >= 0).all() and pairs <= 1.02 * tags and fine_enough)

    return next((i for i, own in enumerate(codes) if all(covers(own, o) for o in codes)), None)
