"""The command line: thin commands over the Python interface."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated

import typer

import fishmark
from fishmark.cli import (
    advice,
    asmr,
    encounters,
    growth,
    lsmr,
    open_studies,
    saved,
    simulation,
    tables,
)
from fishmark.cli.common import BAD_INPUT, command_line, with_output_options

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    lsmr.demo,
    lsmr.fit,
    asmr.asmr,
    growth.growth,
    encounters.closed,
    encounters.survival,
    open_studies.multistate,
    open_studies.robust,
    open_studies.popan,
    open_studies.recoveries,
    saved.check,
    saved.sample,
    saved.project,
    advice.per_recruit,
    saved.plan,
    saved.compare,
    tables.summarize,
    tables.convert,
    simulation.simulate,
    simulation.study,
):
    app.command()(with_output_options(command))


def _show_version(asked: bool) -> None:
    if asked:
        from fishmark import _core

        print(f"fishmark {fishmark.__version__} ({_core.LEVEL} core)")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fish abundance, recruitment, mortality and growth from mark-recapture data.

    Lengths are in mm. Start with `fishmark demo`.
    """


def main() -> None:
    # Imports and figures make many objects and little garbage. Sifting them costs half a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.simplefilter("ignore", fishmark.FitWarning)  # the commands print them in full
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters in a file's names
        sys.stdout.reconfigure(errors="replace")
    try:
        # On Windows, click would turn a formula such as ~time into a path.
        app(prog_name="fishmark", windows_expand_args=False)
    except fishmark.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        if options := getattr(error, "options", ()):
            words = ["fishmark", *sys.argv[1:], *options]
            print(f"\nThis command would read it:\n  {command_line(words)}", file=sys.stderr)
        sys.exit(BAD_INPUT)
