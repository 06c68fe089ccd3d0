"""The ASMR model: data and settings in, an objective and a fit out."""

from typing import Any

import pandas as pd

from fishmark.data.asmr_file import AgeCounts
from fishmark.data.captures import Captures
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.model import Model
from fishmark.models.asmr.ages import Ageing
from fishmark.models.asmr.fit import ASMRFit
from fishmark.models.asmr.monte_carlo import monte_carlo
from fishmark.models.asmr.prepare import prepare
from fishmark.models.asmr.review import describe_choices, doubts, judged
from fishmark.models.asmr.settings import build_settings
from fishmark.models.asmr.solution import solve
from fishmark.models.asmr.structure import build_problem


class ASMR(Model[ASMRFit]):
    """The age-structured mark-recapture model.

    `data` is a capture table or the counts from `read_asmr`. The usual settings are `variant`,
    `mortality` (estimated if it is left out) and, for a table, the growth curve that ages the fish:
    `linf`, `k` and `age_offset`, or `length_at_age`. The manual lists all the settings.
    """

    def __init__(self, data: Captures | AgeCounts | pd.DataFrame, **settings: Any) -> None:
        asked = build_settings(settings)
        data = Captures(data) if isinstance(data, pd.DataFrame) else data
        if not isinstance(data, Captures | AgeCounts):
            raise InputError(
                f"ASMR takes a capture table or counts by age, not {type(data).__name__}. Read the "
                "file with fishmark.read_captures or fishmark.read_asmr."
            )
        self._prepared = ready = prepare(data, asked)
        super().__init__(build_problem(ready.counts, ready.settings)[0], ready.settings)

    @property
    def data(self) -> AgeCounts:
        """The counts by age. For drawn ages, one even assignment."""
        return self._prepared.counts

    def _fit(self, threads: int, progress: Progress | None) -> ASMRFit:
        ready, settings = self._prepared, self._prepared.settings
        solution, draws = judged(solve(ready.counts, settings)), None
        notes, warnings = (
            [*ready.notes, *describe_choices(ready.counts, settings)],
            doubts(solution),
        )
        if ready.fish and settings.draws and not solution.estimate.failure:
            draws = monte_carlo(
                Ageing(ready.fish, ready.counts, settings), solution.labels, threads, progress
            )
            fits = int(draws["fits"].iloc[0])
            if fits < settings.draws:
                warnings.append(
                    f"{settings.draws - fits:,} of the {settings.draws:,} age assignments gave no "
                    "fit, and are left out."
                )
            if fits:
                notes.append(
                    f"Adults and recruits are means over {fits:,} age assignments, between the "
                    "lowest and highest of their 95% profile limits. The other outputs are from "
                    "one even assignment."
                )
            draws = draws if fits else None
        fit = ASMRFit(solution, ready.fish, draws, notes)
        fit.warnings += [
            *warnings,
            *(fit._bound_warnings() if fit.converged else ()),
            *ready.warnings,
        ]
        return fit

    def __repr__(self) -> str:
        notes = describe_choices(self.data, self._prepared.settings)
        return "\n".join([f"ASMR with {len(self.parameter_names)} parameters.", *notes])
