"""The field work on a simulated population: catching, measuring, tagging and release."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmark._arrays import Flags, Floats
from fishmark.simulation.population import NO_TAG, Population
from fishmark.simulation.scenario import AREA_NAMES, Gear

_DAYS_BETWEEN_PASSES = 4


def _logistic(z: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(z / 2)


class Programme:
    def __init__(self, fish: Population) -> None:
        self._fish, self._scenario, self._random = fish, fish.scenario, fish.random
        self._tags_used = 0
        self._records: list[dict[str, NDArray[Any]]] = []

    def sample(self, year: int, date: np.datetime64) -> Flags:
        """Makes a trip. Says which of the fish, as they were before it, were within reach."""
        s, fish, random = self._scenario, self._fish, self._random
        by_gear = np.array([self._chance(gear, year) for gear in s.gears])
        effort = np.array(s.area_effort, dtype=float)
        effort[-1] *= year not in s.area_unsampled_years
        chance = 1 - np.prod(1 - by_gear, axis=0) ** (fish.catchability * effort[fish.area])
        within_reach, aside = np.ones(len(fish), dtype=bool), np.zeros(len(fish), dtype=bool)
        if s.skip_memory:
            within_reach = ~fish.is_away
        elif s.skip_chance:
            within_reach = random.random(len(fish)) >= s.skip_chance
        if s.single_pass_share:
            aside = random.random(len(fish)) < s.single_pass_share
        chance *= within_reach
        odds_again = chance * np.exp(s.trap_response)
        chance_again = odds_again / (1 - chance + odds_again)

        passes = s.passes_by_year[(year - s.first_sampled) % len(s.passes_by_year)]
        alive, seen = np.ones(len(fish), dtype=bool), np.zeros(len(fish), dtype=bool)
        for number in range(1, passes + 1):
            caught = alive & (random.random(len(fish)) < np.where(seen, chance_again, chance))
            if s.hold_fish:
                caught &= ~seen
            if number > 1:
                caught &= ~aside
            seen |= caught
            day = date + (number - 1) * _DAYS_BETWEEN_PASSES
            alive[caught] = self._handle(caught, by_gear, aside, day, number, passes - number)
        fish.keep(alive)
        return within_reach

    def _chance(self, gear: Gear, year: int) -> Floats:
        phase = 0.5 + np.pi * (year - self._scenario.first_sampled) / gear.effort_cycle
        effort = gear.effort_low + (gear.effort_high - gear.effort_low) * float(np.cos(phase)) ** 2
        shift = self._random.lognormal(0, gear.drift)
        length = self._fish.effective_length() / shift
        chance = effort * _logistic((length - gear.l50) / gear.spread)
        if gear.falling_l50 is not None and gear.falling_spread is not None:
            chance *= _logistic((gear.falling_l50 - length) / gear.falling_spread)
        return chance

    def _handle(
        self,
        caught: Flags,
        by_gear: Floats,
        aside: Flags,
        date: np.datetime64,
        number: int,
        left: int,
    ) -> Flags:
        """Records one pass's catch, and says which of those fish swim on."""
        s, fish, random = self._scenario, self._fish, self._random
        size, removal = int(caught.sum()), left < s.removal_passes
        shares = np.cumsum(by_gear[:, caught], axis=0)
        gear = (random.random(size) * shares[-1] > shares).sum(axis=0)
        length = fish.length[caught] + random.normal(0, s.measurement_sd, size)
        length = np.maximum(np.round(length, 1), 0.1)

        tag = fish.tag[caught]
        long_enough = length >= s.tagging_length
        new = (tag == NO_TAG) & long_enough & (not removal)
        tag[new] = self._tags_used + 1 + np.arange(new.sum())
        self._tags_used += int(new.sum())
        fish.tag[caught] = tag

        record = {
            "tag": tag,
            "date": np.full(size, date),
            "length": length,
            "gear": gear,
            "site": np.where(aside[caught], "side", "main").astype(object),
            "area": np.array(AREA_NAMES, dtype=object)[fish.area[caught]],
            "pass": np.full(size, number),
            "fate": np.full(size, int(removal)),
            "age": fish.age[caught],
        }
        recorded = (tag != NO_TAG) | long_enough | s.record_untagged
        self._records.append({name: values[recorded] for name, values in record.items()})
        survival = (1 - s.handling_mortality) * np.where(new, 1 - s.tagging_loss, 1)
        return np.asarray(random.random(size) < survival * (not removal))

    def table(self) -> pd.DataFrame:
        """One row a capture. Its last column, the true age, is not for the estimators."""
        s = self._scenario
        raw = {name: np.concatenate([r[name] for r in self._records]) for name in self._records[0]}
        tags = np.array([None, *(f"F{i:07d}" for i in range(1, self._tags_used + 1))])
        table = pd.DataFrame(raw).assign(
            tag=tags[raw["tag"]],
            gear=np.array([gear.name for gear in s.gears], dtype=object)[raw["gear"]],
            fate=np.array(["released", "removed"], dtype=object)[raw["fate"]],
        )
        used = {
            "site": s.single_pass_share > 0,
            "area": len(s.area_effort) > 1,
            "pass": max(s.passes_by_year) > 1,
            "fate": s.removal_passes > 0,
        }
        return table.drop(columns=[name for name in used if not used[name]])
