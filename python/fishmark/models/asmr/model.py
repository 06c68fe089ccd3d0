"""The ASMR model: data and settings in, an objective and a fit out."""

from typing import Unpack

import pandas as pd

from fishmark._keywords import documented
from fishmark.data.captures.table import Captures
from fishmark.data.formats.asmr_file import AgeCounts
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.models.asmr.ages import Ageing
from fishmark.models.asmr.assessment import solve
from fishmark.models.asmr.fit import ASMRFit
from fishmark.models.asmr.keywords import ASMRKeywords
from fishmark.models.asmr.monte_carlo import monte_carlo
from fishmark.models.asmr.prepare import prepare
from fishmark.models.asmr.review import describe_choices, doubts, judged
from fishmark.models.asmr.settings import Settings, build_settings
from fishmark.models.asmr.solution import ASMRSolution
from fishmark.models.asmr.structure import build_problem
from fishmark.models.base import Model
from fishmark.results.diagnostics import Diagnostic, of_data, on_bounds
from fishmark.results.fit import with_origin
from fishmark.results.report.origin import Origin
from fishmark.results.solution import Review


@documented(ASMRKeywords, Settings)
class ASMR(Model[ASMRFit]):
    """The age-structured mark-recapture model, as used in earlier assessments of humpback chub.

    A capture table's fish get their ages from their lengths, so give it the growth curve. Errors
    in those ages bias the result, which is why `LSMR` is usually the better choice.

    Args:
        data: A capture table, or the counts by age from `read_asmr`.

    Raises:
        InputError: If the settings are wrong, or the data cannot give an estimate.

    Example:
        >>> import fishmark as fm
        >>> captures = fm.simulate("small").captures
        >>> fm.ASMR(captures, ages="direct", linf=400, k=0.18, mortality=0.1).fit().converged
        True
    """

    def __init__(
        self, data: Captures | AgeCounts | pd.DataFrame, **settings: Unpack[ASMRKeywords]
    ) -> None:
        asked = build_settings(settings)
        data = Captures(data) if isinstance(data, pd.DataFrame) else data
        if not isinstance(data, Captures | AgeCounts):
            raise InputError(
                f"ASMR takes a capture table or counts by age, not {type(data).__name__}. Read the "
                "file with fishmark.read_captures or fishmark.read_asmr."
            )
        self._origin = Origin.of(data)
        self._prepared = ready = prepare(data, asked)
        super().__init__(build_problem(ready.counts, ready.settings)[0], ready.settings)

    @property
    def data(self) -> AgeCounts:
        """The counts by age. For drawn ages, they are one even assignment."""
        return self._prepared.counts

    def _fit(self, threads: int, progress: Progress | None) -> ASMRFit:
        ready, settings = self._prepared, self._prepared.settings
        assessment, draws = judged(solve(ready.counts, settings)), None
        notes = [*ready.notes, *describe_choices(ready.counts, settings)]
        warnings = doubts(assessment)
        if ready.fish and settings.draws and not assessment.estimate.failure:
            draws = monte_carlo(
                Ageing(ready.fish, ready.counts, settings), assessment.labels, threads, progress
            )
            fits = int(draws["fits"].iloc[0])
            if fits < settings.draws:
                warnings.append(
                    Diagnostic(
                        "draws_failed",
                        f"{settings.draws - fits:,} of the {settings.draws:,} age assignments gave "
                        "no fit, and are left out.",
                        statistic=settings.draws - fits,
                    )
                )
            if fits:
                notes.append(
                    f"Adults and recruits are means over {fits:,} age assignments, between the "
                    "lowest and highest of their 95% profile limits. The other outputs are from "
                    "one even assignment."
                )
            draws = draws if fits else None
        solution = ASMRSolution(assessment, ready.fish, draws)
        if solution.converged:
            warnings += on_bounds(solution.optimum)
        review = Review.of(solution, [*warnings, *of_data(ready.warnings)], notes)
        return with_origin(ASMRFit(solution, review), self._origin)

    def __repr__(self) -> str:
        notes = describe_choices(self.data, self._prepared.settings)
        return "\n".join([f"ASMR with {len(self.parameter_names)} parameters.", *notes])
