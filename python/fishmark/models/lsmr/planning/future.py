"""A fit's model carried on for some years under a design, with trips like its recent ones."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.data.shapes.pass_counts import PassCounts
from fishmark.data.shapes.returns import Returns
from fishmark.data.shapes.timeline import DAYS, Timeline, around_the_year
from fishmark.errors import InputError
from fishmark.inference.problem import Problem
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.planning.designs import Design
from fishmark.models.lsmr.planning.trips import Rows, counts_of, reward_shares, tagged_shares
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.starts import guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.assembly import build_problem

_RECENT_YEARS = 5
_HIGH_REWARD = 100.0
_SAME_SEASON = 45  # days
# The parameters that are named by a step: those of its sampling, and the others.
_OF_SAMPLING = ("capture_rate", "selectivity_deviation", "pass_deviation", "reach_deviation")
_OF_A_STEP = (*_OF_SAMPLING, "mortality_deviation", "stocking_deviation", "tagging_loss_deviation")
_WITH_STEP = re.compile(r"(\w+)\[(.* )?(\d{4}(?:-\d\d-\d\d|\.\d+)?)( \d+)?\]")


@dataclass(frozen=True, eq=False)
class Future:
    """In `survey`, each coming trip has the catch of a past one. That only gives it its samples."""

    design: Design
    past: Survey
    survey: Survey
    problem: Problem
    like: Mapping[int, Integers]  # by coming trip: the recent ones of its season, the latest last
    cost: float  # in effort over all the passes, relative to going on as now

    @classmethod
    def of(
        cls, past: Survey, rows: Rows, design: Design, years: int, spreads: Mapping[str, float]
    ) -> "Future":
        timeline, is_trip, usual_trips = _timeline(past, design, years)
        first = len(past.timeline)
        like = {
            int(step): _recent_like(past, timeline.times[step])
            for step in first + np.flatnonzero(is_trip)
        }
        parts, taken = [rows], rows.history.max() + 1
        for step, earlier in like.items():
            own = rows.only((rows.step == earlier[-1]) & (rows.stocked == 0))
            history = taken + np.arange(own.step.size)
            parts.append(Rows.plain(history, own.gear, step, own.length_bin, history < 0))
            taken += history.size
        shell = replace(past.counts, trips=timeline if timeline.of_trips else None)
        shell = replace(shell, unmarked=np.zeros((1, len(timeline), 1), dtype=np.int64))
        returns, settings = _fishery(past, design, timeline)
        shell, passes = replace(shell, returns=returns), _passes(past, design, like)
        grow = ((0, 0), (0, len(timeline) - first), (0, 0))
        counts = replace(
            counts_of(Survey(shell, past.settings), Rows.joined(parts)),
            removed_unmarked=np.pad(past.counts.removed_unmarked, grow),
            passes=passes,
            tag_loss=past.counts.tag_loss,
        )
        if past.counts.effort is not None:
            counts = replace(counts, effort=_effort(past.counts.effort, timeline, design, like))
        if passes is not None and past.passes is None:
            stays = settings.availability if settings.availability == "markov" else "always"
            settings = replace(settings, pass_design=passes.design, availability=stays)
        survey = Survey(counts, settings)
        problem = build_problem(survey, guess(survey)).with_shared_spreads(spreads)
        cost = (
            design.effort
            * len(like)
            / (len(range(0, years, years_between_surveys(past))) * usual_trips)
        )
        if design.passes is not None:
            cost *= design.passes / _usual_passes(past, like)
        return cls(design, past, survey, problem, like, cost)

    def renamed(self, values: Mapping[str, float]) -> dict[str, float]:
        """The past's parameters by their names here, where a year may have become a date."""
        labels = dict(zip(self.past.timeline.labels, self.survey.timeline.labels, strict=False))
        return {_relabelled(name, labels, _OF_A_STEP): value for name, value in values.items()}

    def values(self, past: Mapping[str, float], random: np.random.Generator) -> dict[str, float]:
        """All the parameters. Each trip fishes as a recent one did, and the fish vary as before."""
        values, problem, labels = self.renamed(past), self.problem, self.survey.timeline.labels
        new = [name for name in problem.names if name not in values]
        for penalty in problem.structure.penalties:
            for name in (problem.parameters[i].name for i in penalty.parameters):
                if name not in values and name.partition("[")[0] in _VARYING:
                    values[name] = random.normal(0, problem.spreads[penalty.name])
        _carry_on_recruitment(values, set(new), self.survey.settings.recruitment_autocorrelation)
        for family in ("fishing_deviation[", "let_go_deviation["):
            known = sorted(name for name in past if name.startswith(family))
            level = float(np.mean([past[name] for name in known[-3:]] or [0.0]))
            values |= {name: level for name in new if name.startswith(family)}
        latest = {labels[step]: labels[own[-1]] for step, own in self.like.items()}
        drawn = {labels[step]: labels[random.choice(own)] for step, own in self.like.items()}
        for name in new:
            models = (_relabelled(name, own, _OF_SAMPLING) for own in (drawn, latest))
            if model := next((own for own in models if own != name and own in values), None):
                is_rate = name.startswith("capture_rate")
                values[name] = values[model] * (self.design.effort if is_rate else 1)
        return values

    def tables(self, values: Mapping[str, float]) -> Tables:
        raw = self.problem.forward_tables(self.problem.coordinates(values))
        return Tables(self.survey, {name: table.copy() for name, table in raw.items()})

    def tagged_share(self) -> Floats:
        """By bin, of the unmarked fish that are caught."""
        if (length := self.design.tagging_length) is not None:
            return (self.survey.counts.edges[:-1] >= length - 1e-9).astype(float)
        return tagged_shares(self.past, np.concatenate(list(self.like.values())))

    def reward_shares(self) -> Floats:
        """By class of reward, of the new tags. Those that a design asks for are of the highest."""
        shares = reward_shares(self.past, np.concatenate(list(self.like.values())))
        if (wanted := self.design.reward_share) is None or (fishery := self.survey.fishery) is None:
            return shares
        shares = np.pad(shares, (0, fishery.is_full.size - shares.size)) * ~fishery.is_full
        shares[0] += 1e-9
        shares *= (1 - wanted) / shares.sum()
        shares[-1] += wanted
        return shares


