"""Chapman, Schnabel, Schumacher-Eschmeyer and Carle-Strub, from totals and from tables."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from benchmarks.encounters.fish import as_table

import fishmark as fm


@pytest.fixture(scope="module")
def published(shared):
    return json.loads((shared / "reference" / "encounters.json").read_text())["classic"]


def test_published_removals(published):
    for case in published["removal"]:
        falls = case["catch"][-1] < case["catch"][0]
        with warnings.catch_warnings(record=True, action="always") as told:
            found = fm.removal(case["catch"])
        assert (found.usable, bool(told)) == (falls, not falls)
        assert found.estimate == case["N"]
        assert (found.se, found.capture_probability) == pytest.approx((case["se"], case["p"]))


def test_published_pairs_of_samples(published):
    for case in published["two_samples"]:
        found = fm.petersen(case["M"], case["n"], case["m"])
        assert (found.estimate, found.se) == pytest.approx((case["N"], case["SE"]))


def test_published_sunfish(shared, published):
    found = fm.classic(shared / "encounters" / "sunfish_totals.csv")
    expected = [[own["N"], *own["ci95"]] for own in published["sunfish_totals"].values()]
    np.testing.assert_allclose(found[["estimate", "lower", "upper"]], expected, rtol=1e-4)


@pytest.mark.parametrize("method", ["petersen", "schnabel", "schumacher", "removal"])
def test_the_intervals_suit_small_counts(method):
    """Schnabel's exact Poisson limits are on the safe side, so widths are held and not coverage."""
    random, fish, limits = np.random.default_rng(0), 120, []
    chance, passes = {"petersen": (0.25, 2), "removal": (0.45, 3)}.get(method, (0.1, 6))
    for _ in range(400):
        caught = random.random((fish, passes)) < chance
        new = caught & (caught.cumsum(axis=1) == 1)
        totals, again = caught.sum(axis=0), (caught & ~new).sum(axis=0)
        with warnings.catch_warnings(action="ignore", category=fm.FitWarning):
            if method == "petersen":
                found = fm.petersen(*totals, again[1])
            elif method == "removal":
                found = fm.removal(new.sum(axis=0))
            else:
                found = fm.schnabel(totals, again, method=method)
        limits.append([found.lower, found.upper])
    lower, upper = np.transpose(limits)
    assert np.mean((lower <= fish) & (fish <= upper)) >= 0.92
    assert np.median(upper / lower) < 3.5


def test_no_recaptures_give_only_a_lower_limit():
    with pytest.warns(fm.FitWarning, match="only a lower limit"):
        found = fm.petersen(50, 40, 0)
    assert not found.usable
    assert found.lower > 90
    assert found.upper == np.inf


def test_closed_gives_them_by_season_and_group():
    caught = np.random.default_rng(0).random((400, 2)) < 0.4
    year = np.repeat([2001, 2002], 200)
    found = fm.Huggins(as_table(caught.astype(int), year=year)).fit().classic()
    for own, estimate in zip((caught[:200], caught[200:]), found["estimate"], strict=True):
        assert estimate == fm.petersen(*own.sum(axis=0), own.all(axis=1).sum()).estimate


def test_a_table_of_totals_can_be_long_or_wide(cli, tmp_path):
    wide = pd.DataFrame(
        {"site": ["up", "down"], "pass1": [80, 5], "pass2": [40, 7], "pass3": [20, 8]}
    )
    long = pd.wide_to_long(wide, "pass", "site", "run").reset_index()
    long = long.rename(columns={"pass": "catch"})
    pd.testing.assert_frame_equal(found := fm.classic(long), fm.classic(wide))
    assert found["estimate"][0] == fm.removal([80, 40, 20]).estimate
    assert np.isnan(found["estimate"][1])
    assert "do not fall" in found["flag"][1]

    wide.to_csv(tmp_path / "totals.csv", index=False)
    assert cli("closed", "totals.csv")[0] == 0
    written = pd.read_csv(tmp_path / "fishmark-out" / "classic.csv")
    np.testing.assert_allclose(written["lower"], found["lower"])


def test_cells_that_cannot_matter_may_be_empty():
    table = {"pass": [1, 2], "caught": [50, 60], "recaptures": [None, 10], "released": [50, None]}
    assert fm.classic(pd.DataFrame(table))["estimate"][0] == fm.petersen(50, 60, 10).estimate


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fm.petersen(10, 20, 15), "more recaptures than there were marked fish"),
        (lambda: fm.petersen(10.5, 20, 5), "whole number"),
        (lambda: fm.removal([10]), "two or more passes"),
        (lambda: fm.removal([10, -1]), "catches"),
        (lambda: fm.schnabel([10, 20], [0, 1, 2]), "one number for a sample"),
        (lambda: fm.classic(pd.DataFrame({"pass": [1, 3], "caught": [9, 4]})), "none left out"),
        (lambda: fm.classic(pd.DataFrame({"pass1": [9], "pass2": ["few"]})), "few"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(fm.InputError, match=message):
        call()
