"""The peers, each in a process of its own that answers one line of JSON with another.

It is asked for `work` at a point `x`: either `calls` gradients, or a fit. It times itself.
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
Ask = Callable[..., dict[str, Any]]
_COMPILE = (
    "TMB::compile('lsmr_tmb.cpp', flags = '-O3 -march=native -w', framework = 'TMBad', "
    "safebounds = FALSE, max.order = 1)"
)


def missing() -> dict[str, str]:
    """What each peer that cannot run here needs."""
    needs = {}
    check = ["Rscript", "-e", "library(TMB); library(jsonlite)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        needs["TMB"] = "R with the packages TMB and jsonlite"
    if not find_spec("jax"):
        needs["JAX"] = "pip install jax"
    return needs


def compile_tmb(folder: Path) -> None:
    for source in HERE.glob("lsmr_tmb.?pp"):
        shutil.copy(source, folder)
    subprocess.run(["Rscript", "-e", _COMPILE], cwd=folder, check=True, stdout=subprocess.DEVNULL)


@contextmanager
def worker(peer: str, description: dict[str, Any], folder: Path) -> Iterator[Ask]:
    def encode(value: object) -> str:
        return json.dumps(value, default=lambda array: array.tolist())

    (path := folder / f"{peer}.json").write_text(encode(description))
    command = {
        "TMB": ["Rscript", HERE / "lsmr_tmb.R", path, folder / "lsmr_tmb"],
        "JAX": [sys.executable, HERE / "lsmr_jax.py", path],
    }[peer]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(**question: object) -> dict[str, Any]:
            print(encode(question), file=process.stdin, flush=True)
            for line in process.stdout:
                if line.startswith("{"):
                    return json.loads(line)
            raise RuntimeError(f"{peer} stopped without an answer.")

        yield ask
