"""Figures. They are made without pyplot, so they need no display and hold no global state."""

import io

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

# From Okabe and Ito's palette, which suits colour-blind readers.
_BLUE, _VERMILION = "#0072B2", "#D55E00"


class _NotebookFigure(Figure):
    """Shows itself in a notebook even when pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_abundance(
    table: pd.DataFrame, title: str, steps_per_year: int, truth: pd.DataFrame | None = None
) -> Figure:
    figure = _NotebookFigure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.add_subplot()
    time = table["year"] + (table.get("step", 1) - 1) / steps_per_year
    axes.plot(time, table["estimate"], color=_BLUE, marker="o", markersize=3, label="Estimate")
    axes.fill_between(
        time, table["lower"], table["upper"], color=_BLUE, alpha=0.2, lw=0, label="95% interval"
    )
    if truth is not None:
        axes.plot(truth["year"], truth["adults"], "x", color=_VERMILION, label="Truth")
    axes.set(title=title, xlabel="Year", ylabel="Number of fish", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
    return figure
