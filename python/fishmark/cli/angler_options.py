"""The options of the commands that use anglers' returns."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fishmark import _checks as check
from fishmark.cli.reading import role_and_name

_PANEL = "Fished stocks"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_PANEL)


Returns = Annotated[Path | None, _option("FILE", "Tags that anglers reported: tag, date and fate.")]
ReturnColumn = Annotated[
    list[str] | None, _option("ROLE=NAME", "Their column of tag, date or fate. Can be repeated.")
]
ReturnGear = Annotated[
    list[str] | None, _option("NAME", "A gear whose rows are returns. Can be repeated.")
]
ReturnsEnd = Annotated[str | None, _option("DATE", "The last day on which returns were collected.")]
FullReward = Annotated[float | None, _option("AMOUNT", "The reward from which all are reported.")]
ReportingRate = Annotated[
    float | None, _option("RATE", "The share of the standard tags that anglers report.")
]
ReportingSE = Annotated[float | None, _option("SE", "The standard error of that share.")]
HookingMortality = Annotated[
    float | None, _option("SHARE", "The share of the fish that anglers let go which die.")
]
LegalLength = Annotated[
    str | None, _option("MM|MM:MM|FILE", "The lengths that may be kept, or a file of them by year.")
]
Protected = Annotated[str | None, _option("MM:MM|FILE", "The lengths that must be let go.")]
Harvest = Annotated[Path | None, _option("FILE", "The fish harvested in each year, by a creel.")]


def with_return_options(
    settings: dict[str, Any], reading: dict[str, Any], columns: list[str] | None
) -> None:
    """Adds the columns of the returns to the settings. The two tables share their date format.

    The reader is told of the gears that are returns, so that it takes the anglers' words for fates.
    """
    if columns:
        saved = check.table("return_columns", settings.get("return_columns", {}))
        settings["return_columns"] = saved | dict(map(role_and_name, columns))
    if "returns" in settings and "date_format" in reading:
        settings.setdefault("return_date_format", reading["date_format"])
    if gears := settings.get("return_gear"):
        gears = [gears] if isinstance(gears, str) else check.sequence("return_gear", gears)
        reading["events"] = reading.get("events", {}) | dict.fromkeys(gears, "return")
