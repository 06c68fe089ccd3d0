"""Whole commands: how soon the help comes, and what a second worker gives a study."""

import tempfile
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row, command_seconds, duration
from fishmark.inference.threads import available_cores

_REPLICATES = 32


def _study(jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        asked = ["--replicates", _REPLICATES, "--jobs", jobs, "--out", folder, "--no-report"]
        return command_seconds("study", "--scenario", "small", *asked)


def rows() -> Iterator[Row]:
    took = np.median([command_seconds("--help") for _ in range(15)])
    yield "fishmark --help", duration(took), "0.3 s"
    if available_cores() < 2:
        yield "two workers", "skipped: it needs two cores", ""
        return
    before, one, after = _study(2), _study(1), _study(2)  # a machine's speed drifts
    two = (before + after) / 2
    yield f"a study of {_REPLICATES} replicates of small, one worker", duration(one), ""
    yield "two workers are faster by", f"{one / two:.2f}", "at least 1.7"
