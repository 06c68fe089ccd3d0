"""Turning a file's bytes into text, in the one place that every reader uses."""

import codecs
import re

from fishmark._files import PathLike
from fishmark.data.tables.compressed import read_content
from fishmark.errors import InputError

_MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "mac_roman"]


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset:400:2].count(0) > len(start[:400]) / 3:
            return encoding
    return None


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and the encoding if that had to be guessed."""
    guessed, known = None, encoding or marked_encoding(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except ValueError as error:
        if known:
            raise InputError(
                f"{source} is not valid {known} ({error}). It may be damaged; or set --encoding."
            ) from None
        text, guessed = _guess(content)
    if "\0" in text:
        raise InputError(
            f"{source} is not a text file: it has zero bytes. Save it as CSV, or as a workbook."
        )
    # Ctrl-Z ends files that came through DOS.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def _guess(content: bytes) -> tuple[str, str]:
    """A wrong guess can garble a name, but keeps different names different."""
    mixed = content.decode("utf-8", "surrogateescape")
    if 2 * len(_STRAY.findall(mixed)) < len(content) - len(mixed):
        # UTF-8 with a few bytes from an editor that knew only a code page.
        return _STRAY.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), mixed), "utf-8 with stray bytes"

    from charset_normalizer import from_bytes

    lines = (line[0] for line in re.finditer(rb"[^\r\n]+", content) if not line[0].isascii())
    sample = b"\n".join(line[:2000] for line, _ in zip(lines, range(200), strict=False))
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    # A few accents are too little evidence against the commonest code page.
    if "cp1252" in plausible or not re.search(rb"[\x80-\xff]{3}", sample):
        plausible.insert(0, "cp1252")
    for encoding in plausible:
        try:
            return content.decode(encoding), encoding
        except ValueError:
            continue
    return content.decode("latin-1"), "latin-1"


def read_text(path: PathLike) -> str:
    return decode(read_content(path), str(path))[0]
