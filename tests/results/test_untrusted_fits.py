"""People mail each other fits. No formula or edited `fit.json` runs code or allocates freely."""

import builtins
import json
import tracemalloc
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fishmark as fm
from fishmark.models.formula import Formula
from helpers.places import SAVED

FITS = sorted(SAVED.glob("*/fit.json"))
ROWS = pd.DataFrame({"a": np.arange(1.0, 13), "b": list("xyz") * 4})
SYMBOLS = "a b 1 2 9 1e9 + - * : / ** ^ ( ) [ ] { } , . ` ' \" = == < ~ | % _ \\ #"
WORDS = "I( C( bs( poly( log( scale( df= degree= lambda __import__ open( eval( a.__class__"
PIECES = [*SYMBOLS.split(), *WORDS.split(), " "]
VALUES = [0, -1, 10**9, 10**30, 1e308, 0.5, "", "../other", None, True, [], [10**9], {}, [[1]]]


@pytest.fixture
def no_code_runs(monkeypatch):
    """Fails if any text with a formula's marker in it is evaluated."""

    def guarded(real):
        def run(code, *more, **named):
            assert "marker" not in str(getattr(code, "co_names", code))
            return real(code, *more, **named)

        return run

    Formula("p", "log(a)").design(ROWS)  # imports first, since a guarded exec loses its scope
    for name in ("eval", "exec"):
        monkeypatch.setattr(builtins, name, guarded(getattr(builtins, name)))


@pytest.mark.parametrize(
    "formula",
    [
        "I(a + len('`' + str(open('marker', 'w')) + '`'))",
        "{open('marker', 'w')}",
        "a'`'{open('marker', 'w')()} ~ '`'",
        "`'`:{open('marker', 'w')()} ~ `'`",
        "{open('marker', 'w')() #'} ~ a'",
        "I([marker for marker in a])",
        "bs(a, df=open('marker', 'w'))",
        "`open('marker', 'w')`",
        "I(`open('marker', 'w')`)",
        "C(b, contr.treatment(open('marker', 'w')))",
        'I(f\'{open("marker", "w")}\')',
    ],
)
def test_a_formula_in_a_saved_fit_runs_no_code(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    document = json.loads((SAVED / "cjs-v1" / "fit.json").read_text())
    document["settings"]["phi"] = [formula] * len(document["settings"]["phi"])
    fish = len(document["data"]["number"])
    for name in ("a", "b", "open", "len", "str", "marker", "open('marker', 'w')"):
        document["data"]["fish"][name] = list(range(fish))
    Path("fit.json").write_text(json.dumps(document))
    with suppress(fm.InputError):
        fm.load(tmp_path)
    assert not Path("marker").exists()


def test_an_allowed_formula_is_not_evaluated_as_text(no_code_runs):
    design = Formula("p", "I(marker ** 2) + log(marker)").design(
        ROWS.rename(columns={"a": "marker"})
    )
    assert design.matrix[:, 1:] == pytest.approx(
        np.column_stack([ROWS["a"] ** 2, np.log(ROWS["a"])])
    )


@settings(max_examples=400)
@given(pieces=st.lists(st.sampled_from(PIECES), min_size=1, max_size=12))
def test_any_text_gives_a_small_design_or_a_refusal(pieces):
    with suppress(fm.InputError):
        design = Formula("p", "".join(pieces)).design(ROWS)
        assert design.matrix.shape[1] <= 5000
        assert np.isfinite(design.matrix).all()


@pytest.mark.parametrize(
    "formula", ["I(9**9**9**9 * a)", "bs(a, df=1000000000)", "poly(a, 99999999)", "(a+b+a:b)**9**9"]
)
def test_huge_formulas_are_refused(formula):
    with pytest.raises(fm.InputError):
        Formula("p", formula).design(ROWS)


def places(node, path=()):
    """Every entry of a document. A list stands for itself and its two ends."""
    if isinstance(node, dict):
        children = node.items()
    else:
        children = [(0, node[0]), (-1, node[-1])] if isinstance(node, list) and node else []
    for name, child in children:
        yield (*path, name)
        yield from places(child, (*path, name))


@pytest.mark.parametrize("saved", FITS, ids=lambda path: path.parent.name)
def test_an_edited_fit_opens_or_is_refused_in_little_memory(saved, tmp_path):
    text, random, refused = saved.read_text(), np.random.default_rng(1), 0
    paths = list(places(json.loads(text)))
    for _ in range(60):
        node = document = json.loads(text)
        *parents, last = paths[random.integers(len(paths))]
        for name in parents:
            node = node[name]
        node[last] = VALUES[random.integers(len(VALUES))]
        (tmp_path / "fit.json").write_text(json.dumps(document))
        tracemalloc.start()
        try:
            with warnings.catch_warnings(action="ignore"):
                fm.load(tmp_path)
        except fm.InputError:
            refused += 1
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < 2e8
    assert refused >= 10


@pytest.mark.parametrize("name", ["covariates", "growth", "transitions"])
def test_a_saved_setting_cannot_name_a_file(name, tmp_path):
    document = json.loads((SAVED / "fit-v2" / "fit.json").read_text())
    document["settings"][name] = "private.csv"
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(fm.InputError, match=f"its {name} must be a table"):
        fm.load(tmp_path)
