"""Anglers who report the tags of a fit's fish, at its own rates."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures.vocabulary import CUT_OFF, KEPT, LEFT_ON
from fishmark.data.shapes.returns import Returns
from fishmark.models.lsmr.estimates.fishing import OLDER_TAGS, exposure
from fishmark.models.lsmr.estimates.tables import Tables


class Reported(NamedTuple):
    """A row for each report."""

    history: Integers
    step: Integers
    time: Floats
    fate: Integers
    reward: Integers


class Anglers:
    """Tagged fish mix at once."""

    def __init__(self, tables: Tables, random: np.random.Generator) -> None:
        assert tables.survey.fishery is not None
        self._tables, self._fishery, self._random = tables, tables.survey.fishery, random
        self._reporting = expit(tables.raw["logit_reporting"][0])
        self._parts: list[Reported] = []

    def report(self, tagged: np.ndarray, is_lost: Flags, step: int) -> None:
        """Takes the tagged fish after a step, and whether each dies or loses its tag by the next.

        The anglers are behind some of those losses, and they also catch fish that swim on.
        """
        tables, fishery, random = self._tables, self._fishery, self._random
        slices, period = np.flatnonzero(fishery.step == step), tables.survey.periods.of_step[step]
        exposed = exposure(tables)[OLDER_TAGS, slices]
        kept, let_go = (
            exposed * tables.by_step(f"{n}_hazard")[slices] for n in ("harvest", "let_go")
        )
        lost = 1 - tables.by_step("survival")[period] * tables.by_step("tags_kept")[period]
        ends = np.vstack([kept, fishery.cut_share * let_go]).cumsum(axis=0) / lost
        reporting, bins = self._reporting[tagged["reward"]], tagged["bin"]
        outcome = (random.random(tagged.size) >= reporting * ends[:, bins]).sum(axis=0)
        ended = np.flatnonzero(is_lost & (outcome < len(ends)))
        again = random.poisson((1 - fishery.cut_share) * reporting * let_go[:, bins])
        cell = np.repeat(np.arange(again.size), again.ravel())
        part, fish = np.divmod(cell, max(tagged.size, 1))
        fate = np.where(outcome[ended] < slices.size, KEPT, CUT_OFF)
        own = slices[np.append(outcome[ended] % slices.size, part)]
        fish, fate = tagged[np.append(ended, fish)], np.append(fate, np.full(part.size, LEFT_ON))
        time = fishery.begin[own] + fishery.length[own] * fishery.watched[own] / 2
        self._parts.append(Reported(fish["history"], 0 * own + step, time, fate, fish["reward"]))

    def take_reports(self) -> Reported:
        """Those since this was last called."""
        nothing = Reported(*np.zeros((5, 0), dtype=np.int64))
        parts, self._parts = [nothing, *self._parts], []
        return Reported(*map(np.concatenate, zip(*parts, strict=True)))


def with_reports(
    returns: Returns, new: Reported, history: Integers, step: Integers, of_anglers: Integers
) -> Returns:
    """Adds some reports to the returns, and in place to the anglers' columns of some captures."""
    keys = history * (step.max() + 1) + step
    order = np.argsort(keys)
    wanted = new.history * (step.max() + 1) + np.minimum(new.step, step.max())
    release = order[np.searchsorted(keys[order], wanted, side="right") - 1]
    is_last = new.fate != LEFT_ON
    of_anglers[release[is_last], 1:] = np.column_stack([new.step + 1, new.fate])[is_last]
    rows = np.column_stack([new.step, step[release], new.fate, new.reward])
    return replace(
        returns,
        reports=np.vstack([returns.reports, rows]),
        times=np.append(returns.times, new.time),
    )


def harvest_again(tables: Tables, random: np.random.Generator) -> dict[str, Any] | None:
    """A fit's totals of harvest, drawn anew about the ones that it expects."""
    fishery, given = tables.survey.fishery, tables.survey.settings.harvest
    if fishery is None or given is None:
        return None
    totals, fish = fishery.harvest, np.array(given["harvest"])
    expected = totals["harvest_cover"] @ tables.raw["harvested"][0] / fishery.covered_shares
    fish[fishery.totals] = expected * random.lognormal(0, totals["harvest_sd"])
    return {**given, "harvest": fish.tolist()}
