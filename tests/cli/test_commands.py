import json
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

import fishmark as fm
from fishmark.cli.common import progress_bar
from helpers.legacy import LSMR_FILE

pytestmark = pytest.mark.floors


def test_simulate_then_fit_matches_python(cli, tmp_path, small_fit):
    assert cli("simulate", "--scenario", "small", "--out", "sim")[0] == 0
    code, out, _ = cli("fit", "sim/captures.csv", "--adult-length", 200, "--no-report", "--verbose")
    assert code == 0
    assert out.startswith("In 2011 there were about")
    assert "Fitted range: from 150 mm (chosen from the data" in out
    saved = pd.read_csv(tmp_path / "fishmark-out" / "abundance.csv")
    pd.testing.assert_frame_equal(saved, small_fit.abundance(), rtol=1e-13)


def test_the_demo_shows_the_truth_beside_the_estimate(cli, tmp_path):
    code, out, _ = cli("demo", "--seed", 2)
    assert code == 0
    truth = pd.read_csv(tmp_path / "fishmark-out" / "truth.csv")
    assert f"{truth['adults'].iloc[-1]:,}" in out
    assert (tmp_path / "fishmark-out" / "abundance.png").read_bytes().startswith(b"\x89PNG")


def test_a_config_file_sets_the_model_and_options_come_first(cli, small, tmp_path):
    small.save(tmp_path)
    (tmp_path / "model.toml").write_text(
        'adult_length = 300\nselectivity = "logistic"\nstarts = 1\n'
        "fixed = { k = 0.18 }\nbounds = { linf = [300, inf] }\n"
        'priors.mortality = { distribution = "normal", mean = 0.2, sd = 0.0001 }\n'
    )
    assert cli("fit", "captures.csv", "--config", "model.toml", "--adult-length", 250)[0] == 0
    fit = fm.load(tmp_path / "fishmark-out")
    estimates = fit.parameters.set_index("name")["estimate"]
    assert (estimates["k"], fit.settings["adult_length"]) == (0.18, 250)
    assert estimates["mortality"] == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "data.txt: no such file"),
        (LSMR_FILE[: LSMR_FILE.index("# new marks") + 24], "'new marks of gear 1'"),
        (
            "tag,date,length\nA,2001-05-01,200\nB,2002-05-01,300\nC,2002-05-01,250\n",
            "no recaptures",
        ),
        ("tag,date,length\nA,2001-05-01,200\nA,2001-06-01,205\nB,2001-06-01,300\n", "single trip"),
    ],
)
def test_unusable_data_exit_2_with_one_message(cli, tmp_path, content, message):
    if content:
        (tmp_path / "data.txt").write_text(content)
    code, out, err = cli("fit", "data.txt")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "data.txt" in err
    assert message in err
    assert not (tmp_path / "fishmark-out").exists()


def test_no_trustworthy_fit_exits_3_with_outputs(cli, small, tmp_path):
    captures = small.captures
    again = captures["tag"].duplicated()
    captures[~again | (again.cumsum() == 1)].to_csv(tmp_path / "one.csv", index=False)
    code, out, err = cli("fit", "one.csv")
    assert code == 3
    assert "capture_rate" in err
    assert "year estimate" not in out
    assert not json.loads((tmp_path / "fishmark-out" / "fit.json").read_text())["converged"]
    assert not fm.load(tmp_path / "fishmark-out").converged


def test_a_start_that_cannot_be_evaluated_exits_3(cli, small, tmp_path):
    small.save(tmp_path)
    (tmp_path / "wild.toml").write_text("fixed = { recruits = 1e308, k = 1e300 }")
    code, _, err = cli("fit", "captures.csv", "--config", "wild.toml")
    assert (code, err.count("\n")) == (3, 1)
    assert "cannot be evaluated at its start values" in err


@pytest.mark.parametrize("command", ["fit", "closed", "survival", "growth", "summarize", "study"])
def test_each_command_has_help(cli, command):
    code, out, _ = cli(command, "--help")
    assert code == 0
    assert "--out" in out


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "fishmark", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "simulate" in result.stdout
    assert "numpy" not in result.stderr


def test_every_public_name_exists():
    assert all(getattr(fm, name).__doc__ for name in fm.__all__)


def test_a_log_gets_a_line_of_progress_now_and_then(monkeypatch, capsys):
    clock = iter([0, 10, 40, 40, 50])
    monkeypatch.setattr("fishmark.cli.common.time", SimpleNamespace(monotonic=lambda: next(clock)))
    with progress_bar() as report:
        for done in (1, 2, 3):
            report(f"Replicate {done} of 4", done / 4)
    assert capsys.readouterr().err == "Replicate 2 of 4 (50% done)\n"
