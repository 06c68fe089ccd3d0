"""Simulated trips on a fit's fish, and their captures as counts that LSMR can fit."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.shapes.binning import Encounters, bin_encounters, whole_histories
from fishmark.data.shapes.counts import HistoryRows, LengthCounts
from fishmark.data.shapes.pass_counts import PassCounts
from fishmark.data.shapes.passes import PassPatterns, count_passes
from fishmark.data.shapes.tag_loss import TagEvidence
from fishmark.models.lsmr.planning.anglers import with_reports
from fishmark.models.lsmr.planning.fish import NO_TAG, Life, draw, new_fish
from fishmark.models.lsmr.setup.reach import distinct_passes, passes_for_core
from fishmark.models.lsmr.setup.survey import Survey


class Rows(NamedTuple):
    """A row for each capture or stocking of each fish. Every fish has a number of its own."""

    history: Integers
    gear: Integers
    step: Integers
    length_bin: Integers
    let_go: Integers  # with a tag
    unmeasured: Integers
    stocked: Integers
    patterns: Integers  # as in `LengthCounts.histories`
    of_anglers: Integers  # the last three columns of `LengthCounts.details`

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def plain(
        cls, history: Integers, gear: Integers, step: int, length_bin: Integers, let_go: Flags
    ) -> "Rows":
        """Measured captures of one step, with no passes."""
        nothing, patterns = 0 * history, np.zeros((history.size, 3), dtype=np.int64)
        return cls(
            history,
            gear,
            nothing + step,
            length_bin,
            nothing + let_go,
            nothing,
            nothing,
            patterns,
            patterns.copy(),
        )

    def only(self, chosen: Flags) -> "Rows":
        return Rows(*(column[chosen] for column in self))


def expand(survey: Survey) -> Rows:
    """A survey's own captures. Its fish are numbered in the order of their histories."""
    assert survey.counts.histories is not None
    chains, own = survey.chains, HistoryRows(*survey.counts.histories.T)
    rows = np.repeat(np.arange(chains.fish.size), chains.fish)
    first = np.cumsum(own.fish) - chains.fish
    history = first[rows] + np.arange(rows.size) - np.searchsorted(rows, rows)
    columns = (own.gear, own.step, own.length_bin, own.let_go)
    columns_and_flags = (*columns, chains.is_unmeasured, chains.is_stocking)
    patterns = np.column_stack([own.stratum, own.caught_in, own.missed_in])
    of_anglers = np.column_stack([chains.reward, chains.return_step + 1, chains.fate.clip(0)])
    expanded = (own[rows].astype(np.int64) for own in (*columns_and_flags, patterns, of_anglers))
    return Rows(history, *expanded)


