"""Knowing fishmark's files in a folder that has no record of them.

The first release kept no record, and a copy of a folder may have lost it. A file is known by its
name together with its beginning, which for a table is its header.
"""

import re
from contextlib import suppress
from pathlib import Path

from fishmark.output.names import TABLES

_BEGINNINGS = {
    r"(?:fit|study)\.json": r'\{\n "format_version": \d+,\n "(?:fishmark_version|model)"',
    r"(?:report|summary)\.html": r"(?s).{0,600}<title>fishmark: ",
    r"methods\.md": r"# Methods.*\n\n## Model\n\nWe fitted .* with fishmark \d",
    r"transitions\.dat": r"# Step: \w+\. Number of edges\n",
    r"lsmr\.dat": r"# First year, last year, step in years\n.*\n+# Number of gears \(",
    r"asmr\.dat": r"# First and last year\n",
    r"histories\.inp": r"(?:/\* .* \*/\n)*/\* Groups: .*\. Covariates: .*\. \*/\n",
    # The figures have 130 dots an inch, and no other chunk between their header and their image.
    r"\w+\.png": r"(?s)\x89PNG.{29}\0\0\0\tpHYs\0\0\x13\xfe\0\0\x13\xfe.{9}IDAT",
}


def looks_like_ours(path: Path) -> bool:
    """Whether fishmark could have written this file."""
    if path.suffix != ".csv":
        patterns = [start for name, start in _BEGINNINGS.items() if re.fullmatch(name, path.name)]
    else:
        patterns = [
            f"(?:{own.header})\n"
            for own in TABLES
            if own.header and path.stem in own.names.split()
            if own.beside is None or looks_like_ours(path.with_name(own.beside))
        ]
    with suppress(OSError):
        if patterns and path.is_file():
            with open(path, "rb") as file:
                start = file.read(2**17).decode("latin-1")
            start = start if path.suffix == ".png" else start.replace("\r\n", "\n")
            return any(re.match(pattern, start) for pattern in patterns)
    return False