def _fishery(past: Survey, design: Design, timeline: Timeline) -> tuple[Returns | None, Settings]:
    """Returns go on until the last step. A design with reward tags may add their class."""
    fishery, settings = past.fishery, past.settings
    if design.reward_share is not None and not (fishery and fishery.is_scaled):
        raise InputError(
            f"The design {design.label!r} needs a fit with anglers' returns and a rate of "
            "reporting. Fit them with a guess at it, as in --reporting-rate 0.5 --reporting-se 0.2."
        )
    if fishery is None:
        return None, settings
    returns = replace(fishery.returns, end=timeline.times[-1] + fishery.returns.delay)
    if design.reward_share is not None and not fishery.is_full.any():
        full = max(2 * float(returns.rewards[-1]), _HIGH_REWARD)
        returns = replace(returns, rewards=np.append(returns.rewards, full))
        settings = replace(settings, full_reward=full)
    return returns, settings


_VARYING = (
    "recruitment_deviation",
    "recruit_length_deviation",
    "area_recruit_deviation",
    "mortality_deviation",
    "growth_deviation",
    "immigration_deviation",
)


def _carry_on_recruitment(values: dict[str, float], new: set[str], memory: float | None) -> None:
    """Turns the independent draws of the `new` years into the next values of an AR(1) process."""
    names = sorted(name for name in values if name.startswith("recruitment_deviation["))
    for before, name in pairwise(names):
        if memory and name in new:
            values[name] = memory * values[before] + np.sqrt(1 - memory**2) * values[name]


def _relabelled(name: str, labels: Mapping[str, str], families: tuple[str, ...]) -> str:
    found = _WITH_STEP.fullmatch(name)
    if not found or found[1] not in families or found[3] not in labels:
        return name
    return f"{found[1]}[{found[2] or ''}{labels[found[3]]}{found[4] or ''}]"


