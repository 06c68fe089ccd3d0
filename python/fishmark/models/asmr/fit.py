"""What users hold after an ASMR fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from fishmark.data.formats.asmr_file import AgeCounts, ages_until
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.parameters import only_for
from fishmark.models.asmr.assessment import solve
from fishmark.models.asmr.presentation import ASMRPresentation
from fishmark.models.asmr.review import judged
from fishmark.models.asmr.sensitivity import mortality_grid
from fishmark.models.asmr.settings import Settings
from fishmark.models.asmr.solution import ASMRSolution
from fishmark.models.asmr.structure import build_problem
from fishmark.results.checks import Checks
from fishmark.results.series_fit import SeriesFit


class ASMRFit(SeriesFit[ASMRSolution]):
    """A fitted ASMR model, from `ASMR.fit` or `load`.

    Its standard errors describe the expected abundance, and are known to be far too narrow.
    """

    _solution_type = ASMRSolution
    _presentation_type = ASMRPresentation

    @property
    def data(self) -> AgeCounts:
        """The counts by age that were fitted. For drawn ages, they are one even assignment."""
        return self._solution.assessment.counts

    def abundance(self) -> pd.DataFrame:
        """Returns the adults by `year`, with `estimate`, `se` and the 95% `lower` and `upper`.

        With drawn ages these are the mean of the fits, and their outermost limits.
        """
        return self._solution.abundance()

    def recruitment(self) -> pd.DataFrame:
        """Returns the fish of the youngest age by brood year, in the columns of `abundance`.

        A year is missing where the data say nothing of it.
        """
        return self._solution.recruitment()

    def monte_carlo(self) -> pd.DataFrame:
        """Returns the adults, recruits and mortality over the drawn ages, with their quantiles.

        Raises:
            InputError: Unless the fit converged, and drew ages for a capture table.
        """
        if self._solution.draws is None:
            raise InputError(
                "The Monte Carlo needs a converged fit of a capture table with ages = 'drawn', and "
                "some draws."
            )
        return self._solution.draws.copy()

    def numbers(self) -> pd.DataFrame:
        """Returns `unmarked`, `tags_at_large` and `capture_probability`, by `year` and `age`.

        Young cohorts of which the data say nothing are missing.
        """
        return self._solution.numbers()

    def residuals(self) -> pd.DataFrame:
        """Returns the `observed` and `expected` marks and recaptures, with Pearson residuals."""
        return self._solution.residuals()

    def grid(
        self, mortality: Sequence[float] | None = None, growth_cv: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Fits again at each fixed mortality and, for drawn ages, at each spread of length at age.

        Args:
            mortality: Yearly rates at `linf`. The default is the fit's, and 23% either side.
            growth_cv: Coefficients of variation of length at age. The default is 0.1 and 0.2.

        Returns:
            The adults of each year, for each pair of values.
        """
        return mortality_grid(self._solution.assessment, self._solution.fish, mortality, growth_cv)

    def sensitivity(self) -> pd.DataFrame:
        """Returns each year's adults with `linf` 10% and `k` 20% either way, by `curve`.

        Ages that come from lengths are assigned anew for each curve.
        """
        return self._solution.sensitivity.copy()

    def _add_checks(self, checks: Checks, progress: Progress) -> None:
        super()._add_checks(checks, progress)
        if checks.settings["forms"] and self._solution.assessment.settings.survival != "free":
            checks.tables["grid"] = self.grid()

    def _refit(self, changes: Mapping[str, Any]) -> ASMRSolution:
        settings = replace(self._solution.assessment.settings, **changes)
        return ASMRSolution(judged(solve(self.data, settings)))

    def _until(self, year: int) -> ASMRSolution:
        asked, own = self.settings, self._solution.assessment.settings
        blocks = asked["vulnerability_blocks"]
        asked["vulnerability_blocks"] = blocks and [first for first in blocks if first <= year]
        # A capture table's ages end where its oldest fish would be in the last year.
        oldest = self.data.ages[-1] - (self.data.years[-1] - year if own.ages else 0)
        counts = ages_until(self.data, year, max(oldest, own.terminal_age or 0, own.adult_age))
        shorter = build_problem(counts, Settings(**only_for(asked)))[0]
        return ASMRSolution(judged(solve(counts, Settings(**only_for(asked, shorter.index)))))
