"""Single fish that live, grow and die. Nothing here is shared with the estimators."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishmark._arrays import Flags, Floats, Integers
from fishmark.errors import InputError
from fishmark.simulation.scenario import Scenario

Live = Callable[[int, float, float, bool, bool], None]  # as `Population.live`
NO_TAG = 0
_MIDSUMMER = 0.54  # of the year
_MOST_FISH = 1e8


class Population:
    """Each attribute has one entry for each living fish."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self.scenario, self.random = scenario, random
        self._year_class = 0.0  # the log of the last recruits over their median
        self._condition = 1.0
        self.length, self.linf, self.catchability, self.detectability = np.zeros((4, 0))
        self.age, self.tag, self.tag2, self.area = np.zeros((4, 0), dtype=np.int64)
        self.was_adult = np.zeros(0, dtype=bool)  # at the last census, or when it came from outside
        self.is_away = np.zeros(0, dtype=bool)  # only where that has a memory
        self.was_tagged, self.is_stocked = np.zeros((2, 0), dtype=bool)
        self.has_reward, self.was_legal = np.zeros((2, 0), dtype=bool)  # the last, at the census
        self.released_at = np.zeros(0)  # the time of the crew's last release of it
        # By interval: the tag, time and area of each detection by an antenna.
        self.detections: list[tuple[Integers, Floats, Integers]] = []

    def __len__(self) -> int:
        return self.length.size

    def _attributes(self) -> dict[str, NDArray[Any]]:
        return {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}

    def keep(self, alive: Flags | Integers) -> None:
        vars(self).update({name: own[alive] for name, own in self._attributes().items()})

    def effective_length(self) -> Floats:
        """The length on which survival and capture depend."""
        s = self.scenario
        if not s.by_age:
            return self.length
        first = (
            self._first_length(np.array(s.linf)) if s.recruit_length is None else s.recruit_length
        )
        return s.linf - (s.linf - first) * np.exp(-s.k * (self.age - s.recruit_age))

    def grams(self) -> Floats:
        return self.scenario.weight_a * self._condition * self.length**self.scenario.weight_b

    def mortality(self, year: int) -> float:
        """M∞ on the way into `year`."""
        return self.scenario.mortality * self._trend(self.scenario.mortality_trend, year)

    def advance(self, year: int, trip: int, years: float | None, live: Live) -> int:
        """Moves on to a trip of `year`, counted from 0. Returns the recruits that arrived.

        Without `years` it goes the whole way from the trip before. `live` takes the fish there.
        """
        s, random = self.scenario, self.random
        end = s.trip_times[trip]
        if years is None:
            years = 1.0 if len(s.trip_times) == 1 else (end - s.trip_times[trip - 1]) % 1
        birthday = trip + 1 == s.recruit_trip
        live(year, year + end, years, trip == 0 and year in s.flood_years, birthday)
        if s.weight_a and trip == 0:
            self._condition = random.lognormal(0, s.condition_sd)
        if not birthday:
            return 0
        median = s.recruits * self._trend(s.recruit_trend, year)
        memory = s.recruit_autocorrelation
        strength = random.lognormal(
            memory * self._year_class, s.recruit_sd * (1 - memory**2) ** 0.5
        )
        self._year_class, recruits = float(np.log(strength)), round(median * strength)
        self._add(recruits)
        return recruits

    def live(
        self,
        year: int,
        until: float,
        years: float,
        flood: bool = False,
        birthday: bool = False,
        luck: float | None = None,
    ) -> None:
        """Fish die, grow and move over the `years` up to a time, at the rates of `year`.

        `luck` multiplies mortality. By default it is drawn.
        """
        s, random, end = self.scenario, self.random, until % 1
        survival = np.exp(-self._death_rate(year, luck) * seasonal(s.mortality_season, end, years))
        if flood:
            survival *= 1 - s.flood_mortality
        fate = random.random(len(self))
        alive = (fate < survival) & (self.age + birthday <= s.max_age)
        # The share of the interval for which each fish lives, and then for which it has its tag.
        lived = np.log(fate) / np.log(np.minimum(survival, 1 - 1e-12))
        was_tagged = np.flatnonzero(self.tag != NO_TAG)
        watched = self.tag[was_tagged], self.detectability[was_tagged], self.area[was_tagged]
        self.keep(alive)
        k = s.k * self._trend(s.growth_trend, year) * seasonal(s.growth_season, end, years)
        self.length += np.maximum(self.linf - self.length, 0) * (1 - np.exp(-k))
        self.age += birthday
        if s.tag_shedding:
            retention = random.random(len(self))
            self.tag[retention >= np.exp(-s.tag_shedding * years)] = NO_TAG
            if s.antenna_chance:
                draws = random.random(alive.size)
                draws[alive] = retention
                lived = np.minimum(lived, -np.log(draws) / (s.tag_shedding * years))
        if s.double_tagged:
            rate = s.tag_shedding if s.tag2_shedding is None else s.tag2_shedding
            self.tag2[random.random(len(self)) >= np.exp(-rate * years)] = NO_TAG
        if s.antenna_chance:
            self._detect(*watched, until - years, years * np.minimum(lived[was_tagged], 1))
        self._wander(years)
        if s.immigration:
            self._immigrate(random.poisson(len(self) * np.expm1(s.immigration * years)))

    def _detect(
        self, tag: Integers, detectability: Floats, area: Integers, start: float, years: Floats
    ) -> None:
        """Each fish passes an antenna at random times, for as many `years` as it has its tag."""
        s, random = self.scenario, self.random
        number = random.poisson(-np.log1p(-s.antenna_chance) * detectability * years)
        fish = np.repeat(np.arange(tag.size), number)
        times = start + years[fish] * random.random(fish.size)
        is_on = ~np.isin(times // 1, s.antenna_years_off)
        self.detections.append((tag[fish[is_on]], times[is_on], area[fish[is_on]]))

    def stock(self, tags: Integers) -> tuple[Floats, Integers]:
        """Lets hatchery fish go. Gives the length and area of each, whether it lives or not."""
        s, before = self.scenario, len(self)
        self._add(tags.size)
        length = s.stocked_length * self.random.gamma(100, 1 / 100, tags.size)
        self.length[before:], self.tag[before:] = length, tags
        self.was_adult[before:] = length >= s.adult_length
        self.is_stocked[before:], self.was_tagged[before:], self.is_away[before:] = (
            True,
            True,
            False,
        )
        area = self.area[before:]
        lives = self.random.random(tags.size) < s.stocking_survival
        self.keep(np.append(np.ones(before, dtype=bool), lives))
        return length, area

    def take_census(self) -> int:
        """Returns the fish that have reached the adult length here since the census before."""
        adult = self.length >= self.scenario.adult_length
        new_adults = int((adult & ~self.was_adult).sum())
        self.was_adult = adult
        return new_adults

    def _death_rate(self, year: int, luck: float | None) -> Floats:
        s, length = self.scenario, self.effective_length()
        rate = self.mortality(year) * s.linf / length
        if s.mortality_exponent != -1:
            rate *= (length / s.adult_length) ** (s.mortality_exponent + 1)
        if luck is None:
            luck = self.random.lognormal(0, s.mortality_sd) if s.mortality_sd else 1.0
        return rate * luck

    def _wander(self, years: float) -> None:
        """Fish go away and come back, and jump from area to area, at random times."""
        s, random = self.scenario, self.random
        if s.skip_memory:
            anew = random.random(len(self)) >= s.skip_memory**years
            self.is_away[anew] = random.random(anew.sum()) < s.skip_chance
        if (areas := len(s.area_effort)) > 1:
            jumps = random.poisson(s.move_rate * years, len(self))
            for jump in range(jumps.max(initial=0)):
                self.area[jumps > jump] += random.integers(1, areas, (jumps > jump).sum())
            self.area %= areas

    def _catchabilities(self, number: int) -> Floats:
        """Each form has a mean of 1 and about the same spread."""
        sd, form = self.scenario.catchability_sd, self.scenario.catchability_form
        if form == "gamma" and sd:
            return self.random.gamma(1 / np.expm1(sd**2), np.expm1(sd**2), number)
        if form == "two-point":
            return np.exp(self.random.choice([-sd, sd], number)) / np.cosh(sd)
        return self.random.lognormal(-(sd**2) / 2, sd, number)

    def _immigrate(self, number: int) -> None:
        """Each immigrant is an untagged copy of a fish that is here."""
        residents = len(self)
        if residents + number > _MOST_FISH:
            raise InputError("Immigrants outnumber the deaths without end. Lower immigration.")
        models = self.random.integers(max(residents, 1), size=number)
        self.keep(np.append(np.arange(residents), models))
        self.tag[residents:] = self.tag2[residents:] = NO_TAG
        self.was_tagged[residents:] = self.is_stocked[residents:] = False
        self.was_legal[residents:] = False
        self.was_adult[residents:] = self.length[residents:] >= self.scenario.adult_length

    def _trend(self, rate: float, year: int) -> float:
        return float(np.exp(rate * max(year - self.scenario.first_sampled, 0)))

    def _first_length(self, linf: Floats) -> Floats:
        s = self.scenario
        return linf * (1 - float(np.exp(-s.k * (s.recruit_age - s.length_zero_age))))

    def _add(self, number: int) -> None:
        s, random = self.scenario, self.random
        linf = s.linf * np.maximum(random.normal(1, s.linf_cv, number), 0.05)
        if s.recruit_length is None:
            length = self._first_length(linf)
        elif s.recruit_length_sd:
            shape = (s.recruit_length / s.recruit_length_sd) ** 2
            length = np.maximum(random.gamma(shape, s.recruit_length / shape, number), 1e-3)
        else:
            length = np.full(number, float(s.recruit_length))
        new: dict[str, Any] = {
            "length": length,
            "linf": linf,
            "catchability": self._catchabilities(number),
            "detectability": 1.0,
            "age": s.recruit_age,
        }
        if len(s.area_effort) > 1:
            new["area"] = random.integers(len(s.area_effort), size=number)
        if s.skip_memory:
            new["is_away"] = random.random(number) < s.skip_chance
        if s.antenna_sd:
            new["detectability"] = random.lognormal(-(s.antenna_sd**2) / 2, s.antenna_sd, number)
        for name, own in self._attributes().items():
            setattr(self, name, np.append(own, np.full(number, new.get(name, 0), dtype=own.dtype)))


def seasonal(amplitude: float, end: float, years: float) -> float:
    """The `years` up to a time of year, weighted by a rate that is a wave with a mean of 1."""
    angles = 2 * np.pi * (np.array([end - years, end]) - _MIDSUMMER)
    return years + amplitude * float(np.diff(np.sin(angles))[0]) / (2 * np.pi)
