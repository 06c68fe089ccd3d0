"""One candidate model, ready to be fitted: a predictor for each of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.models.encounters.logit.candidate import Candidate, Logits
from fishmark.models.encounters.logit.rows import Predictor


@dataclass(frozen=True, eq=False)
class Layout:
    predictors: dict[str, Predictor]  # by part, such as phi, in the order of the coefficients
    logits: Logits

    def fit(self) -> Candidate:
        return self.logits.fit()

    def columns(self, part: str) -> slice:
        """The places of one part's coefficients among all."""
        before = list(self.predictors.values())[: list(self.predictors).index(part)]
        first = sum(len(predictor.names) for predictor in before)
        return slice(first, first + len(self.predictors[part].names))

    def design(self, part: str, rows: pd.DataFrame) -> Floats:
        """For some rows of covariates, with a column for every coefficient."""
        design = np.zeros((len(rows), self.logits.matrix.shape[1]))
        design[:, self.columns(part)] = self.predictors[part].at(rows).toarray()
        return design


def variables(layouts: Sequence[Layout], *parts: str) -> list[str]:
    """The terms that any of the layouts use in these parts or, with none named, in any part."""
    used = (
        name
        for layout in layouts
        for part, predictor in layout.predictors.items()
        if part in parts or not parts
        for name in predictor.formula.variables
    )
    return list(dict.fromkeys(used))
