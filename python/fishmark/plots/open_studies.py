"""Figures of movement between states, and of the fit to capture histories."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishmark.plots.style import BLUE, new_figure, plain, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NUMBERED = 10  # states, beyond which a cell has no room for its number


def plot_movement(table: pd.DataFrame) -> Figure:
    """The chance of each move, as a mean over the times and groups."""
    names = list(dict.fromkeys([*table["from"], *table["to"]]))
    means = table.groupby(["from", "to"], observed=True)["estimate"].mean().unstack()
    grid = means.reindex(index=names, columns=names).to_numpy(dtype=float)
    figure = new_figure(height=4.6)
    axes = figure.add_subplot()
    image = axes.imshow(grid, cmap="Blues", vmin=0, vmax=1)
    for (row, column), chance in np.ndenumerate(grid if len(names) <= _MOST_NUMBERED else grid[:0]):
        text = "-" if np.isnan(chance) else f"{chance:.3f}"
        axes.text(column, row, text, ha="center", va="center", color="w" if chance > 0.6 else "k")
    labels, is_long = list(map(plain, names)), sum(map(len, names)) > 30
    axes.set_xticks(range(len(names)), labels, rotation=30 * is_long)
    axes.set_yticks(range(len(names)), labels)
    axes.set(xlabel="To", ylabel="From")
    figure.colorbar(image, label="Chance, for a fish that survives")
    return figure


def plot_histories(table: pd.DataFrame) -> Figure:
    figure = new_figure(height=4.6)
    axes = figure.add_subplot()
    shown = table[(table["expected"] >= 0.5) | (table["observed"] > 2)]
    ends = np.geomspace(0.5, 1.5 * table[["expected", "observed"]].to_numpy().max(), 50)
    lower, upper = (np.maximum(np.sqrt(ends) + side, 0) ** 2 for side in (-1, 1))
    axes.fill_between(ends, lower, upper, color="0.88", lw=0)
    axes.plot(ends, ends, color="0.4", lw=1)
    axes.plot(
        shown["expected"].clip(lower=0.5), shown["observed"], "o", color=BLUE, ms=3.5, alpha=0.6
    )
    axes.set(xscale="log", yscale="log", xlabel="Expected fish", ylabel="Observed fish")
    axes.set_ylim(0.7, upper[-1])
    tidy(axes)
    return figure
