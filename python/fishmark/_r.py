"""What the R package calls. It passes only plain values, since reticulate garbles some others.

Data frames come from R as files of R's own format, and tables go back as lists of columns.
"""

import inspect
import re
import threading
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

import fishmark as fm
from fishmark.data.bodies.ages import aged_fish_in
from fishmark.data.captures.options import ReadOptions
from fishmark.errors import unknown_name
from fishmark.inference.estimate import Progress
from fishmark.models.encounters.rates.model import reading_for
from fishmark.models.encounters.rates.tallies import matrix_in
from fishmark.models.lsmr.populations import document_of
from fishmark.results.fit import presentation_of
from fishmark.results.report.page import drawn
from fishmark.results.storage import write_document

_READING = (*(own.name for own in fields(ReadOptions)), "groups")
# Options whose names are not those of their arguments.
_ARGUMENTS = {
    "column": "columns",
    "return-column": "return_columns",
    "event": "events",
    "length-factor": "length_factors",
    "no-averaging": "averaging = FALSE",
}


class Job:
    """Work on a thread of its own, so that R can show its progress and stop it.

    When it is done it has a `value`, or else an `error` of the `kind` input or internal.
    """

    def __init__(self, name: str, arguments: Mapping[str, Any]) -> None:
        self.stage, self.share = "", 0.0
        self.value: Any = None
        self.error = self.kind = ""
        self.warnings: list[str] = []
        self._is_cancelled = False
        self._thread = threading.Thread(target=self._run, args=(name, arguments), daemon=True)
        self._thread.start()

    def wait(self, seconds: float) -> bool:
        """Whether the work is done."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def cancel(self) -> None:
        """The work stops when it next reports its progress."""
        self._is_cancelled = True

    def _progress(self, stage: str, share: float) -> None:
        if self._is_cancelled:
            raise KeyboardInterrupt
        self.stage, self.share = stage, float(share)

    def _run(self, name: str, arguments: Mapping[str, Any]) -> None:
        with warnings.catch_warnings(record=True) as caught, suppress(KeyboardInterrupt):
            warnings.simplefilter("always", fm.FitWarning)
            try:
                self.value = _WORK[name](self._progress, **arguments)
            except fm.InputError as error:
                self.error, self.kind = in_r_words(str(error)), "input"
            except Exception as error:  # R raises it as a condition
                self.error, self.kind = f"{type(error).__name__}: {error}", "internal"
        said = [str(own.message) for own in caught if own.category is fm.FitWarning]
        said += getattr(self.value, "warnings", [])
        self.warnings = [in_r_words(own) for own in dict.fromkeys(said)]


def in_r_words(text: str) -> str:
    """A message with R's arguments in the place of a command's options."""
    text = re.sub(r"\s+in\s+a\s+--config\s+file", "", text)
    text = re.sub(r"A setting that is named above without dashes goes\.\n?", "", text)
    text = re.sub(r"(--(?:return-)?column)\s+([\w-]+)=(\w*)", r'\1 = c(\2 = "\3")', text)
    return re.sub(r"(?<![\w-])--([a-z][\w-]*)", lambda found: _argument(found[1]), text)


def _argument(option: str) -> str:
    return _ARGUMENTS.get(option, option.replace("-", "_"))


def _fit(progress: Progress, model: str, data: Any, settings: dict[str, Any]) -> SimpleNamespace:
    """The `fit`, its `warnings`, and the `columns` of any `audit`, which a fit does not keep."""
    reading = {name: settings.pop(name) for name in _READING if name in settings}
    first = data if isinstance(data, str) else data[0]
    found: Any = None
    if settings.get("rates"):
        named = reading_for(settings.get("by")).get("columns", {}) | reading.get("columns", {})
        reading, found = reading | ({"columns": named} if named else {}), matrix_in(first)
    elif model == "Growth":
        found = aged_fish_in(first, reading.get("columns", {}))
    kind = getattr(fm, "GrowthDays" if "temperature" in settings else model)
    found = fm.read(data, **reading) if found is None else found
    threads = settings.pop("threads", None)
    built = kind(found, **_accepted(kind, settings))
    fit = built.fit(threads=threads, progress=progress)
    audit = getattr(built if hasattr(built, "audit") else found, "audit", None)
    return SimpleNamespace(
        fit=fit, warnings=fit.warnings, audit=None if audit is None else columns(audit)
    )


def _accepted(function: Callable[..., Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """R has no single values, so one stands for a list wherever the default is a list."""
    known = inspect.signature(function).parameters
    for name in () if settings.get("rates") or inspect.isclass(function) else settings:
        if name not in known:
            raise unknown_name("argument", name, known)
    is_list = {name for name, own in known.items() if isinstance(own.default, tuple)}
    return {
        name: [own] if name in is_list and not isinstance(own, list) else own
        for name, own in settings.items()
    }


def _call(progress: Progress, owner: Any, name: str, settings: dict[str, Any]) -> Any:
    """A method of a result, or a function of fishmark if there is no `owner`."""
    if (function := getattr(owner or fm, name, None)) is None:
        raise fm.InputError(f"This kind of fit has no {name}.")
    if "progress" in inspect.signature(function).parameters:
        settings = settings | {"progress": progress}
    return function(**_accepted(function, settings))


def _table(progress: Progress, fit: Any, name: str, settings: dict[str, Any]) -> pd.DataFrame:
    """By the name of its method, or else of its file."""
    if not hasattr(fit, name) and name in (tables := _all_tables(fit)) and not settings:
        return tables[name]
    own = getattr(fit, name, None)
    found = own if isinstance(own, pd.DataFrame) else None
    if callable(own) and not name.startswith("_") and name in _all_tables(fit):
        found = _call(progress, fit, name, settings)
    if not isinstance(found, pd.DataFrame):
        raise unknown_name("table of this fit", name, _all_tables(fit))
    return found


def _all_tables(fit: Any) -> dict[str, pd.DataFrame]:
    if isinstance(fit, fm.PopulationsFit):
        return {n: getattr(fit, n)() for n in ("abundance", "populations")} | {
            "diagnostics": fit.diagnostics
        }
    return presentation_of(fit).tables() | {
        "parameters": fit.parameters,
        "diagnostics": fit.diagnostics,
    }


def table_names(fit: Any) -> list[str]:
    return sorted(_all_tables(fit))


_WORK: dict[str, Callable[..., Any]] = {"fit": _fit, "call": _call, "table": _table}


def columns(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each has a `name`, R's `type`, its `values`, and which are `missing`."""
    found = []
    for name, column in table.infer_objects().items():
        kind = {"b": "logical", "i": "integer", "u": "integer", "f": "double", "M": "Date"}
        own = kind.get(column.dtype.kind, "character")
        values: list[Any]
        if own in ("Date", "character"):
            values = [str(value)[: 10 if own == "Date" else None] for value in column]
        else:
            values = column.astype("Float64").to_numpy(float, na_value=0.0).tolist()
        found.append(
            {"name": str(name), "type": own, "values": values, "missing": column.isna().tolist()}
        )
    return found


