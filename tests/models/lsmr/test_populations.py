"""Separate populations and their total."""

import json

import numpy as np
import pandas as pd
import pytest

import fishmark as fm

QUICK = {"adult_length": 200, "bin_width": 25, "growth_groups": 1}


@pytest.fixture(scope="module")
def lakes():
    parts = {"east / 1": fm.simulate("small", 1), "west": fm.simulate("small", 2, last_year=2010)}
    tables = (
        own.captures.assign(lake=name, tag=name[0] + own.captures["tag"])
        for name, own in parts.items()
    )
    return parts, pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="module")
def fit(lakes):
    return fm.LSMR(lakes[1], by="lake", **QUICK).fit()


def test_each_population_has_its_own_fit_and_they_add_up(lakes, fit):
    alone = [fm.LSMR(own.captures, **QUICK).fit().abundance()[:13] for own in lakes[0].values()]
    total = fit.abundance()
    assert total["year"].tolist() == list(range(1998, 2011))
    np.testing.assert_allclose(total["estimate"], sum(own["estimate"] for own in alone), rtol=1e-4)
    np.testing.assert_allclose(total["se"], np.hypot(*(own["se"] for own in alone)), rtol=1e-3)
    truth = sum(own.truth["adults"][:13] for own in lakes[0].values())
    assert truth.between(total["lower"], total["upper"]).mean() > 0.75


def test_the_command_writes_all_and_they_open_again(cli, lakes, tmp_path):
    lakes[1].to_csv(tmp_path / "fish.csv", index=False)
    assert cli("fit", "fish.csv", "--by", "lake", "--bin-width", 25, "--preset", "classic")[0] == 0
    out = tmp_path / "fishmark-out"
    again = fm.load(out)
    pd.testing.assert_frame_equal(again.abundance(), pd.read_csv(out / "abundance.csv"))
    assert json.loads((out / "fit.json").read_text())["verdict"] == again.verdict
    assert str(fm.load(out / "populations" / "1-east_1")) == str(again.fits["east / 1"])
    assert len({own.settings["adult_length"] for own in again.fits.values()}) == 1
    code, _, error = cli("project", "fishmark-out")
    assert (code, "2-west" in error) == (2, True)

    (out / "populations" / "2-west" / "mine.txt").write_text("kept")
    assert cli("fit", "fish.csv", "--bin-width", 25, "--preset", "classic", "--no-report")[0] == 0
    assert [own.name for own in out.glob("populations*/*/[a-z]*")] == ["mine.txt"]


def test_a_fish_keeps_its_first_known_population(lakes):
    table = lakes[1].copy()
    again = table.index[table["tag"].duplicated()]
    table.loc[again[:50], "lake"] = [None, "Unknown"] * 25
    table.loc[again[-1], "lake"] = "east / 1"
    model, plain = (fm.LSMR(own, by="lake", **QUICK) for own in (table, lakes[1]))
    np.testing.assert_array_equal(model.data.recaptures, plain.data.recaptures)
    assert "1 fish have more than one lake" in model._doubts[0]


def test_a_population_that_cannot_be_fitted_is_named(lakes):
    table = lakes[1].assign(lake=lakes[1]["lake"].where(lakes[1]["tag"] != "eF0000001", "pond"))
    with pytest.raises(fm.InputError, match="The population 'pond' cannot be fitted"):
        fm.LSMR(table, by="lake", **QUICK)
