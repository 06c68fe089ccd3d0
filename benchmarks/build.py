"""The time of a build from source, as `pip install .` makes it."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.measure import ROOT, Row, duration, seconds


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, ROOT]
        took = seconds(lambda: subprocess.check_call(command), repeats=1)
    yield "a wheel for this machine, with the install of the build tools", duration(took), "120 s"
