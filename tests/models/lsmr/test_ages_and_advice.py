"""Ages and weights in LSMR and in growth, per-recruit analysis, and scenarios."""

import json

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.models import PLAIN

QUICK = PLAIN | {"adult_length": 400, "bin_width": 25, "starts": 1}
LAKE = {"first_year": 1998, "last_year": 2015, "aged_per_length": 5, "weight_a": 1e-5}


def model_of(simulation, captures=None, **settings):
    captures = simulation.captures if captures is None else captures
    fishery = {"returns": simulation.returns, "legal_length": 400, "full_reward": 100}
    return fm.LSMR(captures, **QUICK | fishery | settings)


def near(table, truth):
    return (np.abs(table["estimate"].to_numpy() - np.asarray(truth)) < 3 * table["se"]).all()


@pytest.fixture(scope="module")
def lake():
    return fm.simulate("lake", **LAKE)


@pytest.fixture(scope="module")
def fit(lake):
    return model_of(lake).fit()


@pytest.fixture
def reference(shared):
    return json.loads((shared / "reference" / "fisheries.json").read_text())


def test_ages_and_weights_give_back_the_truth(lake, fit):
    truth = lake.truth.set_index("year")
    assert fit.verdict == "sound"
    assert "ages_against_tags" not in fit.diagnostics["code"].tolist()
    assert near(fit.biomass(), truth["biomass"])
    lengths = lake.truth_at_age.groupby("age")["mean_length"].mean()
    found = fit.length_at_age().set_index("age")["estimate"]
    np.testing.assert_allclose(found.loc[1:7], lengths.loc[1:7], rtol=0.02)
    classes = fit.year_classes().query("2010 <= year_class < 2014")
    numbers = lake.truth_at_age.set_index(["year", "age"])["number"]
    when = zip(classes["year_class"] + classes["age"], classes["age"], strict=True)
    assert near(classes, numbers[list(when)])


def test_the_trend_survival_and_ordinary_growth_curve_are_true(lake, fit):
    truth, trend = lake.truth.set_index("year"), fit.trend()
    assert trend[["from", "to"]].to_numpy().tolist() == [[2010, 2015]]
    assert near(trend, truth["adults"][2015] / truth["adults"][2010] - 1)
    assert trend["estimate"].item() == pytest.approx(fit.change(2010, 2015)["estimate"].item())
    survivors = (truth["adults"] - truth["new_adults"]).shift(-1)
    assert near(fit.survival(), (survivors / truth["adults"])[:-1])
    np.testing.assert_allclose(fit.von_bertalanffy()["estimate"], [700, 0.2], rtol=0.07)


def test_scales_that_under_age_old_fish_are_noticed_and_do_not_spoil_the_adults():
    simulation = fm.simulate("lake", **LAKE, ageing_slope=0.65)
    fit = model_of(simulation).fit()
    assert "ages_against_tags" in fit.diagnostics["code"].tolist()
    assert near(fit.abundance(), simulation.truth["adults"])


def test_ages_and_weights_that_cannot_be_true_are_audited(lake):
    table = lake.captures.astype({"age": object})
    rows = table.index[table["age"].notna()][:3]
    table.loc[rows, "age"] = ["-2", "old", f"{table['age'][rows[2]]:.0f}+"]
    table.loc[5, "weight"] *= 1000
    found = model_of(lake, table).audit["finding"].value_counts()
    assert (found["impossible_age"], found["impossible_weight"]) == (2, 1)
    staged = model_of(lake, table.assign(age=np.where(table["length"] > 400, "adult", "juvenile")))
    assert "ageing_slope" not in staged.parameter_names
    assert "is not used as ages" in " ".join(staged._prepared.audit.notes)


