"""The figures of an LSMR report, beside those of adults and recruits."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishmark.models.lsmr.uncaught import Tables
from fishmark.models.lsmr.views import growth_table, selectivity_table
from fishmark.report import model_plots as plots

_LENGTH = "Length (mm)"


def detail_figures(
    tables: Tables, numbers: pd.DataFrame, residuals: pd.DataFrame
) -> dict[str, Figure]:
    survey = tables.survey
    numbers, residuals = (
        t.assign(size=(t["min_length"] + t["max_length"]) / 2) for t in (numbers, residuals)
    )
    residuals["time"] = (
        residuals["year"] + (residuals.get("step", 1) - 1) / survey.counts.steps_per_year
    )
    numbers = numbers[numbers["size"] >= survey.midpoints[survey.first_fitted]]
    growth = growth_table(tables).set_index("length").iloc[survey.first_fitted :]
    growth = growth.set_axis(["Slowest growers", "Mean", "Fastest growers"], axis=1)
    shown = ["Mean", "Fastest growers", "Slowest growers"][
        : 3 if survey.growth_groups[0].size > 1 else 1
    ]

    caught = survey.caught.sum(axis=(0, 1))[survey.first_fitted :].cumsum()
    bins = survey.first_fitted + np.unique(
        np.searchsorted(caught, caught[-1] * np.array([0.1, 0.5, 0.9]))
    )
    chance = numbers.pivot_table("capture_probability", "time", "size")[survey.midpoints[bins]]
    chance = chance.where(chance > 0).rename(columns="{:.0f} mm".format)
    return {
        "numbers": plots.plot_numbers(numbers, _LENGTH),
        "growth": plots.plot_curves(growth[shown], _LENGTH, "Growth in a year (mm)"),
        "selectivity": plots.plot_curves(
            selectivity_table(tables), _LENGTH, "Relative chance of capture"
        ),
        "capture_probability": plots.plot_curves(
            chance, "Year", f"Chance of capture in a {survey.settings.step}", years=True
        ),
        "fitted": plots.plot_fitted(residuals, _LENGTH),
        "residuals": plots.plot_residuals(residuals, _LENGTH),
    }
