"""Anglers' returns in LSMR."""

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.models import PLAIN

QUICK = PLAIN | {"adult_length": 400, "bin_width": 25, "growth_groups": 1, "starts": 1}
SHORT = {"first_year": 1998, "last_year": 2015}


def model_of(simulation, **settings):
    given = {"returns": simulation.returns, "harvest": simulation.harvest, "legal_length": 400}
    return fm.LSMR(simulation.captures, **QUICK | given | settings)


def near(table, truth, errors=3):
    return (np.abs(table["estimate"].to_numpy() - np.asarray(truth)) < errors * table["se"]).all()


@pytest.fixture(scope="module")
def lake():
    return fm.simulate("lake", **SHORT, let_go_rate=0.2, hooking_mortality=0.1)


@pytest.fixture(scope="module")
def fit(lake):
    return model_of(lake, full_reward=100, hooking_mortality=0.1).fit()


def test_rewards_give_exploitation_reporting_and_natural_mortality(lake, fit):
    truth = lake.truth
    assert fit.verdict == "sound"
    assert near(fit.abundance(), truth["adults"])
    for name in ("exploitation", "harvested", "fishing_mortality"):
        assert near(getattr(fit, name)(), truth[name]), name
    assert near(fit.reporting()[:1], 0.4)
    natural = fit.natural_mortality().query("400 < length < 600")
    assert near(natural, truth["natural_mortality"][0] * 400 / natural["length"])
    total = fit.parameters.set_index("name").loc[["adult_mortality"]]
    assert near(total, truth["adult_mortality"].mean())
    assert "anglers harvested" in str(fit)
    by_year = fit.expected_returns().query("check == 'year'")
    assert by_year["observed"].sum() == len(lake.returns.drop_duplicates(["tag", "date"]))
    assert by_year["expected"].sum() == pytest.approx(by_year["observed"].sum(), rel=0.05)


def test_a_creel_gives_the_reporting_rate_with_a_slot_and_tags_that_are_cut_off():
    changes = {"legal_max_length": 550, "let_go_rate": 0.2, "tags_cut_off": True}
    simulation = fm.simulate("lake", **SHORT, **changes, reward_share=0, creel_cv=0.05)
    fit = model_of(simulation, legal_length="40:55 cm").fit()
    assert "taken to have been cut off" in " ".join(str(fit).split())
    assert near(fit.reporting(), 0.4)
    assert near(fit.exploitation(), simulation.truth["exploitation"])
    assert near(fit.abundance(), simulation.truth["adults"])


def test_scars_separate_shed_tags_from_deaths():
    simulation = fm.simulate("lake", **SHORT, tag_shedding=0.15, scars=True)
    fit = model_of(simulation, full_reward=100).fit()
    rates = fit.parameters.set_index("name").loc[["tag_shedding", "adult_mortality"]]
    assert near(rates, [0.15, simulation.truth["adult_mortality"].mean()])
    assert near(fit.abundance(), simulation.truth["adults"])


def test_with_no_scale_for_reporting_there_are_only_least_values():
    simulation = fm.simulate("lake", **SHORT, reward_share=0)
    fit = model_of(simulation).fit()
    table = fit.exploitation()
    assert table["at_least"].all() and table["upper"].isna().all()
    assert table["estimate"].mean() == pytest.approx(
        0.4 * simulation.truth["exploitation"].mean(), rel=0.2
    )
    assert near(fit.abundance(), simulation.truth["adults"])
    assert "reporting_unknown" in fit.diagnostics["code"].tolist()
    assert "natural_mortality" not in fit.parameters["name"].tolist()
    with pytest.raises(fm.InputError, match="full-reward"):
        fit.natural_mortality()


def test_every_fate_of_a_tag_adds_up_to_one(fit):
    """A tag is returned, is caught by the survey, or is never seen, as the core has it."""
    tables = fit._solution.quantities.tables
    last = len(tables.survey.timeline) - 1
    period = tables.survey.periods.of_step[last]
    slices = tables.survey.fishery.step == last
    exposure = tables.by_step("exposure").reshape(3, slices.size, -1)[2, slices]
    fishing = tables.by_step("harvest_hazard") + 0.1 * tables.by_step("let_go_hazard")
    years = tables.survey.fishery.length[slices]
    natural = np.outer(years / years.sum(), tables.by_step("natural_hazard")[period])
    died = (exposure * (fishing[slices] + natural)).sum(axis=0)
    np.testing.assert_allclose(died + tables.by_step("survival")[period], 1, atol=1e-6)


