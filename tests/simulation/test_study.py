import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.places import SAVED

QUICK = {"recaptures": "counts", "selectivity": "logistic", "starts": 1}


@pytest.fixture(scope="module")
def quick():
    return fm.study("small", 4, settings=QUICK, jobs=1)


def test_a_small_study_is_unbiased_and_covers_the_truth():
    terms = {"catchability": "even", "availability": "always", "immigration": False}
    study = fm.study("small", 30, seed=2, settings=terms | {"starts": 1})
    adults, mortality = (row for _, row in study.pooled.iterrows())
    # The targets, with room for the Monte Carlo error of so few replicates.
    assert abs(adults["bias"]) < 0.02 + 2 * adults["bias_se"]
    assert abs(adults["coverage"] - 0.95) < 0.03 + 2 * adults["coverage_se"]
    assert abs(mortality["bias"]) < 0.05
    assert adults["failed"] == 0


def test_the_measures_follow_from_the_estimates(quick):
    adults = quick.estimates.query("quantity == 'adults'")
    error = (adults["estimate"] / adults["truth"] - 1).to_numpy().reshape(4, -1)
    pooled = quick.pooled.iloc[0]
    assert pooled["bias"] == pytest.approx(error.mean())
    assert pooled["bias_se"] == pytest.approx(error.mean(axis=1).std(ddof=1) / 2)
    assert pooled["coverage"] == pytest.approx(adults.eval("lower <= truth <= upper").mean())
    np.testing.assert_allclose(quick.by_year["mean_absolute_error"], np.abs(error).mean(axis=0))
    assert len({tuple(row) for row in error}) == 4


def test_processes_and_executors_give_the_same_result(quick):
    assert fm.study("small", 4, settings=QUICK, jobs=2).estimates.equals(quick.estimates)
    with ThreadPoolExecutor(2) as pool:
        threaded = fm.study("small", 4, settings=QUICK, executor=pool)
    pd.testing.assert_frame_equal(threaded.estimates, quick.estimates)


def test_a_dask_cluster_gives_the_same_result(quick):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        study = fm.study("small", 4, settings=QUICK, scheduler=cluster.scheduler_address)
    assert study.estimates.equals(quick.estimates)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_killed_study_resumes_to_the_same_tables(tmp_path):
    (tmp_path / "quick.toml").write_text('recaptures = "counts"\n')
    command = [sys.executable, "-m", "fishmark", "study", "--scenario", "small", "--replicates"]
    command += ["16", "--config", "quick.toml", "--out"]
    process = subprocess.Popen([*command, "killed"], cwd=tmp_path, start_new_session=True)
    folder = tmp_path / "killed" / "replicates" / "1"
    while process.poll() is None and len(list(folder.glob("[0-9]*.json"))) < 4:
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    kept = {path: path.stat().st_mtime_ns for path in folder.glob("[0-9]*.json")}
    assert 4 <= len(kept) < 16

    for out in ("killed", "whole"):
        subprocess.run([*command, out], cwd=tmp_path, check=True, capture_output=True)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    for name in ("study.csv", "study_by_year.csv", "study_estimates.csv", "study.json"):
        assert (tmp_path / "killed" / name).read_text() == (tmp_path / "whole" / name).read_text()


def test_another_design_in_the_same_folder_does_not_mix(quick, tmp_path):
    fm.study("small", 2, seed=5, settings=QUICK, jobs=1, out=tmp_path)
    assert str(fm.study("small", 4, settings=QUICK, jobs=1, out=tmp_path)) == str(quick)
    assert fm.load(tmp_path).pooled.equals(quick.pooled)


def test_failed_fits_are_counted(cli, tmp_path):
    (tmp_path / "bare.toml").write_text('base = "small"\ntagging_loss = 1\n')
    code, out, _ = cli("study", "--scenario", "bare.toml", "--replicates", 2, "--jobs", 1)
    assert code == 3
    assert "0 of 2 fits converged" in out
    assert "no recaptures" in out
    assert (pd.read_csv(tmp_path / "fishmark-out" / "study.csv")["failed"] == 1).all()


@pytest.mark.parametrize("folder", sorted(SAVED.glob("study-*")), ids=lambda path: path.name)
def test_every_format_version_still_opens_and_resumes(folder, tmp_path):
    expected = pd.read_csv(folder / "study.csv")
    pd.testing.assert_frame_equal(fm.load(folder).pooled, expected)
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    done = []
    again = fm.study("small", 2, settings=QUICK, out=tmp_path, progress=lambda *a: done.append(a))
    assert not done
    pd.testing.assert_frame_equal(again.pooled, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"replicates": 0}, "at least 1"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one of"),
        ({"settings": {"adult_length": 250}}, "in the scenario"),
        ({"settings": {"selectivty": "dome"}}, "Did you mean 'selectivity'"),
    ],
)
def test_bad_studies_are_refused(arguments, message):
    with pytest.raises(fm.InputError, match=message):
        fm.study("small", **arguments)
