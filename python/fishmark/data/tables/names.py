"""The names of columns and of units, as people spell them."""

import re
import unicodedata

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
LENGTH_NAMES = "length, len, tl, fl, sl, total length, fork length, standard length, fish length"


def key(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:200]).casefold())


def words_of(name: str) -> list[str]:
    """`observed`, `length` and `2` for `observedLength_2`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200])
    return re.findall(r"[^\W\d_]+|[0-9]+", unicodedata.normalize("NFKC", parted).casefold())


LENGTHS_WITH_UNITS = {
    key(name) + joiner + word: unit
    for name in LENGTH_NAMES.split(",")
    for joiner in ("", "in")
    for word, unit in UNIT_WORDS.items()
}


def header_unit(name: str) -> str | None:
    """The unit in a length column's name, such as `Length (cm)`."""
    words = [word for word in words_of(name) if not word.isdecimal()]
    last = UNIT_WORDS.get(words[-1]) if len(words) > 1 else None
    return LENGTHS_WITH_UNITS.get(key(name), last)