def frames(result: Any) -> dict[str, list[dict[str, Any]]]:
    """The tables among the public attributes of a projection, a plan or a simulation."""
    own = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    return {name: columns(value) for name, value in own.items() if isinstance(value, pd.DataFrame)}


def text(result: Any) -> str:
    return in_r_words(str(result))


def facts(fit: Any) -> dict[str, Any]:
    """What R keeps beside a fit, to print it without Python."""
    found = {"converged": fit.converged, "verdict": fit.verdict, "full": text(fit)}
    if isinstance(fit, fm.PopulationsFit):
        return found | {"model": "populations", "short": found["full"]}
    shown = presentation_of(fit)
    return found | {
        "model": shown.solution.model_name,
        "short": in_r_words(shown.screen()),
        "log_likelihood": float(fit.log_likelihood),
        "df": shown.solution.degrees_of_freedom,
    }


def coefficients(fit: Any) -> dict[str, Any]:
    estimates, covariance = presentation_of(fit).solution.coefficients()
    return {
        "names": list(estimates.index),
        "estimates": estimates.tolist(),
        "covariance": covariance.ravel().tolist(),
    }


def save_document(fit: Any, path: str) -> None:
    """Writes `fit.json` alone."""
    document = (
        document_of(fit) if isinstance(fit, fm.PopulationsFit) else presentation_of(fit).document()
    )
    write_document(Path(path), document)


def save_plot(result: Any, path: str) -> list[float]:
    """Writes the red, green and blue bytes of the main figure. Gives its height and width."""
    image = drawn(result.plot())
    Path(path).write_bytes(image.tobytes())
    return [image.height, image.width]
