"""Fish that differ in catchability, stay away, or move between areas."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fishmark as fm
from fishmark.models.lsmr.terms.handling import batch_losses
from fishmark.simulation import simulator
from fishmark.simulation.catalogue import as_scenario
from helpers.diagnostics import codes
from helpers.hessians import errors_from_full_gradients
from helpers.models import PLAIN, WITH_PASSES

QUICK = {"adult_length": 120, "growth_groups": 3, "bin_width": 10}
TWO_AREAS = {"area_effort": [1, 0.25], "area_unsampled_years": [2004, 2005]}


def fitted(settings=None, **changes):
    simulation = fm.simulate("trout", 1, **changes)
    return simulation, fm.LSMR(simulation.captures, **QUICK | (settings or {})).fit()


def is_near(table, truth):
    errors = table["estimate"].to_numpy() - truth["adults"].to_numpy()
    return np.sqrt(np.mean((errors / table["se"]) ** 2)) < 2.5


@pytest.fixture(scope="module")
def uneven():
    return fitted(catchability_sd=0.6, passes=2)


@pytest.fixture(scope="module")
def away():
    return fitted(skip_chance=0.4, skip_memory=0.5, passes=2, hold_fish=True)


@pytest.fixture(scope="module")
def areas():
    return fitted({"areas": "area"} | PLAIN, **TWO_AREAS)


def test_whole_histories_match_a_sum_over_every_hidden_path(level):
    """Two growth groups, three catchabilities, two areas, fish that stay away, and two passes."""
    changes = {"passes": 2, "area_effort": [1, 0.5], "move_rate": 1, "measurement_sd": 0}
    table = fm.simulate("trout", last_year=2002, recruits=40, **changes).captures
    settings = {"catchability": "uneven", "availability": "markov", "growth_groups": 2}
    settings |= {"edges": [60, 100, 140, 300], "min_length": 60, "adult_length": 100}
    model = fm.LSMR(table, areas="area", **settings, tag_shedding=0.1)
    x = model.start + np.random.default_rng(0).normal(0, 0.3, model.start.size)
    v, named = model._problem.forward_tables(x), model._problem.natural(x)
    periods, lost = model._prepared.survey.periods, batch_losses(named)

    # All that follows is by step, and then by class, area, place and bin as each needs them.
    rate = np.exp(v["log_selectivity"][:, :3] + v["log_capture_rate"].T).reshape(2, 3, 3)
    factors = np.exp(named["catchability_sd"] * np.sqrt(3) * np.array([-1, 0, 1]))
    effects = np.exp(v["log_pass_effect"]).reshape(3, 2, 2)
    p = -np.expm1(-np.einsum("atb,q,tak->tqakb", rate, factors, effects))
    caught = 1 - (1 - p).prod(axis=3)
    reach = expit(v["reach_by_step"].T + v["reach_by_length"][:, :3])
    error, outliers = v["length_error"][:, :3], named["outlier_share"]
    reading = (1 - outliers) * error + outliers / 3
    unmarked = v["unmarked"][:, :3].reshape(3, 2, 3, 2, 2, 3)[..., 0, :]
    states = list(product(range(2), range(2), range(3)))  # area, away, bin

    def step(t, g, before, after):
        (a, was_away, i), (b, is_away, j), own = before, after, periods.of_step[t]
        moves = -np.expm1(
            -np.exp(v["log_move_rate"][a, 1 - a] + v["move_by_length"][a, i]) * periods.years[own]
        )
        keeps = np.exp(-named["turnover"] * periods.years[own])
        chance = v["survival"][own, i] ** np.exp(v["log_area_mortality"][0, a])
        chance *= np.exp(-0.1 * periods.years[own]) * (moves if a != b else 1 - moves)
        chance *= keeps * (was_away == is_away) + (1 - keeps) * abs(is_away - reach[t + 1, i])
        return chance * v["transition"][((periods.growth[own] * 2 + g) * 2 + b) * 3 + i, j]

    def next_capture(g, q, release, t, area):
        """By true bin: the chance to be caught next at step t in an area."""
        start, a, measured = release
        found = np.zeros(3)
        for first, *path in product(range(3), *[states] * (t - start)):
            if path[-1][:2] != (area, 0):
                continue
            chance = error[measured, first]
            for n, (before, after) in enumerate(pairwise([(a, 0, first), *path])):
                chance *= step(start + n, g, before, after)
                b, is_away, j = after
                here = caught[start + n + 1, q, b, j] * (not is_away)
                chance *= here if start + n + 1 == t else 1 - here
            found[path[-1][2]] += chance
        return found

    onward = {}
    for g, q, start, a, measured, area in product(*map(range, (2, 3, 2, 2, 3, 2))):
        for t in range(start + 1, 3):
            key = g, q, (start, a, measured)
            onward.setdefault(key, {})[t, area] = next_capture(*key, t, area)

    expected, prior = 0, np.outer([0.5, 0.5], [1 / 6, 4 / 6, 1 / 6])
    for _, rows in table.dropna(subset="tag").groupby("tag"):
        trips = [own for _, own in rows.groupby(rows["date"].dt.year)]
        places = [
            (own["date"].iloc[0].year - 2000, int(own["area"].iloc[0] == "B"), length_bin)
            for own in trips
            for length_bin in [int(np.searchsorted([100, 140], own["length"].iloc[0], "right"))]
        ]
        t, a, j = places[0]
        kinds = (unmarked[t, :, :, a, j] + 1e-3 * prior) * (caught[t, :, a, j] + 1e-6)
        kinds /= kinds.sum()
        for g, q in np.ndindex(2, 3):
            for own, (t, a, j) in zip(trips, places, strict=True):
                seen = np.isin([1, 2], own["pass"])
                pattern = np.where(seen, p[t, q, a, :, j], 1 - p[t, q, a, :, j]).prod()
                kinds[g, q] *= pattern / caught[t, q, a, j]
            for release, (t, a, j) in pairwise(places):
                kinds[g, q] *= onward[g, q, release][t, a] @ reading[:, j]
            again = sum(map(np.sum, onward.get((g, q, places[-1]), {}).values()))
            through = 1 - lost.get(str(2000 + places[0][0]), named["tagging_loss"])
            kinds[g, q] *= through * (1 - again) if len(places) > 1 else 1 - through * again
        expected -= np.log(kinds.sum())
    assert (table["tag"].value_counts() > 4).any()
    assert v["likelihood"][0, 1] == pytest.approx(expected, rel=1e-10)


def test_uneven_catchability_is_found_and_told(uneven):
    simulation, fit = uneven
    assert (fit.settings["catchability"], fit.verdict) == ("uneven", "sound")
    assert is_near(fit.abundance(), simulation.truth)
    sd = fit.parameters.set_index("name").loc["catchability_sd"]
    assert abs(sd["estimate"] - 0.6) < 3 * sd["se"]
    assert fit.models().query("catchability == 'uneven'")["weight"].sum() == pytest.approx(1)
    assert fit.hidden_classes().query("chosen")["catchability"].tolist() == ["uneven"]


def test_an_even_model_misfits_by_earlier_captures(uneven):
    even = fm.LSMR(uneven[0].captures, **QUICK, **WITH_PASSES, tagging_loss="none").fit()
    poor, good = (
        fit.goodness_of_fit().query("check == 'earlier captures'") for fit in (even, uneven[1])
    )
    assert poor["group"].tolist() == ["0", "1", "2", "3 or more"]
    assert (poor["observed"] / poor["expected"]).is_monotonic_increasing
    assert (good["residual"] ** 2).sum() < (poor["residual"] ** 2).sum() / 2
    assert any(code.startswith("misfit_") for code in codes(even))
    assert even.hidden_classes().empty


def test_fish_that_stay_away_are_found(away):
    simulation, fit = away
    assert fit.settings["availability"] == "markov"
    assert is_near(fit.abundance(), simulation.truth)
    np.testing.assert_allclose(fit.trips()["present"], simulation.truth_by_trip["present"], 0.15)
    turnover = fit.parameters.set_index("name").loc["turnover"]
    assert abs(turnover["estimate"] - np.log(2)) < 3 * turnover["se"]
    assert "availability" in fit._presentation.figures()


def test_immigrants_are_not_taken_for_fish_that_come_back():
    _, fit = fitted(immigration=0.25, skip_chance=0.2, passes=2, hold_fish=True, recruits=300)
    assert (fit.settings["catchability"], fit.settings["availability"]) == ("even", "random")


@pytest.mark.parametrize("case", ["uneven", "away"])
def test_the_errors_are_those_of_the_full_hessian(case, request):
    fit = request.getfixturevalue(case)[1]
    errors = np.diag(fit._solution.optimum.estimate.covariance) ** 0.5
    np.testing.assert_allclose(errors, errors_from_full_gradients(fit), rtol=0.015)


def test_each_area_and_the_movement_are_recovered(areas):
    simulation, fit = areas
    by_area = fit.areas()
    assert by_area[["year", "area"]].equals(simulation.truth_by_area[["year", "area"]])
    assert is_near(by_area, simulation.truth_by_area)
    totals = by_area.groupby("year")["estimate"].sum()
    np.testing.assert_allclose(totals, fit.abundance()["estimate"])
    moves = fit.movement().query("`from` != to")
    assert (abs(moves["estimate"] + np.expm1(-2 * 0.2) / 2) < 3 * moves["se"]).all()
    assert fit.goodness_of_fit().query("check == 'release area'")["group"].tolist() == ["A", "B"]


@pytest.mark.parametrize("case", ["uneven", "away", "areas"])
def test_saving_peeling_and_projecting(case, request, tmp_path):
    fit = request.getfixturevalue(case)[1]
    fit.save(tmp_path, report=False)
    again = fm.load(tmp_path)
    assert str(again) == str(fit)
    assert abs(again.retrospective(1).mohns_rho["adults"]) < 0.15
    shorter, last = again._until(2010), fit.abundance().iloc[-1]
    ahead = type(fit)(shorter, fit._presentation.review).project(1).table.iloc[-1]
    assert ahead["lower"] < last["estimate"] < ahead["upper"]


def test_the_command_writes_areas_and_movement(cli, areas, tmp_path):
    areas[0].captures.rename(columns={"area": "RIV"}).to_csv(tmp_path / "fish.csv", index=False)
    forms = "--catchability", "even", "--availability", "always"
    assert cli("fit", "fish.csv", "--areas", "RIV", "--bin-width", 20, *forms)[0] == 0
    out = tmp_path / "fishmark-out"
    assert list(pd.read_csv(out / "areas.csv"))[:3] == ["year", "area", "estimate"]
    assert list(pd.read_csv(out / "movement.csv"))[:3] == ["from", "to", "estimate"]
    assert "Movement between areas" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("missed", [[], [2004, 2005]])
def test_sites_whose_coverage_changed_are_warned_of(missed):
    table = fm.simulate("trout", area_effort=[1, 1], area_unsampled_years=missed).captures
    said = fm.LSMR(table.rename(columns={"area": "site"}))._prepared.choices.warnings
    assert any("--areas site" in own and "(B)" in own for own in said) == bool(missed)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"areas": "many"}, "many of .*: 7 areas are over the limit of 6"),
        ({"areas": "gear"}, "has a single area"),
        ({"areas": "gappy"}, "row 1 has no gappy"),
        ({"areas": "lake"}, "lake"),
        ({"areas": "area", "recaptures": "counts"}, "areas follows single fish"),
        ({"availability": "sometimes"}, "markov"),
        ({"areas": "area", "growth_groups": 15, "memory_limit_gb": 0.01}, "fewer gears, areas"),
    ],
)
def test_what_is_refused(areas, settings, message):
    table = areas[0].captures
    table = table.assign(many=table.index % 7, gappy=table["area"].where(table.index > 0))
    with pytest.raises(fm.InputError, match=message):
        fm.LSMR(table, **settings)


def test_counts_have_no_classes_and_say_so(small):
    model = fm.LSMR(small.captures, catchability="uneven", recaptures="counts")
    assert "with counts there are no classes" in repr(model)
    assert "catchability_sd" not in model.parameter_names


def test_binned_counts_cannot_have_classes(small):
    counts = fm.LSMR(small.captures, preset="classic").data
    with pytest.raises(fm.InputError, match="needs each fish's whole history"):
        fm.LSMR(counts, catchability="uneven")


def test_a_last_trip_that_missed_a_site_is_named_with_the_users_column():
    table = fm.simulate("trout", area_effort=[1, 1], area_unsampled_years=[2011]).captures
    model = fm.LSMR(table.rename(columns={"area": "river"}))
    [warning] = model._prepared.choices.warnings
    assert warning.startswith("The last estimate is for 2011")
    assert "nothing was caught at B." in warning
    assert "--areas river" in warning


@pytest.mark.parametrize("month", [3, 9])
def test_with_quarters_the_last_estimate_is_that_of_the_last_quarter(month):
    table = fm.simulate("trout", area_effort=[1, 1], trip_dates=["03-10", "09-10"]).captures
    date = pd.to_datetime(table["date"])
    missed = (table["area"] == "B") & (date.dt.year == 2011) & (date.dt.month == month)
    model = fm.LSMR(table[~missed].rename(columns={"area": "site"}), step="quarter")
    said = " ".join(model._prepared.choices.warnings)
    assert ("The last estimate is for" in said) == (month == 9)
    assert "--census" not in said


def test_shed_tags_are_not_taken_for_fish_that_stay_away():
    """Without immigrants, memory would stand in for them here, and give 1.4 times the adults."""
    scenario = as_scenario("small", {"recruits": 6000, "tag_shedding": 0.05})
    random = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(6,)))
    simulation = simulator.run(scenario, random)
    fit = fm.LSMR(simulation.captures, adult_length=200).fit()
    ratio = fit.abundance()["estimate"] / simulation.truth["adults"]
    assert ratio.median() == pytest.approx(1, abs=0.05)
    assert is_near(fit.abundance(), simulation.truth)
    assert fit.models().query("chosen")["immigration"].item()
