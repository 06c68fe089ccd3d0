"""Telling the kinds of data file apart by their content."""

import re

from fishmark._files import PathLike
from fishmark.data.captures import Captures, read_captures
from fishmark.data.counts import LengthCounts
from fishmark.data.lsmr_file import read_lsmr
from fishmark.data.text import read_text


def read_data(path: PathLike) -> Captures | LengthCounts:
    lines = (line.partition("#")[0].strip() for line in read_text(path)[:65536].splitlines())
    first = next(filter(None, lines), "")
    return read_lsmr(path) if re.fullmatch(r"[-+.\deE\s]*", first) else read_captures(path)
