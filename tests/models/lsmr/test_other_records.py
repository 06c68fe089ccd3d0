"""Captures without a length, antennas, second tags and stocked fish."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize
from scipy.special import expit

import fishmark as fm
from fishmark.models.lsmr.terms.handling import batch_losses
from helpers.adjoints import slope
from helpers.models import PLAIN

QUICK = {"adult_length": 120, "growth_groups": 3, "bin_width": 10} | PLAIN
ALL = {
    "unmeasured_share": 0.25,
    "unmeasured_new_share": 0.2,
    "tag_shedding": 0.08,
    "double_tagged": 0.3,
    "antenna_chance": 0.5,
    "antenna_years_off": [2004, 2005],
    "stocked": 600,
    "stocked_length": 100,
    "stocking_date": "10-01",
}


def fitted(settings=None, **changes):
    simulation = fm.simulate("trout", 1, **changes)
    settings = QUICK | {"detections": simulation.detections} | (settings or {})
    return simulation, fm.LSMR(simulation.captures, **settings).fit()


def is_near(table, truth):
    errors = (table["estimate"].to_numpy() - np.asarray(truth))[table["se"] > 0]
    return np.sqrt(np.mean((errors / table["se"][table["se"] > 0]) ** 2)) < 2.5


def holds(fit, name, truth):
    row = fit.parameters.set_index("name").loc[name]
    return abs(row["estimate"] - truth) < 3 * row["se"]


@pytest.fixture(scope="module")
def everything():
    return fitted(**ALL)


def test_histories_with_points_match_a_sum_over_every_hidden_path(level):
    """Two growth groups and two areas, with antennas, stocking and unmeasured captures."""
    changes = {"unmeasured_share": 0.4, "unmeasured_new_share": 0.2, "antenna_chance": 0.4}
    changes |= {"stocked": 8, "area_effort": [1, 0.7], "move_rate": 1, "removal_passes": 0}
    simulation = fm.simulate("trout", last_year=2003, recruits=60, measurement_sd=0, **changes)
    table, read = simulation.captures, simulation.detections
    table["fate"] = np.where(table["length"].isna() & (table.index % 7 == 0), "dead", "released")
    is_dead = table["fate"].eq("dead") & ~table["tag"].duplicated(keep="last")
    table["fate"] = np.where(is_dead, "dead", "released")
    read = read[read["date"].dt.strftime("%m-%d") != "05-01"]
    read = read[
        read["date"] < read["tag"].map(table[is_dead].set_index("tag")["date"]).fillna("2003-05-01")
    ]
    read = read.assign(area=np.where(np.arange(len(read)) % 5 == 0, "A", read["area"]))
    read = read.drop_duplicates(["tag", "date"])
    settings = {"edges": [60, 100, 140, 300], "min_length": 60, "adult_length": 100, **PLAIN}
    settings |= {"growth_groups": 2, "tagging_loss": "death", "handling_mortality": 0.07}
    model = fm.LSMR(table, areas="area", detections=read, tag_shedding=0.1, **settings)
    x = model.start + np.random.default_rng(0).normal(0, 0.3, model.start.size)
    v, named = model._problem.forward_tables(x), model._problem.natural(x)
    survey, period = model._prepared.survey, model._prepared.survey.periods.of_step
    bins, areas, steps = range(3), range(2), 4

    caught = v["capture_probability"][:, :3].reshape(steps, 2, 3)
    error, outliers = v["length_error"][:, :3], named["outlier_share"]
    reading = (1 - outliers) * error + outliers / 3
    moves = v["movement"][:, :3].reshape(-1, 2, 2, 3)
    growth = v["transition"][:, :3].reshape(-1, 2, 2, 3, 3)
    rates = np.exp(v["log_detection_rate"]).reshape(3, 2)
    lengths = np.log(survey.midpoints / 100) * named["detection_slope"]
    stocking = expit(v["stocking_by_step"].T + v["stocking_by_length"][:, :3])

    def interval(t, a, i, known, antenna):
        """The chance of what the antennas saw, if the fish stays, and that and its going."""
        own = rates[t] * np.where(np.arange(2) == a, 1, named["detection_elsewhere"])
        rate = own.sum() * np.exp(lengths[i]) * named["detection_again"] ** known
        hazard = -np.log(
            np.exp(-0.1) * v["survival"][period[t], i] * moves[period[t], a, :, i].sum()
        )
        both = hazard + rate * named["detection_leaving"]
        goes_unseen = integrate.quad(lambda u: hazard * np.exp(-both * u), 0, 1)[0]
        if antenna is None:
            return np.exp(-rate), goes_unseen
        share = own[antenna] / own.sum()
        return share * -np.expm1(-rate), share * (-np.expm1(-hazard) - goes_unseen)

    @cache
    def after_release(g, t, a, i, known, captures, antennas):
        """Of all that is seen after step t of a fish that swims on in an area and a true bin."""
        if t == steps - 1:
            return 1.0
        stays, goes = interval(t, a, i, known, antennas[t])
        total = goes * all(seen is None for seen in (*captures[t + 1 :], *antennas[t + 1 :]))
        for b in areas:
            for j in bins:
                chance = (
                    stays * np.exp(-0.1) * v["survival"][period[t], i] * moves[period[t], a, b, i]
                )
                chance *= growth[survey.periods.growth[period[t]], g, b, i, j]
                later = known or antennas[t] is not None, captures, antennas
                if captures[t + 1] is None:
                    total += (
                        chance * (1 - caught[t + 1, b, j]) * after_release(g, t + 1, b, j, *later)
                    )
                elif captures[t + 1][0] == b:
                    _, measured, is_let_go = captures[t + 1]
                    true = np.eye(3)[j] if measured is None else error[measured]
                    chance *= caught[t + 1, b, j] * (
                        1 if measured is None else reading[j, measured]
                    )
                    total += chance * let_go(g, t + 1, b, true, 0.93 * is_let_go, *later)
        return total

    def let_go(g, t, a, true, through, known, captures, antennas):
        is_last = all(seen is None for seen in (*captures[t + 1 :], *antennas[t:]))
        onward = sum(true[i] * after_release(g, t, a, i, known, captures, antennas) for i in bins)
        return through * onward + (1 - through) * is_last

    chains, expected = survey.chains, 0
    new_tags = chains.tally((chains.earlier == 0) & chains.let_go & ~chains.is_stocking)
    read = read.assign(step=(read["date"] - pd.DateOffset(months=4)).dt.year - 2000)
    for tag, rows in table.dropna(subset="tag").groupby("tag"):
        captures = [None] * steps
        for row in rows.itertuples():
            measured = None if np.isnan(row.length) else int(np.digitize(row.length, [100, 140]))
            captures[row.date.year - 2000] = int(row.area == "B"), measured, row.fate != "dead"
        first = read[read["tag"] == tag].sort_values("date").groupby("step")["area"].first()
        antennas = tuple({"A": 0, "B": 1}.get(first.get(t)) for t in range(steps - 1))
        t = rows["date"].iloc[0].year - 2000
        a, measured, is_let_go = captures[t]
        true = new_tags[t, a] / new_tags[t, a].sum() if measured is None else error[measured]
        usual = int((true.cumsum() < 0.5).sum()) if measured is None else measured
        shares = v["unmarked_share"].reshape(steps, 2, 2, -1)[t, :, a, usual]
        lost = batch_losses(named).get(str(2000 + t), named["tagging_loss"])
        through = 0.93 * (1 - lost) * is_let_go
        if rows["stocked"].iloc[0]:
            shares, through = [0.5, 0.5], stocking[t, measured]
        seen = False, tuple(captures), antennas
        expected -= np.log(sum(shares[g] * let_go(g, t, a, true, through, *seen) for g in range(2)))
    assert is_dead.sum() > 2
    assert chains.has_unknown_length.sum() > 5
    assert v["likelihood"][0, 1] == pytest.approx(expected, rel=1e-9)


def test_the_whole_gradient_with_every_record():
    changes = ALL | {"last_year": 2004, "recruits": 150, "stocked": 60, "scars": True}
    simulation = fm.simulate("trout", area_effort=[1, 0.5], **changes | {"tag_shedding": 0.3})
    settings = QUICK | {"bin_width": 25, "growth_groups": 1, "selectivity_deviations": 0}
    model = fm.LSMR(simulation.captures, detections=simulation.detections, areas="area", **settings)
    assert {"scars_seen", "detection_elsewhere", "stocking_slope"} < {*model.parameter_names}
    x = model.start + np.random.default_rng(0).normal(0, 0.1, model.start.size)
    numeric = [
        slope(lambda step, unit=unit: model.objective(x + step * unit)[0], 1e-4)
        for unit in np.eye(x.size)
    ]
    np.testing.assert_allclose(model.objective(x)[1], numeric, rtol=1e-6, atol=1e-5)


def test_all_the_records_together_give_the_truth(everything):
    simulation, fit = everything
    truth, origins = simulation.truth, fit.origins().groupby("origin")
    assert fit.verdict == "sound"
    assert is_near(fit.abundance(), truth["adults"])
    assert is_near(origins.get_group("stocked"), truth["stocked_adults"])
    assert is_near(origins.get_group("wild"), truth["adults"] - truth["stocked_adults"])
    np.testing.assert_allclose(
        fit.origins().groupby("year")["estimate"].sum(), fit.abundance()["estimate"]
    )
    assert holds(fit, "tag_shedding", 0.08)
    assert holds(fit, "stocking_survival", 0.5)
    assert holds(fit, "detection_rate", np.log(2))


def test_hindsight_counts_every_tagged_fish_once(everything):
    tables = everything[1]._solution.quantities.tables
    known = (tables.by_area("path_escapes") + tables.by_area("unseen_tags")).sum()
    assert known == pytest.approx(
        (tables.by_group("tags_at_large") * tables.escape).sum(), rel=0.02
    )


def test_no_antenna_counts_while_it_is_off(everything):
    simulation, fit = everything
    assert not fit.antennas()["from"].between("2004-01", "2005-09").any()
    runs = pd.DataFrame({"start": ["2000-01-01", "2006-01-01"], "end": ["2002-12-31", None]})
    model = fm.LSMR(
        simulation.captures, detections=simulation.detections, antenna_times=runs, **QUICK
    )
    off = model.audit.query("finding == 'antenna_off'")
    assert set(pd.to_datetime(off["value"]).dt.year) == {2003}
    assert len(model.data.watches.step) < len(fit.data.watches.step)


def test_a_running_time_that_names_no_place_holds_in_every_area():
    drawn = fm.simulate("trout", last_year=2003, area_effort=[1, 0.5], antenna_chance=0.5)
    always = pd.DataFrame({"start": ["1999-01-01"], "end": [None]})
    model = fm.LSMR(
        drawn.captures, detections=drawn.detections, antenna_times=always, areas="area", **QUICK
    )
    np.testing.assert_allclose(model.data.watches.years, np.ones(6), rtol=0.01)


def test_survival_leaves_out_the_stocking(everything):
    table = everything[0].captures
    fit, caught = (fm.CJS(own).fit() for own in (table, table[~table["stocked"]]))
    assert fit.log_likelihood == caught.log_likelihood
    assert f"{table['stocked'].sum():,} stocking(s)" in " ".join(str(fit).split())


def test_the_records_are_saved_drawn_and_peeled(everything, tmp_path):
    fit = everything[1]
    fit.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    for title in (
        "Wild and stocked",
        "after stocking",
        "retention",
        "by antennas",
        "without a length",
    ):
        assert title in page
    again = fm.load(tmp_path)
    for name in ("antennas", "tag_retention", "stocking", "origins"):
        assert (tmp_path / f"{name}.csv").exists()
        pd.testing.assert_frame_equal(getattr(again, name)(), getattr(fit, name)())
    peeled = fit._until(2009).abundance()
    np.testing.assert_allclose(peeled["estimate"], fit.abundance()["estimate"][:10], rtol=0.08)


def test_a_fit_without_records_says_what_it_lacks(small_fit):
    for name, lack in (
        ("origins", "stocked"),
        ("antennas", "detections"),
        ("tag_retention", "tag2"),
    ):
        with pytest.raises(fm.InputError, match=lack):
            getattr(small_fit, name)()


def test_unmeasured_recaptures_are_used_unless_asked_not_to():
    simulation, fit = fitted(unmeasured_share=0.25)
    dropped = fm.LSMR(simulation.captures, unmeasured=False, **QUICK)
    assert fit.verdict == "sound"
    assert is_near(fit.abundance(), simulation.truth["adults"])
    lacking = simulation.captures["length"].isna().sum()
    assert fit.data.recaptures.sum() - dropped.data.recaptures.sum() == lacking


def test_small_fish_that_were_only_counted_are_not_taken_for_adults():
    table = fm.simulate("trout", 1).captures
    fry = table.drop_duplicates("date").assign(tag=None, length=np.nan, count=500)
    plain, with_fry = (fm.LSMR(own, **QUICK) for own in (table, pd.concat([table, fry])))
    np.testing.assert_array_equal(with_fry.data.unmarked, plain.data.unmarked)
    assert "6,000 row(s) have no tag and no length" in repr(with_fry)


def test_fish_that_were_scanned_but_neither_measured_nor_tagged_still_count():
    table = fm.simulate("trout", 1).captures
    is_once = ~table["tag"].duplicated(keep=False)
    is_skipped = (np.random.default_rng(0).random(len(table)) < 0.3) & (
        is_once | table["tag"].duplicated()
    )
    hurried = table.assign(
        length=table["length"].mask(is_skipped), tag=table["tag"].mask(is_skipped & is_once)
    )
    whole, model = (fm.LSMR(own, **QUICK) for own in (table, hurried))
    assert model.data.unmarked.sum() == pytest.approx(whole.data.unmarked.sum(), rel=0.002)
    assert "neither a tag nor a length" in model._prepared.choices.warnings[0]


def test_tag_loss_agrees_with_the_double_tags_alone():
    """The outside value is the conditional likelihood of Beverton and Holt, from the raw table."""
    simulation, fit = fitted(tag_shedding=0.1, tag2_shedding=0.25, double_tagged=0.6)
    table = simulation.captures.assign(year=lambda own: own["date"].dt.year)
    fish = table.dropna(subset=["tag", "tag2"]).set_index("tag2")["tag"].drop_duplicates()
    table["fish"] = table["tag"].fillna(table["tag2"].map(fish))
    before = table.groupby("fish")[["tag", "tag2", "year"]].shift().dropna()
    years, after = table["year"][before.index] - before["year"], table.loc[before.index]

    def misfit(rates):
        first, second = (np.exp(-rate * years) for rate in rates)
        chance = np.where(after["tag"].isna(), 1 - first, first)
        chance *= np.where(after["tag2"].isna(), 1 - second, second)
        return -np.log(chance / (first + second - first * second)).sum()

    direct = optimize.minimize(misfit, [0.1, 0.1], bounds=[(0.01, 1)] * 2).x
    kept = fit.tag_retention().query("years == 1").set_index("kind").loc[["tag", "tag2"]]
    # The fit also learns of the first tag's loss from the histories, so the two differ by chance.
    assert (np.abs(kept["estimate"] - np.exp(-direct)) < 2 * kept["se"]).all()
    assert is_near(fit.abundance(), simulation.truth["adults"])


def test_fish_are_followed_by_the_tag_that_stays_on():
    changes = {"tag_shedding": 0.5, "tag2_shedding": 0.02, "double_tagged": 1}
    table = fm.simulate("trout", 1, **changes).captures.assign(tag_type="Floy", tag2_type="PIT")
    evidence = fm.LSMR(table, **QUICK).data.tag_loss
    assert evidence.kinds == ("PIT", "Floy")
    assert evidence.followed[0] > 0.98
    assert fm.LSMR(table, tag_shedding=0.01, **QUICK).data.tag_loss is None


def test_scars_show_early_and_steady_loss():
    simulation, fit = fitted(tag_shedding=0.08, early_shedding=0.1, scars=True)
    assert holds(fit, "tag_shedding", 0.08)
    assert holds(fit, "early_tag_loss", 0.1)
    assert is_near(fit.abundance(), simulation.truth["adults"])


def test_a_scar_counts_on_a_trip_with_no_recapture_but_not_on_the_first_trip():
    table = fm.simulate("trout", 1, tag_shedding=0.2, scars=True).captures
    table = table[table["length"] >= 100].sort_values("date")
    year = table["date"].dt.year
    is_recapture = table["tag"].duplicated() & table["tag"].notna()
    table = table[~(is_recapture & (year % 2 == 0))].copy()
    scars = int(table["tag_scar"].sum())
    table.loc[table.index[:3], "tag_scar"] = True
    model = fm.LSMR(table, min_length=100, **QUICK)
    assert table.loc[year % 2 == 0, "tag_scar"].sum() > 20
    assert model.data.tag_loss.scars.sum() == scars
    assert any("3 scar(s) are from tags older" in note for note in model._prepared.choices.notes)


def test_other_likelihoods_leave_out_the_stocking_and_refuse_detections(everything):
    simulation = everything[0]
    table = simulation.captures
    classic, caught = (
        fm.LSMR(own, preset="classic", adult_length=120)
        for own in (table, table[~table["stocked"]])
    )
    np.testing.assert_array_equal(classic.data.unmarked, caught.data.unmarked)
    with pytest.raises(fm.InputError, match="Detections need a capture table and the default"):
        fm.LSMR(table, preset="classic", detections=simulation.detections)


def test_the_command_takes_detections(cli, tmp_path):
    simulation = fm.simulate("trout", last_year=2005, recruits=300, antenna_chance=0.5)
    simulation.save(tmp_path)
    extra = pd.DataFrame({"tag": ["3E7.0000001D01"], "date": pd.Timestamp("2003-01-05")})
    read = pd.concat([simulation.detections, extra]).rename(columns={"tag": "code"})
    read.to_csv(tmp_path / "read.csv", index=False)
    options = "--adult-length", 120, "--detections", "read.csv", "--no-report"
    code, _, error = cli("fit", "captures.csv", *options)
    assert code == 2
    assert "--detection-column tag=NAME" in " ".join(error.split())
    assert cli("fit", "captures.csv", *options, "--detection-column", "tag=code")[0] == 0
    audit = pd.read_csv(tmp_path / "fishmark-out" / "audit.csv")
    assert audit.query("finding == 'test_tag'")["row"].tolist() == [len(read) + 1]
    assert (tmp_path / "fishmark-out" / "antennas.csv").exists()
