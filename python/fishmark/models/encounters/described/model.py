"""A model that the general engine fits from its description."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, TypeVar, cast

from fishmark._summary import Summary
from fishmark.data.encounters.occasions import Occasions
from fishmark.models.encounters.described.review import review
from fishmark.models.encounters.described.settings import DescribedSettings
from fishmark.models.encounters.described.solution import DescribedSolution
from fishmark.models.encounters.hidden.layout import HiddenLayout
from fishmark.models.encounters.hidden.open_study import OpenFit
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.model import FormulaModel
from fishmark.results.diagnostics import Diagnostic

AnyFit = TypeVar("AnyFit", bound=OpenFit[Any])


class DescribedModel(FormulaModel[AnyFit]):
    _layouts: Sequence[HiddenLayout]
    _solution_type: ClassVar[type[DescribedSolution]]
    _fit_type: ClassVar[type[OpenFit[Any]]]

    def __init__(self, data: Occasions, settings: DescribedSettings, said: Summary) -> None:
        lay_out = self._solution_type.lay_out
        layouts = [lay_out(data, settings, own) for own in settings.candidates()]
        self._solve = partial(self._solution_type, data, layouts, settings=settings)
        super().__init__(layouts, settings, said)

    def _reviewed(self, candidates: Sequence[Candidate]) -> AnyFit:
        solution = self._solve(candidates)
        doubts = self._doubts(solution) if solution.converged else []
        return cast(AnyFit, self._fit_type(solution, review(solution, self._said, doubts)))

    def _doubts(self, solution: Any) -> list[Diagnostic]:
        """The reasons for doubt that are this model's own."""
        return []
