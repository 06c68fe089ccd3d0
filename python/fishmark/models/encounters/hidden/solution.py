"""What the engine adds to any fit of histories: their chances, and a bootstrap."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from fishmark import _checks as check
from fishmark.data.encounters.occasions import Occasions
from fishmark.inference.estimate import Progress
from fishmark.models.encounters.hidden.bootstrap import bootstrap
from fishmark.models.encounters.hidden.description import Description
from fishmark.models.encounters.hidden.histories import HistoryChances
from fishmark.models.encounters.hidden.layout import HiddenLayout, lay_out
from fishmark.models.encounters.logit.layout import Layout, variables
from fishmark.models.encounters.logit.settings import FormulaSettings
from fishmark.models.encounters.logit.solution import FormulaSolution


class HistorySolution(FormulaSolution):
    """Everything here is of the best candidate."""

    data: Occasions
    layouts: Sequence[Layout]
    settings: FormulaSettings

    @abstractmethod
    def describe(self, data: Occasions) -> Description:
        """The best candidate's model, for these or other fish."""

    @property
    def has_test_of_fit(self) -> bool:
        """Whether the model has a test of its own, so that `check` needs no bootstrap."""
        return False

    @cached_property
    def history_chances(self) -> HistoryChances:
        coefficients = self.candidates[self.best].coefficients
        return HistoryChances(self._merged_layout(), coefficients)

    def bootstrap(self, replicates: int, seed: int, progress: Progress | None) -> pd.DataFrame:
        self.require_convergence("a bootstrap")
        return bootstrap(
            self._carried_to,
            self._carried_to(self.history_chances.data, whole_lives=True),
            self.optimum,
            check.whole("replicates", replicates, least=10, most=1e6),
            check.whole("seed", seed),
            progress or (lambda _stage, _share: None),
        )

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"data": self.data.to_json()}

    def _merged_layout(self) -> HiddenLayout:
        """With one row for each history of each kind of fish."""
        data, terms = self.data, variables([self.layouts[self.best]])
        seasons = ["year"] if data.season.any() else []
        columns = [own for name in (*seasons, *terms) for own in data.columns_of(name)]
        return self._carried_to(data.merged(list(dict.fromkeys(columns))))

    def _carried_to(self, data: Occasions, *, whole_lives: bool = False) -> HiddenLayout:
        known = self.layouts[self.best].predictors
        texts = {name: predictor.formula.text for name, predictor in known.items()}
        saved = self.optimum.problem.parameters
        return lay_out(
            self.describe(data), texts, self.settings, saved, known=known, whole_lives=whole_lives
        )
