"""The robust design: data and settings in, an objective and a fit out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Unpack

import pandas as pd

from fishmark._keywords import documented
from fishmark.data.captures.selection import rows_for
from fishmark.data.captures.table import Captures
from fishmark.data.encounters import trips_and_passes as trips
from fishmark.data.encounters.closed_passes import HELD_NOTE
from fishmark.data.shapes.histories import Histories
from fishmark.errors import InputError
from fishmark.models.encounters.described.inputs import settle
from fishmark.models.encounters.described.model import DescribedModel
from fishmark.models.encounters.described.review import abundance_doubts
from fishmark.models.encounters.described.settings import GroupedKeywords
from fishmark.models.encounters.logit.inputs import as_data, require_recaptures
from fishmark.models.encounters.logit.layout import variables
from fishmark.models.encounters.logit.study import Study
from fishmark.models.encounters.robust.fit import RobustDesignFit
from fishmark.models.encounters.robust.settings import Settings
from fishmark.models.encounters.robust.solution import RobustSolution
from fishmark.results.diagnostics import Diagnostic


class RobustKeywords(GroupedKeywords, total=False):
    emigration: Annotated[
        str | Sequence[str] | None, "none, random or markov. By default the three are compared."
    ]
    passes: Annotated[
        int | Sequence[int] | None, "The number of passes on every trip, or on each one."
    ]
    pass_design: Annotated[str, "auto, mark or removal."]


@documented(RobustKeywords, Settings)
class RobustDesign(DescribedModel[RobustDesignFit]):
    """Abundance, survival and temporary emigration from trips of several passes (Pollock).

    The population is closed within a trip, and open between trips. Every combination of the
    formulas and kinds of emigration is fitted, and `objective` and `start` are those of the first.

    Args:
        data: A capture table, or histories from `read_histories`, which need `passes`.
        phi: A formula for the logit of survival, such as "time", or a list of them.
        p: The same for capture on a pass, which may also hold `trip`, `pass` and `behavior`.
        away: The same for being away on the next trip. Markov emigration adds the term `was_away`.

    Raises:
        InputError: If a formula or setting is wrong, or no fish was recaptured on a later trip.

    Example:
        >>> import fishmark as fm
        >>> captures = fm.simulate("small", passes=3, tagging_length=0).captures
        >>> fm.RobustDesign(captures).fit().models()["emigration"].sort_values().tolist()
        ['markov', 'none', 'random']
    """

    _solution_type = RobustSolution
    _fit_type = RobustDesignFit

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        phi: str | Sequence[str] = "1",
        p: str | Sequence[str] = "1",
        away: str | Sequence[str] = "1",
        **settings: Unpack[RobustKeywords],
    ) -> None:
        if isinstance(stated := settings.get("intervals"), list | tuple) and 0 in stated:
            settings["passes"], settings["intervals"] = trips.parted_by_zeros(stated)
        chosen = Settings.of_arguments({**settings, "phi": phi, "p": p, "away": away})
        source, design = as_data(data, "RobustDesign"), chosen.pass_design
        self._is_of_table = isinstance(source, Captures)
        if isinstance(source, Captures):
            source = rows_for(source, unaffected_by=["lengths"])
            found, periods, held, said = trips.by_trip_and_pass(
                source, chosen.step, chosen.passes, design
            )
            study = Study(source, found, periods, said)
        else:
            source, chosen = _with_zero_intervals(source, chosen)
            study = Study.of_histories(source, chosen.step)
            found = trips.with_trips(study.data, chosen.passes)
            seems_held = design == "auto" and trips.seems_held(found)
            study = study.changed(found, [HELD_NOTE] if seems_held else [])
            held = seems_held or design == "removal"
        if len(set(found.labels)) == len(found.labels):
            raise InputError(
                f"{source.source} has a single pass on each trip, and the robust design needs "
                "more. Name the column of passes with --column pass=NAME, or use fishmark survival."
            )
        require_recaptures(found)
        if held:
            study = study.changed(*trips.first_of_each_trip(found))
        chosen = replace(chosen, pass_design="removal" if held else "mark")
        super().__init__(*settle(study, chosen), study.said)

    def _doubts(self, solution: RobustSolution) -> list[Diagnostic]:
        found = abundance_doubts(solution.abundance())
        if self._is_of_table and "length" in map(str.casefold, variables(solution.layouts, "p")):
            message = (
                "The length of a fish is that at its first capture, on every trip. Fish that have "
                "grown since then count as small ones, which biases abundance. fishmark closed and "
                "fishmark fit use the length on each trip."
            )
            found.append(Diagnostic("length_at_first_capture", message))
        return found


def _with_zero_intervals(source: Histories, settings: Settings) -> tuple[Histories, Settings]:
    if 0 not in (source.intervals or ()):
        return source, settings
    passes, intervals = trips.parted_by_zeros(source.intervals or ())
    return replace(source, intervals=intervals), replace(settings, passes=settings.passes or passes)
