"""Figures of the checks, and of the chains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fishmark.plots.details import plot_curves
from fishmark.plots.series import in_years, plot_retrospective
from fishmark.plots.style import (
    BLUE,
    COLOURS,
    VERMILION,
    fixed_figure,
    new_figure,
    panels,
    plain,
    tidy,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_figures(tables: Mapping[str, pd.DataFrame], rise: float) -> dict[str, Figure]:
    """`rise` is that of a profile at the ends of its 95% interval."""
    figures = {}
    if "retrospective" in tables:
        table = tables["retrospective"]
        figures["retrospective"] = plot_retrospective(
            table.assign(time=in_years(table)), tables["terminal_series"]
        )
    for name, plot in (
        ("forms", _forms),
        ("grid", _grid),
        ("self_test", _self_test),
        ("profiles", partial(_profiles, rise=rise)),
        ("quantile_residuals", _quantiles),
    ):
        if name in tables:
            figures[name] = plot(tables[name])
    return figures


def _forms(table: pd.DataFrame) -> Figure:
    figure = new_figure(height=1.2 + 0.3 * len(table))
    axes, bars = (
        figure.add_subplot(),
        [table["estimate"] - table["lower"], table["upper"] - table["estimate"]],
    )
    axes.axvline(table["estimate"].iloc[0], color="0.7", lw=1)
    axes.errorbar(
        table["estimate"], np.arange(len(table)), xerr=bars, fmt="o", color=BLUE, capsize=3
    )
    axes.set_yticks(np.arange(len(table)), table["form"])
    axes.set(xlabel="Adults at the end (number of fish)", ylim=(len(table) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def _self_test(table: pd.DataFrame) -> Figure:
    shares = 100 * table.groupby("year")[["coverage", "bias"]].mean().rename(columns=str.capitalize)
    return plot_curves(shares, "Year", "Percent", years=True)


def plot_plan(table: pd.DataFrame, power: float, cv: float | None) -> Figure:
    """The designs by rising cost, with twice their Monte Carlo errors, and any aims."""
    table = table.sort_values("cost", kind="stable")
    figure, places = new_figure(height=1.3 + 0.45 * len(table)), np.arange(len(table))
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, name, aim, label in (
        (left, "power", power, "Power (%)"),
        (right, "cv", cv, "CV of the last year (%)"),
    ):
        errors = 200 * table[f"{name}_se"].fillna(0)
        axes.errorbar(100 * table[name], places, xerr=errors, fmt="o", color=BLUE, capsize=3)
        if aim is not None:
            axes.axvline(100 * aim, color="0.7", lw=1)
        axes.set(xlabel=label, xlim=(0, 103 if name == "power" else None))
        axes.spines[["top", "right"]].set_visible(False)
    labels = [
        fill(f"{plain(name)} (cost {cost:.2g})", 28)
        for name, cost in table[["design", "cost"]].to_numpy()
    ]
    left.set_yticks(places, labels)
    left.set_ylim(len(table) - 0.5, -0.5)
    return figure


def _grid(table: pd.DataFrame) -> Figure:
    names = [
        f"M∞ {m:g}, CV {cv:g}" if cv > 0 else f"M∞ {m:g}"
        for m, cv in table[["mortality", "growth_cv"]].to_numpy()
    ]
    return plot_curves(
        table.assign(name=names).pivot_table("estimate", "year", "name"),
        "Year",
        "Adults (number of fish)",
        years=True,
    )


def _profiles(table: pd.DataFrame, rise: float) -> Figure:
    figure, grid = panels(table["name"].nunique(), height=2.0, widest=2)
    for axes, (name, own) in zip(grid, table.groupby("name", sort=False), strict=True):
        for source, colour, style in zip(
            table.columns[2:], ("k", *COLOURS), ("-", "--", "-.", ":"), strict=False
        ):
            axes.plot(
                own["value"],
                own[source],
                style,
                color=colour,
                label=source.replace("_", " ").capitalize(),
            )
        axes.axhline(rise, color="0.7", lw=1)
        axes.set_xlabel(plain(name))
        axes.locator_params(axis="x", nbins=4)
        tidy(axes)
    figure.legend(
        *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    figure.supylabel("Worse fit (log-likelihood units)", fontsize="medium")
    return figure


def _quantiles(table: pd.DataFrame) -> Figure:
    figure, (axes,) = fixed_figure()
    for (kind, own), colour, marker in zip(
        table.groupby("kind", sort=False), (BLUE, VERMILION), "os", strict=False
    ):
        normal = ndtri((np.arange(len(own)) + 0.5) / len(own))
        axes.plot(
            normal,
            np.sort(own["residual"]),
            marker,
            ms=2,
            color=colour,
            label=str(kind).capitalize(),
        )
    axes.axline((0, 0), slope=1, color="0.5", lw=1)
    axes.set(xlabel="Standard normal quantile", ylabel="Residual")
    tidy(axes)
    axes.legend(frameon=False, markerscale=3)
    return figure


def plot_traces(draws: pd.DataFrame, names: Sequence[str]) -> Figure:
    figure, grid = panels(len(names), widest=2)
    for axes, name in zip(grid, names, strict=True):
        for (_, chain), colour in zip(draws.groupby("chain"), cycle(COLOURS)):
            axes.plot(chain["draw"], chain[name], color=colour, lw=0.4, alpha=0.7)
        axes.set_title(plain(name), fontsize="medium")
        tidy(axes)
    figure.supxlabel("Draw", fontsize="medium")
    return figure
