"""The areas of a programme. A gear counts as another one in each area where it fished."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from fishmark._arrays import Integers
from fishmark._summary import list_names
from fishmark.data.captures.table import Captures, column_named, column_values, name_in_file
from fishmark.data.limits import check_limit
from fishmark.data.saved import saved_integers
from fishmark.data.shapes.timeline import Timeline

USUAL_CATCH = 5  # where as many are usually caught, a catch of none has a chance under 1%
_LEAST_COVERAGE = 0.8  # of the usual catch, from the sites that a trip visited
_SOME_TRIPS = 0.1
_MOST_STEPS = 10  # that a warning names


@dataclass(frozen=True, eq=False)
class Areas:
    names: tuple[str, ...]
    of_gear: Integers
    gear_kind: Integers  # the first gear that is the same one in another area

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], gears: int) -> Self:
        names = tuple(map(str, saved["names"]))
        check_limit("areas", len(names), "its data")
        of_gear = saved_integers(saved, "of_gear", (gears,), len(names) - 1)
        return cls(names, of_gear, saved_integers(saved, "gear_kind", (gears,), gears - 1))


def gears_by_area(
    captures: Captures, column: str, rows: Integers, gear: Integers, gears: tuple[str, ...]
) -> tuple[Integers, tuple[str, ...], Areas]:
    """The new gear of each of some rows, the names of those gears, and their areas."""
    name, remedy = (
        column_named(captures, column, "column of areas"),
        "Fill it in, or leave them out.",
    )
    area, names = column_values(captures.table.iloc[rows], name, "area", captures.source, remedy)
    check_limit("areas", len(names), f"The column {column} of {captures.source}")
    pairs, new_gear = np.unique(gear * len(names) + area, return_inverse=True)
    check_limit("gears", pairs.size, f"{captures.source}, counting each gear in each area")
    kind, of_gear = np.divmod(pairs, len(names))
    labels = tuple(
        f"{gears[g]} in {names[a]}" if len(gears) > 1 else names[a]
        for g, a in zip(kind, of_gear, strict=True)
    )
    return new_gear, labels, Areas(tuple(names), of_gear, np.searchsorted(kind, kind))


def pooled_sites(captures: Captures, rows: Integers) -> list[str]:
    """A note, if some rows are from several sites."""
    if "site" not in captures.table:
        return []
    catch = captures.table["site"].iloc[rows].value_counts()
    if len(sites := list(map(str, catch.index[catch > 0]))) < 2:
        return []
    return [f"Sites: {list_names(sites)} are taken as one population (set --areas or --by)."]


def changing_coverage(
    captures: Captures, rows: Integers, step: Integers, timeline: Timeline
) -> list[str]:
    """Warnings if some trips, or the last that is reported, missed sites that usually give much."""
    if "site" not in captures.table:
        return []
    catch = pd.crosstab(captures.table["site"].iloc[rows].to_numpy(), step)
    usual = catch.where(catch > 0).median(axis=1)
    usual = usual[(usual >= USUAL_CATCH) & ((catch > 0).sum(axis=1) > 1)]
    if len(usual) < 2:
        return []
    missed = catch.loc[usual.index] == 0
    poor = missed.mul(usual, axis=0).sum() > (1 - _LEAST_COVERAGE) * usual.sum()
    is_reported = timeline.census | (not timeline.of_trips)  # as is every quarter or month
    column, reported = name_in_file(captures, "site"), poor[is_reported[poor.index]]
    can_choose = timeline.of_trips and not timeline.yearly
    remedy = (
        f"Allow for it with --areas {column}, or with a column that groups the sites into a few "
        "areas."
    )

    def sites_of(steps: pd.Index) -> str:
        sites = missed[steps].mul(usual, axis=0).sum(axis=1).sort_values(ascending=False)
        return list_names(list(map(str, sites.index[sites > 0])))

    warnings = []
    if poor.mean() >= _SOME_TRIPS:
        steps = poor.index[poor]
        years = list(map(str, timeline.years[reported.index[reported]]))
        warnings.append(
            f"The sites that were sampled changed: {poor.sum()} of {poor.size} steps "
            f"({list_names([timeline.labels[i] for i in steps], _MOST_STEPS)}) caught nothing at "
            f"sites that usually give over a fifth of the catch ({sites_of(steps)}). Unless fish "
            "mix freely among the sites, that biases the estimate and its trend. "
            + f"The yearly numbers of {list_names(years, _MOST_STEPS)} are from such steps. "
            * (can_choose and bool(years))
            + remedy
        )
    if reported.size and reported.iloc[-1]:
        last = reported.index[-1]
        share = missed[last] @ usual / usual.sum()
        warnings.append(
            f"The last estimate is for {timeline.labels[last]}, when nothing was caught at "
            f"{sites_of(reported.index[-1:])}. About {share:.0%} of the catch usually comes from "
            "there. The fit takes this for a poor catch from the whole population, so the estimate "
            "rests on the other sites and trips. "
            + "To report each year at another trip, set --census. " * can_choose
            + remedy * (not warnings)
        )
    return [warning.rstrip() for warning in reversed(warnings)]
