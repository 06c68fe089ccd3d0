"""What the commands share: options, exit codes, and the progress bar."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fishmark as fm
from fishmark._files import read_toml, write_csv
from fishmark.output.folder import check_folder, output_folder
from fishmark.output.names import AUDIT_FILE, REPORT_FILE, stale_files

if TYPE_CHECKING:
    from fishmark.inference.posterior import Posterior
    from fishmark.inference.result import Fit

BAD_INPUT = 2
NO_FIT = 3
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


@dataclass(frozen=True)
class Output:
    """Where a command writes, whether it writes a report, and the files that it reads."""

    folder: Path
    report: bool
    inputs: list[Path]


def claim_output(out: Path, no_report: bool, names: Iterable[str], *sources: Any) -> Output:
    """Refuses now if the files of these `names` would overwrite any that are not fishmark's.

    The `sources` are the command's paths, or lists and dictionaries that hold some.
    """
    inputs = []
    for source in sources:
        values = source.values() if isinstance(source, dict) else source
        values = [values] if values is None or isinstance(values, Path) else values
        inputs += [value for value in values if isinstance(value, Path)]
    written = [name for name in names if not (no_report and name.endswith(".png"))]
    check_folder(out, written if no_report else [*written, REPORT_FILE], inputs)
    return Output(out, not no_report, inputs)


def finish_fit(result: "Fit", data: object, output: Output) -> None:
    """Writes the fit and the audit as one output, and prints the verdict."""
    result._audit = data.audit if isinstance(data, fm.Captures) else None
    stale = [*stale_files(output.folder), AUDIT_FILE]
    with (
        progress_bar("Writing"),
        output_folder(output.folder, stale=stale, inputs=output.inputs) as scratch,
    ):
        result.save(scratch, report=output.report)
        write_audit(data, scratch)
    print(f"{result}\n\nWritten to {output.folder}")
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
