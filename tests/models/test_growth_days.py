import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import fishmark as fm
from helpers.adjoints import slope
from helpers.places import SAVED

K, LINF = 0.0038, 458.8
DAYS = pd.date_range("2003-01-01", "2005-12-31")
WATER = pd.DataFrame({"Date": DAYS, "Water temp (C)": 13 - 11 * np.cos(DAYS.day_of_year / 58.1)})


@pytest.fixture(scope="module")
def bass():
    """Fish that grow day by day. The first length is exact, as least squares assumes."""
    random, rows = np.random.default_rng(0), []
    warm = (WATER.iloc[:, 1] >= 20).to_numpy()
    for fish in range(400):
        start, end = np.sort(random.choice(len(DAYS), 2, replace=False))
        length = first = random.uniform(120, 400)
        for _ in range(warm[start:end].sum()):
            length += K * (LINF - length)
        rows += [
            (f"B{fish}", DAYS[start], first),
            (f"B{fish}", DAYS[end], random.normal(length, 6)),
        ]
    return pd.DataFrame(rows, columns=["tag", "date", "length"])


@pytest.fixture(scope="module")
def fit(bass):
    return fm.GrowthDays(bass, WATER).fit()


def test_the_truth_and_least_squares(fit):
    found, pairs = fit.parameters.set_index("name"), fit.pairs()
    assert (np.abs(found["estimate"] - [LINF, K, 6]) < 3 * found["se"]).all()
    outside, covariance = curve_fit(
        lambda x, linf, k: linf - (linf - x[0]) * (1 - k) ** x[1],
        pairs[["release_length", "growth_days"]].T.to_numpy(),
        pairs["recapture_length"],
        [400, 0.01],
    )
    np.testing.assert_allclose(found["estimate"][:2], outside, rtol=1e-5)
    np.testing.assert_allclose(found["se"][:2], np.sqrt(np.diag(covariance)), rtol=0.01)


def test_the_gradient(level, bass):
    model = fm.GrowthDays(bass, WATER)
    numeric = [
        slope(lambda h, u=u: model.objective(model.start + h * u)[0], 1e-4) for u in np.eye(3)
    ]
    np.testing.assert_allclose(model.objective(model.start)[1], numeric, rtol=1e-6)


def test_lengths_are_carried_both_ways(bass):
    fit = fm.GrowthDays(bass, WATER, fixed={"k": K, "linf": LINF}).fit()
    later = fit.carry(200, "2004-07-01", ["2004-07-01", "2004-07-03"])
    np.testing.assert_allclose(later, [200, 200 + (LINF - 200) * (2 * K - K**2)])
    assert fit.carry(later[1], "2004-07-03", "2004-07-01") == pytest.approx(200)
    assert fit.carry(200, "2003-12-01", "2004-03-01") == pytest.approx(200)
    with pytest.raises(fm.InputError, match="2006-01-01 to 2006-01-09"):
        fit.carry(200, "2005-07-01", "2006-01-10")


def test_the_command_and_the_saved_fit(cli, bass, fit, tmp_path):
    bass.to_csv(tmp_path / "bass.csv", index=False)
    # Two readings a day, with the same mean.
    hourly = pd.concat(
        [WATER.assign(**{"Water temp (C)": WATER.iloc[:, 1] + change}) for change in (-1, 1)]
    )
    hourly.to_csv(tmp_path / "water.csv", index=False, sep=";", decimal=",")
    assert cli("growth", "bass.csv", "--temperature", "water.csv")[0] == 0
    saved = fm.load(tmp_path / "fishmark-out")
    pd.testing.assert_frame_equal(saved.parameters, fit.parameters, rtol=1e-4)
    assert saved.carry(200, "2004-06-01", "2004-09-01") == pytest.approx(
        fit.carry(200, "2004-06-01", "2004-09-01")
    )
    assert (
        "does not go with --temperature"
        in cli("growth", "bass.csv", "--temperature", "water.csv", "--curves", "pooled")[2]
    )


@pytest.mark.parametrize(
    ("water", "message"),
    [
        (WATER.drop(index=[500, 501, 502, 700]), "2004-05-15 to 2004-05-17, 2004-12-01,"),
        (WATER.assign(**{"Water temp (C)": 68}), "row 1, .*'68' is not a water temperature"),
        (WATER.assign(**{"Water temp (C)": 10}), "has 0 fish measured"),
        (WATER.assign(**{"Air temp": 3}), "one of temperatures"),
        (WATER.assign(Date="soon"), "'soon' is not a date"),
    ],
)
def test_faults_in_the_temperatures(bass, water, message):
    with pytest.raises(fm.InputError, match=message):
        fm.GrowthDays(bass, water)


def test_a_saved_example_still_opens():
    folder = SAVED / "days-v1"
    pd.testing.assert_frame_equal(fm.load(folder).pairs(), pd.read_csv(folder / "increments.csv"))
