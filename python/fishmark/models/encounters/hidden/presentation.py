"""What every fit of capture histories prints and writes."""

import numpy as np
import pandas as pd

from fishmark._summary import show_interval, show_number
from fishmark.models.encounters.hidden.fit import SolvedHistories
from fishmark.models.encounters.hidden.mixtures import class_shares
from fishmark.models.encounters.logit.presentation import FormulaPresentation
from fishmark.results.presentation import TitledTables


class HistoryPresentation(FormulaPresentation[SolvedHistories]):
    def model_tables(self) -> TitledTables:
        shares = class_shares(self.solution)
        classes = [("The share of each class", shares)] if len(shares) else []
        return classes + super().model_tables()

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = super().tables()
        if self.solution.converged:
            tables["history_chances"] = self.solution.history_chances.table()
        if len(shares := class_shares(self.solution)):
            tables["mixture"] = shares
        return tables


def survival_answer(table: pd.DataFrame, subject: str) -> str:
    """A table of chances in a sentence."""
    known = table.dropna(subset="estimate")
    if known.empty:
        return f"{subject} has no estimate on which the models agree."
    if (known["estimate"] == 1).all():
        return f"{subject} is estimated at 1, and has no interval."
    if np.ptp(known["estimate"]) > 1e-9:
        lowest, highest = (show_number(own) for own in known["estimate"].agg(["min", "max"]))
        return f"{subject} runs from {lowest} to {highest}."
    measures = [name for name in known.columns[1:-4] if known[name].dtype.kind == "f"]
    where = "".join(f" at {name} {known[name].iloc[0]:.4g}" for name in measures)
    return f"{subject}{where} is {show_interval(known.iloc[0])}."
