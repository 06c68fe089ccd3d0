"""The result's tables, its files, and opening them again."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import fishmark as fm
from helpers.places import SAVED


def test_length_ranges_add_up(small_fit):
    young, old = small_fit.abundance(200, 300), small_fit.abundance(min_length=300)
    adults = small_fit.abundance()
    assert list(adults)[:6] == ["year", "estimate", "se", "lower", "upper", "present"]
    np.testing.assert_allclose(young["estimate"] + old["estimate"], adults["estimate"])
    with pytest.raises(fm.InputError, match="No bin starts"):
        small_fit.abundance(300, 200)
    with pytest.warns(fm.FitWarning, match="divided at 210 mm"):
        small_fit.abundance(205)
    with pytest.warns(fm.FitWarning, match="below the fitted range"):
        small_fit.abundance(min_length=100)


def test_abundance_sums_the_numbers_and_exceeds_the_catch(small, small_fit):
    numbers = small_fit.numbers().query("min_length >= 200")
    present = (numbers["unmarked"] + numbers["tags_at_large"]).groupby(numbers["year"]).sum()
    caught = small.captures.query("length >= 200")["date"].dt.year.value_counts()
    adults = small_fit.abundance().set_index("year")
    caught = caught.reindex(adults.index, fill_value=0)
    np.testing.assert_allclose(adults["estimate"], present)
    assert (adults["lower"] > caught).all()


def test_a_saved_fit_opens_the_same(small_fit, tmp_path):
    small_fit.save(tmp_path / "first")
    again = fm.load(tmp_path / "first")
    assert str(again) == str(small_fit)
    pd.testing.assert_frame_equal(again.abundance(250), small_fit.abundance(250))
    again.save(tmp_path / "second")
    names = {path.name for path in (tmp_path / "first").iterdir()}
    assert {"abundance.csv", "recruitment.csv", "numbers.csv", "parameters.csv"} < names
    for name in names:
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()


@pytest.mark.parametrize(
    "folder", sorted({*SAVED.glob("fit-*"), *SAVED.glob("*-v5*")}), ids=lambda path: path.name
)
def test_every_format_version_still_opens(folder):
    fit = fm.load(folder)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(
        fit._solution.optimum.problem.log_likelihood(fit._solution.optimum.x)
    )
    tables = fit._presentation.tables() | {"parameters": fit.parameters}
    for path in folder.glob("*.csv"):
        saved = pd.read_csv(path)
        found = tables[path.stem][saved.columns]
        pd.testing.assert_frame_equal(found, saved, rtol=1e-5, check_dtype=False)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format_version=99), "Upgrade fishmark"),
        (lambda d: d.pop("format_version"), "not a saved fit"),
        (lambda d: d.pop("data"), "damaged: it lacks 'data'"),
        (lambda d: d["estimates"]["coordinates"].pop(), "damaged"),
        (lambda d: d["estimates"]["parameters"].pop(), "do not match"),
        (lambda d: d.update(model="other"), "unknown model"),
    ],
)
def test_a_damaged_fit_is_refused(small_fit, tmp_path, damage, message):
    document = json.loads(json.dumps(small_fit._presentation.document()))
    damage(document)
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(fm.InputError, match=message):
        fm.load(tmp_path)


def test_a_failed_save_leaves_the_earlier_output(small_fit, tmp_path, monkeypatch):
    (tmp_path / "abundance.csv").write_text("earlier")

    def interrupt(_fit):
        raise KeyboardInterrupt

    monkeypatch.setattr(type(small_fit._presentation), "figures", interrupt)
    with pytest.raises(KeyboardInterrupt):
        small_fit.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_new_output_takes_away_the_old_figure_and_nothing_else(small_fit, tmp_path):
    small_fit.save(tmp_path)
    (tmp_path / "notes.txt").write_text("earlier")
    assert (tmp_path / "abundance.png").exists()
    small_fit.save(tmp_path, report=False)
    assert not (tmp_path / "abundance.png").exists()
    assert (tmp_path / "notes.txt").read_text() == "earlier"


def test_models_and_fits_can_be_pickled(small, small_fit):
    model = fm.LSMR(small.captures)
    value = model.objective(model.start)[0]
    assert pickle.loads(pickle.dumps(model)).objective(model.start)[0] == value
    assert pickle.loads(pickle.dumps(small_fit)).abundance().equals(small_fit.abundance())


def test_the_plot_shows_the_estimates(small, small_fit):
    estimate, present, truth = small_fit.plot(small.truth).axes[0].lines
    np.testing.assert_array_equal(present.get_ydata(), small_fit.abundance()["present"])
    np.testing.assert_array_equal(estimate.get_ydata(), small_fit.abundance()["estimate"])
    np.testing.assert_array_equal(truth.get_ydata(), small.truth["adults"])


def test_a_notebook_shows_text_from_the_data_as_text(small):
    page = fm.LSMR(small.captures.assign(gear="<b>"), starts=1).fit()._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


def test_a_fit_removes_an_earlier_fits_files_but_not_a_summarys(small, small_fit, tmp_path):
    fm.summarize(small.captures).save(tmp_path, report=False)
    small_fit.save(tmp_path, report=False)
    assert {"increments.csv", "length_frequency.csv"} < {path.name for path in tmp_path.iterdir()}
    fm.Growth(small.captures, curves="pooled").fit().save(tmp_path, report=False)
    small_fit.save(tmp_path, report=False)
    assert not (tmp_path / "increments.csv").exists()
