"""Figures of a growth fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.data.formats.growth_files import Transitions
from fishmark.data.tables.dates import DAYS_IN_A_YEAR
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

_SITE_COLOURS = [colour for colour in COLOURS if colour not in (VERMILION, "#000000")]
_COHORT_STEPS = 10


def plot_increments_by_year(table: pd.DataFrame, curves: pd.DataFrame, variance: float) -> Figure:
    from matplotlib.colors import to_rgba_array
    from matplotlib.lines import Line2D

    sites = table["site"].astype(str)
    if sites.nunique() > len(_SITE_COLOURS):
        sites = sites.where(
            sites.isin(sites.value_counts().index[: len(_SITE_COLOURS) - 1]), "others"
        )
    colours = dict(zip(sites.value_counts().index, _SITE_COLOURS, strict=False))
    by_year = curves.pivot_table("estimate", "year", "name").to_dict("index")
    figure, grid = like_panels(list(by_year), table["release_length"], table["increment"])
    lengths = np.linspace(table["release_length"].min(), table["release_length"].max(), 40)
    for axes, (year, rows) in zip(grid, table.groupby("year"), strict=True):
        shades = to_rgba_array(list(colours.values()))[
            pd.Index(colours).get_indexer(sites[rows.index])
        ]
        axes.scatter(rows["release_length"], rows["increment"], 5, shades, alpha=0.5, lw=0)
        linf, k, phi = (by_year[year][name] for name in ("linf", "k", "phi"))
        years = rows["days"].median() / DAYS_IN_A_YEAR
        mean, sd = (
            (linf - lengths) * -np.expm1(-k * years) / years,
            np.sqrt(variance + (phi * lengths) ** 2),
        )
        for z, style in ((-1.645, ":"), (0, "-"), (1.645, ":")):
            axes.plot(lengths, mean + z * sd, style, color=VERMILION, lw=1)
    handles = [
        Line2D([], [], ls="", marker="o", color=c, label=f"Site {plain(s)}")
        for s, c in colours.items()
    ]
    handles = handles * (len(handles) > 1) + [
        Line2D([], [], ls=style, color=VERMILION, label=label)
        for style, label in (("-", "Fitted median"), (":", "5 and 95% quantiles"))
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("Length at release (mm)")
    figure.supylabel("Increment (mm a year)")
    return figure


def plot_violins(years: Integers, draws: Floats) -> Figure:
    figure, grid = fixed_figure(2, 5.5, top=0.35, width=7.5)
    for i, (axes, label) in enumerate(zip(grid, ("linf (mm)", "k (a year)"), strict=True)):
        # A fixed parameter has no spread, which a density cannot show.
        values = draws[:, :, i] * (1 + 1e-9 * np.arange(draws.shape[1]))
        axes.violinplot(values.T, years, widths=0.8, points=40, showextrema=False, showmedians=True)
        axes.set_ylabel(label)
        tidy(axes, years=True)
    grid[0].set_title("Growth curves and their uncertainty")
    grid[1].set_xlabel("Year of release")
    return figure


def plot_cohort(transitions: Transitions, start: float) -> Figure:
    from matplotlib import colormaps

    edges, matrix = transitions.edges, transitions.matrices.mean(axis=0)
    shares = np.eye(len(matrix))[np.searchsorted(edges[1:-1], start, side="right")]
    figure, (axes,) = fixed_figure(top=0.35)
    for step in range(1, _COHORT_STEPS + 1):
        shares = shares @ matrix
        colour = colormaps["viridis"]((step - 1) / _COHORT_STEPS)
        axes.plot((edges[1:] + edges[:-1]) / 2, 100 * shares, color=colour, label=str(step))
    axes.set(
        title=f"A cohort released at {start:.0f} mm, with the mean matrix",
        xlabel="Length (mm)",
        ylabel="Share in the bin (%)",
    )
    axes.legend(title="Steps later", frameon=False, ncols=2)
    tidy(axes)
    return figure


def plot_matrices(transitions: Transitions, linf: Floats, *, pooled: bool) -> Figure:
    edges, titles = transitions.edges, ["All years"] if pooled else list(transitions.years)
    figure, grid = like_panels(titles, edges, edges, height=2.0)
    midpoints = (edges[1:] + edges[:-1]) / 2
    for i, axes in enumerate(grid):
        start, end = np.nonzero(transitions.matrices[i] > 0.005)
        size = (1500 if pooled else 250) / len(midpoints) * 6 * transitions.matrices[i][start, end]
        axes.scatter(midpoints[start], midpoints[end], size, BLUE, alpha=0.6, lw=0)
        axes.plot(edges[[0, -1]], edges[[0, -1]], color="black", lw=0.6, label="No growth")
        axes.axhline(linf[i], color=VERMILION, lw=0.8, ls="--", label="linf")
    figure.legend(
        *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.supxlabel("Length before the step (mm)")
    figure.supylabel("Length after it (mm); area shows the chance")
    return figure


def plot_predicted_lengths(pairs: pd.DataFrame) -> Figure:
    figure = new_figure(5.5, 5)
    axes = figure.add_subplot()
    axes.plot(
        pairs["predicted"],
        pairs["recapture_length"],
        ".",
        color=BLUE,
        alpha=0.4,
        ms=4,
        label="A fish",
    )
    ends = pairs["predicted"].agg(["min", "max"])
    axes.plot(ends, ends, color=VERMILION, label="As predicted")
    axes.set(title="Length at recapture", xlabel="Predicted (mm)", ylabel="Observed (mm)")
    tidy(axes)
    axes.legend(frameon=False)
    return figure
