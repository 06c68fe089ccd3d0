"""One of these models at its optimum: the chances of its parts, averaged over the candidates."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.data.encounters.occasions import Occasions
from fishmark.inference.parameters import Parameter
from fishmark.models.encounters.described.settings import DescribedSettings
from fishmark.models.encounters.hidden.chances import ChanceRows
from fishmark.models.encounters.hidden.description import Description
from fishmark.models.encounters.hidden.layout import HiddenLayout, lay_out
from fishmark.models.encounters.hidden.open_study import OpenSolution
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.layout import variables
from fishmark.models.encounters.logit.solution import saved_candidates, share_interval
from fishmark.results.solution import Draw

RESULTS = ["estimate", "se", "lower", "upper"]


class DescribedSolution(OpenSolution):
    settings_type: ClassVar[type[DescribedSettings]]
    settings: DescribedSettings
    layouts: Sequence[HiddenLayout]

    def __init__(
        self,
        data: Occasions,
        layouts: Sequence[HiddenLayout],
        candidates: Sequence[Candidate],
        settings: DescribedSettings,
    ) -> None:
        self.data, self.layouts, self.settings = data, layouts, settings
        self._rows: dict[tuple[str, ...], ChanceRows] = {}
        labels, inflation = pd.DataFrame(settings.candidates()), settings.overdispersion or 1.0
        super().__init__(candidates, labels, self._sample_size(), settings, inflation)

    @staticmethod
    @abstractmethod
    def description(data: Occasions, settings: Any, candidate: Mapping[str, str], /) -> Description:
        """One candidate's model. All that was chosen from the data must be in the settings."""

    @classmethod
    def lay_out(
        cls,
        data: Occasions,
        settings: DescribedSettings,
        candidate: Mapping[str, str],
        saved: Sequence[Parameter] = (),
    ) -> HiddenLayout:
        description = cls.description(data, settings, candidate)
        return lay_out(description, candidate, settings, saved, starts=settings.starts)

    @property
    def unit_of_data(self) -> str:
        """What the rows of the data count."""
        return "fish"

    def describe(self, data: Occasions) -> Description:
        return self.description(data, self.settings, self.settings.candidates()[self.best])

    def rows(self, part: str, *terms: str) -> ChanceRows | None:
        """By time, by these `terms`, and by those of any formula of the part, if a model has it."""
        having = [layout for layout in self.layouts if part in layout.predictors]
        if having and (part, *terms) not in self._rows:
            every = ["time", *terms, *variables(having, part)]
            self._rows[part, *terms] = ChanceRows.of(having[0], part, every)
        return self._rows.get((part, *terms))

    def chances(self, part: str, averaged: bool, *terms: str) -> pd.DataFrame:
        """In a candidate without the part, each reference is certain."""
        if (rows := self.rows(part, *terms)) is None:
            return pd.DataFrame(columns=["time", *RESULTS])

        def estimates(i: int) -> tuple[Floats, Floats]:
            if part in self.layouts[i].predictors:
                return rows.estimates(self.layouts[i], self.candidates[i])
            certain = rows.is_reference[rows.is_shown].astype(float)
            return certain, 0 * certain

        return rows.shown.assign(**share_interval(*self.averaged(estimates, averaged)))

    def averaged(
        self, quantity: Callable[[int], tuple[Floats, Floats]], averaged: bool
    ) -> tuple[Floats, Floats]:
        """As `average`, but where one model is on a boundary, the others still give a variance."""
        on_boundary = []

        def with_variance(i: int) -> tuple[Floats, Floats]:
            values, variances = quantity(i)
            on_boundary.append(np.isnan(variances))
            return values, np.nan_to_num(variances)

        mean, variance = self.average(with_variance, averaged)
        return mean, np.where(np.any(on_boundary, axis=0) & ~(variance > 0), np.nan, variance)

    def survival(self, *, averaged: bool = True) -> pd.DataFrame:
        return self.chances("phi", averaged)

    def capture_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        return self.chances("p", averaged)

    @cached_property
    def pearson(self) -> tuple[float, float]:
        """The quick test's c-hat and p-value, which are missing if the histories are too sparse."""
        if not self.converged:
            return np.nan, np.nan
        return self.history_chances.pearson(self.candidates[self.best].parameters)

    @property
    def c_hat(self) -> float:
        return self.pearson[0]

    def _survival_by(self, index: int) -> tuple[Floats, Floats]:
        rows = self.rows("phi")
        assert rows is not None
        return rows.estimates(self.layouts[index], self.candidates[index])

    def obstacle_to_profiles(self) -> str | None:
        if not self.converged or self.candidates[self.best].is_regular:
            return None
        return "Some coefficients have no finite estimate, so there are no profiles or jitters."

    def likelihood_terms(self) -> tuple[str, ...]:
        return "histories", "uncaught"

    def posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        rows, working = self.rows("phi"), self.optimum.problem.working
        assert rows is not None
        design = rows.design(self.layouts[self.best])
        if (counts := self._posterior_abundance()) is None:
            return {"survival": rows.shown}, lambda x, _: rows.chances(design, working(x))
        groups, draw = counts
        return {"abundance": groups, "survival": rows.shown}, lambda x, random: np.append(
            draw(working(x), random), rows.chances(design, working(x))
        )

    def _posterior_abundance(self) -> tuple[pd.DataFrame, Draw] | None:
        """The rows of the table of abundance, and what draws them from coefficients."""
        return None

    def _sample_size(self) -> int:
        """The releases that could be seen again or, if first captures count too, all captures."""
        data = self.data
        chances = data.caught.sum(axis=1)
        if self.layouts[0].description.condition is None:
            is_last = (data.last == len(data.labels) - 1) & (data.found_dead is None)
            chances = chances - (data.removed | is_last)
        return int(data.number @ chances)

    def _merged_layout(self) -> HiddenLayout:
        return self.layouts[self.best]

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        settings = cls.settings_type.of_saved_fit(document)
        data = Occasions.from_json(document["data"])
        layouts, candidates = saved_candidates(
            document,
            settings.candidates(),
            lambda candidate, saved: cls.lay_out(data, settings, candidate, saved),
        )
        return cls(data, layouts, candidates, settings)
