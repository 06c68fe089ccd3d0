"""The result of an LSMR fit: abundance, recruitment and numbers at length."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.counts import LengthCounts, counts_from_json, counts_to_json, first_bin_from
from fishmark.errors import FitWarning, InputError
from fishmark.inference.estimate import Estimate
from fishmark.inference.intervals import count_interval, delta_variance, jacobian
from fishmark.inference.problem import Problem
from fishmark.inference.result import Fit
from fishmark.inference.storage import estimate_from_json
from fishmark.inference.summary import Summary, show_number
from fishmark.models.lsmr.settings import Settings
from fishmark.models.lsmr.starts import guess
from fishmark.models.lsmr.structure import build_problem
from fishmark.models.lsmr.survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ("adult_mortality", "mortality", "linf", "k", "recruit_mean")


class LSMRFit(Fit):
    """A fitted LSMR model, from `LSMR.fit` or `load`."""

    _model_name = "lsmr"

    def __init__(
        self, survey: Survey, problem: Problem, estimate: Estimate, notes: Sequence[str]
    ) -> None:
        super().__init__(problem, estimate)
        self._survey, self._notes = survey, list(notes)

    @property
    def data(self) -> LengthCounts:
        """The binned catches."""
        return self._survey.counts

    @property
    def settings(self) -> dict[str, Any]:
        """All the settings, with those that were chosen from the data."""
        return self._survey.settings._to_json()

    def abundance(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """Fish present at each step, with 95% intervals; by default the adults.

        Counts the bins whose lower edge is at least `min_length` and below `max_length`.
        """
        bins = self._bins(min_length, max_length)
        uncaught = self._uncaught(self._estimate.x)[:, bins].sum(axis=1)
        # The interval is for the fish that were really there, so the uncaught ones add their
        # Poisson variance to that of the parameters.
        slopes = self._slopes[0][:, bins].sum(axis=1)
        variance = delta_variance(slopes, self._covariance) + uncaught
        return pd.DataFrame(
            self._times() | count_interval(self._caught[:, bins].sum(axis=1), uncaught, variance)
        )

    def recruitment(self) -> pd.DataFrame:
        """Recruits, by the year in which they are first present, with 95% intervals."""
        counts = self._survey.counts
        years = np.unique(counts.years[1:])
        # Fish tagged below the fitted range joined the tags without leaving the unmarked, so the
        # fitted recruits are net of them.
        early = counts.marked[:, :, ~self._survey.fitted].sum(axis=(0, 2))
        known = np.array([early[counts.years == year].sum() for year in years], dtype=float)
        unseen = self._recruits(self._estimate.x)
        variance = delta_variance(self._slopes[1], self._covariance) + unseen
        return pd.DataFrame({"year": years} | count_interval(known, unseen, variance))

    def numbers(self) -> pd.DataFrame:
        """Unmarked fish and tags at large just before sampling, by step and length bin."""
        unmarked, tagged, probability = self._population(self._estimate.x)
        steps, bins = unmarked.shape
        edges = self._survey.counts.edges
        return pd.DataFrame(
            {name: np.repeat(values, bins) for name, values in self._times().items()}
            | {
                "min_length": np.tile(edges[:-1], steps),
                "max_length": np.tile(edges[1:], steps),
                "unmarked": unmarked.ravel(),
                "tags_at_large": tagged.ravel(),
                "capture_probability": probability.ravel(),
            }
        )

    def rivals(self) -> pd.DataFrame:
        """Other optima that the starts reached: how much worse each is, and what it would mean."""
        rows = [
            {"objective_excess": rival.excess, "final_adults": self._adults(rival.x)[-1]}
            | self._headline(rival.x)
            for rival in self._estimate.rivals
        ]
        return pd.DataFrame(rows, columns=["objective_excess", "final_adults", *_HEADLINE])

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        """Adult abundance with its interval, and a simulation's `truth` if that is given."""
        from fishmark.report.plots import plot_abundance

        title = f"Adults, {self._survey.settings.adult_length:g} mm and over"
        if not self.converged:
            title += " (NOT CONVERGED: do not use)"
        return plot_abundance(self.abundance(), title, self._survey.counts.steps_per_year, truth)

    def _bins(self, min_length: float | None, max_length: float | None) -> slice:
        survey = self._survey
        edges, first, end = survey.counts.edges, survey.first_adult, len(survey.midpoints)
        if min_length is not None:
            first = first_bin_from(edges, check.number("min_length", min_length))
        if max_length is not None and max_length != np.inf:
            end = first_bin_from(edges, check.number("max_length", max_length))
        if first >= end:
            lowest = edges[first] if min_length is None else min_length
            raise InputError(
                f"No bin starts from {lowest:g} mm and below {max_length or edges[-1]:g} mm. The "
                f"bins start at {', '.join(f'{edge:g}' for edge in edges[:-1])} mm."
            )
        if first < survey.first_fitted:
            warnings.warn(
                f"Numbers under {survey.settings.min_length:g} mm lie below the fitted range. They "
                "are the model's extrapolation, and their intervals are too narrow.",
                FitWarning,
                stacklevel=3,
            )
        return slice(first, end)

    def _times(self) -> dict[str, Any]:
        counts = self._survey.counts
        if counts.steps_per_year == 1:
            return {"year": counts.years}
        step = np.arange(len(counts.years)) % counts.steps_per_year + 1
        return {"year": counts.years, "step": step}

    def _population(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Unmarked fish, tags at large and capture probability, by step and bin."""
        tables = self._problem.tables(x, through="population")
        steps, bins = self._caught.shape
        unmarked, tagged = (
            tables[name][:, :bins].reshape(steps, -1, bins).sum(axis=1)
            for name in ("unmarked", "tags_at_large")
        )
        return unmarked, tagged, tables["capture_probability"][:, :bins].copy()

    @cached_property
    def _caught(self) -> Floats:
        survey = self._survey
        return np.asarray((survey.unmarked + survey.recaptures).sum(axis=0), dtype=float)

    def _uncaught(self, x: Floats) -> Floats:
        unmarked, tagged, probability = self._population(x)
        return (unmarked + tagged) * (1 - probability)

    def _adults(self, x: Floats) -> Floats:
        return (self._uncaught(x) + self._caught)[:, self._survey.first_adult :].sum(axis=1)

    def _recruits(self, x: Floats) -> Floats:
        counts = self._survey.counts
        yearly = np.exp(self._problem.inputs(x)["log_recruits"][0, :-1])
        return yearly[np.unique(counts.years[1:], return_index=True)[1]]

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """Of the uncaught fish by step and bin, and of the recruits."""
        x = self._estimate.x
        return jacobian(self._uncaught, x), jacobian(self._recruits, x)

    def _derived(self, natural: Mapping[str, float]) -> dict[str, float]:
        adult_length = self._survey.settings.adult_length or self._survey.midpoints[0]
        return {"adult_mortality": natural["mortality"] * natural["linf"] / adult_length}

    def _headline(self, x: Floats) -> dict[str, float]:
        natural = self._problem.natural(x)
        natural |= self._derived(natural)
        return {name: natural[name] for name in _HEADLINE}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "abundance": self.abundance(),
            "recruitment": self.recruitment(),
            "numbers": self.numbers(),
        }

    def _summary(self) -> Summary:
        if not self.converged:
            verdict = "LSMR did not converge, so there is no estimate to rely on."
            return Summary(verdict, self.warnings, self._notes)
        adults, size = self.abundance(), f"{self._survey.settings.adult_length:g} mm and over"
        last = adults.iloc[np.flatnonzero(self._survey.sampled.any(axis=0))[-1]]
        verdict = (
            f"LSMR converged{', with warnings' if self.warnings else ''}. Adults ({size}) in "
            f"{last['year']:.0f}: {show_number(last['estimate'])} (95% interval "
            f"{show_number(last['lower'])} to {show_number(last['upper'])})."
        )
        headline = self.parameters.set_index("name").loc[list(_HEADLINE)].reset_index()
        tables = [(f"Adults, {size}", adults), ("Parameters (per year, and mm)", headline)]
        return Summary(verdict, self.warnings, self._notes, tables)

    def _saved_model(self) -> dict[str, Any]:
        return {"notes": self._notes, "settings": self.settings, "data": counts_to_json(self.data)}

    @classmethod
    def _restore(cls, document: Mapping[str, Any]) -> "LSMRFit":
        settings = check.build(Settings, document["settings"])
        survey = Survey(counts_from_json(document["data"]), settings)
        estimate, parameters = estimate_from_json(document)
        problem = build_problem(survey, guess(survey), parameters)
        problem.evaluate(estimate.x)  # finds damage now, and not on first use
        fit = cls(survey, problem, estimate, document["notes"])
        fit.warnings = list(document["warnings"])
        return fit