def test_returns_in_the_table_are_those_of_a_file(lake):
    rows = lake.returns.assign(gear="card", length=500.0)
    whole = pd.concat([lake.captures, rows])
    inside = fm.LSMR(whole, **QUICK, legal_length=400, return_gear="card", full_reward=100)
    apart = model_of(lake, full_reward=100)
    assert inside.objective(apart.start)[0] == pytest.approx(apart.objective(apart.start)[0])


def test_a_fished_fit_is_saved_cut_tested_and_planned(fit, tmp_path):
    fit.save(tmp_path)
    again = fm.load(tmp_path)
    pd.testing.assert_frame_equal(again.exploitation(), fit.exploitation())
    assert "Mortality by cause" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert abs(fit.retrospective(1).mohns_rho["adults"]) < 0.2
    designs = [{"reward_share": 0.0}, {"reward_share": 0.8}]
    table = fit.plan(4, designs=designs, replicates=2, jobs=1).table
    assert table["reward_tags"][0] == 0 and table["reward_tags"][1] > 100
    assert table["exploitation_cv"][1] < table["exploitation_cv"][0]


def test_data_that_are_drawn_from_a_fit_have_its_returns(fit):
    from fishmark.models.lsmr.planning.self_test import drawn_again

    counts = drawn_again(fit._solution.quantities.tables, np.random.default_rng(0))[0]
    drawn, real = (np.bincount(own.returns.rows.fate) for own in (counts, fit.data))
    np.testing.assert_allclose(drawn, real, rtol=0.25)


def test_returns_that_cannot_be_true_are_audited(lake):
    kept = lake.returns.query("fate == 'kept'").iloc[0]
    wrong = pd.DataFrame(
        [
            ("nobody", "2012-06-01", "kept"),
            (kept["tag"], "2001-06-01", "kept"),
            (kept["tag"], "2015-12-01", "kept"),
            (kept["tag"], None, "kept"),
        ],
        columns=["tag", "date", "fate"],
    )
    returns = pd.concat([lake.returns.astype({"date": str}), wrong])
    model, clean = (model_of(lake, returns=own) for own in (returns, lake.returns))
    found = model.audit.set_index("row")["finding"].tail(4).tolist()
    assert found == ["unknown_tag", "return_before_release", "repeated_return", "undated_return"]
    assert model.objective(clean.start)[0] == clean.objective(clean.start)[0]


def test_unknown_fates_take_the_shares_of_fish_like_them(lake):
    hidden = lake.returns.assign(fate=lake.returns["fate"].mask(lake.returns.index % 3 == 0, "unk"))
    found, known = (model_of(lake, returns=own).data.returns for own in (hidden, lake.returns))
    np.testing.assert_allclose(*(np.bincount(own.rows.fate) for own in (found, known)), rtol=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"legal_length": 40}, "Limits are in mm"),
        ({"legal_length": "long"}, "like 400"),
        ({"legal_length": (500, 400)}, "upper end"),
        ({"harvest": {"year": [1980], "harvest": [10]}}, "totals of harvest are for 1980"),
        ({"harvest": {"year": [2012], "harvest": [10], "cv": [20]}}, "such as 0.2"),
        ({"full_reward": 500}, "the highest is 100"),
        ({"reporting_se": 0.1}, "reporting_rate"),
        ({"returns_end": "soon"}, "must be a date"),
        ({"returns": None}, "has no returns"),
        ({"returns": {"tag": ["X1"], "date": ["2012-06-13"]}}, "No return can be used"),
        ({"return_columns": {"date": "when"}}, "when"),
        ({"preset": "classic"}, "do not go with a preset"),
    ],
)
def test_bad_input_is_refused_with_its_cause(lake, settings, message):
    with pytest.raises(fm.InputError, match=message):
        model_of(lake, **settings)


def test_rules_by_year_are_converted_to_the_length_that_was_measured(lake):
    table = lake.captures.rename(columns={"length": "fork_mm"})
    table["total_cm"] = table["fork_mm"] / 9
    rules = {"first_year": [2000, 2013], "min_cm": [40, 45], "length": ["total", "fork"]}
    captures = fm.Captures(table, columns={"length": "fork_mm"})
    model = fm.LSMR(captures, **QUICK, returns=lake.returns, legal_length=rules)
    assert [own["min"] for own in model.settings["legal_length"]] == pytest.approx([360, 450])


def test_the_case_of_a_fished_survey(shared):
    folder = shared / "cases" / "fishery"
    truth = pd.read_csv(folder / "fished_survey_truth.csv")
    data = fm.read(folder / "fished_survey.csv")
    fit = fm.LSMR(data, **QUICK, legal_length=400, reporting_rate=1).fit()
    assert near(fit.abundance(), truth["adults_400"], 2.5)
    assert near(fit.harvested(), truth["harvest"], 2.5)
