"""The public methods that LSMR's and ASMR's fits share."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from fishmark import _checks as check
from fishmark.inference.estimate import Progress
from fishmark.results.checks import Checks
from fishmark.results.fit import Fit
from fishmark.results.projection import Projection, project
from fishmark.results.retrospective import Retrospective, retrospective
from fishmark.results.scenarios import list_scenarios
from fishmark.results.series import SeriesPresentation, SeriesSolution, SolvedSeries
from fishmark.results.series_checks import add_forms, add_residuals, add_retrospective

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SeriesFit(Fit[SolvedSeries]):
    """A fit that has adults and recruits for each year."""

    _presentation: SeriesPresentation[SolvedSeries]

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        """Draws the adults with their 95% interval, and returns the matplotlib figure.

        Args:
            truth: A table with `year` and `adults` to draw too, such as a simulation's `truth`.
        """
        return self._presentation.plot(truth)

    def trend(self) -> pd.DataFrame:
        """Returns the adults' change over the whole series, and over its last ten and five years.

        `estimate` is the change `from` one year `to` another, so −0.3 is a fall of 30%. It has a
        95% interval and a `chance_of_decline`. A fit that did not converge has no rows.
        """
        return self._solution.trend()

    def quantile_residuals(self, seed: int = 1) -> pd.DataFrame:
        """Compares the catch in each cell with the fit's expectation.

        The catches are judged as negative binomial, or as Poisson if the fit has no dispersion.

        Args:
            seed: The seed of the random numbers that smooth the residuals of whole counts.

        Returns:
            A row for each cell, with `observed`, `expected`, and a `residual` that is standard
            normal if the model is true.
        """
        return self._solution.quantile_residuals(check.whole("seed", seed))

    def retrospective(self, peels: int = 5, *, progress: Progress | None = None) -> Retrospective:
        """Fits again without the last year, the last two, and so on.

        Args:
            peels: The most years to leave out. Each takes one more fit.
            progress: Is called with the stage of the work, and the share that is done.

        Returns:
            The estimates of every fit, and Mohn's rho.
        """
        return retrospective(self._solution, self._until, peels, progress)

    def project(
        self,
        years: int = 5,
        *,
        above: float | None = None,
        seed: int = 1,
        exploitation: float | Sequence[float] | None = None,
        legal_length: Any = None,
        recruitment: float | Sequence[float] | None = None,
        stock: float | Sequence[float] | None = None,
    ) -> Projection:
        """Projects the adults, if the rates stay as they are and recruitment varies as it has.

        Each of the last four arguments takes one value or several, and every combination is a
        scenario.

        Args:
            years: How far ahead.
            above: A number of adults. The result gives the chance that there are more.
            seed: The seed of the random numbers.
            exploitation: The share of the legal fish that is harvested in a year.
            legal_length: The least legal length in mm, or a slot such as "400:600".
            recruitment: A factor on the number of recruits.
            stock: The number of fish that are stocked in each year.

        Returns:
            Each coming year's median and 95% interval.
        """
        scenarios = list_scenarios(exploitation, legal_length, recruitment, stock)
        return project(self._presentation, years, above, seed, scenarios)

    def _add_checks(self, checks: Checks, progress: Progress) -> None:
        solution = self._solution
        add_residuals(checks, solution)
        add_retrospective(checks, solution, self._until, lambda at, done: progress(at, done / 2))
        if checks.settings["forms"]:
            add_forms(checks, solution, self._refit, lambda at, done: progress(at, (1 + done) / 2))

    @abstractmethod
    def _refit(self, changes: Mapping[str, Any]) -> SeriesSolution:
        """This fit's data, fitted with some settings changed."""

    @abstractmethod
    def _until(self, year: int) -> SeriesSolution:
        """This fit's model, fitted to the data up to and including that year."""
