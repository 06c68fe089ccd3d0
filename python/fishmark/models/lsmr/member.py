"""One member of an LSMR fit's mixture: a candidate model at one optimum, and its own tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fishmark._arrays import Floats
from fishmark.inference.estimate import Estimate
from fishmark.inference.intervals import count_interval, delta_variance
from fishmark.inference.optimum import Derived, Optimum
from fishmark.inference.problem import Problem
from fishmark.models.lsmr.estimates.forms import Form
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.records import antenna_table, retention_table, stocking_table
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.fishing import FAMILIES, mean_fishing_rate
from fishmark.models.lsmr.terms.mortality import mortality_basis
from fishmark.results.trend import changes


def _derived_mortality(survey: Survey, natural: Mapping[str, float]) -> dict[str, float]:
    """The level of mortality at whichever of l∞ and the adult length is no parameter.

    In a fished stock the parameter is natural mortality, and both are derived with the harvest.
    """
    if survey.settings.mortality_curve == "lorenzen":
        return {"adult_mortality": natural["mortality"] * natural["linf"] / survey.adult_length}
    basis = mortality_basis(survey, np.array([natural["linf"]]))
    ratio = np.exp(sum(natural[name] * weight[0] for name, weight in basis.items()))
    blocks = ["", *(f"[from {year}]" for year in survey.settings.mortality_blocks)]
    levels = {own: natural[f"{survey.mortality_level}{own}"] for own in blocks}
    if survey.fishery is None:
        return {f"mortality{own}": level * ratio for own, level in levels.items()}
    lengths = survey.adult_length, float(np.mean(natural["linf"]))
    of_adults, at_linf = (mean_fishing_rate(survey, natural, own) for own in lengths)
    return {f"adult_mortality{own}": level + of_adults for own, level in levels.items()} | {
        f"mortality{own}": level * ratio + at_linf for own, level in levels.items()
    }


@dataclass(frozen=True, eq=False)
class Member:
    weight: float
    quantities: Quantities
    optimum: Optimum

    @classmethod
    def of(
        cls,
        weight: float,
        survey: Survey,
        problem: Problem,
        estimate: Estimate,
        inflation: float = 1,
        forms: tuple[Form, ...] = (),
    ) -> Self:
        derived = Derived(
            partial(_derived_mortality, survey),
            ("mortality_bend", survey.mortality_level, *FAMILIES),
        )
        optimum = Optimum.of(problem, estimate, float(inflation), derived)
        quantities = Quantities(survey, optimum.problem, estimate.x, estimate.covariance, forms)
        return cls(float(weight), quantities, optimum)

    @property
    def survey(self) -> Survey:
        return self.quantities.survey

    def of_adults_alone(self) -> Self:
        return replace(self, quantities=replace(self.quantities, only_adults=True))

    def alone(self) -> Self:
        return replace(self, weight=1.0)

    def change(self, first: int, last: int) -> pd.DataFrame:
        """Of the adults between two steps, in one row."""
        change = self.quantities.change_in_adults(first, last, self.optimum.inflation)
        row = changes(np.array([change.log_ratio]), np.array([change.error]))
        return row.drop(columns="chance_of_decline").assign(
            p_decline=ndtr(change.log_ratio / change.scatter)
        )

    def trend(self, steps: Sequence[tuple[int, int]]) -> pd.DataFrame:
        """The changes of the adults between some pairs of steps."""
        found = [self.quantities.change_in_adults(*own, self.optimum.inflation) for own in steps]
        return changes(np.array([c.log_ratio for c in found]), np.array([c.error for c in found]))

    def recruitment(self) -> pd.DataFrame:
        optimum = self.optimum
        steps, years = self.survey.first_arrivals
        logs, slopes = optimum.problem.inputs("log_recruits", optimum.x)
        unseen: Floats = np.exp(logs[steps])
        variance = optimum.inflation * unseen
        variance += unseen**2 * delta_variance(slopes[steps], optimum.covariance)
        known = self.survey.tagged_early(years)
        return pd.DataFrame({"year": years} | count_interval(known, unseen, variance))

    def record_tables(self) -> dict[str, pd.DataFrame]:
        """Of any antennas, tag loss and stocking, by the names of their files."""
        survey, tables = self.survey, {}
        if survey.watches is not None:
            tables["antennas"] = antenna_table(survey, self.optimum)
        if survey.counts.tag_loss is not None:
            tables["tag_retention"] = retention_table(survey, self.optimum)
        if survey.has_stocking:
            tables["stocking"] = stocking_table(survey, self.optimum)
        return tables
