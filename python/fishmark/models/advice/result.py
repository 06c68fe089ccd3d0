"""What users hold after a per-recruit analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from fishmark._files import PathLike, write_csv
from fishmark._summary import Shown, Summary, show_interval, show_number
from fishmark.output.folder import output_folder
from fishmark.output.names import PER_RECRUIT_FILES, REPORT_FILE
from fishmark.plots.advice import plot_per_recruit, plot_yield_surface
from fishmark.results.report.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 12  # of the curves, to be printed


@dataclass(frozen=True, eq=False, repr=False)
class PerRecruit(Shown):
    """The result of `per_recruit`.

    Attributes:
        table: By `legal_length` and `fishing_mortality`: the `yield` and the fish `harvested` for
            each recruit, the `spawning_ratio`, and the `mean_length` and `mean_weight` of the
            harvest. From a fit, the first three have a `_lower` and an `_upper` 95% limit.
        reference_points: By `legal_length` and `name`: the fishing mortality with the most yield
            (Fmax), at which the slope of yield is a tenth of its first (F0.1), and that leaves 30%
            and 40% of the unfished spawners. One that is over 3 a year is missing.
        settings: What was asked for.
    """

    table: pd.DataFrame
    reference_points: pd.DataFrame
    settings: dict[str, Any]
    _notes: Sequence[str]
    _warnings: Sequence[str]
    _now: Mapping[str, Any] | None  # the row of the recent rate of fishing

    def plot(self) -> "Figure":
        """Returns a figure of yield and the spawning ratio, with a curve for each rule."""
        return plot_per_recruit(self.table, self._now)

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Writes `per_recruit.csv` and `reference_points.csv`.

        Args:
            folder: Where to write. Only files that fishmark wrote there are replaced.
            report: Whether to write `report.html` and the figures too.
        """
        with output_folder(folder) as scratch:
            write_csv(self.table, scratch / "per_recruit.csv")
            write_csv(self.reference_points, scratch / "reference_points.csv")
            if report:
                figures = {"per_recruit": self.plot()}
                if (surface := plot_yield_surface(self.table, self._now)) is not None:
                    figures["yield_surface"] = surface
                settings = {name: str(own) for name, own in self.settings.items()}
                page = Page(
                    "fishmark: Per recruit", self._summary(), figures, {"per-recruit": settings}
                )
                page.write(scratch / REPORT_FILE, PER_RECRUIT_FILES)

    def _summary(self) -> Summary:
        table, points = self.table, self.reference_points.query("name != 'recent F'")
        if self._now is None:
            verdict = f"Of those tried, {_most_yield(table)}"
        else:
            rates = table["fishing_mortality"]
            table = table[rates == rates[(rates - self._now["estimate"]).abs().idxmin()]]
            verdict = (
                f"Recent fishing mortality is {show_interval(pd.Series(self._now))}. At the "
                f"nearest rate that was tried, {_most_yield(table)}"
            )
        by_rule = points.set_index(["legal_length", "name"])["estimate"].unstack(sort=False)
        tables = [
            (
                "Reference points (fishing mortality; a dash is over 3)",
                by_rule.rename_axis(columns=None).reset_index(),
            )
        ]
        for shown in [own for own in (self.table, table) if len(own) <= _MOST_ROWS][:1]:
            tables.insert(0, ("For each recruit", shown.filter(regex="(?<!_lower)(?<!_upper)$")))
        return Summary(verdict, self._warnings, self._notes, tables)


def _most_yield(table: pd.DataFrame) -> str:
    best, rates = table.iloc[int(table["yield"].argmax())], table["fishing_mortality"]
    rule = "" if pd.isna(best["legal_length"]) else f" with the rule {best['legal_length']} mm,"
    text = (
        f"yield per recruit is highest{rule} at a fishing mortality of "
        f"{best['fishing_mortality']:g}. It is {show_number(best['yield'])}{' g' * bool(rule)}"
    )
    if pd.notna(best["spawning_ratio"]):
        text += f", and {best['spawning_ratio']:.0%} of the unfished spawners are left"
    if rates.min() < best["fishing_mortality"] == rates.max():
        text += ". That is only the highest rate that was tried, and no target"
    return f"{text}."
