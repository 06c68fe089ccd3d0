"""The words in which crews record fates, recaptures, marks and passes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Flags
from fishmark.data.tables.names import key


def _meanings(no: str, yes: str) -> dict[str, bool]:
    return {key(word): bool(i) for i, words in enumerate((no, yes)) for word in words.split(",")}


# Whether the fish was not let go.
FATES = _meanings(
    "released, release, released alive, rel, ra, alive, live, returned, tagged, recaptured",
    "removed, removal, dead, died, death, mortality, mort, killed, harvested, harvest, kept, "
    "retained, euthanized, euthanised, sacrificed, preserved, culled, released dead",
)
ANSWERS = _meanings("no, n, false, f, 0", "yes, y, true, t, 1, x")
# Whether the fish had its tag already. The last of each are PTAGIS's types of event.
RECAPTURES = ANSWERS | _meanings(
    "u, unmarked, unclipped, none, new, new tag, first, initial, capture, tagged, marked, m, mark",
    "r, rc, recap, recapture, recaptured, old, observation, recovery, passive recapture",
)
# A label that stands for no place, state or group.
_NOT_KNOWN = frozenset(
    {"unknown", "unk", "notknown", "notrecorded", "unrecorded", "undetermined", "unspecified"}
    | {"nodata", "notavailable", "unkn", "notsure", "unsure", "missing"}
)
_NO_RECORD = re.compile(r"n/r|-9+(?:\.0)?|\?+", re.IGNORECASE)
COLOURS = (
    *("red", "green", "blue", "yellow", "orange", "pink"),
    *("white", "black", "purple", "grey", "gray", "brown"),
)
# A mark that many fish share. Most are the fin that was clipped, such as the lower caudal.
BATCH_MARK = re.compile(
    r"[lurt]?[cpv]|[lr]pec|[lr]pel|ad|adc|[lurt]?cc|[lr]op|vie|m|y|yes|dye|"
    r".*(?:clip|punch|mark|brand|caudal|adipose|pelvic|pectoral).*|" + "|".join(COLOURS)
)

_COUNTING = (
    "one two three four five six seven eight nine ten",
    "i ii iii iv v vi vii viii ix x",
    "first second third fourth fifth sixth seventh eighth ninth tenth",
    "1st 2nd 3rd 4th 5th 6th 7th 8th 9th 10th",
)
ORDINALS = {word: i + 1 for words in _COUNTING[2:] for i, word in enumerate(words.split())}
_PASS_NUMBERS = {word: i + 1 for words in _COUNTING for i, word in enumerate(words.split())}
_AROUND_A_NUMBER = re.compile(
    r"(?:pass|run|sweep|haul|shock|p|r)?(?:no|number)?(\w+?)(?:pass|run)?"
)


def is_not_known(labels: "pd.Series[Any]") -> Flags:
    """Whether each cell of a column of places or groups is empty, or says as much."""
    unknown = [
        own
        for own in labels.dropna().unique()
        if key(str(own)) in _NOT_KNOWN or _NO_RECORD.fullmatch(str(own))
    ]
    return (labels.isna() | labels.isin(unknown)).to_numpy()


def recapture_flags(words: list[str]) -> list[float]:
    """1 for a word that means a recapture, 0 for a new fish's, and otherwise NaN.

    Beside `unmarked` or `none`, the name of a mark is that of a recapture.
    """
    flags = [RECAPTURES.get(key(word)) for word in words]
    if not any(flags):
        flags = [
            bool(BATCH_MARK.fullmatch(key(word))) or flag
            for word, flag in zip(words, flags, strict=True)
        ]
    return [np.nan if flag is None else float(flag) for flag in flags]


def pass_number(text: str) -> int | None:
    """3 for `3`, `three`, `third`, `3rd`, `III`, `P3` and `Pass 3`."""
    found = _AROUND_A_NUMBER.fullmatch(key(text))
    if found and (digits := re.fullmatch(r"([0-9]{1,6})(?:st|nd|rd|th)?", found[1])):
        return int(digits[1])
    return _PASS_NUMBERS.get(found[1]) if found else None


# The fates of a fish that an angler reported. The first two end the tag's time in the water, and
# are in the core's order. `LET_GO` does not say whether the tag was cut off or left on.
KEPT, CUT_OFF, LEFT_ON, LET_GO, UNKNOWN = range(5)

_LET_GO = r"(?:angler|caughtand|catchand|catch)?(?:rel(?:eased?)?|letgo)(?:alive|live)?"
_ANGLERS_WORDS = {
    CUT_OFF: rf"(?:{_LET_GO})?(?:(?:without|no)tags?|(?:with)?tags?(?:removed|cut|cutoff|off))",
    LEFT_ON: rf"{_LET_GO}(?:withtags?|tagged|(?:with)?tags?(?:on|intact|left|lefton))",
    LET_GO: rf"{_LET_GO}|cr|candr",
    KEPT: r"anglerharvest|reldead|taken|creeled|h|k",
    UNKNOWN: r"u|unk|unkn|unknown|notknown|notrecorded|unrecorded|nodata|missing|",
}


def fate_of(word: str) -> int | None:
    """None if it is not plain what the word means."""
    for fate, pattern in _ANGLERS_WORDS.items():
        if re.fullmatch(pattern, key(word)):
            return fate
    if key(word) in FATES:
        return KEPT if FATES[key(word)] else LET_GO
    return None
