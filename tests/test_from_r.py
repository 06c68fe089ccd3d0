"""The manual's R example runs, and R's values arrive as they were."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.manual import example

# Each of R's types has a missing value of its own, and factors have codes.
AFTERWARDS = """
write.csv(adults, "adults.csv")
keep <- function(captures, name) py_save_object(captures, paste0(name, ".pickle"))
fish$tag[5] <- NA
fish$length <- as.integer(round(fish$length))
write.csv(fish, "fish.csv", na = "", row.names = FALSE)
keep(as_captures(fish), "factors")
fish$tag <- as.character(fish$tag)
keep(fm$Captures(fish), "direct")
fish$date <- as.POSIXct(paste(fish$date, "23:30"), tz = "America/Denver")
fish$removed <- NA
fish <- rbind(fish, fish[1, ])
fish$date[nrow(fish)] <- NA
keep(as_captures(fish), "times")
"""


def run_r(code, folder):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    command = ["Rscript", "-e", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_from_a_data_frame_to_a_fit_and_back(tmp_path):
    if not shutil.which("Rscript") or run_r("library(reticulate)", tmp_path).returncode:
        pytest.skip("R with reticulate is not installed")
    (tmp_path / "example.R").write_text(example("r.md", "r") + AFTERWARDS)
    result = run_r("source('example.R')", tmp_path)
    assert result.returncode == 0, result.stderr
    direct = fm.read_captures(tmp_path / "programme" / "captures.csv")
    expected = fm.LSMR(direct, adult_length=120, bin_width=20).fit().abundance()
    found = pd.read_csv(tmp_path / "adults.csv", index_col=0)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-6)

    expected = fm.read_captures(tmp_path / "fish.csv").table
    assert expected["tag"].isna().sum() == 1 and expected["length"].isna().any()
    for name in ("factors", "direct", "times"):
        found = pd.read_pickle(tmp_path / f"{name}.pickle").table
        for column in ("tag", "length", "gear"):
            assert found[column].astype(str).tolist() == expected[column].astype(str).tolist()
        assert not found["removed"].any()
        assert found["date"].dt.date.tolist() == expected["date"].dt.date.tolist()
