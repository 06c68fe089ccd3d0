"""The words in which crews record fates, recaptures and passes."""

import re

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
    "new, new tag, first, initial, capture, tagged, marked, m, mark",
    "r, recap, recapture, recaptured, old, observation, recovery, passive recapture",
)
DETECTIONS = ("observation", "passiverecapture")  # by an antenna, without handling

_ORDINALS = (
    "one two three four five six seven eight nine ten",
    "first second third fourth fifth sixth seventh eighth ninth tenth",
    "i ii iii iv v vi vii viii ix x",
)
_PASS_NUMBERS = {word: i + 1 for words in _ORDINALS for i, word in enumerate(words.split())}
_AROUND_A_NUMBER = re.compile(
    r"(?:pass|run|sweep|haul|shock|p|r)?(?:no|number)?(\w+?)(?:pass|run)?"
)


def pass_number(text: str) -> int | None:
    """3 for `3`, `three`, `third`, `3rd`, `III`, `P3` and `Pass 3`."""
    found = _AROUND_A_NUMBER.fullmatch(key(text))
    if found and (digits := re.fullmatch(r"([0-9]{1,6})(?:st|nd|rd|th)?", found[1])):
        return int(digits[1])
    return _PASS_NUMBERS.get(found[1]) if found else None
