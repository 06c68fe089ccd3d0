"""Files that hold typed tables: R's `.rda`, `.RData` and `.rds`, and Parquet."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from fishmark._files import PathLike
from fishmark.data.limits import check_limit
from fishmark.data.tables.cells import HeaderRule, Sheet
from fishmark.data.tables.child import ParserFailedError, parse_in_child
from fishmark.data.tables.compressed import read_content
from fishmark.data.tables.workbook import choose_tables
from fishmark.errors import InputError

_R_START = rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n[0-9]{6}\r?\n"


def is_r_file(path: PathLike) -> bool:
    return bool(re.match(_R_START, read_content(path, 16)))


def is_parquet(path: PathLike) -> bool:
    return bool(re.match(rb"PAR1[\0-\x08\x15]", read_content(path, 5)))


def read_r_file(path: PathLike, rule: HeaderRule, wanted: Sequence[str] = ()) -> list[Sheet]:
    """Its data frames are chosen as a workbook's sheets are."""
    try:
        frames = parse_in_child(Path(__file__).with_name("r_child.py"), read_content(path))
    except ParserFailedError as error:
        raise InputError(
            f"{path} cannot be read as an R file ({error}). Save the data frame alone, with "
            "saveRDS or write.csv."
        ) from None
    if not frames:
        raise InputError(f"{path} holds no data frame.")
    scores = {name: rule.score(list(map(str, frame.columns))) for name, frame in frames.items()}
    return [
        _sheet(frames[name], f"{path} ({name})" if len(frames) > 1 else str(path))
        for name in choose_tables(path, scores, rule, wanted)
    ]


def read_parquet(path: PathLike) -> Sheet:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(read_content(path)))
        check_limit("rows", file.metadata.num_rows, str(path))
        # As objects, long integers keep all their digits beside an empty cell.
        frame = file.read().to_pandas(integer_object_nulls=True, ignore_metadata=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}).") from None
    return _sheet(frame, str(path))


def _sheet(frame: pd.DataFrame, source: str) -> Sheet:
    check_limit("rows", len(frame), source)
    check_limit("columns", frame.shape[1], source)
    return Sheet.from_frame(frame.reset_index(drop=True), source)
