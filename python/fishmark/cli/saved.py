"""The commands that start from saved fits."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark.cli.common import DEFAULT_OUT, NoReport, Out


def compare(
    fits: Annotated[
        list[Path], typer.Argument(metavar="FIT...", help="Output folders of fit or asmr.")
    ],
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Lay several fits side by side, in one table and plot."""
    named: dict[str, Any] = {str(folder): fm.load(folder) for folder in fits}
    result = fm.compare(named)
    result.save(out, report=not no_report)
    print(f"{result}\n\nWritten to {out}")
