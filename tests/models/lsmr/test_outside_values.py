"""LSMR against outside values, and on the real humpback chub data."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.diagnostics import codes, diagnostic
from helpers.surveys import random_survey, set_inputs


@pytest.fixture(scope="module")
def chub_table(chub):
    return pd.read_csv(chub / "GCMRC_ASMR_TAG_HISTORY_ALL.csv", dtype=str)


def at_reference(data, reference, case, gears, **settings):
    """A fit with every parameter fixed at the reference values."""
    fixed = dict(reference["parameters"], softness=reference["parameters"]["linf"] / 10)
    fixed["growth_scale"] = fixed.pop("beta")
    settings = {"preset": "classic", "selectivity": "logistic", "adult_length": 200} | settings
    names = fm.LSMR(data, **settings).parameter_names
    fixed = {name: value for name, value in fixed.items() if name in names}
    fixed |= {name: 0 for name in names if "_deviation" in name}
    for i, gear in enumerate(gears):
        fixed |= {f"l50[{gear}]": case["l50"][i], f"selectivity_spread[{gear}]": case["spread"][i]}
        rates = [name for name in names if name.startswith(f"capture_rate[{gear}")]
        fixed |= dict.fromkeys(rates, case["capture_rate"][i])
    model = fm.LSMR(data, **settings | {"fixed": settings.get("fixed", {}) | fixed})
    assert model.parameter_names == []
    fit = model.fit()
    adults = fit.abundance().set_index("year")["estimate"]
    for year, expected in case["adults"].items():
        assert adults[int(year)] == pytest.approx(expected, rel=1e-7)
    return fit, fit._solution.optimum.problem.tables(model.start)["likelihood"][0]


def test_transition_rows(level, reference):
    given, random = reference["parameters"], np.random.default_rng(0)
    for row in reference["transition_rows"]:
        survey = random_survey(
            random,
            bins=45,
            edges=np.arange(50.0, 501, 10),
            step_length=row["step"],
            midpoint_start=row["start"] == "midpoint",
        )
        growth = {"linf": given["linf"], "k": given["k"], "growth_scale": given["beta"]}
        values = set_inputs(
            level.lsmr(survey), survey, random, softness=given["linf"] / 10, **growth
        )
        j = (row["from_mm"] - 50) // 10
        np.testing.assert_allclose(
            values["transition"][-45 + j, j : j + 6], row["first_six_bins"], 1e-7
        )


def test_counts_likelihood(level, reference, chub):
    case = reference["counts"]
    data = fm.read_lsmr(chub / case["data"])
    fit, terms = at_reference(data, reference, case, data.gears, min_length=150)
    np.testing.assert_allclose(terms, [case["nll_unmarked"], case["nll_recaptures"]], rtol=1e-7)
    assert fit.log_likelihood == -terms.sum()
    # The fish tagged under 150 mm come back into the recruitment; 1989's have no row.
    early = data.marked[:, :, :10].sum(axis=(0, 2))
    assert early.sum() == 6673
    np.testing.assert_allclose(fit.recruitment()["estimate"], 3000 + early[1:])


def test_published_likelihood(level, reference, chub):
    case = reference["counts"] | reference["published"]
    data = fm.read_lsmr(chub / case["data"])
    terms = at_reference(data, reference, case, data.gears, min_length=150, preset="published")[1]
    np.testing.assert_allclose(terms, [case["nll_totals"], case["nll_composition"]], rtol=1e-7)


def test_the_published_form_converges_on_the_annual_file(cli, chub):
    code, out, _ = cli(
        "fit", chub / "HBC2011_ANNUAL.dat", "--preset", "published", "--no-report", "--verbose"
    )
    assert code == 0
    assert "totals and composition" in out


@pytest.mark.parametrize("index", [0, 1])
def test_histories_likelihood(level, reference, chub_table, index):
    case = reference["histories"][index]
    gears = ("COR", "LCR") if index else ("all",)
    fit, terms = at_reference(
        fm.Captures(chub_table.rename(columns={"RIV": "gear"}) if index else chub_table),
        reference,
        case,
        gears,
        min_length=case["min_length"],
        edges=range(50, 501, 10),
        growth_groups=1,
        fixed={name: case[name] for name in ("measurement_sd", "outlier_share")},
    )
    totals = fit.data.unmarked.sum(), fit.data.recaptures.sum()
    assert totals == (case["unmarked_total"], case["recaptures_total"])
    np.testing.assert_allclose(terms, [case["nll_unmarked"], case["nll_histories"]], rtol=1e-7)


def test_the_chub_follow_their_known_course(cli, chub, tmp_path):
    data = chub / "HBC2011_ANNUAL.dat"
    code, out, _ = cli("fit", data, "--min-length", 150, "--adult-length", 200)
    assert code == 0
    folder = tmp_path / "fishmark-out"
    adults = pd.read_csv(folder / "abundance.csv", index_col="year")["estimate"]
    assert adults[1989] > 10_000
    assert 3000 < adults.min() < 5000
    assert abs(adults.idxmin() - 2001) <= 1
    assert 6000 < adults[2008] < 10_000
    assert json.loads((folder / "fit.json").read_text())["converged"]

    fit = fm.load(folder)
    assert 124 < fit.parameters.set_index("name")["estimate"]["recruit_mean"] < 144
    assert fit.rivals()["recruit_mean"].between(150, 170).any()
    assert (fit.rivals()["objective_excess"] > 0).all()
    assert out.index("rival optimum") < out.index("year estimate")


def test_with_no_loss_at_tagging_the_capture_table_agrees_with_the_published_assessment(chub):
    """Coggins and Walters (2009) assume no such loss, and give 6,000 to 10,000 for 2008."""
    table = fm.read_captures(chub / "GCMRC_ASMR_TAG_HISTORY_ALL.csv")
    terms = {"catchability": "uneven", "availability": "markov", "immigration": False}
    quick = {"bin_width": 25, "starts": 1, "growth_groups": 3, "catchability_classes": 3}
    quick |= {"selectivity_deviations": 3}
    fit = fm.LSMR(table, adult_length=200, tagging_loss="none", **terms, **quick).fit()
    assert 6000 < fit.abundance().set_index("year")["estimate"][2008] < 10_000


def test_the_capture_table_shows_its_failed_tags_and_its_misfit(cli, chub, tmp_path):
    """The terms are those that take all the weight in a default fit, which is far slower."""
    data = chub / "GCMRC_ASMR_TAG_HISTORY_ALL.csv"
    terms = 'catchability = "uneven"\navailability = "markov"\nimmigration = "always"\n'
    sizes = "growth_groups = 3\ncatchability_classes = 3\nselectivity_deviations = 3\nstarts = 1\n"
    (tmp_path / "terms.toml").write_text(terms + sizes)
    options = ("--adult-length", 200, "--bin-width", 25, "--config", "terms.toml", "--no-report")
    code, out, _ = cli("fit", data, *options)
    assert code == 0
    fit = fm.load(tmp_path / "fishmark-out")
    # Coggins and Walters (2009) give about 11,000 for 1989.
    adults = fit.abundance().set_index("year")
    assert 5000 < adults["estimate"][1989] < 15_000
    assert "1989" in diagnostic(fit, "failed_tags")["years"]
    assert "unusually high" not in out
    large = fit.goodness_of_fit().query("expected > 300")
    np.testing.assert_allclose(large["observed"], large["expected"], rtol=0.15)
    assert 2 < fit.overdispersion < 4.5
    assert fit.verdict == "doubtful"
    assert 0.08 < np.interp(400, *fit.mortality()[["length", "estimate"]].T.to_numpy()) < 0.17
    by_length = fit.goodness_of_fit().query("check == 'release length'")
    np.testing.assert_allclose(by_length["observed"], by_length["expected"], rtol=0.05)


def test_the_classic_preset_gives_the_first_release_s_results(chub):
    table = fm.read_captures(chub / "GCMRC_ASMR_TAG_HISTORY_ALL.csv")
    fit = fm.LSMR(table, preset="classic").fit()
    # The optimiser stops within 0.001 standard errors, and the penalties have a slope near 15.
    assert fit.log_likelihood == pytest.approx(-64210.67, abs=0.02)
    assert fit.abundance()["estimate"].sum() == pytest.approx(110_353.2, rel=1e-5)
    assert fit.overdispersion == pytest.approx(9.037, abs=0.001)
    # The comparison of new and old tags from the counts alone, within each year and bin.
    message = diagnostic(fit, "misfit_tag")["message"]
    shortfall = re.search(r"Newly tagged fish are seen again (\d+)% less often", message)
    released = fit._solution.survey.releases
    seen = released - fit._solution.survey.never_seen
    share = released / np.maximum(released.sum(axis=0), 1)
    ratio = (seen[0] * share[1]).sum() / (seen[1] * share[0]).sum()
    assert int(shortfall[1]) == pytest.approx(100 * (1 - ratio), abs=1.5)


def test_the_annual_file_needs_no_lengths(chub):
    settings = fm.LSMR(fm.read_lsmr(chub / "HBC2011_ANNUAL.dat")).settings
    assert (settings["min_length"], settings["adult_length"]) == (150, 200)


def test_the_quarterly_file_is_not_to_be_trusted(chub):
    data = fm.read_lsmr(chub / "HBC2011qtr.dat")
    fit = fm.LSMR(data, selectivity="logistic", starts=1).fit()
    assert "impossible_recaptures" in codes(fit, "doubtful")
    assert list(fit.abundance()["step"][:5]) == [1, 2, 3, 4, 1]


@pytest.mark.parametrize(
    ("data", "options", "shown"),
    [
        ("GCMRC_ASMR_TAG_HISTORY_ALL.csv", ["--recaptures", "cohorts"], "Likelihood: cohorts"),
        ("HBC2011_ANNUAL.dat", ["--transitions", "HBCSizeTransition.dat"], "Fish can shrink"),
        ("HBC2011_ANNUAL.dat", ["--growth", "HBC_Annual_GI.dat"], "informed by the curve"),
    ],
)
def test_the_options_converge_on_the_chub(cli, chub, data, options, shown):
    options = [chub / word if word.endswith(".dat") else word for word in options]
    code, out, _ = cli("fit", chub / data, *options, "--no-report", "--verbose")
    assert code == 0
    assert shown in out


def test_rounding_does_not_choose_between_two_optima_that_tie(chub):
    """Some restarts on this file find an optimum that is 0.3 units better, and others miss it."""
    data = fm.read_lsmr(chub / "HBC2011_ANNUAL.dat")
    model = fm.LSMR(data)
    k = np.exp(model.start[model.parameter_names.index("k")])
    fits = [fm.LSMR(data, initial={"k": k + nudge * 1e-9}).fit() for nudge in range(4)]
    assert np.ptp([fit.log_likelihood for fit in fits]) < 0.1
