"""The options of every command that reads a capture table."""

import functools
import glob
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark import _checks as check
from fishmark._files import at_home
from fishmark.cli.common import with_parameters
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
    "sheet": (list[str], "NAME|all", "The sheet of a workbook, or the R data frame, to read."),
    "encoding": (str, "NAME", "The text's encoding, if the guess is wrong."),
    "missing": (list[str], "WORD", "Another word for an empty tag, date or length."),
    "removed": (list[str], "FATE", "A fate that means the fish was not let go."),
    "event": (
        list[str],
        "WORD=KIND",
        "What a word means: capture, stocking, detection, return, death or censoring.",
    ),
    "reused_tags": (str, "split|join", "Is a known tag on a fish called new a new fish?"),
    "rounding": (str, "down|nearest", "How lengths in coarse steps were rounded."),
    "length_factor": (list[str], "YEARS=FACTOR", "Rescale the lengths of 2003, 2003: or :2003."),
    "time_zone": (str, "NAME", "Where R's times without a zone were taken."),
    "drop": (list[str], "KIND|doubtful", "Leave out the rows with this finding of the audit."),
}
_HOLDS = {
    "AgeCounts": "counts by age for ASMR",
    "Histories": "capture histories",
    "Increments": "growth increments",
    "LengthCounts": "counts by length for LSMR",
    "Transitions": "transition matrices",
    "dict": "gear groups",
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and passes those that were given as the command's first argument."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        options = {name: value for name in _OPTIONS if (value := arguments.pop(name))}
        if "column" in options:
            options["columns"] = dict(map(role_and_name, options.pop("column")))
        if "event" in options:
            options["events"] = _pairs("--event", options.pop("event"), str.lower)
        if "length_factor" in options:
            options["length_factors"] = _pairs(
                "--length-factor", options.pop("length_factor"), float
            )
        arguments["data"] = [file for path in arguments["data"] for file in _matching(path)]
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
    return with_parameters(with_options, parameters)


def read_with_config(
    data: list[Path],
    reading: dict[str, Any],
    settings: dict[str, Any],
    config: Path | None,
    legacy: type,
    legacy_name: str,
) -> Any:
    """A capture table or one kind of legacy file. Takes the `[input]` section out of `settings`."""
    saved = check.table("input", settings.pop("input", {}))
    if config and isinstance(saved.get("gear_groups"), str):
        saved["gear_groups"] = config.parent / at_home(saved["gear_groups"])
    if "columns" in saved and "columns" in reading:
        reading = reading | {
            "columns": check.table("columns", saved["columns"]) | reading["columns"]
        }
    if "where" in saved and "where" in reading:
        own = [saved["where"]] if isinstance(saved["where"], str) else saved["where"]
        reading = reading | {"where": [*check.sequence("where", own), *reading["where"]]}
    found = fm.read(data, **saved | reading)
    if not isinstance(found, fm.Captures | legacy):
        raise InputError(
            f"{data[0]} holds {_HOLDS[type(found).__name__]}. This command needs a capture table, "
            f"or {legacy_name}."
        )
    return found


def detection_settings(
    settings: dict[str, Any],
    config: Path | None,
    files: list[Path] | None,
    columns: list[str] | None,
    reading: dict[str, Any],
) -> dict[str, Any]:
    """The setting `detections`, from the config and the options. They share the date format."""
    saved = settings.get("detections")
    if saved is None and not files and not columns:
        return {}
    own = dict(saved) if isinstance(saved, dict) else {"paths": saved or []}
    paths = [own["paths"]] if isinstance(own.get("paths"), str) else own.get("paths", [])
    beside = [
        (config or Path()).parent / at_home(str(path)) for path in check.sequence("paths", paths)
    ]
    own["paths"] = [file for path in files or beside for file in _matching(path)]
    named = dict(map(role_and_name, columns or []))
    own["columns"] = check.table("columns", own.get("columns", {})) | named
    return {"detections": {"date_format": reading.get("date_format")} | own}


def _matching(path: Path) -> list[Path]:
    """The files that a pattern such as `*.csv` names. A Windows shell leaves that to a program."""
    if path.exists():
        return [path]
    return sorted(map(Path, glob.glob(os.path.expanduser(path)))) or [path]


def _pairs(flag: str, texts: list[str], value_of: Callable[[str], Any]) -> dict[str, Any]:
    try:
        parted = (text.rsplit("=", 1) for text in texts)
        return {name.strip(): value_of(value.strip()) for name, value in parted}
    except ValueError:
        form = _OPTIONS[flag[2:].replace("-", "_")][1]
        raise InputError(f"{flag} takes {form}, and not {' '.join(texts)!r}.") from None


def role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"--column takes ROLE=NAME, as in --column tag=PIT, and not {text!r}.")
    return role.strip().lower().replace("-", "_").replace(" ", "_"), name.strip()
