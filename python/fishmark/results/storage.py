"""`fit.json`: the parts that are the same for every model."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fishmark._files import read_bytes
from fishmark.errors import InputError
from fishmark.inference.estimate import Estimate, Rival
from fishmark.inference.parameters import Parameter

FORMAT_VERSION = 5
FIT_FILE = "fit.json"
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    LookupError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
)


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


def estimate_to_json(estimate: Estimate, parameters: Sequence[Parameter]) -> dict[str, Any]:
    """The parameters' definitions are kept too, so that later defaults cannot change a fit."""
    covariance = estimate.covariance
    return {
        "parameters": [parameter.to_json() for parameter in parameters],
        "coordinates": estimate.x.tolist(),
        "spreads": dict(estimate.spreads),
        "objective": finite_or_none(estimate.objective),
        "failure": estimate.failure,
        "rivals": [{"coordinates": r.x.tolist(), "excess": r.excess} for r in estimate.rivals],
        "covariance_lower_triangle": (
            None if covariance is None else covariance[np.tril_indices(len(covariance))].tolist()
        ),
    }


def estimate_from_json(document: Mapping[str, Any]) -> tuple[Estimate, list[Parameter]]:
    saved = document["estimates"]
    x = np.array(saved["coordinates"], dtype=float)
    covariance = None
    if saved["covariance_lower_triangle"] is not None:
        if len(saved["covariance_lower_triangle"]) != x.size * (x.size + 1) // 2:
            raise InputError("its covariance does not agree with its coordinates")
        covariance = np.zeros((x.size, x.size))
        covariance[np.tril_indices(x.size)] = saved["covariance_lower_triangle"]
        covariance += np.tril(covariance, -1).T
    objective, log_likelihood = saved["objective"], document["log_likelihood"]
    estimate = Estimate(
        x=x,
        spreads=saved["spreads"],
        objective=math.inf if objective is None else objective,
        log_likelihood=-math.inf if log_likelihood is None else log_likelihood,
        covariance=covariance,
        failure=saved["failure"],
        rivals=tuple(Rival(np.array(r["coordinates"]), r["excess"]) for r in saved["rivals"]),
    )
    return estimate, [Parameter.from_json(parameter) for parameter in saved["parameters"]]


def write_document(path: Path, document: Mapping[str, Any]) -> None:
    """One top-level entry a line: the verdict stays readable above the long arrays."""
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_document(path: Path, newest: int) -> dict[str, Any]:
    content = read_bytes(path)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved fit or study ({error}). Make it again.") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is not a saved fit or study: it has no format_version.")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this fishmark reads up to "
            f"{newest}. Upgrade fishmark."
        )
    return document


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turns whatever goes wrong with the content of a saved file into one clear error."""
    try:
        with np.errstate(all="ignore"):
            yield
    except _DAMAGE as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {reason}. Make it again.") from None
