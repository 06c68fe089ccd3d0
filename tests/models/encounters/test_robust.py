"""The robust design: trips and passes from tables and histories, and emigration."""

import numpy as np
import pytest
from benchmarks.encounters.fish import robust

import fishmark as fm
from helpers.encounters import as_captures, histories


def as_passes(study):
    rows, sizes = as_captures(study.table), study.settings["passes"]
    trip = np.repeat(np.arange(len(sizes)), sizes)
    number = np.concatenate([np.arange(size) for size in sizes])
    occasion = rows["date"].dt.year - 2001
    dates = [f"{2001 + trip[i]}-06-{10 + number[i]}" for i in occasion]
    return rows.assign(date=dates, **{"pass": number[occasion] + 1}).drop(columns="sign")


@pytest.mark.parametrize("held", [False, True])
def test_a_capture_table_gives_what_its_histories_give(held):
    study = robust(np.random.default_rng(0), held)
    expected = study.fit()
    fit = fm.RobustDesign(as_passes(study), p=study.settings["p"], emigration="markov").fit()
    assert fit.settings["pass_design"] == ("removal" if held else "mark")
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood)
    np.testing.assert_allclose(fit.abundance()["se"], expected.abundance()["se"], rtol=1e-4)


def test_the_kinds_of_emigration_are_compared():
    models = robust(np.random.default_rng(0)).fit(emigration=None).models().set_index("emigration")
    assert models["weight"]["none"] < 1e-6
    assert models["parameters"][["none", "random", "markov"]].tolist() == [3, 4, 5]


def test_groups_add_up_to_the_whole():
    study = robust(np.random.default_rng(0))
    table = study.table.assign(sex=np.where(study.table.index % 3, "F", "M"))
    groups = fm.RobustDesign(table, **study.settings, by="sex").fit().abundance()
    whole = study.fit().abundance()["estimate"]
    np.testing.assert_allclose(groups.groupby("time")["estimate"].sum(), whole, rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "have 6 occasions. Say how many passes"),
        ({"passes": [2, 2, 3]}, "2,2,3 add up to 7, but the histories .* have 6"),
        ({"passes": 4}, "add up to 4"),
        ({"passes": 1}, "a single pass on each trip"),
        ({"passes": 2, "emigration": "some"}, "none, random"),
        ({"passes": 2, "emigration": "none", "away": "time"}, "would have no effect"),
    ],
)
def test_what_is_refused(settings, message):
    with pytest.raises(fm.InputError, match=message):
        fm.RobustDesign(histories(("110100", 9), ("010011", 7), ("100000", 20)), **settings)


def test_mack_creek_is_near_its_depletion_estimates(shared):
    where = ["year >= 2008", "species == 'Cutthroat trout'", "length >= 100"]
    captures = fm.read_captures(shared / "programmes" / "and_vertebrates.csv", where=where)
    depletion = [250, 267, 195, 258, 233, 187, 215, 186, 175, 161, 176, 155]
    found = fm.RobustDesign(captures).fit().abundance()["estimate"]
    np.testing.assert_allclose(found, depletion, rtol=0.05)
