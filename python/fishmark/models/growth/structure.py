"""The growth model's parameters, and their places in the core."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Integers
from fishmark.data.formats.growth_files import Increments
from fishmark.data.tables.dates import DAYS_IN_A_YEAR
from fishmark.inference.parameters import Parameter, settle_parameters
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure
from fishmark.models.growth.settings import Settings

QUANTITIES = ("linf", "k", "phi")
_LEAST_PHI = 1e-4  # where measurement error explains all the scatter, phi would run to zero


def curve_years(data: Increments, settings: Settings) -> Integers:
    """The years that have a curve of their own; the first alone for a pooled curve."""
    years = np.unique(data.table["year"]) if len(data.table) else np.zeros(1, dtype=np.int64)
    return years if settings.curves == "yearly" else years[:1]


def build_problem(
    data: Increments, aged: pd.DataFrame, settings: Settings, saved: Sequence[Parameter] = ()
) -> Problem:
    """`aged` has the `age` and the `length` of any aged fish."""
    table, years = data.table, curve_years(data, settings)
    yearly, curves = settings.curves == "yearly", np.arange(years.size)
    if table.empty:
        linf, rate = float(aged["length"].quantile(0.95)), 2 / max(aged["age"].max(), 1)
    else:
        linf = float(table["recapture_length"].quantile(0.95))
        rate = table["increment"].mean() / max(linf - table["release_length"].mean(), 0.1 * linf)
    means = (
        Parameter("linf", linf),
        Parameter("k", float(np.clip(rate, 0.02, 2))),
        Parameter("phi", 0.04, lower=_LEAST_PHI, fixed=table.empty),
    )
    s = Structure()
    for i, mean in enumerate(means):
        s.link("log_curves", s.add(mean), i * years.size + curves)
    for i, name in enumerate(QUANTITIES if yearly else ()):
        s.link("log_spreads", s.add(Parameter(f"{name}_spread", 0.3)), i)
        # The deviations sum to zero, so the last year's is minus the sum of the others.
        deviations = s.add_deviations(f"{name}_deviation", years[:-1])
        for target in ("log_curves", "deviations"):
            s.link(target, deviations, i * years.size + curves[:-1])
            s.link(target, deviations, (i + 1) * years.size - 1, -1.0)
    if len(aged):
        s.link("log_mean_curve", [0, 1], [0, 1])
        s.link("zero_length_age", s.add(Parameter("t0", -0.5, "identity")))
        s.link("log_length_sd", s.add(Parameter("length_at_age_sd", float(aged["length"].std()))))
    s.parameters = settle_parameters(s.parameters, settings, saved)
    at_large = table["days"].to_numpy() / DAYS_IN_A_YEAR
    # The other pairings keep near a year apart, and their published model takes that as exact.
    span = at_large if settings.pairing == "any" else np.ones_like(at_large)
    core: dict[str, Any] = {
        "curves": years.size,
        "hierarchical": yearly,
        "curve": np.searchsorted(years, table["year"]) * yearly,
        "release_length": table["release_length"].to_numpy(),
        "years": at_large,
        "increment": table["increment"].to_numpy(),
        "measurement_variance": (settings.measurement_variance or 0) / span**2,
        "scatter": 1 / span,
    }
    if (
        settings.scatter == "constant"
    ):  # in the whole increment, where it is phi times the mean length
        relative = table["release_length"].mean() / table["release_length"].to_numpy() / at_large
        core |= {"measurement_variance": 0 * at_large, "scatter": relative**2}
    core |= {"age": aged["age"].to_numpy(), "length_at_age": aged["length"].to_numpy()}
    return Problem("growth", core, s, {}, held_cost=1.0)
