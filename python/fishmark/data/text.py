"""Turning a file's bytes into text, in the one place that every reader uses."""

import codecs

from fishmark._files import PathLike, read_bytes


def read_text(path: PathLike) -> str:
    content = read_bytes(path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    return content.decode("utf-8-sig", errors="replace")
