"""Figures of a capture table, made from its summary tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishmark.plots.style import (
    BLUE,
    COLOURS,
    VERMILION,
    fixed_figure,
    like_panels,
    new_figure,
    plain,
    tidy,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GEARS = len(COLOURS)
_MOST_POINTS = 20_000
_GREY = "#999999"


def _main_gears(table: pd.DataFrame) -> pd.DataFrame:
    """Joins the minor gears, so that a figure stays legible. The tables keep them all."""
    catch = table.groupby("gear", observed=True)["catch"].sum()
    if len(catch) <= _MOST_GEARS:
        return table
    main = catch.nlargest(_MOST_GEARS - 1).index
    return table.assign(
        gear=table["gear"].astype(object).where(table["gear"].isin(main), "other gears")
    )


def plot_effort(by_year: pd.DataFrame, by_gear: pd.DataFrame) -> Figure:
    series = [(by_year, "trips", "Trips"), (by_year, "days_fished", "Days fished")]
    series += [
        (_main_gears(by_gear), name, label)
        for name, label in (("sets", "Sets with a catch"), ("catch", "Fish caught"))
    ]
    series = [one for one in series if one[0][one[1]].notna().any()]
    several = by_gear["gear"].nunique() > 1
    figure, grid = fixed_figure(
        len(series), 0.8 + 1.7 * len(series), 0.8 if several else 0.97, 0.35, 7.5
    )
    for axes, (table, name, label) in zip(grid, series, strict=True):
        bottom = np.zeros(len(by_year))
        parts = list(table.groupby("gear", observed=True)) if "gear" in table else [(None, table)]
        for (gear, rows), colour in zip(parts, COLOURS, strict=False):
            height = rows.groupby("year")[name].sum().to_numpy(dtype=float)
            axes.bar(
                by_year["year"],
                height,
                bottom=bottom,
                color=colour if gear else _GREY,
                label=plain(gear),
            )
            bottom += height
        axes.set_ylabel(label)
        tidy(axes, years=True)
    if several:
        figure.legend(
            *grid[-1].get_legend_handles_labels(),
            loc="center right",
            frameon=False,
            title="Gear",
        )
    grid[0].set_title("Effort and catch")
    grid[-1].set_xlabel("Year")
    return figure


def plot_bubbles(frequency: pd.DataFrame) -> Figure:
    names = {"catch": "catch", "new_marks": "new marks", "recaptures": "recaptures"}
    keys = ["gear", "year", "min_length", "max_length"]
    table = _main_gears(frequency).groupby(keys, observed=True)[list(names)].sum().reset_index()
    gears = list(table.groupby("gear", observed=True))
    figure = new_figure(12, 0.5 + 3.4 * len(gears))
    grid = figure.subplots(len(gears), 3, sharex=True, sharey=True, squeeze=False)
    for row, (gear, rows) in zip(grid, gears, strict=True):
        largest, length = rows["catch"].max(), (rows["min_length"] + rows["max_length"]) / 2
        for axes, (name, title) in zip(row, names.items(), strict=True):
            axes.scatter(rows["year"], length, 110 * rows[name] / largest, BLUE, alpha=0.55, lw=0)
            axes.set_title(f"{plain(gear)}: {title}" if len(gears) > 1 else title.capitalize())
            tidy(axes, years=True)
        row[0].set_ylabel("Length (mm)")
        for fish in sorted({largest, math.ceil(largest / 4), math.ceil(largest / 20)}):
            row[-1].scatter([], [], 110 * fish / largest, BLUE, alpha=0.55, lw=0, label=f"{fish:,}")
        row[-1].legend(title="Fish", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    for axes in grid[-1]:
        axes.set_xlabel("Year")
    return figure


def plot_marks_at_length(frequency: pd.DataFrame) -> Figure:
    from matplotlib.patches import Patch, StepPatch

    edges = np.union1d(frequency["min_length"], frequency["max_length"])
    years = list(frequency.groupby("year"))
    figure, grid = like_panels([year for year, _ in years], edges)
    for axes, (_, rows) in zip(grid, years, strict=True):
        bins = np.searchsorted(edges, rows["min_length"])
        new, old = (np.bincount(bins, rows[n], edges.size - 1) for n in ("new_marks", "recaptures"))
        most = max((new + old).max(), 1)
        axes.set_ylim(0, 1.05 * most)
        axes.set_yticks([most], [f"{most:,.0f}"])
        for fish, colour in ((new + old, VERMILION), (new, BLUE)):
            axes.add_artist(StepPatch(fish, edges, color=colour, lw=0))
    figure.supxlabel("Length (mm)")
    figure.supylabel("Fish (each year has its own scale)")
    handles = [Patch(color=BLUE, label="New marks"), Patch(color=VERMILION, label="Recaptures")]
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False)
    return figure


def plot_increments(increments: pd.DataFrame, quantiles: pd.DataFrame) -> Figure:
    figure, (axes,) = fixed_figure(top=0.35)
    shown = increments.iloc[:: math.ceil(len(increments) / _MOST_POINTS)]
    alpha = min(0.7, 15 / math.sqrt(len(shown)))
    axes.scatter(shown["release_length"], shown["increment"], 7, BLUE, alpha=alpha, lw=0)
    if len(quantiles):
        marker = "o" if len(quantiles) == 1 else ""
        for name, style, label in (("q95", "--", "95%"), ("q50", "-", "50%"), ("q05", ":", "5%")):
            axes.plot(
                quantiles["release_length"],
                quantiles[name],
                ls=style,
                marker=marker,
                color=VERMILION,
                label=label,
            )
        axes.legend(title="Quantile", frameon=False)
    axes.axhline(0, color="black", lw=0.6)
    axes.set(
        title="Growth between captures about a year apart",
        xlabel="Length at release (mm)",
        ylabel="Increment (mm a year)",
    )
    tidy(axes)
    return figure
