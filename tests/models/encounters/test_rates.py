"""Fishing and natural mortality from returns and telemetry, with no survey."""

import json

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.adjoints import check_stages


def programme(seed=0, fish=6000, shedding=0.0):
    """F is 0.3, M 0.2, and 0.15 a year are let go tagged. 40% of standard tags are reported."""
    random = np.random.default_rng(seed)
    start = (
        np.datetime64("2010-05-01")
        + random.integers(0, 4, fish) * 365
        + random.integers(0, 30, fish)
    )
    reward, end = 100 * (random.random(fish) < 0.4), np.datetime64("2015-01-01")
    life = random.exponential(1 / (0.5 + shedding), fish)
    is_kept = random.random(fish) < 0.3 / (0.5 + shedding)
    again = np.repeat(np.arange(fish), random.poisson(0.15 * life))
    number = np.append(np.flatnonzero(is_kept), again)
    years = np.append(life[is_kept], life[again] * random.random(again.size))
    tags = np.char.add("T", np.arange(fish).astype(str))
    returns = pd.DataFrame(
        {
            "tag": tags[number],
            "date": start[number] + np.round(365 * years).astype(int),
            "fate": np.where(np.arange(number.size) < is_kept.sum(), "kept", "released"),
        }
    )
    is_told = random.random(number.size) < np.where(reward[number], 1, 0.4)
    months = np.arange("2010-06", "2015-01", dtype="M8[M]").astype("M8[D]")
    is_alive = (months > start[:, None]) & (months < (start + (365 * life).astype(int))[:, None])
    heard, month = np.nonzero(is_alive & (random.random(is_alive.shape) < 0.6))
    releases = pd.DataFrame({"tag": tags, "date": start, "reward": reward})
    detections = pd.DataFrame({"tag": tags[heard], "date": months[month] + 12})
    return releases, returns[is_told & (returns["date"] < end)], detections


def holds(table, truth):
    return (np.abs(table["estimate"] - truth) < 3 * table["se"]).all()


def test_rewards_and_catch_and_release_give_the_truth(tmp_path):
    releases, returns, _ = programme(fish=20_000, shedding=0.05)
    settings = {"returns": returns, "full_reward": 100, "tag_shedding": 0.05}
    fit = fm.Recoveries(releases, rates=True, **settings).fit()
    assert fit.verdict == "sound"
    assert holds(fit.fishing_mortality(), 0.3)
    assert holds(fit.natural_mortality(), 0.2)
    assert holds(fit.reporting()[:1], 0.4)
    assert holds(fit.survival(), np.exp(-0.5))
    assert holds(fit.exploitation(), 0.6 * -np.expm1(-0.5))
    assert holds(fit.mortality().query("cause == 'let go'"), 0.15)
    assert holds(fit.parameters.query("name == 'mixing'"), 1)
    fit.save(tmp_path)
    pd.testing.assert_frame_equal(fm.load(tmp_path).mortality(), fit.mortality())


def test_small_fish_that_grow_into_the_fishery_do_not_lower_natural_mortality():
    lake = fm.simulate("lake", recruits=40_000, mortality_exponent=0, last_year=2016)
    settings = {"returns": lake.returns, "full_reward": 100, "legal_length": 400}
    fit = fm.ReturnRates(lake.captures, **settings).fit()
    found = fit.natural_mortality()
    assert holds(found, lake.truth["natural_mortality"].mean()) and found["se"].item() < 0.02
    factors = fit.parameters.set_index("name")["estimate"]
    assert factors["not_legal_harvest[month 3]"] < 0.6 < factors["not_legal_harvest[month 36]"]


def fit_with_slot(longest, **changes):
    scenario = {"recruits": 10_000, "mortality_exponent": 0, "last_year": 2016} | changes
    lake = fm.simulate("lake", legal_max_length=longest, **scenario)
    settings = {"returns": lake.returns, "full_reward": 100, "legal_length": (400, longest)}
    return fm.ReturnRates(lake.captures, **settings).fit(), lake.truth


def test_fish_that_grow_out_of_a_slot_do_not_raise_natural_mortality(tmp_path):
    fit, truth = fit_with_slot(550)
    found = fit.natural_mortality()
    assert holds(found, truth["natural_mortality"].mean()) and found["se"].item() < 0.07
    fishing = fit.fishing_mortality().merge(truth, on="year")
    assert (fishing["estimate"] / fishing["fishing_mortality"]).mean() == pytest.approx(1, abs=0.2)
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(fm.load(tmp_path / "fit.json").natural_mortality(), found)


def test_only_an_upper_limit_that_fish_can_reach_makes_the_fit_doubtful():
    near, far, none = (fit_with_slot(own, recruits=2_000)[0] for own in (600, 1_200, None))
    assert near.verdict == "doubtful" and "slot_outgrown" in near.diagnostics["code"].tolist()
    assert "slot_outgrown" not in far.diagnostics["code"].tolist()
    pd.testing.assert_frame_equal(far.natural_mortality(), none.natural_mortality())


def test_telemetry_narrows_natural_mortality():
    releases, returns, detections = programme(fish=500)
    alone, both = (
        fm.ReturnRates(releases, returns=returns, full_reward=100, detections=own).fit()
        for own in (None, detections)
    )
    assert holds(both.natural_mortality(), 0.2) and holds(both.fishing_mortality(), 0.3)
    assert both.natural_mortality()["se"][0] < 0.6 * alone.natural_mortality()["se"][0]