def test_real_rainbow_trout_have_the_lengths_at_age_that_were_seen(shared):
    """Their ages say much of mortality, which the Hessian from held evaluations lacks."""
    table = pd.read_csv(shared / "programmes" / "idrijca_rainbow.csv", parse_dates=["date"])
    fit = fm.LSMR(table, adult_length=150).fit()
    assert fit.verdict == "sound"
    census = fit.trips().merge(fit.abundance(), on="estimate")["date"]
    month = pd.to_datetime(census).dt.month.median()
    seen = table[table["date"].dt.month == month].groupby("age")["length"].mean()
    found = fit.length_at_age().set_index("age")["estimate"]
    np.testing.assert_allclose(found[[1, 2]], seen[[1, 2]], rtol=0.05)


def test_a_fit_per_recruit_is_near_that_of_the_true_life_history(fit):
    rules = {"legal_length": 400, "fishing_mortality": [0.1, 0.4]}
    table = fm.per_recruit(fit, **rules).table
    # The scenario's fish, which die at a rate that falls with length, followed by the day.
    linf = 700 * (1 + 0.1 * np.linspace(-3, 3, 31))[:, None]
    shares, ages = np.exp(-(np.linspace(-3, 3, 31) ** 2) / 2), np.arange(0, 30, 1 / 365)
    lengths = linf - (linf - 200) * np.exp(-0.2 * ages)
    for row in table.to_dict("records"):
        fishing = row["fishing_mortality"] * (lengths >= 400)
        alive = np.exp(-np.cumsum(0.13 * 700 / lengths + fishing, axis=1) / 365)
        true = np.average((alive * fishing * 1e-5 * lengths**3).sum(axis=1) / 365, weights=shares)
        assert row["yield_lower"] < true < row["yield_upper"] < 3 * row["yield_lower"]


def test_scenarios_share_their_draws_and_order_as_they_should(fit):
    found = fit.project(3, above=1000, exploitation=[0.1, 0.4], legal_length=[400, 500])
    last = found.scenarios.query("year == 2018").set_index(["exploitation", "legal_length"])
    adults = last["estimate"]
    assert adults[0.1, 500] > adults[0.1, 400] > adults[0.4, 400] < adults[0.4, 500]
    assert (last["chance_always_above"] <= last["chance_above"]).all()
    change = found.differences.query("year == 2018 and scenario == 2").iloc[0]
    assert change["lower"] > 0
    assert change["upper"] - change["lower"] < (last["upper"] - last["lower"]).min() / 2


def test_a_fit_per_recruit_leads_with_the_recent_rate_of_fishing(fit):
    found = fm.per_recruit(fit, legal_length=["40cm:60cm", 500])
    recent = found.reference_points.set_index("name")["estimate"]["recent F"]
    assert np.isclose(found.table["fishing_mortality"], recent, rtol=0.03).any()
    assert set(found.table["legal_length"]) == {"400:600", 500}
    assert str(found).startswith("Recent fishing mortality is")


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"weight_a": 0.01}, "grams from mm"),
        ({"weight_a": 1e-8}, "grams from mm"),
        ({"maturity_length": 35}, "Give it in mm"),
        ({"legal_length": "40cm:600mm"}, "like 400"),
        ({"legal_length": [pd.DataFrame({"min": ["#REF!"], "max": [500]})]}, "not a number"),
    ],
)
def test_a_life_history_in_the_wrong_unit_is_refused(slip, message):
    with pytest.raises(fm.InputError, match=message):
        fm.per_recruit(**{"linf": 600, "k": 0.2, "mortality": 0.2, "weight_a": 1e-5} | slip)


def test_a_file_of_aged_fish_may_have_decimal_commas(lake, tmp_path):
    aged = lake.captures.dropna(subset="age")[["date", "length", "age"]].round({"length": 1})
    aged.to_csv(tmp_path / "aged.csv", sep=";", decimal=",", index=False)
    captures = lake.captures.drop(columns="age")
    models = [model_of(lake, captures, aged_fish=own) for own in (aged, tmp_path / "aged.csv")]
    assert "ageing_slope" in models[1].parameter_names
    assert models[1].objective(models[1].start)[0] == models[0].objective(models[0].start)[0]


