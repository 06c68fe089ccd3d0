"""Figures of adults and recruits over time. The tables have a column `time`, in years."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from fishmark.plots.style import BLUE, COLOURS, VERMILION, fixed_figure, new_figure, plain, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An axis reaches this factor above the upper limits of this share of the years.
_HEADROOM, _USUAL_YEARS = 1.5, 0.8


def _draw(
    axes: Axes,
    table: pd.DataFrame,
    colour: str,
    label: str,
    band: str | None = None,
    marker: str = "o",
) -> None:
    axes.plot(
        table["time"], table["estimate"], color=colour, marker=marker, markersize=3.5, label=label
    )
    axes.fill_between(
        table["time"], table["lower"], table["upper"], color=colour, alpha=0.2, lw=0, label=band
    )


def _finish(axes: Axes, title: str, xlabel: str = "Year") -> None:
    axes.set(title=title, xlabel=xlabel, ylabel="Number of fish", ylim=(0, None))
    tidy(axes, years=True)
    axes.legend(edgecolor="none", framealpha=0.9)


def _keep_to_scale(axes: Axes, table: pd.DataFrame, truth: pd.DataFrame | None) -> None:
    """Ends the axis below a few years that are far less certain than the rest, and names them."""
    known = table.dropna(subset=["lower", "upper"])
    if known.empty:
        return
    usual = known["upper"].quantile(_USUAL_YEARS, interpolation="lower")
    top = _HEADROOM * max(
        usual, known["lower"].max(), 0 if truth is None else truth["adults"].max()
    )
    if top < axes.get_ylim()[1]:
        axes.set_ylim(0, top)
        beyond = known[known["estimate"] > top]
        for time, estimate in zip(beyond["time"], beyond["estimate"], strict=True):
            axes.plot(time, top, "^", color=BLUE, clip_on=False)
            axes.annotate(f" {estimate:,.0f}", (time, top), va="top", fontsize="small")


def plot_series(
    table: pd.DataFrame, title: str, truth: pd.DataFrame | None = None, xlabel: str = "Year"
) -> Figure:
    figure, (axes,) = fixed_figure(top=0.35)
    _draw(axes, table, BLUE, "Estimate", "95% interval")
    _draw_truth(axes, truth)
    _keep_to_scale(axes, table, truth)
    _finish(axes, title, xlabel)
    return figure


def _draw_truth(axes: Axes, truth: pd.DataFrame | None) -> None:
    if truth is not None:
        axes.plot(truth["year"], truth["adults"], "x", color=VERMILION, label="Truth")


def plot_adults(
    table: pd.DataFrame, simple: pd.DataFrame, title: str, truth: pd.DataFrame | None
) -> Figure:
    """The estimate, those `present` if the table has them, and simple estimates by `method`."""
    figure, (axes,) = fixed_figure(top=0.35)
    _draw(axes, table, BLUE, "Estimate", "95% interval")
    if "present" in table:
        axes.plot(table["time"], table["present"], "--", color=COLOURS[2], label="Present")
    for method, own in simple.groupby("method"):
        marker = "D" if method == "Jolly-Seber" else "^"
        axes.scatter(
            own["time"],
            own["estimate"],
            16,
            "none",
            marker=marker,
            edgecolors="0.2",
            label=method,
            zorder=3,
        )
    _draw_truth(axes, truth)
    _keep_to_scale(axes, table, truth)
    _finish(axes, title)
    return figure


def plot_projection(
    past: pd.DataFrame, ahead: pd.DataFrame, title: str, above: float | None
) -> Figure:
    figure, (axes,) = fixed_figure(top=0.35)
    _draw(axes, past, BLUE, "Estimate")
    _draw(axes, pd.concat([past.tail(1), ahead]), VERMILION, "Projection", marker="s")
    if above is not None:
        axes.axhline(above, color="k", ls="--", lw=1, label=f"{above:,.10g} adults")
    _finish(axes, title)
    return figure


def plot_comparison(tables: Mapping[str, pd.DataFrame], title: str) -> Figure:
    figure = new_figure()
    axes = figure.add_subplot()
    for (name, table), colour, marker in zip(tables.items(), cycle(COLOURS), cycle("os^Dv")):
        _draw(axes, table, colour, plain(name), marker=marker)
    _finish(axes, f"{title}, with 95% intervals")
    return figure


def plot_retrospective(table: pd.DataFrame, terminal: pd.DataFrame) -> Figure:
    from matplotlib import colormaps

    figure = new_figure(height=6.5)
    last, first = table["last_year"].max(), table["last_year"].min()
    for axes, quantity in zip(figure.subplots(2), ("adults", "recruits"), strict=True):
        own = table[table["quantity"] == quantity]
        _draw(axes, own[own["last_year"] == last], BLUE, "All the data", "95% interval")
        for year in range(first, last):
            shorter, colour = (
                own[own["last_year"] == year],
                colormaps["copper"](0.2 + 0.7 * (year - first) / (last - first)),
            )
            axes.plot(
                shorter["time"],
                shorter["estimate"],
                color=colour,
                lw=1,
                label="Fewer years" if year == first else None,
            )
        ends = own.merge(
            terminal[
                [name for name in ("last_year", "quantity", "year", "step") if name in terminal]
            ]
        )
        axes.plot(
            ends["time"],
            ends["estimate"],
            "s",
            color=VERMILION,
            markersize=4,
            label="Terminal-year series",
        )
        _finish(axes, quantity.capitalize())
    return figure


def in_years(table: pd.DataFrame) -> pd.Series[float]:
    """The time of each row of a table with `year` and perhaps `step`."""
    if "step" not in table:
        return table["year"]
    return table["year"] + (table["step"].fillna(1) - 1) / table["step"].max()


def with_times(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of the table with the column `time`, which these figures need."""
    return table.assign(time=in_years(table))
