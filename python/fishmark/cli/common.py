"""What the commands share: options, exit codes, and the progress bar."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fishmark as fm
from fishmark._files import output_folder, read_toml, write_csv
from fishmark.inference.outputs import stale_files

if TYPE_CHECKING:
    from fishmark.inference.posterior import Posterior
    from fishmark.inference.result import Fit

BAD_INPUT = 2
NO_FIT = 3
AUDIT_FILE = "audit.csv"
_FILE_SETTINGS = ("covariates", "growth", "length_at_age", "temperature", "transitions")
DEFAULT_OUT = Path("fishmark-out")

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the output files.")]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]
NoReport = Annotated[
    bool, typer.Option("--no-report", help="Write the tables, but no report or figures.")
]
BinWidth = Annotated[float | None, typer.Option(metavar="MM", help="Width of the length bins.")]
Step = Annotated[str | None, typer.Option(metavar="year|quarter|month", help="The time step.")]
Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE.toml", help="Settings. Options on the command line come first."),
]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def merge_settings(config: Path | None, **options: Any) -> dict[str, Any]:
    """A file that the config names is looked for beside it."""
    saved = read_toml(config) if config else {}
    for name in _FILE_SETTINGS:
        if config and isinstance(saved.get(name), str):
            saved[name] = config.parent / saved[name]
    return saved | given(**options)


def write_audit(data: object, folder: Path) -> None:
    if isinstance(data, fm.Captures):
        write_csv(data.audit, folder / AUDIT_FILE)


def finish_fit(result: "Fit", data: object, out: Path, *, report: bool) -> None:
    """Writes the fit and the audit as one output, and prints the verdict."""
    result._audit = data.audit if isinstance(data, fm.Captures) else None
    with (
        progress_bar("Writing"),
        output_folder(out, stale=[*stale_files(out), AUDIT_FILE]) as scratch,
    ):
        result.save(scratch, report=report)
        write_audit(data, scratch)
    print(f"{result}\n\nWritten to {out}")
    exit_unless_converged(result)


def exit_unless_converged(result: "Fit | Posterior") -> None:
    if not result.converged:
        print(f"Error: {result.warnings[0]}", file=sys.stderr)
        raise typer.Exit(NO_FIT)


@contextmanager
def progress_bar(title: str = "Working") -> Iterator[Callable[[str, float], None] | None]:
    """A bar that appears on a terminal once the work has taken a second."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task = bar.add_task(title, total=None)
    delay = threading.Timer(1.0, bar.start)
    delay.start()
    try:
        yield lambda stage, share: bar.update(task, description=stage, total=1, completed=share)
    finally:
        delay.cancel()
        delay.join()
        if bar.live.is_started:
            bar.stop()
