"""Anglers who catch the simulated fish, keep some, and report some of the tags."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.shapes.timeline import DAYS, iso_date
from fishmark.simulation.population import NO_TAG, Population, seasonal

_PIECES = 24  # of a year, in which fishing takes turns with natural deaths and growth


class Anglers:
    def __init__(self, fish: Population) -> None:
        self._fish, self._scenario, self._random = fish, fish.scenario, fish.random
        self._level = 0.0  # the log of this year's fishing over the usual
        self._reports: list[tuple[Integers, Floats, Flags]] = []
        self._harvests: list[tuple[float, int]] = []  # a time, and the fish kept then
        self._years: list[dict[str, float]] = []

    def live(self, year: int, until: float, years: float, flood: bool, birthday: bool) -> None:
        """Lets the fish grow, die and be fished for some `years`, up to the time `until`."""
        fish, pieces = self._fish, math.ceil(years * _PIECES)
        luck, piece = self._random.lognormal(0, self._scenario.mortality_sd), years / pieces
        for i, time in enumerate(until - years + piece * (np.arange(pieces) + 0.5)):
            fish.live(year, time, piece if i else piece / 2, flood and not i, luck=luck)
            self._catch(float(time), piece)
        fish.live(year, until, piece / 2, birthday=birthday, luck=luck)

    def begin_year(self, year: int) -> None:
        """At a census, from which the truth of a fishing year is counted."""
        s, fish = self._scenario, self._fish
        if year == s.rule_year:
            s = self._scenario = replace(
                s,
                legal_length=s.new_legal_length,
                fishing_mortality=s.new_fishing_mortality,
                fishing_sd=0.0,
            )
        self._level = self._random.normal(0, s.fishing_sd)
        fish.was_legal = self._is_legal(fish.length)
        rate = s.fishing_mortality * math.exp(self._level)
        own = {"legal": int(fish.was_legal.sum()), "of_legal": 0, "harvested": 0}
        self._years.append({"year": year, "fishing_mortality": rate, **own})

    def _is_legal(self, length: Floats) -> Flags:
        s = self._scenario
        return (length >= s.legal_length) & (length < (s.legal_max_length or np.inf))

    def _catch(self, time: float, years: float) -> None:
        s, fish, random = self._scenario, self._fish, self._random
        effort = math.exp(self._level) * seasonal(s.fishing_season, time + years / 2, years)
        # Anglers meet few of the fish that are too small to be tagged.
        met = effort * (0.5 + 0.5 * np.tanh((fish.length / max(s.tagging_length, 1) - 0.8) * 10))
        met *= np.where(time - fish.released_at < 0.25, s.mixing, 1)
        keeping = s.fishing_mortality * self._is_legal(fish.length)
        rate = keeping + s.let_go_rate
        caught = np.flatnonzero(random.random(len(fish)) < -np.expm1(-rate * met))
        is_kept = random.random(caught.size) * rate[caught] < keeping[caught]
        told = random.random(caught.size) < np.where(fish.has_reward[caught], 1, s.reporting_rate)
        told &= fish.tag[caught] != NO_TAG
        times = time + years * (random.random(told.sum()) - 0.5)
        self._reports.append((fish.tag[caught[told]], times, is_kept[told]))
        self._harvests.append((time, int(is_kept.sum())))
        if self._years:
            self._years[-1]["harvested"] += int(is_kept.sum())
            self._years[-1]["of_legal"] += int(fish.was_legal[caught[is_kept]].sum())
        if s.tags_cut_off:
            fish.tag[caught] = fish.tag2[caught] = NO_TAG
        lives = np.ones(len(fish), dtype=bool)
        lives[caught] = ~is_kept & (random.random(caught.size) >= s.hooking_mortality)
        fish.keep(lives)

    def returns(self, tag_names: np.ndarray) -> pd.DataFrame:
        tag, time, is_kept = (np.concatenate(own) for own in zip(*self._reports, strict=True))
        dates = np.array([iso_date(day) for day in np.ceil(time * DAYS).astype(int)], dtype="M8[D]")
        fates = np.where(is_kept, "kept", "released").astype(object)
        table = pd.DataFrame({"tag": tag_names[tag], "date": dates, "fate": fates})
        return table.sort_values(["date", "tag"], ignore_index=True)

    def creel(self) -> pd.DataFrame | None:
        """The estimated harvest of each calendar year of the programme."""
        s = self._scenario
        if s.creel_cv is None:
            return None
        time, fish = np.array(self._harvests).T
        years = np.arange(s.first_sampled, s.last_year + 1)
        totals = np.array([fish[time // 1 == year].sum() for year in years])
        errors = self._random.lognormal(0, np.sqrt(np.log1p(s.creel_cv**2)), years.size)
        return pd.DataFrame({"year": years, "harvest": np.round(totals * errors), "cv": s.creel_cv})

    def truth(self) -> pd.DataFrame:
        table = pd.DataFrame(self._years)
        return table.assign(exploitation=table.pop("of_legal") / table.pop("legal").clip(lower=1))
