import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import fishmark as fm
from fishmark.models.growth.hillary import transition_matrix
from helpers.adjoints import check_stages
from helpers.places import SAVED


def simulated(random, linf, k=0.2, phi=0.04, size=300):
    """Increments from the model itself, with one l∞ for each year."""
    year = np.repeat(np.arange(len(linf)), size)
    length, years = random.uniform(150, 400, year.size), random.uniform(1, 1.6, year.size)
    mean = (np.array(linf)[year] - length) * -np.expm1(-k * years) / years
    increment = random.normal(mean, np.sqrt(88.6 + (phi * length) ** 2))
    columns = {
        "year": 2000 + year,
        "site": 1,
        "release_length": length,
        "recapture_length": length + increment * years,
        "days": 365.25 * years,
        "increment": increment,
    }
    return fm.Increments(source="Simulated", table=pd.DataFrame(columns))


@pytest.fixture(scope="module")
def yearly():
    return fm.Growth(simulated(np.random.default_rng(0), [360, 400, 440, 380])).fit()


@pytest.mark.parametrize("size", [1, 8, 203])
@pytest.mark.parametrize("k", [1e-4, 0.2, 20])
def test_adjoints_match_finite_differences(level, size, k):
    random = np.random.default_rng(size)
    workspace = level.growth(
        {
            "curves": 4,
            "hierarchical": True,
            "curve": random.integers(4, size=size),
            "release_length": random.uniform(100, 450, size),
            "years": random.uniform(0.5, 2, size),
            "increment": random.normal(20, 15, size),
            "measurement_variance": random.uniform(10, 90, size),
            "scatter": random.uniform(0.2, 2, size),
            "age": random.uniform(1, 12, size),
            "length_at_age": random.uniform(100, 450, size),
        }
    )
    values = workspace.values()
    values["log_curves"][:] = np.log([[400], [k], [0.04]]) + random.normal(0, 0.2, (3, 4))
    values["deviations"][:] = random.normal(0, 0.2, (3, 4))
    values["log_spreads"][:] = random.normal(-1, 1, 3)
    if size:
        values["log_mean_curve"][:], values["log_length_sd"][:] = np.log([400, k]), np.log(60)
        values["zero_length_age"][:] = -0.4
    check_stages(workspace, random)


def test_the_chub_increments_give_the_published_curves_and_matrices(cli, shared, chub, tmp_path):
    reference = json.loads((shared / "reference" / "growth.json").read_text())
    assert cli("growth", chub / reference["data"], "--no-report")[0] == 0
    fit = fm.load(tmp_path / "fishmark-out")
    curves = fit.curves().pivot_table("estimate", "year", "name")
    for name in ("linf", "k", "phi"):
        np.testing.assert_allclose(curves[name], reference[name], rtol=0.005)
    assert fit._solution.optimum.estimate.objective == pytest.approx(
        reference["objective"], abs=0.001
    )
    means = fit.parameters[:3]
    np.testing.assert_allclose(
        means["se"] / means["estimate"], reference["log_means_se"], rtol=0.01
    )

    def mean_increments(transitions):
        midpoints = (transitions.edges[1:] + transitions.edges[:-1]) / 2
        moved = transitions.matrices @ midpoints / transitions.matrices.sum(axis=2) - midpoints
        return moved[:, (midpoints > 150) & (midpoints < 350)]

    ours = fm.read(tmp_path / "fishmark-out" / "transitions.dat")
    published = fm.read(chub / "HBCSizeTransition.dat")
    np.testing.assert_allclose(mean_increments(ours), mean_increments(published), atol=3)


def test_the_chub_table_gives_its_known_measurement_error(chub):
    fit = fm.Growth(fm.read(chub / "GCMRC_ASMR_TAG_HISTORY_ALL.csv")).fit()
    assert fit.converged
    assert "from 6,477 recaptures" in " ".join(fit._presentation.review.notes)
    assert fit.settings["measurement_variance"] ** 0.5 == pytest.approx(8.29, abs=0.005)


def test_yearly_curves_give_back_the_truth(yearly):
    curves = yearly.curves().set_index(["name", "year"])
    for name, truth in (("linf", [360, 400, 440, 380]), ("k", 0.2), ("phi", 0.04)):
        assert (np.abs(curves["estimate"][name] - truth) < 3 * curves["se"][name]).all()


def test_pooled_intervals_cover_the_truth():
    random = np.random.default_rng(1)
    fits = [fm.Growth(simulated(random, [400])).fit().parameters for _ in range(100)]
    held = [(f["lower"] < [400, 0.2, 0.04]) & (f["upper"] > [400, 0.2, 0.04]) for f in fits]
    assert np.mean(held) == pytest.approx(0.95, abs=0.04)


def test_with_even_scatter_the_pooled_curve_is_least_squares():
    data = simulated(np.random.default_rng(2), [400, 380, 390])
    fit = fm.Growth(data, curves="pooled", fixed={"phi": 1e-4}).fit()
    length, years = data.table["release_length"], data.table["days"] / 365.25
    expected = optimize.curve_fit(
        lambda _, linf, k: (linf - length) * -np.expm1(-k * years) / years,
        length,
        data.table["increment"],
        (400, 0.2),
    )[0]
    np.testing.assert_allclose(fit.parameters["estimate"][:2], expected, rtol=1e-4)


