"""The course that every model with formulas takes, from its candidates to a fit."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

from fishmark._summary import Summary
from fishmark.inference.estimate import Progress
from fishmark.models.base import Model
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.fit import FormulaFit
from fishmark.models.encounters.logit.layout import Layout
from fishmark.models.encounters.logit.settings import FormulaSettings

AnyFit = TypeVar("AnyFit", bound=FormulaFit[Any])


class FormulaModel(Model[AnyFit]):
    def __init__(self, layouts: Sequence[Layout], settings: FormulaSettings, said: Summary) -> None:
        """`layouts` has one for each candidate, and `said` has what was found in the data."""
        self._layouts, self._formulas, self._said = layouts, settings.formulas(), said
        super().__init__(layouts[0].logits.problem, settings)

    def _fit(self, threads: int, progress: Progress | None) -> AnyFit:
        candidates = []
        for i, layout in enumerate(self._layouts):
            if progress:
                progress(f"Model {i + 1} of {len(self._layouts)}", i / len(self._layouts))
            candidates.append(layout.fit())
        return self._reviewed(candidates)

    @abstractmethod
    def _reviewed(self, candidates: Sequence[Candidate]) -> AnyFit:
        """The fit of these candidates, with its notes and its reasons for doubt."""

    def __repr__(self) -> str:
        parts = (f"{name} = {', '.join(map(repr, own))}" for name, own in self._formulas.items())
        return f"{type(self).__name__} with {'; '.join(parts)}."
