"""The result of planning: each design's precision and power, and the cheapest that will do."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishmark._files import PathLike, write_csv
from fishmark._summary import Shown, Summary
from fishmark.output.folder import output_folder
from fishmark.output.names import REPORT_FILE
from fishmark.plots.checks import plot_plan
from fishmark.results.presentation import Presentation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MANY_FAILED = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """Designs of sampling side by side, from `fit.plan`.

    Attributes:
        settings: What was asked for.
        table: A row for each `design`, with its `effort` and `cost` relative to now. `cv` is the
            standard error of the last year's adults over their estimate, when nothing changes.
            `power` is the chance to find the stated change. `cv_se` and `power_se` are their Monte
            Carlo errors, and `failed` is the share of fits that did not converge.
    """

    _fit: Presentation[Any]
    settings: dict[str, Any]
    table: pd.DataFrame
    _notes: list[str]

    @property
    def cheapest(self) -> str | None:
        """The design of the least cost that meets the aims of power and precision, if any does."""
        table, cv = self.table, self.settings["cv"]
        meets = (table["power"] >= self.settings["power"]) | (self.settings["change"] == 0)
        meets &= True if cv is None else table["cv"] <= cv
        best = table[meets].sort_values(["cost", "cv"])
        return str(best["design"].iloc[0]) if len(best) else None

    def plot(self) -> "Figure":
        """Returns a figure of each design's power and precision."""
        return plot_plan(self.table, self.settings["power"], self.settings["cv"])

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Writes `plan.csv`.

        Args:
            folder: Where to write. Only files that fishmark wrote there are replaced.
            report: Whether to write `report.html` too, which also has the fit's own results.
        """
        with output_folder(folder) as scratch:
            write_csv(self.table, scratch / "plan.csv")
            if report:
                page = self._fit.page()
                page = page.led_by(self._summary(), {"plan": self.plot()}, {"plan": self.settings})
                page.write(scratch / REPORT_FILE)

    def _answer(self) -> str:
        own, table = self.settings, self.table.set_index("design")
        way = "rise" if own["change"] > 0 else "decline"
        aims = [] if own["cv"] is None else [f"gives a CV of {own['cv']:.0%} or less"]
        if own["change"]:
            change = f"a {way} of {abs(own['change']):.0%} over {own['years']} year(s)"
            aims.insert(0, f"finds {change} at least {own['power']:.0%} of the time")
        if not aims:
            alarms = table["power"].mean()
            return f"With no change in the adults, a decline is declared {alarms:.0%} of the time."
        aim, name = " and ".join(aims), self.cheapest
        lead = f"The cheapest design that {aim} is"
        if name is None:
            name = str(table.sort_values(["power", "cv"], ascending=[False, True]).index[0])
            which = "The one with the most power" if len(table) > 1 else "The only one tried"
            lead = f"No design is shown to be one that {aim}. {which} is"
            if len(table) > 1 and np.ptp(table["power"]) < 2 * np.hypot(
                *table["power_se"].nlargest(2)
            ):
                name = str(table["cost"].idxmin())
                lead = (
                    f"No design is shown to be one that {aim}, and their powers cannot be told "
                    "apart. The cheapest is"
                )
        row = table.loc[name]
        return (
            f"{lead} {name!r}, at {row['cost']:.2g} times today's cost. Its power is "
            f"{row['power']:.0%} (with a Monte Carlo error of {100 * row['power_se']:.0f}), "
            f"and its CV {row['cv']:.1%}." + self._unsettled()
        )

    def _unsettled(self) -> str:
        """A sentence on any designs that more replicates might make, or unmake, the cheapest."""
        table = self.table
        most = table.loc[table["design"] == self.cheapest, "cost"].max()
        near = (table["power"] - self.settings["power"]).abs() < 2 * table["power_se"]
        near &= ~(table["cost"] > most)
        if (cv := self.settings["cv"]) is not None:
            near &= ~(table["cv"] - 2 * table["cv_se"] > cv)
        if not near.any() or not self.settings["change"]:
            return ""
        return (
            f" That is not yet certain: with {self.settings['replicates']} replicates, the power "
            f"of {', '.join(map(repr, table.loc[near, 'design']))} cannot be told from the aim. "
            "Ask for more with --replicates; those that were kept are not made again."
        )

    def _summary(self) -> Summary:
        table, warnings = self.table, []
        if self._fit.review.verdict != "sound":
            warnings.append(
                "The fit is doubtful, and the plan takes its model as true. Read its warnings."
            )
        if failing := table.loc[table["failed"] > _MANY_FAILED, "design"].tolist():
            warnings.append(
                f"Over a tenth of the fits failed for {', '.join(map(repr, failing))}. They count "
                "as having found no change, and are left out of the CV."
            )
        shown = table[["design", "effort", "cost", "cv", "cv_se", "power", "power_se"]]
        return Summary(self._answer(), warnings, self._notes, [("The designs", shown)])
