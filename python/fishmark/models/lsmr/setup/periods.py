"""Periods: the spans of time that have their own survival and growth.

Fish move through a period from each step to the next. Other periods lead up to the first step and
on from the last. Moves that are alike share a period, and periods that are alike in growth share
the costly transition matrices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.data.shapes.counts import LengthCounts
from fishmark.data.shapes.timeline import DAYS
from fishmark.errors import InputError
from fishmark.models.lsmr.setup.settings import Settings

NONE = -1  # in place of the year or the step of a deviation
BEFORE = -2  # in place of such a step, for the years before the data
AHEAD = -3  # and for the years after them
PARTS_OF_YEAR = 24  # a seasonal pattern has a weight for each
_QUARTERS = 4
_GROWTH_RESOLUTION = 48  # moves share their growth if they agree to about this part of a year


@dataclass(frozen=True)
class _Move:
    start: float
    years: float
    growth_block: int = 0  # an external matrix counts as a block
    growth_year: int = NONE
    mortality_block: int = 0
    mortality_step: int = NONE  # the first step that has this deviation
    arrival: int = NONE  # the step at which it ends, where fish that stay away need that
    fished_after: int = NONE  # in a fished stock: the step that it follows, or BEFORE or AHEAD


@dataclass(frozen=True, eq=False)
class Periods:
    """The first period is a usual year before the data: a whole one, of the first block."""

    # By period.
    start: Floats  # of the first move that has it
    years: Floats
    spans: Floats  # the shares of its time in each part of the year
    mortality_block: Integers
    mortality_step: Integers  # the step that names its deviation, or NONE or BEFORE
    arrival: Integers  # the step at which it ends, or NONE
    fished_after: Integers
    growth: Integers  # its growth period
    # By growth period.
    growth_years: Floats
    growth_spans: Floats
    growth_block: Integers
    growth_year: Integers  # the year of its deviation, or NONE
    # The periods of some series of moves.
    of_step: Integers
    usual_cycle: Integers  # one usual year, in as many moves as the seasons need
    lead_in: Integers  # from the last usual year to the first step, with no recruits
    first_ahead: Integers  # from the last step to the first projected year
    year_ahead: Integers  # from each projected year to the next


def find_periods(counts: LengthCounts, settings: Settings) -> Periods:
    timeline = counts.timeline
    first, seasons = float(timeline.times[0]), bool(settings.seasons)
    steps = _step_moves(counts, settings)
    usual_year = _Move(first, 1.0, steps[0].growth_block if settings.transitions else 0)
    if settings.mortality_deviations and settings.mortality_tails != "normal":
        usual_year = replace(usual_year, mortality_step=BEFORE)
    if counts.returns is not None:
        usual_year = replace(usual_year, fished_after=BEFORE)
    spread_out = seasons and not timeline.yearly and settings.recruit_step is None
    pieces = _QUARTERS if spread_out and timeline.of_trips else counts.steps_per_year
    usual_cycle = _divide(usual_year, pieces if spread_out else 1)
    lead_in = (1 - (settings.recruit_step or 1)) % counts.steps_per_year

    last = replace(steps[-1], years=1.0, growth_year=NONE, mortality_step=NONE)
    until = last.start + 1
    if timeline.census_day is not None:
        until = timeline.years[-1] + 1 + timeline.census_day / DAYS
    gap = max(until - last.start, 1 / DAYS)
    if (returns := counts.returns) is not None:
        # Anglers go on after the last step, at least until the census after the last one.
        until_next = timeline.times[timeline.census][-1] + 1 - last.start
        tail = max(until_next, returns.end - returns.delay - last.start, 1 / DAYS)
        steps[-1] = replace(last, years=tail)
        steps = [replace(move, fished_after=step) for step, move in enumerate(steps)]
        last = replace(last, fished_after=AHEAD)
    first_pieces = math.ceil(gap * pieces - 1e-9) if pieces > 1 else 1
    series = [
        [usual_year],
        steps,
        usual_cycle,
        _divide(usual_year, counts.steps_per_year)[counts.steps_per_year - lead_in :],
        _divide(replace(last, years=gap), first_pieces),
        _divide(replace(last, start=until), pieces),
    ]
    return _share(series, seasons)


def _divide(move: _Move, pieces: int) -> list[_Move]:
    years = move.years / pieces
    return [replace(move, start=move.start + i * years, years=years) for i in range(pieces)]


def _step_moves(counts: LengthCounts, settings: Settings) -> list[_Move]:
    """A move belongs to the year in which it begins. The last step repeats the move before it."""
    timeline = counts.timeline
    own = np.minimum(np.arange(len(timeline)), max(len(timeline) - 2, 0))
    years = timeline.years[own]
    durations = np.append(timeline.durations, 1.0)[own]
    growth_block = _blocks("growth", settings.growth_blocks, years)
    if settings.transitions:
        growth_block = np.abs(years[:, None] - settings.transitions["years"]).argmin(axis=1)
    mortality_block = _blocks("mortality", settings.mortality_blocks, years)
    mortality_step = timeline.deviation_groups[0][own]
    return [
        _Move(
            float(timeline.times[step]),
            float(durations[step]),
            int(growth_block[step]),
            int(years[step]) if settings.growth_deviations else NONE,
            int(mortality_block[step]),
            int(mortality_step[step]) if settings.mortality_deviations else NONE,
            step + 1 if settings.availability == "markov" and step + 1 < len(timeline) else NONE,
        )
        for step in range(len(timeline))
    ]


def _blocks(what: str, blocks: Sequence[int], years: Integers) -> Integers:
    for year in blocks:
        if not years[0] < year <= years[-1]:
            raise InputError(
                f"{what}_blocks has {year}, but a new block can begin only from {years[0] + 1} to "
                f"{years[-1]}: the data must have a step before it, and two within it."
            )
    return np.searchsorted(blocks, years, side="right")


def _share(series: list[list[_Move]], seasons: bool) -> Periods:
    moves = [move for own in series for move in own]

    def timing(move: _Move, resolution: int) -> tuple[int, int]:
        length = round(move.years * resolution)
        matters = seasons and length != resolution
        return length, round(move.start * resolution) % resolution if matters else 0

    growth_keys = [(m.growth_block, m.growth_year, timing(m, _GROWTH_RESOLUTION)) for m in moves]
    growth_of_move, growth_firsts = _number(growth_keys)
    period_of_move, firsts = _number(
        [
            (
                growth,
                move.mortality_block,
                move.mortality_step,
                move.arrival,
                move.fished_after,
                timing(move, 12 * DAYS),
            )
            for growth, move in zip(growth_of_move, moves, strict=True)
        ]
    )
    own, growing = [moves[i] for i in firsts], [moves[i] for i in growth_firsts]
    ends = np.cumsum([len(moves) for moves in series])[:-1]
    _, of_step, usual_cycle, lead_in, first_ahead, year_ahead = np.split(period_of_move, ends)
    return Periods(
        start=np.array([move.start for move in own]),
        fished_after=np.array([move.fished_after for move in own]),
        years=np.array([_exact(move.years) for move in own]),
        spans=_spans(own, seasons),
        mortality_block=np.array([move.mortality_block for move in own]),
        mortality_step=np.array([move.mortality_step for move in own]),
        arrival=np.array([move.arrival for move in own]),
        growth=growth_of_move[firsts],
        growth_years=np.array([_exact(move.years) for move in growing]),
        growth_spans=_spans(growing, seasons),
        growth_block=np.array([move.growth_block for move in growing]),
        growth_year=np.array([move.growth_year for move in growing]),
        of_step=of_step,
        usual_cycle=usual_cycle,
        lead_in=lead_in,
        first_ahead=first_ahead,
        year_ahead=year_ahead,
    )


def _exact(years: float) -> float:
    """Removes the rounding error of a difference of times, so that a month is a twelfth."""
    return round(years * 12 * DAYS * _QUARTERS) / (12 * DAYS * _QUARTERS)


def _number(keys: Sequence[object]) -> tuple[Integers, Integers]:
    """Numbers the distinct keys as they first appear. Also gives where each first appears."""
    numbers: dict[object, int] = {}
    of_key = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return of_key, np.unique(of_key, return_index=True)[1]


def _spans(moves: list[_Move], seasons: bool) -> Floats:
    if not seasons:
        return np.ones((len(moves), 1))
    starts = np.array([[move.start % 1] for move in moves])
    lengths = np.array([[move.years] for move in moves])

    def time_in_parts(until: Floats) -> Floats:
        begun = until % 1 * PARTS_OF_YEAR - np.arange(PARTS_OF_YEAR)
        return (until // 1 + np.clip(begun, 0, 1)) / PARTS_OF_YEAR

    return (time_in_parts(starts + lengths) - time_in_parts(starts)) / lengths
