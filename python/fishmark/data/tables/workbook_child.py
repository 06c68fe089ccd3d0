"""A script that reads a workbook from standard input, and writes its sheets as a pickle.

It runs in a process of its own, with capped memory. The parser sizes its arrays from numbers in
the file, and a damaged one can make it abort, which Python could not catch.
"""

import contextlib
import io
import pickle
import sys


def main() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    content = sys.stdin.buffer.read()
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the cap
        import resource

        cap = 2**29 + 300 * len(content)
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {
        sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    main()
