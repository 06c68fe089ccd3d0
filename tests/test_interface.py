"""Every public name explains itself, lists its settings, and has examples that run."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields

import pandas as pd
import pytest

import fishmark as fm
from fishmark.data.captures.options import ReadOptions
from fishmark.simulation.scenario import Scenario
from helpers.places import ROOT

MODELS = ["ASMR", "CJS", "Growth", "Huggins", "LSMR", "Multistate", "POPAN", "Recoveries"]
MODELS += ["RobustDesign"]


def public_objects():
    for name in fm.__all__:
        yield name, (own := getattr(fm, name))
        for member, value in inspect.getmembers(own) if inspect.isclass(own) else ():
            function = value.fget if isinstance(value, property) else value
            if not member.startswith("_") and "fishmark" in getattr(function, "__module__", ""):
                yield f"{name}.{member}", function


def test_each_public_object_documents_its_parameters():
    lacking = []
    for name, own in public_objects():
        text = inspect.getdoc(own) or ""
        # Results are made by fishmark, so their constructors are no concern of a user's.
        is_result = re.search(
            r"Fit$|^(Posterior|Study|CaptureSummary|InputError|FitWarning)$", name
        )
        parameters = [] if is_result else inspect.signature(own).parameters
        named = [p for p in parameters if p != "self" and not p.startswith("_")]
        lacking += [name] if not text else []
        lacking += [f"{name}({p})" for p in named if not re.search(rf"\n +\**{p}: ", text)]
    assert lacking == []


@pytest.mark.parametrize("name", MODELS)
def test_a_model_shows_all_its_settings(name):
    captures = fm.simulate("small", passes=2).captures
    needed = {"ASMR": {"ages": "direct", "linf": 400, "k": 0.18}, "Multistate": {"states": [250]}}
    needed = needed.get(name, {})
    if name == "Recoveries":
        captures = pd.DataFrame({"ch": ["1100", "1001", "1000"], "freq": [5, 3, 40]})
    model = getattr(fm, name)
    shown = inspect.signature(model).parameters.keys() - {
        "data",
        "growth",
        "detections",
        "antenna_times",
        *("returns", "return_columns", "return_date_format", "return_gear", "aged_fish"),
        "rates",
    }
    assert shown == model(captures, **needed).settings.keys() - {"growth"}


@pytest.mark.parametrize(("name", "kind"), [("read_captures", ReadOptions), ("simulate", Scenario)])
def test_a_function_shows_all_its_settings(name, kind):
    assert {f.name for f in fields(kind)} <= inspect.signature(getattr(fm, name)).parameters.keys()


@pytest.mark.parametrize(
    "name",
    [
        *MODELS,
        "Captures",
        "LSMRFit",
        "ReturnRates",
        "per_recruit",
        "petersen",
        "read_detections",
        "removal",
        "simulate",
    ],
)
def test_the_example_in_a_docstring(name):
    text = inspect.getdoc(getattr(fm, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed


def test_a_fit_cannot_be_changed_through_what_it_gives(small_fit):
    before = str(small_fit), small_fit.settings
    small_fit.warnings.append("mine")
    small_fit.settings["fixed"]["k"] = 1
    for table in (small_fit.parameters, small_fit.abundance()):
        table.loc[:, "estimate"] = 0.0
    assert (str(small_fit), small_fit.settings) == before
    with pytest.raises(AttributeError):
        small_fit.warnings = []


def test_a_fit_without_figures_does_not_wait_for_matplotlib():
    code = (
        "import sys, fishmark as fm; str(fm.CJS(fm.simulate('small').captures).fit()); fm.load; "
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_no_folder_has_over_twenty_files():
    sources = [
        file
        for top in ("benchmarks", "cpp", "python", "tests")
        for file in (ROOT / top).rglob("*")
        if file.suffix in (".cpp", ".hpp", ".html", ".py")
    ]
    folders = [file.parent for file in sources]
    assert [folder for folder in set(folders) if folders.count(folder) > 20] == []
