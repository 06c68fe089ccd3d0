"""The figures of a per-recruit analysis."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import pandas as pd

from fishmark.plots.style import COLOURS, fixed_figure, new_figure, plain, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATE = "Fishing mortality (per year)"


def plot_per_recruit(table: pd.DataFrame, now: Mapping[str, Any] | None) -> Figure:
    """`now` has the recent rate of fishing, with its limits."""
    labels = {"yield": "Yield per recruit", "spawning_ratio": "Spawning ratio"}
    shown = [name for name in labels if table[name].notna().any()]
    figure, all_axes = fixed_figure(len(shown), height=2.8 * len(shown))
    rules = table.groupby("legal_length", sort=False, dropna=False)
    for axes, name in zip(all_axes, shown, strict=True):
        for (rule, own), colour in zip(rules, cycle(COLOURS)):
            rates = own["fishing_mortality"]
            label = plain(f"{rule} mm") if own["legal_length"].notna().any() else None
            axes.plot(rates, own[name], color=colour, marker="o", ms=2, label=label)
            if f"{name}_lower" in own:
                limits = own[f"{name}_lower"], own[f"{name}_upper"]
                axes.fill_between(rates, *limits, color=colour, alpha=0.12, lw=0)
        if now is not None:
            axes.axvspan(now["lower"], now["upper"], color="0.5", alpha=0.15, lw=0)
            axes.axvline(now["estimate"], color="0.3", ls="--", lw=1, label="Recent")
        axes.set(xlabel=_RATE, ylabel=labels[name], ylim=(0, None))
        tidy(axes)
    if table["legal_length"].notna().any():
        all_axes[-1].legend(frameon=False, ncols=2)
    return figure


def plot_yield_surface(table: pd.DataFrame, now: Mapping[str, Any] | None) -> Figure | None:
    """Over the least legal length and the rate of fishing. None unless both have several values."""
    own = table.assign(least=pd.to_numeric(table["legal_length"], errors="coerce")).dropna(
        subset="least"
    )
    grid = own.pivot_table("yield", "least", "fishing_mortality")
    if min(grid.shape) < 2:
        return None
    figure = new_figure()
    axes = figure.subplots()
    filled = axes.contourf(grid.columns, grid.index, grid, 12, cmap="viridis")
    figure.colorbar(filled, label="Yield per recruit")
    if now is not None and not isinstance(now["legal_length"], str):
        axes.plot(now["estimate"], now["legal_length"], "o", mfc="w", mec="k", label="Recent")
        axes.legend()
    axes.set(xlabel=_RATE, ylabel="Least legal length (mm)")
    return figure
