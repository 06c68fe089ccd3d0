"""Bins, fitted range and adult length: the user's, or else chosen from the data."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.data.captures.table import Captures
from fishmark.data.limits import check_limit
from fishmark.data.shapes.binning import encounters, round_width
from fishmark.data.shapes.counts import STEPS_PER_YEAR, LengthCounts, first_bin_from
from fishmark.data.shapes.timeline import month_and_day
from fishmark.errors import InputError
from fishmark.models.lsmr.setup.gathering import OtherRecords, gather, without_stocking
from fishmark.models.lsmr.setup.settings import Settings

_FITTED_BINS = 32  # about
_MOST_BINS_BELOW = 12


@dataclass(frozen=True)
class Binned:
    """The binned data with their settings, and what the user should be told of the binning."""

    counts: LengthCounts
    settings: Settings
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose_grid(
    data: Captures | LengthCounts, settings: Settings, others: OtherRecords | None = None
) -> Binned:
    """The binned data, and the settings with every choice about the grid made."""
    if isinstance(data, Captures):
        binned = _bin(data, settings, others or OtherRecords())
    else:
        _check_binned(data, settings)
        binned = Binned(data, settings)
    counts, settings = binned.counts, binned.settings
    edges = counts.edges
    catch = (counts.unmarked + counts.recaptures).sum(axis=(0, 1))
    min_length = settings.min_length
    if min_length is None:
        min_length = float(edges[_tagging_bin(counts.marked.sum(axis=0))])
    adult_length = settings.adult_length
    if adult_length is None:
        long = edges[_quantile_bin(catch, 0.99)]
        adult_length = edges[np.abs(edges[:-1] - _adult_guess(min_length, long)).argmin()]
        adult_length = max(adult_length, min_length)
    min_length = _on_edge(counts, catch, "min_length", min_length)
    adult_length = _on_edge(counts, catch, "adult_length", adult_length)
    changes = {
        year: _on_edge(counts, catch, "min_length_by_year", length)
        for year, length in settings.min_length_by_year.items()
    }
    if adult_length < min([min_length, *changes.values()]):
        raise InputError(
            f"adult_length ({settings.adult_length:g} mm) is below the fitted range, which starts "
            f"at {min_length:g} mm, so the data say nothing of the smallest adults. Raise "
            "--adult-length, which is in mm, or lower --min-length if fish that small were caught "
            "and tagged."
        )
    if settings.tags == "expected" and settings.tagging_length is None:
        settings = replace(
            settings, tagging_length=float(edges[_tagging_bin(counts.marked.sum(axis=0))])
        )
    settings = replace(
        settings,
        min_length=min_length,
        min_length_by_year=changes,
        adult_length=adult_length,
        step=_step_name(counts),
        census=_census(counts),
        pass_design=_pass_design(counts, settings.pass_design),
    )
    return replace(binned, settings=settings)


def _step_name(counts: LengthCounts) -> str:
    if counts.trips is not None:
        return "trips"
    return next(name for name, n in STEPS_PER_YEAR.items() if n == counts.steps_per_year)


def _census(counts: LengthCounts) -> str | None:
    day = counts.timeline.census_day
    return None if day is None else month_and_day(day)


def _pass_design(counts: LengthCounts, asked: str | None) -> str:
    if counts.passes is None or asked == "ignore":
        return "ignore"
    return asked if asked == "days" else counts.passes.design


def _check_binned(counts: LengthCounts, settings: Settings) -> None:
    design = settings.pass_design
    for name, agrees in (
        ("step", settings.step == _step_name(counts)),
        ("areas", counts.areas is not None),
        ("census", settings.census == _census(counts)),
        ("pass_design", design in ("auto", _pass_design(counts, design))),
        ("bin_width", np.allclose(np.diff(counts.edges), settings.bin_width or 0)),
        ("edges", np.array_equal(counts.edges, settings.edges or ())),
    ):
        if getattr(settings, name) is not None and not agrees:
            raise InputError(
                f"{counts.source} is already binned, so {name} cannot be changed. Leave that "
                "setting out, or start from the capture table."
            )


def _on_edge(counts: LengthCounts, catch: Integers, name: str, length: float) -> float:
    first = first_bin_from(counts.edges, length)
    if not catch[first:].any():
        raise InputError(
            f"{counts.source} has no fish in the bins from {name} = {length:g} mm up. Give a "
            "shorter length, in mm."
        )
    return float(counts.edges[first])


def _bin(captures: Captures, settings: Settings, others: OtherRecords) -> Binned:
    if settings.transitions:
        gridded = settings.edges is not None or settings.bin_width is not None
        given = settings.edges if gridded else settings.transitions["edges"]
        settings = replace(settings, edges=given)
    seen = encounters(without_stocking(captures))
    tagged = seen.first & (seen.fish >= 0)
    if not tagged.any():
        raise InputError(f"{captures.source} has no tagged fish. Check the tag column.")
    shortest = float(np.quantile(seen.length[tagged], 0.002))
    most, nearly_all, all_but_few = np.quantile(seen.length, [0.95, 0.99, 0.999])
    longest = min(all_but_few, 1.6 * most)  # a typing error must not stretch the grid

    min_length, adult_length = settings.min_length, settings.adult_length
    later = settings.min_length_by_year
    asked = [("min_length_by_year", length) for length in later.values()]
    for name, length in [("min_length", min_length), ("adult_length", adult_length), *asked]:
        if length is not None and length > seen.length.max():
            raise InputError(
                f"{name} is {length:g} mm, but the longest fish in {captures.source} is "
                f"{seen.length.max():g} mm. Give a shorter length, in mm."
            )
    span = longest - min([shortest if min_length is None else min_length, *later.values()])
    width = settings.bin_width or round_width(max(span, longest / 5) / _FITTED_BINS)
    check_limit("bins", span / width, captures.source)
    if min_length is None:
        min_length = _tagging_length(seen.length[tagged], seen.step[tagged], shortest, width / 2)
        if adult_length is not None and shortest - width / 2 <= adult_length < min_length:
            min_length = adult_length

    if settings.edges is None:
        if adult_length is None:
            bins_to_adult = round((_adult_guess(min_length, nearly_all) - min_length) / width)
            adult_length = min_length + width * bins_to_adult
        lengths = {min_length, *later.values()}
        edges = _edges(sorted({*lengths, max(adult_length, min(lengths))}), longest, width)
    else:
        edges = np.array(settings.edges)
    check_limit("bins", len(edges) - 1, captures.source)

    def edge(length: float) -> float:
        return float(edges[min(first_bin_from(edges, length), len(edges) - 2)])

    changes = {year: edge(length) for year, length in later.items()}
    found = gather(captures, others, settings, edges, (edge(min_length), changes))
    settings = replace(
        settings,
        min_length=min_length,
        adult_length=adult_length,
        edges=edges.tolist(),
        bin_width=None,
    )
    return Binned(found.counts, settings, found.notes, found.warnings)


def _adult_guess(min_length: float, long: float) -> float:
    """A capture table says nothing of maturity. This leaves out the poorly known smallest fish."""
    return min_length + max(long - min_length, 0) / 5


def _edges(lengths: list[float], longest: float, width: float) -> Floats:
    """Bins of about `width` with edges at some rising lengths, from a third of the first up."""
    room = lengths[0] * 2 / 3
    lower_width = max(width, room / _MOST_BINS_BELOW)
    below = lengths[0] - lower_width * np.arange(math.floor(room / lower_width + 1e-9), 0, -1)
    others = [
        np.linspace(low, high, max(round((high - low) / width), 1), endpoint=False)
        for low, high in pairwise(lengths)
    ]
    above = lengths[-1] + width * np.arange(max(math.ceil((longest - lengths[-1]) / width), 1) + 2)
    return np.round(np.concatenate([below, *others, above]), 9)


def _tagging_length(lengths: Floats, steps: Integers, shortest: float, resolution: float) -> float:
    lowest = resolution * math.ceil(shortest / resolution - 0.2)
    bins = np.clip(np.floor((lengths - lowest) / resolution + 1e-9), -1, 1000).astype(int) + 1
    marks = np.zeros((steps.max() + 1, bins.max() + 2), dtype=np.int64)
    np.add.at(marks, (steps, bins), 1)
    return float(lowest + resolution * max(_tagging_bin(marks) - 1, 0))


def _tagging_bin(marks: Integers) -> int:
    """The first bin in which fish were tagged all through the programme, from marks by step.

    A tagging rule shows as a cliff: a well-filled bin with almost nothing below it. Where the rule
    changed over the years, the highest cliff that several steps share is taken.
    """
    below = np.cumsum(marks, axis=1) - marks
    cliffs = (marks >= 20) & (below <= 0.05 * marks) & (marks >= 0.3 * marks.max(axis=1)[:, None])
    shared = np.flatnonzero(cliffs.sum(axis=0) >= 2)
    pooled = marks.sum(axis=0)
    shared = shared[shared <= _quantile_bin(pooled, 0.5)]
    return int(max([_quantile_bin(pooled, 0.002), *shared]))


def _quantile_bin(counts: Integers, share: float) -> int:
    return int(np.searchsorted(np.cumsum(counts), share * counts.sum()))
