"""Simulated programmes that each have one of the features behind LSMR's options.

Single fish grow by gamma-distributed increments and are measured with error, in steps of a year or
less. Unlike `fishmark.simulate`, anything here can change from step to step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST_YEAR, YEARS = 2000, 12
ADULT_LENGTH, LINF = 200.0, 380.0
_YEARS_BEFORE = 45
ByYear = Callable[[int], float]


@dataclass(frozen=True)
class Programme:
    """The functions take the year, counted from the first that is sampled."""

    steps_per_year: int = 1
    recruit_step: int = 1
    recruits: ByYear = lambda _: 2500
    adult_mortality: ByYear = lambda _: 0.3
    k: ByYear = lambda _: 0.2
    capture_rate: ByYear = lambda year: 0.25 + 0.08 * np.cos(year)
    tagging_length: ByYear = lambda _: 150
    recorded_from: ByYear = lambda _: 150

    def run(self, random: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
        """The captures, and the adults at each sampled step."""
        span = 1 / self.steps_per_year
        length, tag = np.zeros(0), np.zeros(0, dtype=int)
        catches, adults, tags_used = [], [], 0
        for year in range(-_YEARS_BEFORE, YEARS):
            for step in range(self.steps_per_year):
                if step + 1 == self.recruit_step:
                    number = random.poisson(self.recruits(year) * random.lognormal(0, 0.25))
                    length = np.append(length, random.gamma(50, 115 / 50, number))
                    tag = np.append(tag, np.zeros(number, dtype=int))
                if year >= 0:
                    adults.append((length >= ADULT_LENGTH).sum())
                    rate = self.capture_rate(year) * span / (1 + np.exp((110 - length) / 20))
                    caught = np.flatnonzero(random.random(length.size) < -np.expm1(-rate))
                    measured = random.normal(length[caught], 4).round(1)
                    new = caught[(tag[caught] == 0) & (measured >= self.tagging_length(year))]
                    tag[new] = tags_used + 1 + np.arange(new.size)
                    tags_used += new.size
                    date = f"{FIRST_YEAR + year}-{1 + 12 * step // self.steps_per_year:02d}-15"
                    catch = pd.DataFrame({"tag": tag[caught], "date": date, "length": measured})
                    catches.append(
                        catch[(catch["tag"] > 0) | (measured >= self.recorded_from(year))]
                    )
                hazard = self.adult_mortality(year) * ADULT_LENGTH / length * span
                alive = random.random(length.size) < np.exp(-hazard)
                length, tag = length[alive], tag[alive]
                length += self.increments(length, year, random)
        table = pd.concat(catches, ignore_index=True)
        return table.assign(tag=table["tag"].map(lambda i: f"F{i}" if i else None)), pd.Series(
            adults
        )

    def increments(self, length: np.ndarray, year: int, random: np.random.Generator) -> np.ndarray:
        reach = -np.expm1(-self.k(year) / self.steps_per_year)
        return random.gamma(reach * 15 * np.logaddexp(0, (LINF - length) / 15) / 4, 4)

    def matrices(self, edges: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Each year's transition matrix, by following fish from all over each bin."""
        start = np.linspace(edges[0], edges[-1], 4000 * (edges.size - 1), endpoint=False)
        ends = (start + self.increments(start, year, random) for year in range(YEARS))
        counts = [np.histogram2d(start, np.minimum(end, edges[-1]), edges)[0] for end in ends]
        return np.array(counts) / 4000
