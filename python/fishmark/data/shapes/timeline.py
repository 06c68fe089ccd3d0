"""The steps of a model in time: sampling trips at their real dates, or calendar steps.

A time is a year with a fraction. Every year counts 365 days, so a date has the same fraction in
leap years and in others.
"""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.saved import LAST_YEAR, require_rising, saved_floats, saved_integers
from fishmark.errors import InputError

DAYS = 365
Dates = NDArray[np.datetime64]

_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_PLAIN_YEAR = np.datetime64("2001-01-01")
_ANOTHER_SEASON = 45 / DAYS


def day_numbers(dates: Dates) -> Integers:
    """Days since the start of the year 0. The 29th of February counts as the 1st of March."""
    months = dates.astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = (dates.astype("M8[D]") - months).astype(np.int64)
    return (year + 1970) * DAYS + _MONTH_STARTS[month] + day


def month_and_day(day_number: int) -> str:
    """A day of the year, as MM-DD."""
    return str(_PLAIN_YEAR + np.timedelta64(int(day_number % DAYS), "D"))[5:]


def iso_date(day_number: int) -> str:
    return f"{day_number // DAYS:04d}-{month_and_day(day_number)}"


def day_of_year(name: str, text: Any) -> int:
    """Reads a setting of the form MM-DD. The 1st of January is day 0."""
    try:
        month, day = text.split("-")
        date = np.datetime64(f"2000-{int(month):02d}-{int(day):02d}")
    except (AttributeError, ValueError):
        raise InputError(
            f"{name} must be a month and a day, such as 06-15 for the 15th of June, not {text!r}."
        ) from None
    return int(day_numbers(np.array([date]))[0] % DAYS)


def time_of_day(name: str, date: Any) -> float:
    """Reads a setting that is a date, and gives the time at which that day begins."""
    try:
        day = datetime.date.fromisoformat(str(date)[:10])
    except ValueError:
        raise InputError(f"{name} must be a date such as 2024-12-31, not {date!r}.") from None
    return float(day_numbers(np.array([np.datetime64(day)]))[0] / DAYS)


def around_the_year(days: Floats | Integers) -> Floats:
    """Differences between days of the year, taken the short way round."""
    return np.asarray((days + DAYS / 2) % DAYS - DAYS / 2, dtype=float)


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each step of a model takes place.

    Each year has one census step, which gives the yearly outputs. Where no trip is near the census
    date, that step has no sampling.
    """

    times: Floats
    years: Integers  # a census trip takes the year of its census, even across New Year
    census: Flags
    # For trips, the day of the year of the census. Calendar steps have none.
    census_day: int | None = None

    @classmethod
    def of_calendar(cls, first_year: int, steps_per_year: int, steps: int) -> Self:
        whole_years, part = np.divmod(np.arange(steps), steps_per_year)
        years = first_year + whole_years
        return cls(years + part / steps_per_year, years, part == 0)

    def __len__(self) -> int:
        return self.times.size

    @property
    def of_trips(self) -> bool:
        return self.census_day is not None

    @property
    def yearly(self) -> bool:
        """Whether each year has a single step."""
        return bool(self.census.all())

    @property
    def several_seasons(self) -> bool:
        """Whether the steps fall at times of the year that differ enough to show seasons."""
        if not self.yearly or self.census_day is None:
            return not self.yearly
        offsets = self.times - self.years - self.census_day / DAYS
        return int((np.abs(offsets) > _ANOTHER_SEASON).sum()) >= 2

    @property
    def durations(self) -> Floats:
        """The years from each step to the next. There is one fewer than the steps."""
        return np.diff(self.times)

    @property
    def places(self) -> Integers:
        """Each step's place within its year, from 1."""
        return np.arange(len(self)) - np.searchsorted(self.years, self.years) + 1

    @property
    def dates(self) -> list[str | None]:
        """The ISO date of each trip. Calendar steps have none."""
        if not self.of_trips:
            return [None] * len(self)
        return [iso_date(round(time * DAYS)) for time in self.times]

    @property
    def labels(self) -> list[str]:
        """`1990` for a year, `1990.2` for its second quarter or month, and a date for a trip."""
        if self.yearly:
            return [str(year) for year in self.years]
        if self.of_trips:
            return [str(date) for date in self.dates]
        return [f"{year}.{place}" for year, place in zip(self.years, self.places, strict=True)]

    @property
    def deviation_groups(self) -> tuple[Integers, list[str]]:
        """Rates vary by trip, or by year between calendar steps.

        Gives the first step of each step's group, and the name that a group beginning at each step
        would have.
        """
        steps = np.arange(len(self))
        if self.of_trips:
            return steps, self.labels
        return steps - self.places + 1, [str(year) for year in self.years]

    def first(self, steps: int) -> Self:
        """This timeline, cut after some steps."""
        return replace(
            self, times=self.times[:steps], years=self.years[:steps], census=self.census[:steps]
        )

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], steps: int) -> Self:
        times = saved_floats(saved, "times", (steps,), most=LAST_YEAR + 1)
        years = saved_integers(saved, "years", (steps,), LAST_YEAR)
        require_rising("times", times)
        if not np.isin(np.diff(years), (0, 1)).all() or np.abs(times - years).max() > 2:
            raise InputError("the years of its trips do not agree with their times")
        census = saved_integers(saved, "census", (steps,), 1) > 0
        return cls(times, years, census, int(saved_integers(saved, "census_day", (), DAYS)))
