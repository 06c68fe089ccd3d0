"""Figures of what LSMR and ASMR estimate beside abundance, and of how well they fit.

The tables have `time`, and `size`: a length bin's middle, or an age.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishmark._arrays import Floats
from fishmark.plots.style import BLUE, COLOURS, VERMILION, fixed_figure, plain, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _heat(figure: Figure, axes: Axes, table: pd.DataFrame, label: str, **style: Any) -> None:
    """The table has a row for each size and a column for each time."""
    from matplotlib.ticker import MaxNLocator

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
            marker="o" if years else "",
            ms=3,
            label=plain(name),
        )
    axes.set(xlabel=xlabel, ylabel=ylabel, ylim=(min(0, curves.min().min()), None))
    tidy(axes, years=years)
    if curves.shape[1] > 1:
        axes.legend(frameon=False, ncols=1 + curves.shape[1] // 6)
    return figure


def plot_by_length(table: pd.DataFrame, label: str, observed: pd.DataFrame | None = None) -> Figure:
    """A curve with its interval, over any `observed` mean `gain` and its `sd`, by `length`."""
    figure, (axes,) = fixed_figure()
    if observed is not None and len(observed):
        axes.errorbar(
            observed["length"],
            observed["gain"],
            observed["sd"],
            fmt="o",
            color="0.45",
            ms=3,
            lw=0.7,
            label="Recaptured after a year (mean ± SD)",
        )
    axes.plot(table["length"], table["estimate"], color=BLUE, label="Estimate", zorder=3)
    axes.fill_between(
        table["length"],
        table["lower"],
        table["upper"],
        color=BLUE,
        alpha=0.2,
        lw=0,
        label="95% interval",
    )
    # An interval can be huge where few fish are, and must not flatten the curve.
    bottom, top = axes.get_ylim()
    if observed is None:
        bottom, top = 0, min(top, 2.5 * table["estimate"].max())
    axes.set(xlabel="Length (mm)", ylabel=label, ylim=(min(bottom, 0), top))
    tidy(axes)
    axes.legend(frameon=False)
    return figure


def plot_length_at_age(table: pd.DataFrame) -> Figure:
    """The `estimate` by `age` with its limits, over the `observed` means."""
    figure, (axes,) = fixed_figure()
    axes.plot(table["age"], table["observed"], "o", color="0.45", ms=3, label="Aged fish (mean)")
    axes.plot(table["age"], table["estimate"], color=BLUE, label="Estimate")
    axes.fill_between(table["age"], table["lower"], table["upper"], color=BLUE, alpha=0.2, lw=0)
    axes.set(xlabel="Age (years)", ylabel="Length (mm)", ylim=(0, None))
    tidy(axes, years=True)
    axes.legend(frameon=False)
    return figure


def plot_intervals(table: pd.DataFrame, length: float) -> Figure:
    """The `survival` over each interval, with its limits and its `usual` value."""
    figure, (axes,) = fixed_figure()
    axes.vlines(table["time"], table["lower"], table["upper"], color=BLUE, alpha=0.4)
    axes.plot(table["time"], table["survival"], "o", color=BLUE, ms=3.5, label="Estimate")
    axes.plot(table["time"], table["usual"], "_", color=VERMILION, label="Usual")
    axes.set(xlabel="Year", ylabel=f"Survival at {length:g} mm", ylim=(0, 1))
    tidy(axes, years=True)
    axes.legend(frameon=False)
    return figure


def plot_chances(tables: Mapping[str, pd.DataFrame], xlabel: str, ylabel: str) -> Figure:
    """Each table's `estimate` by `time`, with its limits."""
    figure, (axes,) = fixed_figure()
    for (name, table), colour in zip(tables.items(), cycle(COLOURS)):
        axes.vlines(table["time"], table["lower"], table["upper"], color=colour, alpha=0.4)
        axes.plot(table["time"], table["estimate"], "o", color=colour, ms=3.5, label=plain(name))
    axes.set(xlabel=xlabel, ylabel=ylabel, ylim=(0, min(axes.get_ylim()[1], 1.02)))
    tidy(axes, years=True)
    if len(tables) > 1:
        axes.legend(frameon=False)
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


def plot_residuals(table: pd.DataFrame, size_label: str, steps: Floats | None = None) -> Figure:
    """`steps` has the times of all steps, sampled or not. By default they are evenly spaced."""
    figure, grid = fixed_figure(rows=2, height=5.2, right=0.83, top=0.3)
    if steps is None:
        times = np.unique(table["time"])
        step = np.diff(times).min(initial=1)
        steps = times[0] + step * np.arange(round(np.ptp(times) / step) + 1)
    for axes, (kind, own) in zip(grid, table.groupby("kind", sort=False), strict=False):
        # The gears' residuals are joined so that they stay standard normal.
        cells = own.groupby(["size", own["time"].round(6)])["residual"]
        joined = (cells.sum() / np.sqrt(cells.size())).unstack().reindex(columns=np.round(steps, 6))
        axes.set_facecolor("0.85")
        _heat(figure, axes, joined, "Residual", cmap="RdBu_r", vmin=-4, vmax=4)
        axes.set(ylabel=size_label)
        axes.set_title(str(kind).capitalize(), y=1, fontsize="medium")
    grid[1].set_xlabel("Year")
    return figure
