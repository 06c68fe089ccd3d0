"""Anglers' returns: their cost in time, and their bias and coverage in simulation."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fishmark as fm
from benchmarks.measure import Row, duration, seconds
from fishmark.results.kept import kept_replicates

_DOME = {"l50": 330, "spread": 30, "falling_l50": 560, "falling_spread": 50}
# The changes to the scenario `lake`, and the settings of the fit.
STUDIES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "rewards": ({}, {"full_reward": 100}),
    "creel": ({"reward_share": 0.0, "creel_cv": 0.15}, {}),
    "dome and release": (
        {
            "gears": [{"name": "net", "effort_low": 0.12, "effort_high": 0.25} | _DOME],
            "let_go_rate": 0.25,
            "hooking_mortality": 0.1,
        },
        {"full_reward": 100, "hooking_mortality": 0.1},
    ),
}
# The terms that the simulator lacks, and that a default fit allows for.
_PINNED = {
    "catchability": "even",
    "availability": "always",
    "immigration": False,
    "tagging_loss": "none",
}
PINNED_STUDIES = {
    f"{name}, pinned": (changes, settings | _PINNED)
    for name, (changes, settings) in STUDIES.items()
}


def fished(simulation: fm.Simulation, **settings: Any) -> fm.LSMR:
    given = {"returns": simulation.returns, "harvest": simulation.harvest, "legal_length": 400}
    return fm.LSMR(simulation.captures, adult_length=400, **given | settings)


def _replicate(name: str, index: int) -> dict[str, Any]:
    changes, settings = (STUDIES | PINNED_STUDIES)[name]
    simulation = fm.simulate("lake", index + 1, **changes)
    fit, truth = fished(simulation, **settings).fit(threads=1), simulation.truth
    if not fit.converged:
        return {}
    natural = fit.natural_mortality().query("400 <= length < 600")
    # The scenario's natural mortality varies inversely with length.
    at_length = truth["natural_mortality"].mean() * 400 / natural["length"]
    pairs = {
        "adults": (fit.abundance(), truth["adults"]),
        "exploitation": (fit.exploitation(), truth["exploitation"]),
        "reporting": (fit.reporting()[:1], pd.Series([0.4])),
        "natural mortality": (natural, at_length),
    }
    return scored(fit.verdict, pairs)


def scored(verdict: str, pairs: dict[str, tuple[pd.DataFrame, pd.Series]]) -> dict[str, Any]:
    """One replicate's record. `pairs` has each quantity's table of estimates, and its truth."""
    found: dict[str, Any] = {"sound": verdict == "sound"}
    for quantity, (table, true) in pairs.items():
        found[f"{quantity}, bias"] = float((table["estimate"] / true).mean() - 1)
        found[f"{quantity}, coverage"] = float(true.between(table["lower"], table["upper"]).mean())
    return found


def study(replicates: int, folder: Path | None, jobs: int | None = None) -> pd.DataFrame:
    return in_percent(_replicate, STUDIES | PINNED_STUDIES, replicates, folder, jobs)


def in_percent(
    replicate: Callable[[str, int], dict[str, Any]],
    names: Iterable[str],
    replicates: int,
    folder: Path | None,
    jobs: int | None,
) -> pd.DataFrame:
    """For each named study, the means over the replicates and their standard errors."""
    columns = {}
    for name in names:
        own = folder and folder / name
        if own:
            own.mkdir(parents=True, exist_ok=True)
        records = kept_replicates(partial(replicate, name), replicates, own, None, jobs=jobs)
        table = pd.DataFrame([record for record in records if record]).astype(float) * 100
        columns[name] = table.apply(lambda own: f"{own.mean():.1f} ± {own.sem():.1f}")
        columns[name]["failed fits"] = str(replicates - len(table))
    return pd.DataFrame(columns)


def rows() -> Iterator[Row]:
    for name, (changes, settings) in STUDIES.items():
        times = np.zeros(2)
        for seed in (1, 2, 3):
            simulation = fm.simulate("lake", seed, **changes)
            models = fm.LSMR(simulation.captures, adult_length=400), fished(simulation, **settings)
            times += [seconds(model.fit, repeats=1) / 3 for model in models]
        measured = f"{duration(times[1])} against {duration(times[0])}: {times[1] / times[0]:.2f}"
        yield f"{name}: a fit with returns, over the same without", measured, "at most 2"
