"""Time and memory with ten times the bins, steps, gears or fish of the `chub` scenario."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import fishmark as fm
from benchmarks.measure import Row, duration, in_new_process, peak_mb, seconds, seconds_for_errors
from fishmark.simulation.catalogue import SCENARIOS

_CHUB = SCENARIOS["chub"]
_FACTOR = 10
# How many times as long a whole fit may take, with counts and with histories.
_AIMS = {"bins": (None, None), "steps": (20, 40), "gears": (15, 15), "fish": (2, 2)}


def model(recaptures: str, size: str = "", factor: int = 1) -> fm.LSMR:
    """The scenario has 23 years, two gears and some 44,000 captures, here in bins of 10 mm."""
    changes: dict[str, Any] = {}
    if size == "steps":
        changes = {"last_year": 2011 + 23 * (factor - 1) - 89, "first_sampled": 1900}
        changes["first_year"] = 1861
    elif size == "fish":
        changes = {"recruits": _CHUB["recruits"] * factor}
    elif size == "gears":  # which share the same effort
        changes["gears"] = [
            replace(
                gear,
                name=f"{gear.name}{i}",
                effort_low=gear.effort_low / factor,
                effort_high=gear.effort_high / factor,
            )
            for gear in _CHUB["gears"]
            for i in range(factor)
        ]
    captures = fm.simulate("chub", **changes).captures
    edges = np.linspace(50, 500, 45 * (factor if size == "bins" else 1) + 1).tolist()
    groups = 3 if recaptures == "histories" else 1
    return fm.LSMR(
        captures,
        preset="classic",
        recaptures=recaptures,
        edges=edges,
        growth_groups=groups,
        starts=1,
    )


def measure(recaptures: str, size: str, factor: int) -> dict[str, Any]:
    """Takes turns with the plain scenario, since a machine's speed drifts."""
    models = model(recaptures), model(recaptures, size, factor)
    fits: list[fm.LSMRFit] = []

    def whole(each: fm.LSMR) -> float:
        return seconds(lambda: (fits.append(each.fit()), fits[-1].abundance()), repeats=1)

    models[0].fit()  # the first fit of a process also loads libraries
    before, fit = whole(models[0]), whole(models[1])
    plain, memory = (before + whole(models[0])) / 2, peak_mb()
    points = [(each._solution.optimum.problem, each._solution.optimum.x) for each in fits[:2]]
    times = np.array(
        [[seconds(lambda p=p, x=x: p.evaluate(x)) for p, x in points] for _ in range(9)]
    )
    return {
        "gradient": np.median(times[:, 1]),
        "gradient_ratio": np.median(times[:, 1] / times[:, 0]),
        "fit": fit,
        "fit_ratio": fit / plain,
        "errors_ratio": seconds_for_errors(fits[1]) / plain,
        "mb": memory,
        "converged": fits[1].converged,
        "parameters": points[1][1].size,
    }


def rows() -> Iterator[Row]:
    cases = [("fish", 1), *((size, _FACTOR) for size in _AIMS)]
    for histories, recaptures in enumerate(("counts", "histories")):
        for size, factor in cases:
            found = in_new_process(
                "from benchmarks.scaling import measure\n"
                f"result = measure{recaptures, size, factor}"
            )
            what = f"{recaptures}, " + (f"{factor} times the {size}" if factor > 1 else "as it is")
            aim = _AIMS[size][histories] if factor > 1 else None
            yield (
                f"{what}, gradient",
                f"{duration(found['gradient'])}, {found['gradient_ratio']:.1f} times",
                "",
            )
            yield (
                f"{what}, fit of {found['parameters']:,} parameters",
                f"{duration(found['fit'])}, {found['fit_ratio']:.1f} times, {found['mb']:.0f} MB"
                + ", NOT CONVERGED" * (not found["converged"]),
                f"at most {aim} times, and 1 GB" if aim else "",
            )
            yield f"{what}, its standard errors alone", f"{found['errors_ratio']:.1f} times", ""