def years_between_surveys(past: Survey) -> int:
    """The shortest of the last three gaps, so that a year or two that were missed do not count."""
    years = np.unique(past.timeline.years[np.asarray(past.sampled.any(axis=0))])
    return int(np.diff(years)[-3:].min(initial=max(years[-1] - years[0], 1)))


def _timeline(past: Survey, design: Design, years: int) -> tuple[Timeline, np.ndarray, int]:
    """It goes on as the last twelve months went, and ends on the anniversary of the last trip.

    Also gives which of the new steps are trips, and the trips of those twelve months.
    """
    old, is_sampled = past.timeline, np.asarray(past.sampled.any(axis=0))
    slack = min(_SAME_SEASON / DAYS, float(np.median(old.durations)) / 2)
    own = np.flatnonzero(old.times > old.times[-1] - 1 + slack)
    if old.of_trips:
        own = own[is_sampled[own] | old.census[own]]
    times, labels, census = old.times[own], old.years[own], old.census[own]
    is_trip = is_sampled[own]
    usual_trips = int(is_trip.sum())
    if design.trips is not None and design.trips <= usual_trips:
        kept = np.flatnonzero(is_trip)[::-1][np.arange(design.trips) * usual_trips // design.trips]
        is_trip = np.isin(np.arange(own.size), kept)
    elif design.trips is not None:
        if not old.of_trips:
            raise InputError(
                f"The design {design.label!r} adds trips, and this fit has calendar steps. Fit the "
                "table by trips."
            )
        times = times[-1] - np.arange(design.trips)[::-1] / design.trips
        labels = np.minimum(times // 1, labels[-1]).astype(np.int64).clip(labels[-1] - 1)
        census = (
            np.arange(design.trips)
            == np.abs(around_the_year(times * DAYS - (old.census_day or 0))).argmin()
        )
        is_trip = np.ones(design.trips, dtype=bool)
    ahead = np.repeat(np.arange(1, years + 1), times.size)
    timeline = replace(
        old,
        times=np.append(old.times, np.tile(times, years) + ahead),
        years=np.append(old.years, np.tile(labels, years) + ahead),
        census=np.append(old.census, np.tile(census, years)),
    )
    return timeline, np.tile(is_trip, years) & ((years - ahead) % design.every == 0), usual_trips


def _recent_like(past: Survey, time: float) -> Integers:
    """The recent trips at the time of year nearest to this one."""
    times, trips = past.timeline.times, np.flatnonzero(past.sampled.any(axis=0))
    trips = trips[times[trips] > times[-1] - _RECENT_YEARS + 0.1]
    days = np.abs(around_the_year((times[trips] - time) * DAYS))
    return trips[days <= days.min() + _SAME_SEASON]


def _passes(past: Survey, design: Design, like: Mapping[int, Integers]) -> PassCounts | None:
    passes = past.passes
    if passes is None and (design.passes or 1) == 1:
        return None
    catch = past.by_area(past.counts.unmarked + past.counts.recaptures).astype(np.int64)
    if passes is None:
        passes = PassCounts.even("mark", catch, 1)
    for step, earlier in like.items():
        own = passes.of_step(earlier[-1])
        if design.passes is not None:
            own = PassCounts.even(passes.design, catch[earlier[-1:]], design.passes)
        passes = passes.followed_by(replace(own, stratum_step=0 * own.stratum_step + step))
    return passes


def _effort(
    past: Floats, timeline: Timeline, design: Design, like: Mapping[int, Integers]
) -> Floats:
    """By gear and step. Each coming trip has that of the latest like it, times the design's."""
    effort = np.pad(past, ((0, 0), (0, len(timeline) - past.shape[1])))
    for step, earlier in like.items():
        effort[:, step] = design.effort * past[:, earlier[-1]]
    return effort


def _usual_passes(past: Survey, like: Mapping[int, Integers]) -> float:
    """The mean over the catch of the latest trips."""
    if (passes := past.passes) is None:
        return 1.0
    own = np.isin(passes.stratum_step, [earlier[-1] for earlier in like.values()])
    number = np.bincount(passes.member_stratum)
    return float(np.average(number[own], weights=passes.stratum_catch[own].sum(axis=1)))
