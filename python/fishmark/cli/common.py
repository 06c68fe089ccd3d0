"""What the commands share: options, exit codes, and the progress bar."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from fishmark._files import read_toml

BAD_INPUT = 2
NO_FIT = 3
DEFAULT_OUT = Path("fishmark-out")

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the output files.")]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables, but no figure.")]
Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE.toml", help="Settings. Options on the command line come first."),
]


def merge_settings(config: Path | None, **options: Any) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    return (read_toml(config) if config else {}) | given


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    """A bar that appears on a terminal once the work has taken a second."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task = bar.add_task("Working", total=1.0)
    delay = threading.Timer(1.0, bar.start)
    delay.start()
    try:
        yield lambda stage, share: bar.update(task, description=stage, completed=share)
    finally:
        delay.cancel()
        delay.join()
        if bar.live.is_started:
            bar.stop()