def test_a_matrix_matches_single_fish():
    random, edges = np.random.default_rng(0), np.array([100.0, 130, 140, 175, 200, 210])
    matrix = transition_matrix(edges, np.array([[260, 0.4, 0.1]]), 0.5, None)
    for i, row in enumerate(matrix):
        start = random.uniform(edges[i], edges[i + 1], 400_000)
        error = random.normal(0, 0.1 * edges[i : i + 2].mean() * 0.5**0.5, start.size)
        end = start + (260 - start) * -np.expm1(-0.2) + error
        expected = np.bincount(np.searchsorted(edges[1:-1], end), minlength=5) / start.size
        np.testing.assert_allclose(row, expected, atol=0.003)


def test_captures_are_paired_by_either_rule():
    fish = [("2001-03-01", 200), ("2001-09-01", 215), ("2002-02-01", 225), ("2002-06-01", 240)]
    rows = [(f"T{i}", date, length + 10 * i) for i in range(12) for date, length in fish]
    rows += [("S", "2001-03-01", 300), ("S", "2002-09-01", 285)]
    rows += [("G", "2001-03-01", 300), ("G", "2003-02-01", 330)]
    table = pd.DataFrame(rows, columns=["tag", "date", "length"])
    by_years, whole = (fm.Growth(table, pairing=p).data.table for p in ("years", "first-last"))
    assert by_years.iloc[0, 2:].tolist() == [200, 240, 457, pytest.approx(40 / 457 * 365.25)]
    assert (len(by_years), by_years["increment"].min() < 0) == (13, True)
    assert (len(whole), whole["days"].max(), whole["increment"].min() > 0) == (13, 702, True)


def test_simulated_fish_give_back_their_curve(cli, tmp_path):
    fm.simulate("small", recruits=3000, linf_cv=0, measurement_sd=0.5, passes=2).save(tmp_path)
    code, out, _ = cli("growth", "captures.csv", "--curves", "pooled", "--step", "quarter")
    assert code == 0
    assert "Audit:" in out
    fit = fm.load(tmp_path / "fishmark-out")
    np.testing.assert_allclose(fit.parameters["estimate"][:2], [400, 0.18], rtol=0.01)
    assert fit.settings["measurement_variance"] == pytest.approx(2 * 0.5**2, rel=0.15)
    saved = fm.read(tmp_path / "fishmark-out" / "transitions.dat")
    np.testing.assert_allclose(saved.matrices, fit.transitions(step="quarter").matrices, atol=1e-8)


def test_a_growth_fit_is_saved_drawn_and_pickled(yearly, small_fit, tmp_path):
    small_fit.save(tmp_path, report=False)
    yearly.save(tmp_path)
    assert not (tmp_path / "abundance.csv").exists()
    assert {p.stem for p in tmp_path.glob("*.png")} == {
        "increments",
        "curves",
        "cohort",
        "transitions",
    }
    for again in (fm.load(tmp_path), pickle.loads(pickle.dumps(yearly))):
        assert str(again) == str(yearly)
        pd.testing.assert_frame_equal(again.curves(), yearly.curves())


def test_the_first_format_still_opens():
    expected = pd.read_csv(SAVED / "growth-v1" / "curves.csv")
    pd.testing.assert_frame_equal(fm.load(SAVED / "growth-v1").curves(), expected, rtol=1e-5)


def test_bad_data_and_settings_are_refused(yearly, small):
    for make, message in (
        (lambda: fm.Growth(small.captures.drop_duplicates("tag")), "0 growth increment"),
        (lambda: fm.Growth(yearly.data, pairing="years"), "already paired"),
        (lambda: fm.Growth(simulated(np.random.default_rng(0), [400]), curves="yearly"), "pooled"),
        (lambda: yearly.transitions(step="week"), "year, quarter, month"),
    ):
        with pytest.raises(fm.InputError, match=message):
            make()


@pytest.mark.parametrize("dated", [True, False])
def test_recaptures_at_any_interval_give_back_the_curve_and_its_scatter(dated):
    random, fish = np.random.default_rng(1), 1500
    first, years = random.uniform(200, 600, fish), random.integers(2, 7, fish)
    gain = (800 - first) * -np.expm1(-0.2 * years)
    second = first + gain + random.normal(0, np.sqrt(25 + (0.03 * first) ** 2 * years))
    year = np.append(np.full(fish, 2000), 2000 + years)
    table = pd.DataFrame({"tag": [f"F{i}" for i in range(fish)] * 2, "length": [*first, *second]})
    table = table.assign(date=[f"{y}-06-01" for y in year]) if dated else table.assign(year=year)
    fit = fm.Growth(table, measurement_variance=25).fit()
    found = fit.parameters.set_index("name")
    assert fit.settings["pairing"] == "any"
    assert (np.abs(found["estimate"] - [800, 0.2, 0.03]) < 3 * found["se"]).all()
    assert fit.plot().axes
