"""LSMR's options for change over time, covariates, cohorts and growth from outside."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from benchmarks.options import OPTIONS, fit_option
from scipy import stats

import fishmark as fm
from helpers.diagnostics import codes
from helpers.manual import example
from helpers.surveys import projection, random_survey, set_inputs

QUICK = {"adult_length": 200, "selectivity": "logistic", "growth_groups": 1, "starts": 1}
YEARS = np.arange(1998, 2012)
FLOW = pd.DataFrame({"year": YEARS, "flow": 5 + np.sin(YEARS), "effort": 9 + YEARS % 3})
FLOW.loc[FLOW["year"].isin([2001, 2005, 2006]), "effort"] = 0


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_gives_back_its_truth(name, tmp_path):
    """One programme each, so the limit is that of 500 estimates. The benchmark has the coverage."""
    fit, rows = fit_option(name, seed=0)
    assert fit.converged
    assert ((rows["estimate"] - rows["truth"]).abs() < 4 * rows["se"]).all()
    assert (rows["se"] / rows["truth"].abs()).median() < 0.1
    fit.save(tmp_path, report=False)
    again = fm.load(tmp_path)
    assert again.abundance().equals(fit.abundance())
    assert again.life_history().equals(fit.life_history())
    varies = fit.settings["mortality_deviations"] or any(
        word in name for word in ("blocks", "deviations", "transitions")
    )
    assert (tmp_path / "life_history.csv").exists() == varies


def test_cohorts_match_a_plain_recursion(small):
    model = fm.LSMR(small.captures, recaptures="cohorts", tag_shedding=0.1, **QUICK)
    v, bins = model._problem.tables(model.start), len(model.data.edges) - 1
    table = small.captures.assign(year=small.captures["date"].dt.year)
    table["cohort"] = table.groupby("tag")["year"].transform("min")
    table = table[(table["year"] == table["cohort"]) | (table["length"] >= 150)]
    table["bin"] = np.searchsorted(model.data.edges[1:-1], table["length"], side="right")
    fitted, dispersion = model.data.edges[:-1] >= 150, np.exp(v["log_dispersion"].item())
    total = 0
    for cohort, fish in table.groupby("cohort"):
        tags = np.zeros(bins)
        for year in range(cohort, 2012):
            caught = np.bincount(fish.loc[fish["year"] == year, "bin"], minlength=bins)
            chance = v["capture_probability"][year - 1998, :bins]
            if year > cohort and chance.any():
                mean = tags * chance + 0.001
                total -= (
                    stats.nbinom.logpmf(caught, dispersion, dispersion / (dispersion + mean))
                    @ fitted
                )
            tags = np.exp(-0.1) * (tags * (1 - chance) + caught) @ projection(v, bins)
    assert v["likelihood"][0, 1] == pytest.approx(total, rel=1e-10)


@pytest.mark.parametrize(
    "form", [{}, {"histories": True}, {"cohorts": True}, {"expected_tags": True}]
)
def test_external_matrices_give_what_the_same_estimated_ones_do(level, form):
    survey = random_survey(np.random.default_rng(0), bins=19, periods=3, **form)
    own = set_inputs(level.lsmr(survey), survey, np.random.default_rng(1))
    survey |= {"external_transitions": own["transition"][:, :19]}
    external = set_inputs(level.lsmr(survey), survey, np.random.default_rng(1))
    np.testing.assert_allclose(external["likelihood"], own["likelihood"], rtol=1e-11)


def test_the_equilibrium_of_fish_that_shrink(level):
    random = np.random.default_rng(0)
    survey = random_survey(random, external=True, initial_years=0)
    v = set_inputs(level.lsmr(survey), survey, random, initial_recruits=900)
    fish = (v["initial_numbers"] / np.exp(v["initial_deviation"]))[0, :13]
    np.testing.assert_allclose(fish, fish @ projection(v, 13) + 900 * v["recruit_lengths"][0, :13])


def test_equal_blocks_are_no_blocks(small):
    plain = fm.LSMR(small.captures)
    blocks = fm.LSMR(small.captures, growth_blocks=[2003], mortality_blocks=[2002, 2008])
    assert blocks._problem.log_likelihood(blocks.start) == pytest.approx(
        plain._problem.log_likelihood(plain.start), rel=1e-12
    )


def test_a_covariates_unit_changes_only_its_coefficient(small):
    """The spreads are fixed, since their estimates settle only to a few percent in any unit."""
    spreads = {"mortality_bend": 0.2, "mortality": 0.1, "tagging_loss": 0.4}
    spreads |= {"recruitment": 0.5, "initial_state": 0.7, "capture": 0.4}
    fits = [
        fm.LSMR(
            small.captures,
            covariates=table,
            capture_formula="flow",
            recruitment_formula="flow",
            catchability="even",
            availability="always",
            spreads=spreads,
            **QUICK,
        ).fit()
        for table in (FLOW, FLOW.assign(flow=1e6 * FLOW["flow"] + 3e8))
    ]
    pd.testing.assert_frame_equal(fits[0].abundance(), fits[1].abundance(), rtol=1e-4)
    assert "recruit_age_unknown" in codes(fits[0])
    one, other = (f.parameters.set_index("name").loc["capture_effect[flow]"] for f in fits)
    np.testing.assert_allclose(one, 1e6 * other, rtol=1e-3)


def test_effort_says_which_steps_were_sampled(small):
    fished = FLOW.assign(gear="Hoop", effort=FLOW["effort"].mask(FLOW["year"] == 2005, 1))
    names = fm.LSMR(small.captures, covariates=fished).parameter_names
    assert "capture_rate[hoop 2005]" in names
    assert "capture_rate[hoop 2006]" not in names


def test_a_config_file_names_files_beside_it(cli, small, tmp_path):
    small.save(tmp_path)
    (folder := tmp_path / "settings").mkdir()
    FLOW.to_csv(folder / "flow.csv", index=False)
    assert (
        cli(
            "growth", "captures.csv", "--curves", "pooled", "--no-report", "--out", folder / "curve"
        )[0]
        == 0
    )
    config = example("options.md", "toml") + 'growth = "curve"'
    (folder / "fit.toml").write_text(config)
    code, out, _ = cli(
        "fit",
        "captures.csv",
        "--recaptures",
        "cohorts",
        "--config",
        folder / "fit.toml",
        "--no-report",
        "--verbose",
    )
    assert code == 0
    for shown in ("capture_effect[log(flow)]", "mortality[from 2004]", "160 mm from 2007 on"):
        assert shown in out
    fit = fm.load(tmp_path / "fishmark-out")
    assert set(tomllib.loads(config)) <= set(fit.settings)
    assert fm.LSMR(fit.data, **fit.settings).fit().log_likelihood == fit.log_likelihood


def test_matrices_keep_their_step_through_a_file(small, tmp_path):
    growth = fm.Growth(small.captures, curves="pooled").fit()
    growth.transitions(bin_width=25, step="quarter").save(tmp_path / "quarters.dat")
    model = fm.LSMR(small.captures, transitions=tmp_path / "quarters.dat")
    assert model.settings["step"] == "quarter"
    assert np.ptp(np.diff(model.data.edges)) == 0
    with pytest.raises(fm.InputError, match="for a step of a quarter"):
        fm.LSMR(small.captures, transitions=tmp_path / "quarters.dat", step="year")


STILL = fm.Transitions(
    source="still", edges=np.arange(50.0, 501, 50), years=np.array([2000]), matrices=np.eye(9)[None]
)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recaptures": "cohorts", "tags": "expected"}, "'cohorts' does not go with tags"),
        (
            {"transitions": STILL, "growth_deviations": True},
            "growth_deviations does not go with transitions",
        ),
        ({"transitions": STILL, "bin_width": 10}, "still has 9 bins from 50 to 500 mm, but"),
        ({"transitions": replace(STILL, matrices=0 * STILL.matrices)}, "from 50 mm is all zeros"),
        ({"transitions": 3}, "must be a file of matrices"),
        ({"growth": 3}, "must be a growth fit"),
        ({"effort_offset": True}, "needs the effort"),
        ({"effort_offset": True, "capture_rates": "free"}, "would absorb it"),
        ({"covariates": FLOW[:-1]}, "in 2011, but its effort there is 0 or not given"),
        ({"covariates": FLOW, "step": "quarter"}, "needs a column named step"),
        ({"covariates": pd.concat([FLOW, FLOW])}, "more than one effort for year 1998"),
        ({"covariates": FLOW.assign(gear="hop")}, "Did you mean 'hoop'"),
        (
            {"covariates": FLOW.assign(effort=-1)},
            "row 1, column effort: the effort must be zero or more",
        ),
        (
            {"covariates": FLOW.assign(flow=[*range(13), "high"])},
            "row 14, column flow: 'high' is not a number",
        ),
        ({"covariates": FLOW.drop(columns="year")}, "needs a column named year"),
        (
            {"covariates": FLOW[["year", "flow"]][2:], "capture_formula": "flow"},
            "no flow for year 1998",
        ),
        ({"covariates": FLOW, "capture_formula": "flo"}, "Did you mean 'flow'"),
        (
            {"covariates": FLOW, "capture_formula": "flow + I(2 * flow)"},
            "repeats the terms before it",
        ),
        ({"covariates": FLOW, "recruitment_formula": "log(effort)"}, "infinite values in log"),
        ({"capture_formula": "year +"}, "cannot be read"),
        ({"capture_formula": "y ~ year"}, "one side"),
        ({"capture_formula": "I(open('x'))"}, "may hold only"),
        ({"capture_formula": "I(year.__class__)"}, "may hold only"),
        ({"mortality_blocks": [1998]}, "only from 1999 to 2010"),
        ({"growth_blocks": [2011]}, "only from 1999 to 2010"),
        ({"recruit_step": 2}, "a year has 1 step"),
        ({"min_length_by_year": {1990: 100}}, "the data run from 1998 to 2011"),
        ({"min_length_by_year": {"late": 100}}, "must be years"),
        ({"tagging_length_by_year": {2003: 100}}, "needs tags = 'expected'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_makes_no_sense_is_refused_by_name(small, settings, message):
    with pytest.raises(fm.InputError, match=message):
        fm.LSMR(small.captures, **settings)


def test_cohorts_need_a_capture_table(small_fit):
    with pytest.raises(fm.InputError, match="the cohorts likelihood follows single fish"):
        fm.LSMR(replace(small_fit.data, cohorts=None), recaptures="cohorts")