def test_without_a_scale_for_reporting_only_total_mortality_is_given():
    releases, returns, _ = programme()
    fit = fm.ReturnRates(releases.drop(columns="reward"), returns=returns).fit()
    assert fit.exploitation()["at_least"].all()
    assert fit.mortality()["cause"].unique().tolist() == ["total"]
    with pytest.raises(fm.InputError, match="reporting-rate"):
        fit.natural_mortality()


@pytest.mark.parametrize("seed", range(4))
def test_the_adjoint_matches_finite_differences(level, seed):
    random, size = np.random.default_rng(seed), 40
    legs = np.append(0, random.integers(1, 5, size).cumsum())
    search = random.integers(-1, 4, legs[-1])
    search[legs[1:] - 1] = random.integers(4, size=size)
    workspace = level.rates(
        {"cells": 5, "rewards": 2, "searches": 4, "hooking": 0.1, "cut_share": 0.4, "shedding": 0.1}
        | {"is_dated": seed % 2 == 0, "finds_dead": seed > 1, "leg_starts": legs, "search": search}
        | {"fish": random.integers(1, 4, size), "alive": random.uniform(0.8, 1, size)}
        | {"reward": random.integers(2, size=size), "ending": np.arange(size) % 6}
        | {"years": random.random(legs[-1]), "unmixed": random.random(legs[-1])}
        | {"cell": random.integers(5, size=legs[-1])}
    )
    for name, table in workspace.values().items():
        table[:] = random.normal(-0.5, 0.5, table.shape) * (name != "likelihood")
    workspace.evaluate()
    check_stages(workspace, random)


@pytest.fixture(scope="module")
def outside(shared):
    return json.loads((shared / "reference" / "fisheries.json").read_text())


def test_hoenigs_and_jiangs_matrices_match_fishmethods(shared, outside):
    hoenig, jiang = (
        pd.read_csv(shared / "fisheries" / f"{n}_returns.csv") for n in ("hoenig", "jiang")
    )
    fit, known = (
        fm.ReturnRates(hoenig, fishing="time", reporting_rate=0.18).fit(),
        outside["hoenig"],
    )
    np.testing.assert_allclose(fit.fishing_mortality()["estimate"], known["F"], atol=5e-4)
    np.testing.assert_allclose(fit.fishing_mortality()["se"], known["F_se"], atol=5e-4)
    assert fit.natural_mortality()["estimate"][0] == pytest.approx(known["M"][0], abs=5e-4)

    settings = {"natural": "I(year >= 2000)", "reporting_rate": 0.43, "hooking_mortality": 0.09}
    fit, known = fm.ReturnRates(jiang, fishing="time", **settings).fit(), outside["jiang"]
    assert fit.log_likelihood == pytest.approx(known["statistics"]["Log-Likelihood"], abs=0.05)
    # Its own optimiser stops a little short: within a twentieth of a standard error.
    for cause, name in (("fishing", "F"), ("let go", "FA"), ("natural", "M")):
        found = fit.mortality().query(f"cause == '{cause}'")["estimate"]
        assert (np.abs(found - known[name]) < 0.06 * np.array(known[f"{name}_se"])).all()


def test_hightowers_telemetry_agrees_with_fishmethods(shared, outside):
    known = outside["hightower"]
    steps = " + ".join(f"I(t >= {first})" for first in known["F_from_occasion"][1:])
    fit = fm.ReturnRates(
        fm.read(shared / "fisheries" / "hightower_telemetry.csv"), fishing=steps
    ).fit()
    found = fit.fishing_mortality().set_index("year")["estimate"][known["F_from_occasion"]]
    assert (np.abs(found - known["F"]) < 2 * np.maximum(known["F_se"], 1e-3)).all()
    assert abs(fit.natural_mortality()["estimate"][0] - known["M"]) < 2 * known["M_se"]


@pytest.mark.parametrize("case", ["may", "october", "rewards"])
def test_the_cases_hold_their_truth(shared, case):
    data = fm.read(shared / "cases" / "fishery" / f"returns_{case}.csv")
    fit = fm.ReturnRates(data, full_reward=100, returns_end="2015-12-31").fit()
    for table, truth in ((fit.fishing_mortality(), 0.3), (fit.natural_mortality(), 0.2)):
        assert ((table["lower"] < truth) & (truth < table["upper"])).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"harvested": [90, 20]}, "more returns than fish"),
        ({"released": [100, 90]}, "two numbers released"),
        ({"return_year": [2000, 2001]}, "before their release"),
        ({"return_year": [2001, 2001]}, "two rows"),
        ({"harvested": [1.5, 2]}, "whole number"),
    ],
)
def test_a_wrong_matrix_is_refused(change, message):
    matrix = {"release_year": 2001, "return_year": [2001, 2002], "released": 100, "harvested": 9}
    with pytest.raises(fm.InputError, match=message):
        fm.ReturnRates(pd.DataFrame(matrix | change))


def test_an_option_of_rates_asks_for_them():
    with pytest.raises(fm.InputError, match="--rates"):
        fm.Recoveries(pd.DataFrame({"ch": ["1100", "1001"]}), full_reward=100)


def test_the_command_writes_the_audit_of_the_returns(cli, tmp_path):
    releases, returns, _ = programme()
    releases.to_csv(tmp_path / "releases.csv", index=False)
    stranger = returns[:1].assign(tag="nobody")
    pd.concat([returns, stranger]).to_csv(tmp_path / "returns.csv", index=False)
    words = ("--rates", "--returns", "returns.csv", "--full-reward", 100, "--no-report")
    assert cli("recoveries", "releases.csv", *words)[0] == 0
    audit = pd.read_csv(tmp_path / "fishmark-out" / "audit.csv")
    assert audit.query("finding == 'unknown_tag'")["row"].tolist() == [len(returns) + 2]
