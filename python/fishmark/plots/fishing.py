"""The figures of a fishery."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from fishmark.plots.details import plot_chances
from fishmark.plots.style import BLUE, COLOURS, VERMILION, fixed_figure, panels, plain, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fishing_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, Figure]:
    """From the tables of a fished stock, by the names of their files."""
    figures = {"exploitation": plot_exploitation(tables["exploitation"])}
    if "fishing_by_length" in tables and "natural_mortality" in tables:
        causes = {"Natural": tables["natural_mortality"], "Harvest": tables["fishing_by_length"]}
        figures["mortality_by_cause"] = _plot_causes(causes)
    if "expected_returns" in tables:
        figures["returns"] = _plot_returns(tables["expected_returns"])
    return figures


def plot_exploitation(table: pd.DataFrame) -> Figure:
    """Any columns before `year` name groups of fish."""
    names = table.columns[: table.columns.tolist().index("year")].tolist()
    label = "Share harvested in a year" + ", at least" * ("at_least" in table)
    table = table.assign(time=table["year"], upper=table["upper"].fillna(table["estimate"]))
    groups = table.groupby(names) if names else [(("",), table)]
    return plot_chances({", ".join(map(str, name)): own for name, own in groups}, "Year", label)


def _plot_causes(causes: Mapping[str, pd.DataFrame]) -> Figure:
    figure, (axes,) = fixed_figure()
    for (name, own), colour in zip(causes.items(), COLOURS, strict=False):
        axes.plot(own["length"], own["estimate"], color=colour, label=name)
        axes.fill_between(own["length"], own["lower"], own["upper"], color=colour, alpha=0.2, lw=0)
    top = min(axes.get_ylim()[1], 2 * max(own["estimate"].max() for own in causes.values()))
    axes.set(xlabel="Length (mm)", ylabel="Mortality (per year)", ylim=(0, top))
    tidy(axes)
    axes.legend(frameon=False)
    return figure


def _plot_returns(table: pd.DataFrame) -> Figure:
    checks = [(str(name), own) for name, own in table.groupby("check", sort=False) if len(own) > 1]
    checks = checks or [(str(table["check"].iloc[0]), table[:1])]
    figure, all_axes = panels(len(checks), height=2.6)
    for axes, (name, own) in zip(all_axes, checks, strict=False):
        places, every = range(len(own)), 1 + len(own) // 5
        axes.bar(places, own["observed"], color=BLUE, alpha=0.5, label="Observed")
        axes.plot(places, own["expected"], "o", color=VERMILION, ms=3.5, label="Expected")
        tidy(axes)
        axes.set_xticks(places[::every], [plain(label) for label in own["group"][::every]])
        axes.set(xlabel=name.capitalize())
    all_axes[0].set(ylabel="Returns")
    all_axes[-1].legend(frameon=False)
    return figure
