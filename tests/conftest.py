import importlib
import json
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import fishmark as fm
from fishmark import _core
from fishmark.cli import main

pytest.register_assert_rewrite("helpers")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers fill the cores already
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("FISHMARK_DATA", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip(f"the real data are not in {folder}; set FISHMARK_DATA")
    return folder


@pytest.fixture(scope="session")
def chub(shared):
    return shared / "data" / "chub"


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "lsmr_fixed.json").read_text())


@pytest.fixture(params=_core.LEVELS)
def level(request, monkeypatch):
    """Runs a test on each build of the core that this machine can run."""
    native = importlib.import_module(f"fishmark._core._{request.param}")
    monkeypatch.setattr(_core, "native", native)
    return native


@pytest.fixture(scope="session")
def small():
    return fm.simulate("small", 1)


@pytest.fixture(scope="session")
def small_fit(small):
    return fm.LSMR(small.captures, adult_length=200).fit()


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs a command in a scratch folder. Gives the exit code, the output and the errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["fishmark", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return stop.value.code, " ".join(out.split()), err

    return run
