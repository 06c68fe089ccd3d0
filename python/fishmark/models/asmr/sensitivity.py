"""How ASMR's adults move with what it is told: mortality, and the growth curve."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark.data.shapes.tagged_fish import TaggedFish
from fishmark.errors import InputError
from fishmark.models.asmr.ages import Ageing
from fishmark.models.asmr.assessment import Assessment, solve
from fishmark.models.asmr.prepare import with_curve

_CURVES = {
    "as given": (1, 1),
    "linf -10%": (0.9, 1),
    "linf +10%": (1.1, 1),
    "k -20%": (1, 0.8),
    "k +20%": (1, 1.2),
}


def _adults(base: Assessment, fish: TaggedFish | None, changes: Mapping[str, Any]) -> pd.DataFrame:
    settings = replace(base.settings, **changes)
    counts = with_curve(base.counts, settings)
    assessment = solve(
        counts if fish is None else Ageing(fish, counts, settings).assigned(), settings
    )
    table = assessment.labels.assign(**assessment.columns)
    table = table[table.pop("quantity") == "adults"]
    converged = assessment.estimate.failure is None
    return table.assign(estimate=table["estimate"] if converged else np.nan, converged=converged)


def mortality_grid(
    base: Assessment,
    fish: TaggedFish | None,
    mortality: Sequence[float] | None,
    growth_cv: Sequence[float] | None,
) -> pd.DataFrame:
    settings, drawn = base.settings, base.settings.ages == "drawn"
    if settings.survival == "free":
        raise InputError("The grid sets one mortality, which does not go with survival = 'free'.")
    if growth_cv is not None and not drawn:
        raise InputError("growth_cv does not go with anything but ages = 'drawn'.")
    if mortality is None:
        centre = base.problem.natural(base.estimate.x)["mortality"]
        mortality = [float(f"{centre * factor / 13:.3g}") for factor in (10, 13, 16)]
    spreads = (
        (check.sequence("growth_cv", growth_cv) if growth_cv is not None else (0.1, 0.2))
        if drawn
        else (None,)
    )
    fixed = {name: value for name, value in settings.fixed.items() if name != "mortality"}
    tables = []
    for rate, cv in product(check.sequence("mortality", mortality), spreads):
        ageing = {"growth_cv": cv, "ageing_mortality": rate} if drawn else {}
        table = _adults(base, fish, {"mortality": rate, "fixed": fixed} | ageing)
        table.insert(0, "growth_cv", np.nan if cv is None else cv)
        table.insert(0, "mortality", rate)
        tables.append(table)
    if not tables:
        raise InputError("The grid needs at least one mortality and one growth_cv.")
    return pd.concat(tables, ignore_index=True)


def curve_sensitivity(base: Assessment, fish: TaggedFish | None) -> pd.DataFrame:
    counts, settings, tables = base.counts, base.settings, []
    for name, (longer, faster) in _CURVES.items():
        changes: dict[str, Any] = {"linf": counts.linf * longer, "k": counts.k * faster}
        if (
            settings.length_at_age is not None
        ):  # a fish that grows faster is as long as an older one
            time = np.append(0, np.maximum(counts.ages + settings.age_offset, 1e-6))
            lengths = np.interp(time[1:] * faster, time, np.append(0, counts.length_at_age))
            changes["length_at_age"] = (longer * lengths).tolist()
        table = _adults(base, fish, changes)
        table.insert(0, "curve", name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
