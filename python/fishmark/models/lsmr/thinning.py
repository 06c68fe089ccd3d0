"""The check by thinning: the same fish, as a smaller crew would have caught them.

Each capture is kept with the same chance, and the passes are dropped. The result has the fish's
real growth, movement and lost tags, so its intervals should hold the whole table's estimate.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fishmark.data.shapes.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.models.lsmr.planning.trips import Rows, counts_of, expand
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.results.checks import Checks

_FEWEST_HELD = 0.5  # the share of the years. They err together, so fewer than 95% is common.
_OF_PASSES = ("reach", "reach_slope", "reach_season", "reach_deviation", "pass_deviation")
_OF_RATES = ("capture_rate", "usual_capture_rate", "removal_pass", "mark_pass")


def thinned(survey: Survey, share: float, random: np.random.Generator) -> LengthCounts:
    """Stockings are all kept. A fish is tagged at the first of its captures that is kept."""
    rows = expand(survey)
    rows = rows.only((rows.stocked > 0) | (random.random(rows.step.size) < share))
    rows = Rows(*(column[np.lexsort([rows.step, rows.history])] for column in rows))
    # A fish is first known by its length, so captures without one count only after that.
    measured = np.cumsum(rows.unmeasured == 0)
    before = (measured - (rows.unmeasured == 0))[np.searchsorted(rows.history, rows.history)]
    rows = rows.only(measured > before)
    counts, whole = counts_of(survey, rows._replace(patterns=0 * rows.patterns)), survey.counts
    untagged = counts.unmarked - counts.marked
    removed = whole.removed_unmarked / np.maximum(whole.unmarked - whole.marked, 1)
    return replace(
        counts,
        removed_unmarked=random.binomial(untagged, np.minimum(removed, 1)),
        effort=whole.effort,
        tag_loss=whole.tag_loss,
    )


def add_thinning(
    checks: Checks,
    solution: LSMRSolution,
    solved: Callable[[LengthCounts, Mapping[str, Any]], LSMRSolution],
) -> None:
    """`solved` fits some counts with some settings."""
    survey, share = solution.survey, checks.settings["thin"]
    if survey.fishery is not None:
        checks.notes.append("There is no thinning of a fit with anglers' returns.")
        return
    settings = replace(
        survey.settings.without_parameters([*_OF_PASSES, *_OF_RATES]), antennas=False
    )
    asked = settings.to_json() | solution.left_open | {"pass_design": "ignore"}
    if asked["availability"] == "random":
        asked["availability"] = "always"
    counts = thinned(survey, share, np.random.default_rng([checks.settings["seed"], 3]))
    try:
        other = solved(counts, asked)
        failure = other.optimum.estimate.failure
    except InputError as refusal:
        failure = str(refusal)
    if failure:
        checks.notes.append(f"With {share:.0%} of the captures there is no fit. {failure}")
        return
    table = other.abundance().filter(regex="^(?!present)")
    table.insert(
        table.columns.tolist().index("estimate"), "whole", solution.abundance()["estimate"]
    )
    checks.tables["thinning"] = table.assign(
        holds=(holds := table["whole"].between(table["lower"], table["upper"]))
    )
    found = (
        f"With {share:.0%} of the captures and no passes, the adults are typically "
        f"{(table['estimate'] / table['whole']).median():.2f} times the whole table's, and the "
        f"intervals hold its estimate in {holds.sum()} of {holds.size} year(s)."
    )
    if holds.mean() < _FEWEST_HELD:
        checks.warnings.append(
            f"{found} For these fish, the intervals of a smaller programme would mislead."
        )
    else:
        checks.notes.append(found)
