"""The tables in a file, whatever its format."""

from collections.abc import Sequence

from fishmark._files import PathLike
from fishmark.data.cells import HeaderRule, Sheet
from fishmark.data.delimited import read_delimited
from fishmark.data.workbook import is_workbook, read_workbook


def read_sheets(
    path: PathLike, rule: HeaderRule, sheets: Sequence[str] = (), encoding: str | None = None
) -> list[Sheet]:
    if is_workbook(path):
        return read_workbook(path, rule, sheets)
    return [read_delimited(path, rule, encoding)]