def test_the_commands_of_advice(cli, fit, tmp_path):
    fit.save("fit", report=False)
    limits = ["--legal-length", 400, "--legal-length", "450:600"]
    assert cli("per-recruit", "fit", *limits, "--fishing-mortality", 0.2)[0] == 0
    assert len(pd.read_csv(tmp_path / "fishmark-out" / "per_recruit.csv")) == 2
    code, _, error = cli("per-recruit", "fit", "--legal-length", 40)
    assert code == 2 and "mm" in error
    code, _, error = cli("per-recruit", "--linf", 500)
    assert code == 2 and "--weight-a" in error


def test_the_haddock_schedule_matches_fishmethods(shared, reference):
    path = shared / "fisheries" / "haddock_schedule.csv"
    curve = reference["haddock_yield"]["F_vs_YPR"]
    found = fm.per_recruit(schedule=path, mortality=0.4, max_age=100, fishing_mortality=curve["F"])
    np.testing.assert_allclose(found.table["yield"], curve["YPR"], rtol=1e-5)
    assert found.reference_points["estimate"][0] == pytest.approx(0.68, abs=1e-3)
    # fishmethods takes the slope at the origin from a chord to F = 0.01, and so has a higher F0.1.
    theirs, ours = reference["haddock_yield"]["Reference_Points"]["F"][0], found.reference_points
    rates = [1e-6, 0.01, *np.add.outer([ours["estimate"][1], theirs], [-1e-4, 1e-4]).ravel()]
    more = fm.per_recruit(schedule=path, mortality=0.4, max_age=100, fishing_mortality=rates)
    yields = more.table["yield"].to_numpy()
    slopes = np.diff(yields[2:])[::2] / 2e-4
    np.testing.assert_allclose(slopes, yields[:2] / rates[:2] / 10, rtol=2e-3)

    curve = reference["haddock_spawners"]["F_vs_SSBPR"]
    timing = {"fishing_before_spawning": 0.2, "mortality_before_spawning": 0.1667}
    found = fm.per_recruit(schedule=path, mortality=0.2, fishing_mortality=curve["F"], **timing)
    np.testing.assert_allclose(100 * found.table["spawning_ratio"], curve["PSSBPR"], rtol=1e-5)
    assert found.reference_points["estimate"][2] == pytest.approx(0.28778, abs=1e-4)


def test_a_typed_life_history_matches_rfams(reference):
    life = {"linf": 592, "k": 0.2, "t0": -0.3, "weight_a": 10**-5.528, "weight_b": 3.273}
    for row in pd.DataFrame(reference["rfams_minimum_length"]["values"]).to_dict("records")[::4]:
        rates = {"mortality": -np.log1p(-row["cm"]), "fishing_mortality": -np.log1p(-row["cf"])}
        found = fm.per_recruit(**life, **rates, max_age=15, legal_length=row["minLL"])
        assert 100 * found.table["yield"].item() == pytest.approx(row["yield"], rel=1e-4)


def test_the_sturgeon_ages_give_the_published_curve(cli, shared, reference, tmp_path):
    path, expected = shared / "fisheries" / "sturgeon_ages.csv", reference["sturgeon_ages"]
    assert cli("growth", path, "--column", "length=total_cm", "--no-report")[0] == 0
    found = fm.load(tmp_path / "fishmark-out").parameters.set_index("name")["estimate"]
    expected = [10 * expected["linf"], expected["k"], expected["t0"]]
    np.testing.assert_allclose(found[["linf", "k", "t0"]], expected, rtol=1e-3)


def test_ages_and_increments_together_give_one_curve():
    # The curve of ages takes every length to be as easy to catch.
    gear = {"name": "net", "effort_low": 0.1, "effort_high": 0.2, "l50": 50, "spread": 10}
    changes = {"aged_share": 0.3, "linf_cv": 0.03, "gears": [gear], "tagging_length": 100}
    table = fm.simulate("lake", **LAKE | {"aged_per_length": 0} | changes)
    fit = fm.Growth(table.captures, curves="pooled").fit()
    found = fit.parameters.set_index("name")["estimate"]
    np.testing.assert_allclose(found[["linf", "k"]], [700, 0.2], rtol=0.1)
    assert "t0" in found
