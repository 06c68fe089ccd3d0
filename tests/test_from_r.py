"""The R package's quick tests pass, the manual's example runs, and its results are Python's."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.manual import example
from helpers.places import ROOT

AFTERWARDS = """
write.csv(adults, "adults.csv")
write.csv(survival(open), "survival.csv")
testthat::test_dir(commandArgs(TRUE), package = "fishmark", load_package = "installed")
"""


def test_the_r_package(tmp_path):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": str(tmp_path)}

    def run(*command):
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    needed = "library(generics); library(reticulate); library(testthat)"
    if not shutil.which("Rscript") or run("Rscript", "-e", needed).returncode:
        pytest.skip("R with generics, reticulate and testthat is not installed")
    package = shutil.copytree(ROOT / "r", tmp_path / "source")
    (tmp_path / "example.R").write_text(example("r.md", "r") + AFTERWARDS)
    for command in (
        ("R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", package),
        ("Rscript", "example.R", package / "tests" / "testthat"),
    ):
        result = run(*command)
        assert result.returncode == 0, result.stdout + result.stderr
    assert "FAIL 0" in result.stdout and "PASS 0" not in result.stdout

    captures = fm.simulate("trout", last_year=2005).captures
    for name, expected in {
        "adults": fm.LSMR(captures, adult_length=120, bin_width=20).fit().abundance(),
        "survival": fm.CJS(captures, phi=["1", "time"], p="length").fit().survival(),
    }.items():
        columns = ["estimate", "se", "lower", "upper"]
        found = pd.read_csv(tmp_path / f"{name}.csv")[columns]
        np.testing.assert_allclose(found, expected[columns], rtol=1e-6)
