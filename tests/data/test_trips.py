"""Trips, the census and the timeline."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishmark as fm
from fishmark.data.shapes.timeline import day_numbers, day_of_year, iso_date
from fishmark.data.shapes.trips import find_trips

QUICK = {"adult_length": 120, "growth_groups": 1, "bin_width": 10}


def table(*trips):
    """Each trip is its first date, its days, and its fish a day."""
    dates = [np.repeat(np.datetime64(first) + np.arange(days), fish) for first, days, fish in trips]
    date = np.concatenate(dates)
    return pd.DataFrame({"tag": [f"T{i}" for i in range(date.size)], "date": date, "length": 200})


def trips_of(*trips, census=None):
    return find_trips(fm.Captures(table(*trips)), census and day_of_year("census", census))


def test_pauses_split_trips_and_the_census_is_the_usual_first():
    found = trips_of(
        ("2001-09-10", 3, 20),
        *[(f"{y}-{day}", 3, 20) for y in (2002, 2003, 2004) for day in ("04-10", "09-10")],
        ("2004-01-20", 1, 60),
    )
    timeline = found.timeline
    assert timeline.labels[:3] == ["2001-04-11", "2001-09-11", "2002-04-11"]
    assert np.array(timeline.labels)[timeline.census].tolist() == [
        f"{year}-04-11" for year in range(2001, 2005)
    ]
    assert 0 not in found.step  # the first year had no trip near the census
    np.testing.assert_allclose(timeline.durations[:2], [153 / 365, 212 / 365])


def test_a_trip_across_new_year_is_one_trip_of_one_year():
    found = trips_of(("2000-12-24", 11, 9), ("2001-12-30", 11, 9), ("2002-12-22", 11, 9))
    assert found.timeline.dates == ["2000-12-29", "2002-01-04", "2002-12-27"]
    assert found.timeline.labels == ["2000", "2001", "2002"]
    assert np.bincount(found.step).tolist() == [99] * 3


def test_continuous_sampling_is_cut_into_the_fewest_windows():
    captures = table(("2001-01-01", 730, 2))
    days = captures.groupby(find_trips(fm.Captures(captures)).step)["date"]
    assert len(days) == 8
    assert (days.max() - days.min()).max().days <= 92


def test_strays_join_a_trip_but_a_poor_catch_at_the_usual_time_is_one():
    usual = [(f"{y}-{day}", 2, 50) for y in (2001, 2002, 2004) for day in ("04-10", "07-01")]
    found = trips_of(*usual, ("2003-04-10", 2, 50), ("2003-07-01", 1, 3), ("2002-09-01", 1, 2))
    assert len(found.timeline) == 8
    assert sorted(np.bincount(found.step))[0] == 3
    assert found.notes == ["2 stray capture(s) between trips were given to the nearest trip."]


@pytest.mark.parametrize(("census", "steps"), [("06-01", 3), ("10-01", 6)])
def test_a_census_far_from_every_trip_has_steps_of_its_own(census, steps):
    found = trips_of(*[(f"{y}-05-01", 1, 30) for y in (2001, 2002, 2003)], census=census)
    assert len(found.timeline) == steps
    assert found.timeline.census.sum() == 3


@given(
    st.lists(st.tuples(st.integers(0, 2500), st.integers(1, 40)), min_size=1, max_size=25),
    st.none() | st.integers(0, 364),
)
def test_any_dates_give_one_census_a_year_and_lose_no_capture(days, census):
    first = np.datetime64("2000-01-01")
    captures = fm.Captures(
        table(*[(first + np.timedelta64(day, "D"), 1, fish) for day, fish in days])
    )
    found = find_trips(captures, census)
    timeline = found.timeline
    assert (timeline.durations > 0).all()
    assert (np.diff(timeline.years) >= 0).all()
    years = np.arange(timeline.years[0], timeline.years[-1] + 1)
    np.testing.assert_array_equal(timeline.years[timeline.census], years)
    assert found.step.min() >= 0
    assert (np.diff(found.step[np.argsort(found.date)]) >= 0).all()


def test_a_date_comes_back_from_its_day_number():
    dates = ["1999-12-31", "2000-02-28", "2000-03-01", "2100-07-04"]
    assert [iso_date(day) for day in day_numbers(np.array(dates, dtype="M8[D]"))] == dates


@pytest.fixture(scope="module")
def two_trips():
    seasons = {"trip_dates": ["04-20", "09-20"], "growth_season": 0.9, "recruit_trip": 2}
    return fm.simulate("trout", 6, first_sampled=2005, **seasons)


@pytest.fixture(scope="module")
def fit(two_trips):
    return fm.LSMR(two_trips.captures, **QUICK).fit()


def test_every_trip_is_estimated_and_each_year_is_its_census(two_trips, fit):
    trips, truth = fit.trips(), two_trips.truth_by_trip
    assert trips["date"].tolist() == truth["date"].tolist()
    assert (np.abs(trips["estimate"] - truth["adults"]) < 3.5 * trips["se"]).all()
    caught = two_trips.captures.query("length >= 120").groupby("date").size()
    assert trips["caught"].tolist() == caught.tolist()
    pd.testing.assert_frame_equal(
        fit.abundance(), trips.iloc[::2][fit.abundance().columns].reset_index(drop=True)
    )
    assert fit.numbers()["year"].nunique() * (len(fit.data.edges) - 1) == len(fit.numbers())


def test_the_census_picks_the_trip(two_trips):
    autumn = fm.LSMR(two_trips.captures, **QUICK, census="09-15").fit()
    assert autumn.abundance()["estimate"].tolist() == autumn.trips()["estimate"][1::2].tolist()


def test_a_fit_by_trips_can_be_checked_projected_and_sampled(two_trips, fit):
    peeled = fit.retrospective(1).table.query("quantity == 'adults' and last_year == 2010")
    assert peeled["year"].tolist() == list(range(2005, 2011))
    # The recruits of a whole year must go on arriving, though the last trip is in its middle.
    level = fit.project(12).table["estimate"].iloc[-1]
    assert level == pytest.approx(two_trips.truth["adults"].mean(), rel=0.3)
    posterior = fit.sample(1, 20, method="metropolis", warmup=20, thin=1, jobs=1)
    np.testing.assert_allclose(
        posterior.abundance()["estimate"], fit.abundance()["estimate"], rtol=0.15
    )


def test_continuous_sampling_gives_a_sound_estimate():
    simulation = fm.simulate(
        "trout",
        2,
        first_sampled=2007,
        recruits=1500,
        trip_dates=[f"{month:02d}-{day}" for month in range(1, 13) for day in ("05", "20")],
        recruit_trip=15,
        gears=[{"name": "rod", "effort_low": 0.03, "effort_high": 0.05, "l50": 60, "spread": 8}],
    )
    fit = fm.LSMR(simulation.captures, **QUICK).fit()
    truth = simulation.truth_by_trip.set_index("date")["adults"]
    trips = fit.trips()
    assert fit.converged
    assert (trips["estimate"] / truth[trips["date"]].to_numpy()).mean() == pytest.approx(
        1, abs=0.06
    )


@pytest.mark.parametrize(
    ("settings", "step", "note"),
    [
        ({}, "trips", "Trips: 14."),
        ({"preset": "classic"}, "year", "by year"),
        ({"recaptures": "counts"}, "year", "by year"),
        ({"bounds": {"capture_rate[shocker 2006]": (0.1, 3)}}, "year", "speaks of calendar steps"),
        ({"recruit_step": 1}, "year", "recruit_step speaks of calendar steps"),
        ({"step": "quarter", "census": "05-01"}, "quarter", "census date is not used"),
    ],
)
def test_settings_that_speak_of_calendar_steps_select_them(two_trips, settings, step, note):
    model = fm.LSMR(two_trips.captures, **settings)
    assert model.settings["step"] == step
    assert note in repr(model)


def test_years_without_dates_are_yearly_steps(two_trips):
    captures = two_trips.captures
    years = captures.assign(year=captures["date"].dt.year).drop(columns="date")
    assert "the table has years but no dates" in repr(fm.LSMR(years))
    with pytest.raises(fm.InputError, match="cannot be divided into trips"):
        fm.LSMR(years, step="trips")
    dates = captures["date"].dt.strftime("%Y-%m-%d")
    few = captures.assign(date=dates.where(captures.index % 500 > 0, dates.str[:4]))
    assert "with a year but no date were given to the trip" in repr(fm.LSMR(few))


@pytest.mark.parametrize("census", ["13-01", "02-30", "June", 615])
def test_a_bad_census_is_refused(two_trips, census):
    with pytest.raises(fm.InputError, match="census must be a month and a day"):
        fm.LSMR(two_trips.captures, census=census)
