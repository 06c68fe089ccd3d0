"""What all figures share. They are made without pyplot, so they need no display."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which suits colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION = COLOURS[:2]


def _figure(width: float, height: float, layout: Literal["constrained"] | None = None) -> Figure:
    """A figure that shows itself in a notebook, even when pyplot has not been imported."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout=layout)
    vars(figure)["_repr_png_"] = partial(_as_png, figure)
    return figure


def _as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def new_figure(width: float = 6.2, height: float = 3.8) -> Figure:
    return _figure(width, height, "constrained")


def fixed_figure(
    rows: int = 1,
    height: float = 3.6,
    right: float = 0.97,
    top: float = 0.15,
    width: float = 6.2,
) -> tuple[Figure, list[Axes]]:
    """With set margins, which draws in half the time. `height` and `top` are in inches."""
    figure = _figure(width, height)
    margins = {
        "left": 0.93 / width,
        "right": right,
        "bottom": 0.52 / height,
        "top": 1 - top / height,
        "hspace": 0.3,
    }
    return figure, list(figure.subplots(rows, squeeze=False, gridspec_kw=margins)[:, 0])


def panels(number: int, *, height: float = 1.6, widest: int = 4) -> tuple[Figure, list[Axes]]:
    """A figure with a small panel for each year, say."""
    figure, grid, _ = _grid(number, height, widest, (0.28, 0.7))
    for axes in grid:
        axes.locator_params(nbins=4)
    return figure, grid


def like_panels(
    titles: Sequence[object], x: ArrayLike, y: ArrayLike | None = None, height: float = 1.6
) -> tuple[Figure, list[Axes]]:
    """Panels that all span the values in `x`, and in `y` if it is given.

    Only the outer ones have ticks. Those, and matplotlib's shared axes, take most of the time.
    """
    from matplotlib.collections import LineCollection

    figure, grid, columns = _grid(len(titles), height, 4, (0.28 if y is None else 0.08, 0.4))
    xlim, ylim = _span(x), None if y is None else _span(y)
    for i, (axes, title) in enumerate(zip(grid, titles, strict=True)):
        axes.set_title(plain(title), fontsize="medium", y=1)
        axes.set_xlim(xlim)
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=4)
        axes.xaxis.set_visible(i + columns >= len(grid))
        axes.yaxis.set_visible(ylim is None or i % columns == 0)
        if ylim:
            axes.set_ylim(ylim)
            lines = [((xlim[0], at), (xlim[1], at)) for at in axes.yaxis.get_majorticklocs()]
            axes.add_collection(LineCollection(lines, colors="0.9", lw=0.8, zorder=0), False)
    return figure, grid


def _span(values: ArrayLike) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    margin = 0.04 * (high - low) or 1
    return low - margin, high + margin


def _grid(
    number: int, height: float, widest: int, gaps: tuple[float, float]
) -> tuple[Figure, list[Axes], int]:
    """With the number of columns. The gaps are across, as a share, and down, in inches."""
    columns = min(number, max(widest, math.ceil(math.sqrt(number / 1.5))))
    rows = math.ceil(number / columns)
    width, tall = max(2.8 * columns, 6), max(1.2 + height * rows, 4.5)
    figure, margins = new_figure(width, tall), {}
    if number > 4:  # a layout of many panels takes longer than drawing them
        figure = _figure(width, tall)
        margins = {
            "left": 0.85 / width,
            "right": 1 - 0.2 / width,
            "bottom": 0.7 / tall,
            "top": 1 - 0.85 / tall,
            "wspace": gaps[0],
            "hspace": gaps[1] / height,
        }
    cells = figure.add_gridspec(rows, columns, **margins)
    return figure, [figure.add_subplot(cells[i]) for i in range(number)], columns


def tidy(axes: Axes, *, years: bool = False) -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    if years:
        axes.xaxis.set_major_locator(
            MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.set_axisbelow(True)


def plain(text: object) -> str:
    """Text from a file, which matplotlib must not take for mathematics or for a hidden label."""
    return str(text).replace("$", r"\$").lstrip("_")