class Crew:
    """Samples the fish at a fit's own rates, and keeps the records."""

    def __init__(self, life: Life, first_history: int, double_tagging: float = 0.0) -> None:
        self.reward_shares = np.ones(1)  # of each class, among the new tags
        self._life, self._survey, self._random = life, life.survey, life.random
        self._next_history, self._double_tagging = first_history, double_tagging
        self._rows: list[Rows] = []
        self._passes: list[tuple[Flags, Flags]] = []  # those that caught, and that the site had
        self._pairs = Counter[tuple[int, int, bool, int]]()
        raw, survey = life.tables.raw, life.survey
        rates = life.tables.over_window("log_selectivity") + raw["log_capture_rate"].T
        self._rates = np.exp(rates) * survey.fitted[survey.samples[1]]
        self._strata = _strata(life)

    def sample(self, fish: np.ndarray, step: int, tagged_share: Floats) -> np.ndarray:
        """Gives the fish that swim on. `tagged_share` is of the unmarked catch, by measured bin."""
        survey, random, tables = self._survey, self._random, self._life.tables
        classes, (gears, steps) = survey.classes, survey.samples
        is_there = classes.is_within_reach[fish["group"]]
        if survey.passes is not None and classes.reaches == 1:
            is_there &= random.random(fish.size) < tables.by_step("within_reach")[step, fish["bin"]]
        lives = np.ones(fish.size, dtype=bool)
        for area in np.unique(survey.gear_area[gears[steps == step]]):
            samples = np.flatnonzero((steps == step) & (survey.gear_area[gears] == area))
            own = np.flatnonzero(is_there & (classes.area_of[fish["group"]] == area))
            caught, had = self._catch(fish[own], self._rates[samples].sum(axis=0), step, area)
            is_caught = caught.any(axis=1)
            own = own[is_caught]
            gear = gears[samples][draw(self._rates[samples].T, fish["bin"][own], random)]
            self._passes.append((caught[is_caught], had[is_caught]))
            fish[own], lives[own] = self._handle(fish[own], gear, step, tagged_share)
        return fish[lives]

    def _catch(self, fish: np.ndarray, rate: Floats, step: int, area: int) -> tuple[Flags, Flags]:
        """By fish and pass: whether it was caught, and whether its site had that pass."""
        survey, random, raw = self._survey, self._random, self._life.tables.raw
        effects, shares, is_held = self._strata[step, area]
        rate = rate + 1e-100
        stratum = draw(
            shares.T / -np.expm1(-np.outer(rate, effects.sum(axis=1))), fish["bin"], random
        )
        own = np.exp(raw["log_catchability"][0, survey.classes.catchability_of[fish["group"]]])
        dispersion = min(np.exp(raw["log_dispersion"].item()), 1e6)
        luck = random.gamma(dispersion, 1 / dispersion, rate.size)  # the unmarked catch varies more
        own *= np.where(fish["history"] == NO_TAG, (rate * luck)[fish["bin"]], rate[fish["bin"]])
        chances = -np.expm1(-own[:, None] * effects[stratum])
        caught = random.random(chances.shape) < chances
        return caught & (caught.cumsum(axis=1) == 1) if is_held else caught, effects[stratum] > 0

    def _handle(
        self, fish: np.ndarray, gear: Integers, step: int, tagged_share: Floats
    ) -> tuple[np.ndarray, Flags]:
        """Measures, tags and records some caught fish. Also says which live through it."""
        life, random, survey = self._life, self._random, self._survey
        is_marked, first = fish["history"] != NO_TAG, int(survey.fitted[step].argmax())
        measured = np.maximum(life.true_bins(fish["bin"]), first)
        outliers = 1 / (1 + np.exp(-life.tables.raw["logit_outlier_share"].item()))
        is_wrong = is_marked & (random.random(fish.size) < outliers)
        measured[is_wrong] = random.integers(first, survey.midpoints.size, is_wrong.sum())

        known = fish[(fish["doubled"] != NO_TAG) & (is_marked | fish["has_second"])]
        outcome = np.where(known["history"] == NO_TAG, 2, 1 - known["has_second"])
        self._pairs.update(
            zip(known["doubled"], step + 0 * outcome, known["is_new"], outcome, strict=True)
        )
        is_new = (
            ~is_marked & ~fish["has_second"] & (random.random(fish.size) < tagged_share[measured])
        )
        has_tag = is_marked | is_new | fish["has_second"]
        fish["has_second"] &= is_marked  # otherwise it is now followed by that tag
        fish["has_second"] |= is_new & (random.random(fish.size) < self._double_tagging)
        fish["doubled"], fish["is_new"] = np.where(fish["has_second"], step, NO_TAG), is_new

        history = fish["history"].copy()
        history[~is_marked] = self._new_histories(int((~is_marked).sum()))
        if self.reward_shares.size > 1:
            fish["reward"][is_new] = draw(self.reward_shares[None], 0 * gear[is_new], random)
        self._rows.append(Rows.plain(history, gear, step, measured, has_tag))
        self._rows[-1].of_anglers[:, 0] = fish["reward"] * has_tag
        fish["history"] = np.where(has_tag, history, NO_TAG)
        life.shed(fish, is_new * life.early_shedding[step])
        return fish, random.random(fish.size) < life.handled * (
            1 - is_new * life.tagging_deaths[step]
        )

    def release(self, rows: Rows, step: int) -> np.ndarray:
        """Lets go fish that the model has no way to catch: stocked ones, and small ones tagged."""
        life, classes = self._life, self._survey.classes
        history = self._new_histories(rows.step.size)
        rewards = rows.of_anglers * np.array([1, 0, 0])
        self._rows.append(
            rows._replace(history=history, step=0 * history + step, of_anglers=rewards)
        )
        kinds = np.outer(self._survey.growth_groups[1], classes.catchability[1]).reshape(1, -1)
        groups = classes.caught_as(self._survey.gear_area[rows.gear])
        group = groups[np.arange(history.size), draw(kinds, 0 * history, self._random)]
        fish = new_fish(
            group, life.true_bins(rows.length_bin), np.where(rows.let_go, history, NO_TAG)
        )
        fish["reward"] = rewards[:, 0]
        lost = life.tagging_deaths[step] + life.early_shedding[step]
        through = np.full(fish.size, life.handled * (1 - lost))
        if rows.stocked.any():
            settled = life.tables.by_step("stocking_survival")[step, rows.length_bin]
            through = np.where(rows.stocked, settled, through)
        self._passes.append((np.zeros((fish.size, 1), dtype=bool), np.zeros((fish.size, 1), bool)))
        return fish[self._random.random(fish.size) < through]

    def _new_histories(self, number: int) -> Integers:
        self._next_history += number
        return np.arange(self._next_history - number, self._next_history)

    def counts(self, earlier: Rows, before: int) -> LengthCounts:
        """Its own captures, after the `earlier` ones of the first steps `before` it began."""
        survey, rows = self._survey, Rows.joined(self._rows)
        passes = survey.passes
        if passes is not None:
            rows, own = self._with_patterns(rows, passes.first(before))
            passes = passes.first(before).followed_by(own)
        rows, returns = Rows.joined([earlier, rows]), survey.counts.returns
        if returns is not None and self._life.anglers is not None:
            # What anglers reported after the last of the earlier steps is drawn anew.
            rows.of_anglers[rows.of_anglers[:, 1] >= before, 1:] = 0
            returns = returns.until(before - 1, np.inf)
            reports = self._life.anglers.take_reports()
            returns = with_reports(returns, reports, rows.history, rows.step, rows.of_anglers)
        counts = replace(counts_of(survey, rows), returns=returns)
        removed = (
            survey.counts.removed_unmarked * (np.arange(len(survey.timeline)) < before)[:, None]
        )
        evidence = self._evidence(before)
        return replace(counts, removed_unmarked=removed, passes=passes, tag_loss=evidence)

    def _with_patterns(self, rows: Rows, earlier: PassCounts) -> tuple[Rows, PassCounts]:
        survey = self._survey
        most = max(caught.shape[1] for caught, _ in self._passes)
        caught, had = (
            np.vstack([np.pad(own, ((0, 0), (0, most - own.shape[1]))) for own in tables])
            for tables in zip(*self._passes, strict=True)
        )
        used = np.asarray(had.any(axis=1))
        own, caught = rows.only(used), caught[used]
        patterns = PassPatterns(
            own.step, survey.gear_area[own.gear], own.let_go > 0, caught, had[used], caught & False
        )
        held = np.zeros(len(survey.timeline), dtype=bool)
        held[[step for (step, _), strata in self._strata.items() if strata.is_held]] = True
        bins = survey.midpoints.size
        counts, found = count_passes(
            patterns, earlier.design, held, held & False, own.length_bin, bins
        )
        found[:, 0] += earlier.stratum_step.size * (found[:, 0] > 0)
        of_rows = np.zeros_like(rows.patterns)
        of_rows[used] = found
        return rows._replace(patterns=of_rows), counts

    def _evidence(self, before: int) -> TagEvidence | None:
        steps, earlier = len(self._survey.timeline), self._survey.counts.tag_loss
        if earlier is None and not self._pairs:
            return None
        nothing = np.zeros((0, 9), dtype=np.int64)
        if earlier is None:
            earlier = TagEvidence(
                ("tag",), np.ones(1), np.ones(1), nothing, nothing[:, :5], nothing[:, 0]
            )
        earlier = earlier.first(before)
        rows = [
            (release, capture, 0, is_new, 0, is_new, *(fish * (np.arange(3) == outcome)))
            for (release, capture, is_new, outcome), fish in self._pairs.items()
        ]
        pairs = np.vstack([earlier.pairs, np.reshape(rows, (-1, 9))]).astype(np.int64)
        return replace(
            earlier, pairs=pairs, scars=np.pad(earlier.scars, (0, steps - earlier.scars.size))
        )


