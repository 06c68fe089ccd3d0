"""The options of every command that reads a capture table."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from fishmark.errors import InputError

Files = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="Capture tables, or one legacy file.")
]

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "column": (list[str], "ROLE=NAME", "The column for a role such as tag, date, length or gear."),
    "where": (
        list[str],
        "CONDITION",
        "Keep only these rows, as in \"RIV == 'LCR' and year > 1990\".",
    ),
    "date_format": (str, "dmy|mdy|ymd", "The order in dates, or a pattern such as %d/%m/%Y."),
    "length_unit": (str, "mm|cm|m|in", "The unit of the lengths in the table."),
    "gear_groups": (Path, "FILE", "Two columns: gear codes and their groups."),
    "sheet": (list[str], "NAME|all", "The sheet of a workbook to read."),
    "encoding": (str, "NAME", "The text's encoding, if the guess is wrong."),
    "missing": (list[str], "WORD", "Another word for an empty tag, date or length."),
    "removed": (list[str], "FATE", "A fate that means the fish was not let go."),
    "drop": (list[str], "KIND|doubtful", "Leave out the rows with this finding of the audit."),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and passes those that were given as the command's first argument."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        options = {name: value for name in _OPTIONS if (value := arguments.pop(name))}
        if "column" in options:
            options["columns"] = dict(map(_role_and_name, options.pop("column")))
        command(options, **arguments)

    parameters = list(inspect.signature(command).parameters.values())[1:]
    for name, (kind, metavar, text) in _OPTIONS.items():
        repeats = " Can be repeated." if kind == list[str] else ""
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text + repeats)
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind | None, option],
            )
        )
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options


def _role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"--column takes ROLE=NAME, as in --column tag=PIT, and not {text!r}.")
    return role.strip().lower().replace("-", "_").replace(" ", "_"), name.strip()
