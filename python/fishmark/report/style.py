"""What all figures share. They are made without pyplot, so they need no display."""

import io
import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

# Okabe and Ito's palette, which suits colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION = COLOURS[:2]


class _NotebookFigure(Figure):
    """Shows itself in a notebook even when pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(width: float = 6.2, height: float = 3.8) -> Figure:
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def fixed_figure(
    rows: int = 1, height: float = 3.6, right: float = 0.97, top: float = 0.15
) -> tuple[Figure, list[Axes]]:
    """With set margins, which draws in half the time. `height` and `top` are in inches."""
    figure = _NotebookFigure(figsize=(6.2, height))
    margins = {
        "left": 0.15,
        "right": right,
        "bottom": 0.52 / height,
        "top": 1 - top / height,
        "hspace": 0.3,
    }
    return figure, list(figure.subplots(rows, squeeze=False, gridspec_kw=margins)[:, 0])


def panels(
    number: int, *, shared: bool = False, height: float = 1.6, widest: int = 4
) -> tuple[Figure, list[Axes]]:
    """A figure with a small panel for each year, say."""
    columns = min(number, max(widest, math.ceil(math.sqrt(number / 1.5))))
    rows = math.ceil(number / columns)
    width, tall = max(2.8 * columns, 6), max(1.2 + height * rows, 4.5)
    figure, margins = new_figure(width, tall), {}
    if number > 4:  # a layout of many panels takes longer than drawing them
        figure = _NotebookFigure(figsize=(width, tall))
        margins = {
            "left": 0.85 / width,
            "right": 1 - 0.2 / width,
            "bottom": 0.7 / tall,
            "top": 1 - 0.85 / tall,
        }
        margins |= {
            "wspace": 0.08 if shared else 0.28,
            "hspace": (0.35 if shared else 0.7) / height,
        }
    grid = list(
        figure.subplots(
            rows, columns, squeeze=False, sharex=shared, sharey=shared, gridspec_kw=margins
        ).flat
    )
    for axes in grid:
        axes.locator_params(nbins=4)
    for i in range(number, len(grid)):
        grid[i].remove()
        grid[i - columns].tick_params(labelbottom=True)
    return figure, grid[:number]


def tidy(axes: Axes, *, years: bool = False) -> None:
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
