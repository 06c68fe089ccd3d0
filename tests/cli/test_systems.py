"""The commands in processes of their own, as they meet what differs between systems."""

import os
import subprocess
import sys

import pandas as pd
import pytest

import fishmark as fm


@pytest.fixture
def home(tmp_path):
    folder = tmp_path / "Rivière du Loup" / "données 2024"
    folder.mkdir(parents=True)
    return folder


def run(folder, *words, encoding="cp437"):
    """With the console of an American Windows, which has é but not č."""
    return subprocess.run(
        [sys.executable, "-m", "fishmark", *map(str, words)],
        cwd=folder,
        env=os.environ | {"PYTHONIOENCODING": encoding, "PYTHONUTF8": "0"},
        input="",
        capture_output=True,
        encoding=encoding,
    )


def test_names_with_spaces_and_letters_that_the_console_lacks(home, small):
    table = home / "Soča été.csv"
    small.captures.assign(species="soška postrv").to_csv(table, index=False, encoding="utf-8")
    done = run(home, "survival", table, "--out", "sortie čé", "--verbose")
    assert done.returncode == 0, done.stderr
    assert "sortie ?é" in done.stdout
    summary = (home / "sortie čé" / "summary.html").read_text("utf-8")
    assert "soška postrv" in summary and table.name in summary
    found = pd.read_csv(home / "sortie čé" / "survival.csv")["estimate"]
    assert found.tolist() == pytest.approx(fm.CJS(small.captures).fit().survival()["estimate"])

    refused = run(home, "survival", "Soča.csv")
    assert refused.returncode == 2
    assert "Traceback" not in refused.stderr and "a.csv" in refused.stderr


def test_worker_processes_give_the_same_tables(home):
    (home / "fit.toml").write_text('preset = "classic"\ngrowth_groups = 1\nstarts = 1\n')
    words = ("study", "--scenario", "small", "--replicates", 2, "--config", "fit.toml")
    for jobs in (1, 2):
        done = run(home, *words, "--jobs", jobs, "--no-report", "--out", f"étude {jobs}")
        assert done.returncode == 0, done.stderr
    one, two = (sorted((home / f"étude {jobs}").glob("*.csv")) for jobs in (1, 2))
    assert one and [own.read_bytes() for own in one] == [own.read_bytes() for own in two]


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a file that is open")
def test_an_output_that_is_held_open_stays_whole(home, small):
    small.captures.to_csv(home / "fish.csv", index=False)
    words = ("survival", "fish.csv", "--no-report", "--out", "out")
    assert run(home, *words).returncode == 0
    before = {own.name: own.read_bytes() for own in (home / "out").iterdir()}
    with open(home / "out" / "survival.csv", "rb"):
        refused = run(home, *words, "--phi", "time")
        assert refused.returncode == 2
        assert "survival.csv" in refused.stderr and "Close its files" in refused.stderr
        with pytest.raises(fm.InputError, match="Close its files"):
            fm.CJS(small.captures, phi="time").fit().save(home / "out", report=False)
    assert {own.name: own.read_bytes() for own in (home / "out").iterdir()} == before
    assert run(home, *words, "--phi", "time").returncode == 0
