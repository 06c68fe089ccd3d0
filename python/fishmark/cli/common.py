"""What the commands share: options, exit codes, and the progress bar."""

import functools
import inspect
import os
import re
import shlex
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fishmark._files import at_home, for_excel, read_toml
from fishmark.output.folder import check_folder, recorded_files
from fishmark.output.names import PAGE_FILES, REPORT_FILE
from fishmark.output.requests import requesting

if TYPE_CHECKING:
    from fishmark.results.fit import Fit
    from fishmark.results.posterior import Posterior

BAD_INPUT = 2
NO_FIT = 3
_SECONDS_BETWEEN_LINES = 30
_FILE_SETTINGS = (
    "returns",
    "aged_fish",
    "harvest",
    "antenna_times",
    "covariates",
    "growth",
    "length_at_age",
    "temperature",
    "transitions",
)
DEFAULT_OUT = Path("fishmark-out")

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the output files.")]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]
NoReport = Annotated[
    bool, typer.Option("--no-report", help="Write the tables, but no report or figures.")
]
BinWidth = Annotated[float | None, typer.Option(metavar="MM", help="Width of the length bins.")]
Step = Annotated[str | None, typer.Option(metavar="year|quarter|month", help="The time step.")]
Jobs = Annotated[
    int | None, typer.Option(help="How many processes. The default is one for each core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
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
            saved[name] = config.parent / at_home(saved[name])
    for name in ("legal_length", "protected"):  # each is a file or a range of lengths
        if config and isinstance(saved.get(name), str) and (config.parent / saved[name]).is_file():
            saved[name] = config.parent / saved[name]
    return saved | given(**options)


@dataclass(frozen=True)
class Output:
    """Where a command writes, whether it writes a report, and the files that it reads."""

    folder: Path
    report: bool
    inputs: list[Path]
    earlier: dict[str, str]  # the checksums of the files that fishmark had written there

    def account(self) -> str:
        """Once all is written: where it went, and what it took the place of."""
        now = recorded_files(self.folder)
        replaced = [name for name, own in self.earlier.items() if now.get(name, own) != own]
        lines = [f"Written to {self.folder}"]
        if replaced:
            lines.append(f"That replaced {len(replaced)} file(s) of an earlier result.")
        if removed := sorted(self.earlier.keys() - now.keys()):
            text = f"These were of an earlier result, and were removed: {', '.join(removed)}."
            lines.append(textwrap.fill(text, 100, subsequent_indent="  "))
        return "\n".join(lines)


def claim_output(out: Path, no_report: bool, names: Iterable[str], *sources: Any) -> Output:
    """Refuses now if the files of these `names` would overwrite any that are not fishmark's.

    The `sources` are the command's paths, or lists and dictionaries that hold some.
    """
    inputs = _paths_in(sources)
    written = [name for name in names if not (no_report and name.endswith((".png", *PAGE_FILES)))]
    check_folder(out, written if no_report else [*written, REPORT_FILE], inputs)
    return Output(out, not no_report, inputs, recorded_files(out))


_OUTPUT_OPTIONS = {
    "title": (
        None,
        Annotated[str | None, typer.Option(metavar="TEXT", help="The heading of the report.")],
    ),
    "vectors": (
        None,
        Annotated[
            str | None, typer.Option(metavar="svg|pdf", help="Write the figures as vectors too.")
        ],
    ),
    "verbose": (
        False,
        Annotated[bool, typer.Option("--verbose", help="Print all the notes and tables.")],
    ),
    "excel": (
        False,
        Annotated[
            bool, typer.Option("--excel", help="Mark the CSV files as UTF-8, which Excel needs.")
        ],
    ),
}


def with_output_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options on its outputs that every command has."""

    @functools.wraps(command)
    def with_options(
        title: str | None, vectors: str | None, verbose: bool, excel: bool, **arguments: Any
    ) -> None:
        typed = command_line(["fishmark", *sys.argv[1:]])
        with for_excel(excel), requesting(title, vectors, typed, verbose):
            command(**arguments)

    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (default, kind) in _OUTPUT_OPTIONS.items()
    ]
    return with_parameters(with_options, [*inspect.signature(command).parameters.values(), *added])


def command_line(words: list[str]) -> str:
    """In double quotes where that is safe, since every shell knows those."""

    def quote(word: str) -> str:
        if re.fullmatch(r"[\w./:=,-]+", word):
            return word
        return (
            shlex.quote(word) if os.name != "nt" and re.search(r'["$`!\\]', word) else f'"{word}"'
        )

    return " ".join(map(quote, words))


def with_parameters(
    command: Callable[..., None], parameters: list[inspect.Parameter]
) -> Callable[..., None]:
    """Typer makes a command's options from its signature."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {own.name: own.annotation for own in parameters}
    return command


def _paths_in(source: Any) -> list[Path]:
    if isinstance(source, dict | list | tuple):
        values = source.values() if isinstance(source, dict) else source
        return [path for value in values for path in _paths_in(value)]
    return [source] if isinstance(source, Path) else []


def exit_unless_converged(result: "Fit[Any] | Posterior") -> None:
    if not result.converged:
        print(f"Error: {result.warnings[0]}", file=sys.stderr)
        raise typer.Exit(NO_FIT)


def _progress_lines() -> Callable[[str, float], None]:
    last = time.monotonic()

    def report(stage: str, share: float) -> None:
        nonlocal last
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            typer.echo(f"{stage} ({share:.0%} done)", err=True)

    return report


@contextmanager
def progress_bar(title: str = "Working") -> Iterator[Callable[[str, float], None]]:
    """A bar that appears on a terminal once the work has taken a second. A log gets lines."""
    if not sys.stderr.isatty():
        yield _progress_lines()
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
