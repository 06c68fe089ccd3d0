"""Single fish that live, grow and die. Nothing here is shared with the estimators."""

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.errors import InputError
from fishmark.simulation.scenario import Scenario

NO_TAG = 0
_MIDSUMMER = 0.54  # of the year
_MOST_FISH = 1e8


class Population:
    """Each attribute has one entry for each living fish."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self.scenario, self.random = scenario, random
        self.length, self.linf, self.catchability = np.zeros((3, 0))
        self.age, self.tag, self.area = np.zeros((3, 0), dtype=np.int64)
        self.was_adult = np.zeros(0, dtype=bool)  # at the last census, or when it came from outside
        self.is_away = np.zeros(0, dtype=bool)  # only where that has a memory

    def __len__(self) -> int:
        return self.length.size

    def keep(self, alive: Flags | Integers) -> None:
        self.length, self.linf = self.length[alive], self.linf[alive]
        self.catchability = self.catchability[alive]
        self.age, self.tag = self.age[alive], self.tag[alive]
        self.was_adult, self.is_away = self.was_adult[alive], self.is_away[alive]
        self.area = self.area[alive]

    def effective_length(self) -> Floats:
        """The length on which survival and capture depend."""
        s = self.scenario
        if not s.by_age:
            return self.length
        first = (
            self._first_length(np.array(s.linf)) if s.recruit_length is None else s.recruit_length
        )
        return s.linf - (s.linf - first) * np.exp(-s.k * (self.age - s.recruit_age))

    def mortality(self, year: int) -> float:
        """M∞ on the way into `year`."""
        return self.scenario.mortality * self._trend(self.scenario.mortality_trend, year)

    def advance(self, year: int, trip: int) -> int:
        """Moves on to a trip of `year`, counted from 0. Returns the recruits that arrived."""
        s, random = self.scenario, self.random
        end = s.trip_times[trip]
        years = 1.0 if len(s.trip_times) == 1 else (end - s.trip_times[trip - 1]) % 1
        birthday = trip + 1 == s.recruit_trip

        survival = np.exp(-self._death_rate(year) * _seasonal(s.mortality_season, end, years))
        if trip == 0 and year in s.flood_years:
            survival *= 1 - s.flood_mortality
        self.keep((random.random(len(self)) < survival) & (self.age + birthday <= s.max_age))
        k = s.k * self._trend(s.growth_trend, year) * _seasonal(s.growth_season, end, years)
        self.length += np.maximum(self.linf - self.length, 0) * (1 - np.exp(-k))
        self.age += birthday
        if s.tag_shedding:
            self.tag[random.random(len(self)) >= np.exp(-s.tag_shedding * years)] = NO_TAG
        self._wander(years)
        if s.immigration:
            self._immigrate(random.poisson(len(self) * np.expm1(s.immigration * years)))
        if not birthday:
            return 0
        median = s.recruits * self._trend(s.recruit_trend, year)
        recruits = round(median * random.lognormal(0, s.recruit_sd))
        self._add(recruits)
        return recruits

    def take_census(self) -> int:
        """Returns the fish that have reached the adult length here since the census before."""
        adult = self.length >= self.scenario.adult_length
        new_adults = int((adult & ~self.was_adult).sum())
        self.was_adult = adult
        return new_adults

    def _death_rate(self, year: int) -> Floats:
        s, length = self.scenario, self.effective_length()
        rate = self.mortality(year) * s.linf / length
        if s.mortality_exponent != -1:
            rate *= (length / s.adult_length) ** (s.mortality_exponent + 1)
        return rate * self.random.lognormal(0, s.mortality_sd) if s.mortality_sd else rate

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
        self.tag[residents:] = NO_TAG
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
        catchability = self._catchabilities(number)
        self.length, self.linf = np.append(self.length, length), np.append(self.linf, linf)
        self.catchability = np.append(self.catchability, catchability)
        self.age = np.append(self.age, np.full(number, s.recruit_age))
        self.tag = np.append(self.tag, np.full(number, NO_TAG))
        self.was_adult = np.append(self.was_adult, np.zeros(number, dtype=bool))
        area, is_away = np.zeros(number, dtype=np.int64), np.zeros(number, dtype=bool)
        if len(s.area_effort) > 1:
            area = random.integers(len(s.area_effort), size=number)
        if s.skip_memory:
            is_away = random.random(number) < s.skip_chance
        self.area, self.is_away = np.append(self.area, area), np.append(self.is_away, is_away)


def _seasonal(amplitude: float, end: float, years: float) -> float:
    """The `years` up to a time of year, weighted by a rate that is a wave with a mean of 1."""
    angles = 2 * np.pi * (np.array([end - years, end]) - _MIDSUMMER)
    return years + amplitude * float(np.diff(np.sin(angles))[0]) / (2 * np.pi)
