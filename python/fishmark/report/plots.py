"""Figures of a fit."""

import pandas as pd
from matplotlib.figure import Figure

from fishmark.report.style import BLUE, VERMILION, new_figure, tidy


def plot_abundance(
    table: pd.DataFrame, title: str, steps_per_year: int, truth: pd.DataFrame | None = None
) -> Figure:
    figure = new_figure()
    axes = figure.add_subplot()
    time = table["year"] + (table.get("step", 1) - 1) / steps_per_year
    axes.plot(time, table["estimate"], color=BLUE, marker="o", markersize=3, label="Estimate")
    axes.fill_between(
        time, table["lower"], table["upper"], color=BLUE, alpha=0.2, lw=0, label="95% interval"
    )
    if truth is not None:
        axes.plot(truth["year"], truth["adults"], "x", color=VERMILION, label="Truth")
    axes.set(title=title, xlabel="Year", ylabel="Number of fish", ylim=(0, None))
    tidy(axes, years=True)
    axes.legend(frameon=False)
    return figure
