"""The tables that every model with formulas prints and writes."""

from typing import TypeVar

import pandas as pd

from fishmark.models.encounters.logit.solution import FormulaSolution
from fishmark.results.presentation import Presentation, TitledTables

SolvedFormulas = TypeVar("SolvedFormulas", bound=FormulaSolution, covariant=True)


class FormulaPresentation(Presentation[SolvedFormulas]):
    def model_tables(self) -> TitledTables:
        models = self.solution.models()
        for name in models.columns.intersection(
            ["log_likelihood", "aicc", "qaicc", "delta", "weight"]
        ):
            models[name] = (
                models[name]
                .map(f"{{:.{3 if name == 'weight' else 2}f}}".format)
                .replace("nan", "-")
            )
        title = "Coefficients of the best model" if len(models) > 1 else "Coefficients"
        return [("Models", models), (f"{title}, on the logit scale", self.solution.parameters)]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"models": self.solution.models(), "odds_ratios": self.solution.odds_ratios()}
