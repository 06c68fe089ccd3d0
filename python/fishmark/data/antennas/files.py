"""The files of antennas as sheets. They can be huge, so a text file comes a part at a time."""

from collections.abc import Iterator, Mapping, Sequence

from fishmark._files import PathLike
from fishmark.data.antennas.logs import read_log
from fishmark.data.captures.columns.guesses import HINTS, holds_dates
from fishmark.data.captures.columns.roles import usual_role
from fishmark.data.tables.cells import HeaderRule, Sheet
from fishmark.data.tables.delimited import read_delimited_parts
from fishmark.data.tables.names import key
from fishmark.data.tables.sheets import is_text, read_sheets
from fishmark.errors import InputError


def _keys(names: str) -> list[str]:
    return [key(name) for name in names.split(",")]


# As PTAGIS, Biomark's programs and others name them. An earlier name is preferred.
_NAMES = {
    "tag": _keys("hex tag id, tag code, tag, pit, pit tag, tag id, hex, dec tag id, fish"),
    "date": _keys(
        "event date time value, obs time value, obs date time, obs time, obs date, detected, "
        "scan date, detection date, detection date time, detection time, date, date time, month"
    ),
    "area": _keys(
        "area, river, stream, site, site code, event site code value, obs site code value, "
        "site code value, site name, event site name, location"
    ),
    "antenna": _keys(
        "antenna, antenna id, antenna name, ant, reader, reader id, array, river meter"
    ),
    "event": _keys("event type name, event type"),
}
ROLES = tuple(_NAMES)


def _may_be(role: str, name: str) -> bool:
    if key(name) in _NAMES[role]:
        return True
    return role in ("tag", "date") and (usual_role(name) == role or HINTS[role].fits_name(name))


def sheets_of(
    path: PathLike, chosen: Mapping[str, str], sheet: Sequence[str], encoding: str | None
) -> Iterator[Sheet]:
    def score(row: Sequence[str]) -> int:
        return sum(
            any(_may_be(role, name) or name == chosen.get(role) for name in row[:100])
            for role in ("tag", "date")
        )

    if not is_text(path):
        yield from read_sheets(path, HeaderRule(score, 2), sheet)
    elif (log := read_log(path)) is not None:
        yield log
    else:
        yield from read_delimited_parts(path, HeaderRule(score, 2), encoding)


def find_columns(
    sheet: Sheet, chosen: Mapping[str, str], likely_area: str | None
) -> dict[str, list[int]]:
    """By role. Only the antenna can have several, such as a site, a reader and a number."""
    keys = [key(name) for name in sheet.names]
    listing = ", ".join(repr(name[:30]) for name in sheet.names[:40]) or "none"
    found: dict[str, list[int]] = {}
    for role, usual in _NAMES.items():
        usual = [key(likely_area), *usual] if role == "area" and likely_area else usual
        own = [keys.index(name) for name in dict.fromkeys(usual) if name in keys]
        if role in ("tag", "date"):
            own += [i for i, name in enumerate(sheet.names) if _may_be(role, name)]
        if role == "date":
            own.sort(key=lambda i: not holds_dates(sheet.columns[i]))
        if role in chosen:
            own = [i for i, name in enumerate(keys) if chosen[role] and name == key(chosen[role])]
        if not own and (role in ("tag", "date") or chosen.get(role)):
            wanted = f"named {chosen[role]!r}" if chosen.get(role) else f"for the {role}"
            raise InputError(
                f"{sheet.source} has no column {wanted}. Its columns are {listing}. Name the right "
                f"one with --detection-column {role}=NAME."
            )
        found[role] = own if role == "antenna" else own[:1]
    return found
