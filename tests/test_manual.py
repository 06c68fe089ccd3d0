"""The manual's examples run, and its lists of settings are whole."""

import re
import tomllib
from dataclasses import fields
from importlib import import_module

import pytest

import fishmark as fm
from fishmark.data.captures.audit import FINDINGS
from fishmark.data.captures.options import ReadOptions
from fishmark.models.asmr.settings import Settings as ASMRSettings
from fishmark.models.encounters.cjs.settings import Settings as OpenSettings
from fishmark.models.encounters.huggins.settings import Settings as ClosedSettings
from fishmark.models.encounters.rates.settings import Settings as RatesSettings
from fishmark.models.growth.settings import Settings as GrowthSettings
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.simulation.scenario import Gear, Scenario
from helpers.manual import example
from helpers.places import DOCS

DESCRIBED = [
    import_module(f"fishmark.models.encounters.{name}.settings").Settings
    for name in ("multistate", "popan", "recoveries", "robust")
]


@pytest.mark.parametrize(
    ("page", "shown"),
    [
        ("reference.md", "is sound"),
        ("simulation.md", "adults"),
        ("growth.md", "linf"),
        ("asmr.md", "age 4"),
        ("histories.md", "averaged"),
        ("open_studies.md", "Movement"),
        ("averaging.md", "final_adults"),
        ("classes.md", "Adults by area"),
        ("checks.md", "Mohn"),
        ("records.md", "Antennas: they ran"),
        ("planning.md", "The designs"),
    ],
)
def test_python_examples(page, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(example(page, "python"), {})
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize("page", ["tutorial.md", "fisheries.md"])
def test_the_commands_of_a_page(cli, tmp_path, page):
    for line in example(page, "sh").splitlines():
        assert cli(*line.split()[1:])[0] == 0
        assert (tmp_path / line.split()[-1] / "report.html").exists()


def test_toml_examples(cli, tmp_path):
    fm.simulate(tomllib.loads(example("simulation.md", "toml"))).save(tmp_path)
    (tmp_path / "config.toml").write_text(example("reference.md", "toml"))
    assert cli("fit", "captures.csv", "--config", "config.toml", "--where", "year < 2010")[0] == 0
    assert fm.load(tmp_path / "fishmark-out").data.years[[0, -1]].tolist() == [2000, 2009]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "reference.md options.md classes.md records.md fisheries.md ages.md",
            [field.name for field in fields(Settings)],
        ),
        ("growth.md", [field.name for field in fields(GrowthSettings) if field.name != "spreads"]),
        ("asmr.md", [field.name for field in fields(ASMRSettings)]),
        (
            "histories.md",
            [
                f.name
                for kind in (ClosedSettings, OpenSettings)
                for f in fields(kind)
                if f.name != "spreads"
            ],
        ),
        (
            "open_studies.md histories.md",
            [f.name for kind in DESCRIBED for f in fields(kind) if f.name != "spreads"],
        ),
        ("fisheries.md reference.md", [field.name for field in fields(RatesSettings)]),
        (
            "input.md fisheries.md ages.md",
            [*(field.name for field in fields(ReadOptions)), *FINDINGS],
        ),
        ("simulation.md", [field.name for field in (*fields(Scenario), *fields(Gear))]),
    ],
)
def test_every_setting_is_in_the_manual(page, names):
    text = "".join((DOCS / name).read_text("utf-8") for name in page.split())
    assert [name for name in names if not re.search(rf"[`\n]{name}\b", text)] == []
