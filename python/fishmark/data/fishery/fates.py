"""What became of a fish whose tag an angler reported, and the words for it."""

import re

from fishmark.data.captures.vocabulary import FATES
from fishmark.data.tables.names import key

# The first two end the tag's time in the water, and are in the core's order. A fish that is
# `LET_GO` had its tag cut off or left on, and the records do not say which.
KEPT, CUT_OFF, LEFT_ON, LET_GO, UNKNOWN = range(5)

_LET_GO = r"(?:angler|caughtand|catchand|catch)?(?:rel(?:eased?)?|letgo)(?:alive|live)?"
_WORDS = {
    CUT_OFF: rf"(?:{_LET_GO})?(?:(?:without|no)tags?|(?:with)?tags?(?:removed|cut|cutoff|off))",
    LEFT_ON: rf"{_LET_GO}(?:withtags?|tagged|(?:with)?tags?(?:on|intact|left|lefton))",
    LET_GO: rf"{_LET_GO}|cr|candr",
    KEPT: r"anglerharvest|reldead|taken|creeled|h|k",
    UNKNOWN: r"u|unk|unkn|unknown|notknown|notrecorded|unrecorded|nodata|missing|",
}


def fate_of(word: str) -> int | None:
    """None if it is not plain what the word means."""
    for fate, pattern in _WORDS.items():
        if re.fullmatch(pattern, key(word)):
            return fate
    if key(word) in FATES:
        return KEPT if FATES[key(word)] else LET_GO
    return None