class _Strata(NamedTuple):
    """Of one visit."""

    effects: Floats  # by stratum and pass; 0 for a pass that it does not have
    shares: Floats  # of the catch, by stratum and bin
    is_held: bool


def _strata(life: Life) -> dict[tuple[int, int], _Strata]:
    """By step and area. A visit without passes has one stratum with one pass."""
    survey, passes = life.survey, life.survey.passes
    single = _Strata(np.ones((1, 1)), np.ones((1, survey.midpoints.size)), False)
    visits = zip(
        survey.samples[1].tolist(), survey.gear_area[survey.samples[0]].tolist(), strict=True
    )
    found = dict.fromkeys(visits, single)
    if passes is None:
        return found
    effects = np.zeros((passes.stratum_step.size, passes.member_pass.max()))
    of_member = np.exp(life.tables.raw["log_pass_effect"][0, distinct_passes(survey, passes)[2]])
    effects[passes.member_stratum, passes.member_pass - 1] = of_member
    shares = passes_for_core(survey)["stratum_share"]
    for step, area in found:
        if (own := (passes.stratum_step == step) & (passes.stratum_area == area)).any():
            found[step, area] = _Strata(
                effects[own], shares[own], bool(passes.stratum_held[own].any())
            )
    return found


def counts_of(survey: Survey, rows: Rows) -> LengthCounts:
    """Some captures on a survey's steps, gears and bins. It has no passes, and no detections."""
    order = np.lexsort([rows.step, rows.history])
    rows, counts = Rows(*(column[order] for column in rows)), survey.counts
    first, has_tag = np.diff(rows.history, prepend=-1) > 0, rows.let_go > 0
    seen = Encounters(
        timeline=survey.timeline,
        row_step=rows.step,
        gears=counts.gears,
        row=order,
        fish=np.where(first & ~has_tag, NO_TAG, rows.history),
        step=rows.step,
        length=survey.midpoints[rows.length_bin],
        gear=rows.gear,
        first=first,
        removed=~first & ~has_tag,
        repeat_sd=counts.repeat_sd,
        areas=counts.areas,
        stocked=rows.stocked > 0,
        unmeasured=rows.unmeasured > 0,
    )
    of_anglers = [] if counts.returns is None else [rows.of_anglers]
    histories, details = whole_histories(
        seen, counts.edges, rows.patterns, 0 * rows.step, *of_anglers
    )
    binned = bin_encounters(seen, counts.edges, counts.source)
    return replace(binned, histories=histories, details=details, returns=counts.returns)


