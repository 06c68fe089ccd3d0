"""The field work on a simulated population: catching, measuring, tagging and release."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.shapes.timeline import DAYS, day_numbers, iso_date
from fishmark.simulation.population import NO_TAG, Population
from fishmark.simulation.scenario import AREA_NAMES, Gear

_DAYS_BETWEEN_PASSES = 4
_REWARD = 100
_READ_TRULY = 3  # years of age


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
        effort *= self._effort(year)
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
            day = date + np.timedelta64((number - 1) * _DAYS_BETWEEN_PASSES, "D")
            alive[caught] = self._handle(caught, by_gear, aside, day, number, passes - number)
        fish.keep(alive)
        return within_reach

    def _effort(self, year: int) -> float:
        """The multiple of all the gears' capture rates on one trip."""
        s = self._scenario
        effort = float(np.exp(s.effort_trend * (year - (s.first_sampled + s.last_year) / 2)))
        effort *= s.effort_step if year >= s.effort_step_year else 1
        return effort * self._random.lognormal(0, s.effort_sd) if s.effort_sd else effort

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

        tag, tag2, long_enough = fish.tag[caught], fish.tag2[caught], length >= s.tagging_length
        is_unmarked = (tag == NO_TAG) & (tag2 == NO_TAG)
        has_scar = is_unmarked & fish.was_tagged[caught]
        new = is_unmarked & long_enough & (not removal)
        tag[new] = self._new_tags(int(new.sum()))
        if s.double_tagged:
            doubled = new & (random.random(size) < s.double_tagged)
            tag2[doubled] = self._new_tags(int(doubled.sum()))
        fish.was_tagged[caught] |= new
        fish.released_at[caught] = day_numbers(np.array([date]))[0] / DAYS
        if s.reward_share:
            drawn = random.random(size) < s.reward_share
            fish.has_reward[caught] = np.where(new, drawn, fish.has_reward[caught])
        for worn, own in ((fish.tag, tag), (fish.tag2, tag2)):
            falls_out = (
                new & (random.random(size) < s.early_shedding) if s.early_shedding else False
            )
            worn[caught] = np.where(falls_out, NO_TAG, own)
        if s.unmeasured_share or s.unmeasured_new_share:
            share = np.where(is_unmarked, new * s.unmeasured_new_share, s.unmeasured_share)
            length[random.random(size) < share] = np.nan

        record = {
            "tag": tag,
            "tag2": tag2,
            "date": np.full(size, date),
            "length": length,
            "gear": gear,
            "site": np.where(aside[caught], "side", "main").astype(object),
            "area": np.array(AREA_NAMES, dtype=object)[fish.area[caught]],
            "pass": np.full(size, number),
            "fate": np.full(size, int(removal)),
            "tag_scar": has_scar,
            "stocked": np.zeros(size, dtype=bool),
            "reward": _REWARD * (fish.has_reward[caught] & (tag != NO_TAG)),
            "weight": self._weights(caught),
            "age": self._read_ages(caught, is_unmarked, length),
            "true_age": fish.age[caught],
        }
        recorded = ~is_unmarked | long_enough | s.record_untagged
        self._records.append({name: values[recorded] for name, values in record.items()})
        survival = (1 - s.handling_mortality) * np.where(new, 1 - s.tagging_loss, 1)
        return np.asarray(random.random(size) < survival * (not removal))

    def _weights(self, caught: Flags) -> Floats:
        s, grams = self._scenario, self._fish.grams()[caught]
        if not s.weight_a:
            return grams
        return np.round(
            grams * self._random.lognormal(-(s.weight_sd**2) / 2, s.weight_sd, grams.size), 1
        )

    def _read_ages(self, caught: Flags, is_unmarked: Flags, length: Floats) -> Floats:
        """Missing for the fish that are not aged."""
        s, random, age = self._scenario, self._random, self._fish.age[caught]
        if not s.aged_share + s.aged_per_length:
            return np.full(age.size, np.nan)
        order = random.permutation(age.size)
        classes = pd.Series(np.where(is_unmarked, length // (s.linf / 20), np.nan)[order], order)
        turn = classes.groupby(classes).cumcount().sort_index().to_numpy()
        is_aged = (turn < s.aged_per_length) | (random.random(age.size) < s.aged_share)
        mean = np.minimum(age, _READ_TRULY) + s.ageing_slope * np.maximum(age - _READ_TRULY, 0)
        return np.where(is_aged, np.round(random.normal(mean, s.ageing_cv * age)).clip(0), np.nan)

    def _new_tags(self, number: int) -> Integers:
        self._tags_used += number
        return np.arange(self._tags_used - number, self._tags_used) + 1

    def stock(self, date: np.datetime64) -> None:
        s = self._scenario
        tags = self._new_tags(s.stocked)
        length, area = self._fish.stock(tags)
        length = np.round(length + self._random.normal(0, s.measurement_sd, tags.size), 1)
        record = {
            "tag": tags,
            "tag2": NO_TAG,
            "date": date,
            "length": np.maximum(length, 0.1),
            "gear": 0,
            "site": np.array("main", dtype=object),
            "area": np.array(AREA_NAMES, dtype=object)[area],
            "pass": 1,
            "fate": 0,
            "tag_scar": False,
            "stocked": True,
            "reward": 0,
            "weight": np.nan,
            "age": np.nan,
            "true_age": s.recruit_age,
        }
        self._records.append({name: np.full(tags.size, own) for name, own in record.items()})

    def tag_names(self) -> NDArray[Any]:
        return np.array([None, *(f"F{i:07d}" for i in range(1, self._tags_used + 1))])

    def detections(self) -> pd.DataFrame | None:
        """One row for each time that an antenna read a tag."""
        if not self._fish.detections:
            return None
        tag, time, area = (np.concatenate(own) for own in zip(*self._fish.detections, strict=True))
        days, day = np.unique(np.floor(time * DAYS).astype(int), return_inverse=True)
        table = pd.DataFrame(
            {
                "tag": self.tag_names()[tag],
                "date": np.array([iso_date(own) for own in days], dtype="M8[D]")[day],
                "area": np.array(AREA_NAMES, dtype=object)[area],
            }
        )
        table = table.sort_values(["date", "tag"], ignore_index=True)
        return table if len(self._scenario.area_effort) > 1 else table.drop(columns="area")

    def table(self) -> pd.DataFrame:
        """One row a capture. Its last column, the true age, is not for the estimators."""
        s = self._scenario
        raw = {name: np.concatenate([r[name] for r in self._records]) for name in self._records[0]}
        tags = self.tag_names()
        table = pd.DataFrame(raw).assign(
            tag=tags[raw["tag"]],
            tag2=tags[raw["tag2"]],
            gear=np.array([gear.name for gear in s.gears], dtype=object)[raw["gear"]],
            fate=np.array(["released", "removed"], dtype=object)[raw["fate"]],
        )
        used = {
            "tag2": s.double_tagged > 0,
            "tag_scar": s.scars,
            "stocked": s.stocked > 0,
            "reward": s.reward_share > 0,
            "weight": s.weight_a > 0,
            "age": s.aged_share + s.aged_per_length > 0,
            "site": s.single_pass_share > 0,
            "area": len(s.area_effort) > 1,
            "pass": max(s.passes_by_year) > 1,
            "fate": s.removal_passes > 0,
        }
        return table.drop(columns=[name for name in used if not used[name]])
