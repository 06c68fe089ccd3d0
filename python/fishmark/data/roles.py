"""Finding the columns of a capture table by name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from fishmark.data.cells import HeaderRule, Sheet
from fishmark.errors import InputError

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
    "length": "length, len, tl, fl, sl, total length, fork length, standard length, fish length",
    "length_unit": "length unit, length units",
    "gear": "gear, gear code, gear type, gear group, method, capture method",
    "fate": "fate, disposition, disposition code, " + ", ".join(ASKS_IF_REMOVED),
    "trip": "trip, trip id, trip code",
    "site": "site, site id, site code, riv, river, river code",
    "river_mile": "river mile, rm, start rm",
    "species": "species, species code, species name, spp",
    "pass": "pass, pass no, pass number",
}
ROLES = tuple(_USUAL_NAMES)
# No estimate depends on these, so a doubt leaves both columns as covariates.
_DESCRIPTIVE = ("trip", "site", "river_mile", "pass", "month", "day")
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
UNIT_WORDS = {
    word: unit
    for unit, words in {
        "mm": "mm millimeter millimeters millimetre millimetres",
        "cm": "cm centimeter centimeters centimetre centimetres",
        "m": "m meter meters metre metres",
        "in": "in inch inches",
    }.items()
    for word in words.split()
}


def key(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:200]).casefold())


_ROLE_OF = {key(name): role for role, names in _USUAL_NAMES.items() for name in names.split(",")}
_LENGTH_UNITS = {
    name + joiner + word: unit
    for name, role in _ROLE_OF.items()
    if role == "length"
    for joiner in ("", "in")
    for word, unit in UNIT_WORDS.items()
}


def header_unit(name: str) -> str | None:
    """The unit in a length column's name, such as `Length (cm)`."""
    words = re.findall(r"[a-z]+", name.casefold())
    last = UNIT_WORDS.get(words[-1]) if len(words) > 1 else None
    return _LENGTH_UNITS.get(key(name), last)


def _role(name: str) -> str | None:
    if key(name) in _LENGTH_UNITS:
        return "length"
    # A date's name may go on to give its form, as in `Date (dd/mm/yyyy)`.
    return _ROLE_OF.get(key(name)) or (
        "date" if _ROLE_OF.get(key(name.partition("(")[0])) == "date" else None
    )


def header_rule(chosen: Mapping[str, str]) -> HeaderRule:
    named = {key(name): role for role, name in chosen.items() if name}

    def score(row: Sequence[str]) -> int:
        roles = {named.get(key(name)) or _role(name) for name in row[:2000]} - {None}
        return 10 if "tag" in roles and roles & {"date", "year"} else min(len(roles), 9)

    return HeaderRule(score, 10)


def find_roles(sheet: Sheet, chosen: Mapping[str, str]) -> tuple[dict[str, int], list[str]]:
    """Each role's column, and notes on doubts that were left open."""
    listing = ", ".join(repr(name[:30]) for name in sheet.names[:40]) or "none"
    found, notes = {}, []
    for role, name in chosen.items():
        exact = [i for i, own in enumerate(sheet.names) if own == name]
        matches = exact or [i for i, own in enumerate(sheet.names) if key(own) == key(name)]
        if name and len(matches) != 1:
            raise InputError(
                f"{sheet.source} has {len(matches) or 'no'} columns named {name!r}, and the {role} "
                f"needs one. Its columns are {listing}."
            )
        if name:
            found[role] = matches[0]
    for role in (role for role in ROLES if role not in chosen):
        matches = [
            i for i, n in enumerate(sheet.names) if _role(n) == role and i not in found.values()
        ]
        names = " and ".join(repr(sheet.names[i]) for i in matches)
        if len(matches) == 1:
            found[role] = matches[0]
        elif matches and (role in _DESCRIPTIVE or (role == "year" and "date" in found)):
            notes.append(f"{names} could each be the {role}; choose with --column {role}=NAME.")
        elif matches:
            raise InputError(
                f"{sheet.source}: the columns {names} could each be the {role}. Choose one, as in "
                f'--column "{role}={sheet.names[matches[0]]}".'
            )
    for role, present in (("tag", "tag" in found), ("date", "date" in found or "year" in found)):
        if not present:
            raise InputError(
                f"{sheet.source} has no {role} column that fishmark knows by name. Its columns "
                f"are {listing}. Name the right one with --column {role}=NAME"
                + (" or --column year=NAME." if role == "date" else ".")
            )
    return found, notes