def from_outside(survey: Survey, rows: Rows, step: int) -> Rows:
    """The rows of a step that are stockings, or taggings below the fitted range."""
    is_small = ~survey.fitted[step, rows.length_bin] & (rows.let_go > 0)
    own = rows.only((rows.step == step) & (is_small | (rows.stocked > 0)))
    return own._replace(patterns=0 * own.patterns, unmeasured=0 * own.unmeasured)


def tagged_shares(survey: Survey, steps: Integers) -> Floats:
    """By bin: the share of the unmarked catch of some steps that was given a tag."""
    marked, unmarked = (
        own[:, steps].sum(axis=(0, 1)) for own in (survey.counts.marked, survey.counts.unmarked)
    )
    had = np.flatnonzero(unmarked)
    return (
        np.interp(np.arange(marked.size), had, marked[had] / unmarked[had])
        if had.size
        else 0.0 * marked
    )


def reward_shares(survey: Survey, steps: Integers) -> Floats:
    """By class of reward: its share of the new tags of some steps, or of all if those had none."""
    chains, classes = survey.chains, 1 if survey.fishery is None else survey.tiers
    new = chains.fish * chains.let_go * (chains.earlier == 0)
    fish = np.bincount(chains.reward, new * (np.isin(chains.where[:, 0], steps) + 1e-9), classes)
    return np.asarray(fish / fish.sum())
