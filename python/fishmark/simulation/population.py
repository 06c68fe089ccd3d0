"""Single fish that live, grow and die. Nothing here is shared with the estimators."""

import numpy as np

from fishmark._arrays import Flags, Floats
from fishmark.simulation.scenario import Scenario

NO_TAG = 0


class Population:
    """Each attribute has one entry for each living fish."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self.scenario, self.random = scenario, random
        self.length, self.linf, self.catchability = np.zeros((3, 0))
        self.age, self.tag = np.zeros((2, 0), dtype=np.int64)

    def __len__(self) -> int:
        return self.length.size

    def keep(self, alive: Flags) -> None:
        self.length, self.linf = self.length[alive], self.linf[alive]
        self.catchability = self.catchability[alive]
        self.age, self.tag = self.age[alive], self.tag[alive]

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

    def advance(self, year: int) -> int:
        """Survival, growth and recruitment on the way into `year`. Returns the recruits."""
        s, random = self.scenario, self.random
        survival = np.exp(-self.mortality(year) * s.linf / self.effective_length())
        self.keep((random.random(len(self)) < survival) & (self.age < s.max_age))
        k = s.k * self._trend(s.growth_trend, year)
        self.length += np.maximum(self.linf - self.length, 0) * (1 - np.exp(-k))
        self.age += 1
        if s.tag_shedding:
            self.tag[random.random(len(self)) >= np.exp(-s.tag_shedding)] = NO_TAG
        median = s.recruits * self._trend(s.recruit_trend, year)
        recruits = round(median * random.lognormal(0, s.recruit_sd))
        self._add(recruits)
        return recruits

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
        catchability = random.lognormal(-(s.catchability_sd**2) / 2, s.catchability_sd, number)
        self.length, self.linf = np.append(self.length, length), np.append(self.linf, linf)
        self.catchability = np.append(self.catchability, catchability)
        self.age = np.append(self.age, np.full(number, s.recruit_age))
        self.tag = np.append(self.tag, np.full(number, NO_TAG))
