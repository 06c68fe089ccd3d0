"""Figures of what LSMR and ASMR estimate beside abundance, and of how well they fit.

The tables have `time`, and `size`: a length bin's middle, or an age.
"""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishmark.report.style import BLUE, COLOURS, VERMILION, fixed_figure, plain, tidy


def _heat(figure: Figure, axes: Axes, table: pd.DataFrame, label: str, **style: Any) -> None:
    """The table has a row for each size and a column for each time."""
    mesh = axes.pcolormesh(
        table.columns, table.index, table.to_numpy(dtype=float), shading="nearest", **style
    )
    figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)


def plot_numbers(table: pd.DataFrame, size_label: str) -> Figure:
    figure, (axes,) = fixed_figure(right=0.83)
    fish = table.assign(fish=table["unmarked"] + table["tags_at_large"]).pivot_table(
        "fish", "size", "time"
    )
    _heat(
        figure,
        axes,
        fish,
        "Number of fish",
        cmap="viridis",
        norm="log",
        vmin=np.nanmax(fish) / 1000,
    )
    axes.set(xlabel="Year", ylabel=size_label)
    return figure


def plot_curves(curves: pd.DataFrame, xlabel: str, ylabel: str, *, years: bool = False) -> Figure:
    """A line for each column."""
    figure, (axes,) = fixed_figure()
    for name, colour, style in zip(curves.columns, cycle(COLOURS), cycle(("-", "--", ":", "-."))):
        axes.plot(
            curves.index,
            curves[name],
            style,
            color=colour,
            marker="o" * years,
            ms=3,
            label=plain(name),
        )
    axes.set(xlabel=xlabel, ylabel=ylabel, ylim=(min(0, curves.min().min()), None))
    tidy(axes, years=years)
    if curves.shape[1] > 1:
        axes.legend(frameon=False, ncols=1 + curves.shape[1] // 6)
    return figure


def plot_fitted(table: pd.DataFrame, size_label: str) -> Figure:
    figure, grid = fixed_figure(rows=2, height=5.2)
    for axes, by, label in zip(grid, ("time", "size"), ("Year", size_label), strict=True):
        for (kind, own), colour, marker in zip(
            table.groupby("kind", sort=False), (BLUE, VERMILION), "os", strict=False
        ):
            totals = own.groupby(by)[["observed", "expected"]].sum()
            axes.plot(
                totals["observed"],
                marker,
                color=colour,
                ms=3.5,
                label=f"{str(kind).capitalize()}, observed",
            )
            axes.plot(
                totals["expected"], color=colour, lw=1, label=f"{str(kind).capitalize()}, fitted"
            )
        axes.set(xlabel=label, ylabel="Number of fish", ylim=(0, None))
        tidy(axes, years=by == "time")
    grid[1].legend(frameon=False, fontsize="small")
    return figure


def plot_residuals(table: pd.DataFrame, size_label: str) -> Figure:
    figure, grid = fixed_figure(rows=2, height=5.2, right=0.83, top=0.3)
    times = np.unique(table["time"])
    step = np.diff(times).min(initial=1)
    every = times[0] + step * np.arange(round(np.ptp(times) / step) + 1)
    for axes, (kind, own) in zip(grid, table.groupby("kind", sort=False), strict=False):
        # The gears' residuals are joined so that they stay standard normal.
        cells = own.groupby(["size", own["time"].round(6)])["residual"]
        joined = (cells.sum() / np.sqrt(cells.size())).unstack().reindex(columns=every.round(6))
        axes.set_facecolor("0.85")
        _heat(figure, axes, joined, "Residual", cmap="RdBu_r", vmin=-4, vmax=4)
        axes.set(ylabel=size_label)
        axes.set_title(str(kind).capitalize(), y=1, fontsize="medium")
    grid[1].set_xlabel("Year")
    return figure
