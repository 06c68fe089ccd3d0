"""Single fish that live by a fit's own rates. A fish's state is its group and its length bin."""

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.data.captures.vocabulary import LEFT_ON
from fishmark.errors import InputError
from fishmark.models.lsmr.estimates.releases import kinds_so_far
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.planning.anglers import Anglers

NO_TAG = -1
_MOST_FISH = 5e6
_MOST_TRIES = 200
# `history` is that of the tag by which it is followed. `doubled` is the step at which it was last
# seen with two tags, or NO_TAG, and `is_new` says that they had just been put on then.
_FISH = np.dtype(
    [
        *((name, np.int64) for name in ("group", "bin", "history", "doubled", "reward")),
        *((name, bool) for name in ("has_second", "is_new")),
    ]
)


def draw(chances: Floats, rows: Integers, random: np.random.Generator) -> Integers:
    """A column for each of some rows, with chances in proportion to that row's entries."""
    totals = np.cumsum(chances + 1e-300, axis=1)
    ladder = (totals / totals[:, -1:] + np.arange(len(totals))[:, None]).ravel()
    found = np.searchsorted(ladder, rows + random.random(rows.size), side="right")
    return np.minimum(found - rows * totals.shape[1], totals.shape[1] - 1)


def new_fish(group: Integers, length_bin: Integers, history: Integers | int = NO_TAG) -> np.ndarray:
    fish = np.zeros(group.size, _FISH)
    fish["group"], fish["bin"], fish["history"] = group, length_bin, history
    fish["doubled"] = NO_TAG
    return fish


def unmarked_fish(expected: Floats, random: np.random.Generator) -> np.ndarray:
    """`expected` is by group and bin."""
    if not expected.sum() < _MOST_FISH:
        raise InputError(
            f"The fit has over {_MOST_FISH:,.0f} fish, which is too many to simulate one by one."
        )
    cells = np.repeat(np.arange(expected.size), random.poisson(expected.clip(0)).ravel())
    return new_fish(*np.divmod(cells, expected.shape[1]))


class Life:
    """The moves from step to step.

    The two rows of `shift` are added to the logs of mortality and of recruitment after each step.
    """

    def __init__(
        self, tables: Tables, random: np.random.Generator, shift: Floats | None = None
    ) -> None:
        self.tables, self.survey, self.random = tables, tables.survey, random
        steps = len(self.survey.timeline)
        self._dying, self._recruiting = np.zeros((2, steps)) if shift is None else shift
        self.anglers = None if self.survey.fishery is None else Anglers(tables, random)
        self.handled = 1 - tables.raw["handling_mortality"].item()
        self.early_shedding = tables.raw["first_shedding"][0]  # by step, as is the next
        self.tagging_deaths = tables.raw["first_loss"][0] - self.early_shedding

    def _survival(self, step: int) -> Floats:
        return self.tables.by_step("survival")[self.survey.periods.of_step[step]]

    def _recruits(self, step: int) -> Floats:
        return self.tables.recruits_after(step) * np.exp(self._recruiting[step])

    def _immigrants(self, step: int) -> Floats:
        return self.tables.by_step("immigrants_per_fish")[self.survey.periods.of_step[step]]

    def expected(self, fish: Floats, step: int) -> Floats:
        """From the fish of each group and bin after a step, to those expected at the next."""
        fish = fish * np.maximum(self._survival(step), 1e-100) ** np.expm1(self._dying[step])
        moved = self.tables.forward(fish, self.tables.leg_after(step))
        return moved * (1 + self._immigrants(step)) + self._recruits(step)

    def advance(self, fish: np.ndarray, step: int) -> np.ndarray:
        """The fish at the next step, with immigrants and recruits."""
        fish = self.carry(fish, step)
        copies = np.repeat(fish, self.random.poisson(self._immigrants(step)[fish["bin"]]))
        immigrants = new_fish(copies["group"], copies["bin"])
        return np.concatenate([fish, immigrants, unmarked_fish(self._recruits(step), self.random)])

    def carry(self, fish: np.ndarray, step: int) -> np.ndarray:
        """The fish that live to the next step, once they have moved, grown and shed tags."""
        survey, random, classes = self.survey, self.random, self.survey.classes
        period, bins, fish = survey.periods.of_step[step], survey.midpoints.size, fish.copy()
        lives = self._survival(step)[fish["bin"]] ** np.exp(self._dying[step])
        if (places := classes.places) > 1:
            switches = self.tables.by_step("switching").reshape(-1, places, places, bins)[period]
            switches = switches.transpose(0, 2, 1).reshape(-1, places)
            rows = fish["group"] % places * bins + fish["bin"]
            lives *= switches.sum(axis=1)[rows]
            fish["group"] += draw(switches, rows, random) - fish["group"] % places
        before, is_alive = fish, random.random(fish.size) < lives
        fish = fish[is_alive]
        lost = 1 - self.tables.by_step("tags_kept")[period, fish["bin"]]
        growth = self.tables.by_step("transition").reshape(
            survey.periods.growth_years.size, -1, bins
        )
        rows = classes.curve_of[fish["group"]] * bins + fish["bin"]
        fish["bin"] = draw(growth[survey.periods.growth[period]], rows, random)
        self.shed(fish, lost)
        if self.anglers is not None:
            is_alive[is_alive] = fish["history"] != NO_TAG
            is_tagged = before["history"] != NO_TAG
            self.anglers.report(before[is_tagged], ~is_alive[is_tagged], step)
        return fish

    def shed(self, fish: np.ndarray, chance: float | Floats) -> None:
        if np.any(chance):
            fish["history"][self.random.random(fish.size) < chance] = NO_TAG
            fish["has_second"] &= self.random.random(fish.size) >= chance

    def true_bins(self, measured: Integers) -> Integers:
        return draw(self.tables.by_step("length_error"), measured, self.random)


