"""A multistate model at its optimum."""

import pandas as pd

from fishmark.models.encounters.described.solution import DescribedSolution
from fishmark.models.encounters.multistate.description import describe
from fishmark.models.encounters.multistate.settings import Settings


class MultistateSolution(DescribedSolution):
    model_name = "multistate"
    title = "The multistate model"
    settings_type = Settings
    description = staticmethod(describe)

    def movement(self, *, averaged: bool = True) -> pd.DataFrame:
        table = self.chances("psi", averaged).drop(columns="move", errors="ignore")
        return table.rename(columns={"state": "from"})
