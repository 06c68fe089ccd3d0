"""Totals of harvest, as from a creel survey or from report cards."""

from typing import Any

import numpy as np

from fishmark._arrays import Floats
from fishmark.data.shapes.timeline import DAYS, day_numbers
from fishmark.data.tables.names import key
from fishmark.data.tables.side_tables import iso_dates, numbers_in, read_side_table
from fishmark.errors import InputError

USUAL_CV = 0.2  # where a total has none


def plain_harvest(table: Any) -> dict[str, list[Any]]:
    """Columns of `year`, `harvest`, `start`, `end` and `cv`. By default a total is of its year."""
    sheet = read_side_table(table, "harvest", "harvest".__eq__)
    column = {key(name): i for i, name in enumerate(sheet.names)}
    if not {"year", "harvest"} <= column.keys() or ("start" in column) != ("end" in column):
        raise InputError(
            f"{sheet.source} needs the columns year and harvest, and may have cv, and both start "
            f"and end. Its columns are {', '.join(repr(name[:30]) for name in sheet.names[:40])}."
        )
    years, fish = (numbers_in(sheet, column[name]) for name in ("year", "harvest"))
    cv = numbers_in(sheet, column["cv"]) if "cv" in column else np.full(years.size, np.nan)

    def refuse(wrong: Any, name: str, fault: str) -> None:
        if np.any(wrong):
            raise InputError(f"{sheet.where(int(np.argmax(wrong)), column[name])}: {fault}.")

    refuse(~((years % 1 == 0) & (years > 1000) & (years < 9999)), "year", "this is not a year")
    refuse(~(fish >= 0), "harvest", "a harvest must be a number of fish. Or leave the row out")
    refuse((cv < 0) | (cv > 2), "cv", "a cv must be a share, such as 0.2 for 20%")
    start, end = ([f"{year:.0f}-{day}" for year in years] for day in ("01-01", "12-31"))
    if "start" in column:
        start, end = (iso_dates(sheet, column[name]) for name in ("start", "end"))
        refuse(np.array(end) < np.array(start), "end", "this period ends before it starts")
    spans = list(zip(start, end, strict=True))
    is_twice = [span in spans[:i] for i, span in enumerate(spans)]
    refuse(is_twice, "year", "this period has a total already. Add the two up")
    return {
        "year": years.astype(int).tolist(),
        "harvest": fish.tolist(),
        "start": start,
        "end": end,
        "cv": [None if np.isnan(own) else own for own in cv.tolist()],
    }


def harvest_spans(harvest: Any) -> tuple[Floats, Floats]:
    """The times at which each total's period begins and ends."""
    start, end = (day_numbers(np.array(harvest[own], dtype="M8[D]")) for own in ("start", "end"))
    return start / DAYS, (end + 1) / DAYS