def fish_after_last_step(tables: Tables, random: np.random.Generator) -> tuple[np.ndarray, int]:
    """The population once the last trip is over, and the adults that there were on that trip.

    A tagged fish has the number of its history, as `expand` numbers them.
    """
    survey, life = tables.survey, Life(tables, random)
    chains, last = survey.chains, len(survey.timeline) - 1
    uncaught = unmarked_fish(tables.by_group("unmarked")[last] * tables.escape[last], random)
    ends = np.repeat(np.flatnonzero(chains.is_last), chains.fish[chains.is_last])
    is_at_large = chains.let_go & ~(chains.is_returned & (chains.return_step < last))
    tagged = np.flatnonzero(is_at_large[ends])
    fish = np.concatenate([uncaught, _never_seen_again(life, ends[tagged], tagged)])
    was_caught = (fish["history"] >= 0) & (chains.where[ends[fish["history"]], 0] == last)
    adults = (fish["bin"][~was_caught] >= survey.first_adult).sum()
    adults += survey.caught[:, last, survey.first_adult :].sum()

    counts = survey.counts
    untagged = (counts.unmarked - counts.marked - counts.removed_unmarked) * survey.fitted
    let_go = survey.by_area(untagged)[last, survey.classes.area_of] * life.handled
    let_go = unmarked_fish(let_go * tables.by_group("unmarked_share")[last], random)
    return np.concatenate([fish, let_go]), int(adults)


def _never_seen_again(life: Life, releases: Integers, histories: Integers) -> np.ndarray:
    """The tagged fish that are left of some last releases.

    Each fish's life since then is drawn again and again, until it is one in which it is not caught.
    """
    tables, random, chains = life.tables, life.random, life.survey.chains
    step, area, measured = chains.where[releases].T
    kinds, capture, last = kinds_so_far(tables)[releases], tables.capture, len(tables.capture) - 1
    through = life.handled * (
        1 - tables.raw["first_loss"][0, step] * (chains.earlier[releases] == 0)
    )
    if life.survey.has_stocking:
        settled = tables.by_step("stocking_survival")[step, measured]
        through = np.where(chains.is_stocking[releases], settled, through)
    waiting, found = np.arange(releases.size), []
    for _ in range(_MOST_TRIES):
        own = waiting[random.random(waiting.size) < through[waiting]]
        groups = life.survey.classes.caught_as(area[own])
        group = groups[np.arange(own.size), draw(kinds[own], np.arange(own.size), random)]
        joining = new_fish(group, life.true_bins(measured[own]), own)
        joining["reward"] = chains.reward[releases[own]]
        fish, caught = joining[:0], [own[:0]]
        for now in range(step[own].min(initial=last), last + 1):
            is_caught = random.random(fish.size) < capture[now, fish["group"], fish["bin"]]
            caught.append(fish["history"][is_caught])
            fish = np.concatenate([fish[~is_caught], joining[step[own] == now]])
            if now < last and fish.size:
                fish = life.carry(fish, now)
                fish = fish[fish["history"] != NO_TAG]  # the unmarked fish include these
        if life.anglers is not None:
            reports = life.anglers.take_reports()
            caught.append(reports.history[reports.fate != LEFT_ON])
        fish["history"] = histories[fish["history"]]
        found.append(fish)
        if not (waiting := np.concatenate(caught)).size:
            break
    return np.concatenate(found)
