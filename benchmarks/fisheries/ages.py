"""Ages, weights and scenarios: their cost in time, and their bias and coverage in simulation."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fishmark as fm
from benchmarks.fisheries.returns import fished, in_percent
from benchmarks.measure import CHUB, NO_DATA, Row, duration, have_real_data, seconds

# Five fish of each length class are aged on each trip, with a CV of 10%.
_AGED: dict[str, Any] = {"aged_per_length": 5, "weight_a": 1e-5}
_LAST, _AHEAD = 2019, 5
_CLASSES = slice(2011, 2017)  # the year classes that the survey has met
_RULES = ((0.1, 400), (0.5, 400), (0.5, 500))  # rates of fishing, and least lengths


def _fit(simulation: fm.Simulation, *, ages: bool = True) -> fm.LSMRFit:
    """Of the data up to the survey of the last year."""
    captures, returns = simulation.captures, simulation.returns
    assert returns is not None
    captures = captures[captures["date"] < f"{_LAST + 1}"]
    returns = returns[returns["date"] <= captures["date"].max()]
    settings = {"returns": returns, "legal_length": 400, "full_reward": 100, "ages": ages}
    return fm.LSMR(captures, adult_length=400, **settings).fit(threads=1)


def _scored(name: str, table: pd.DataFrame, truth: pd.Series) -> dict[str, float]:
    """The first column of `table` looks up the truth."""
    table = table.assign(true=table.iloc[:, 0].map(truth)).dropna(subset="true")
    ratios = table["estimate"] / table["true"]
    return {
        f"{name}, bias": ratios.mean() - 1,
        f"{name}, error": np.sqrt((np.log(ratios) ** 2).mean()),
        f"{name}, error of the pattern": np.log(ratios).std(ddof=0),
        f"{name}, coverage": table["true"].between(table["lower"], table["upper"]).mean(),
    }


def _replicate(name: str, index: int) -> dict[str, Any]:
    rate, limit = _RULES[index % len(_RULES)]
    simulation = fm.simulate(
        "lake",
        index + 1,
        **_AGED,
        ageing_slope=0.7 if name == "old fish under-aged" else 1.0,
        last_year=_LAST + _AHEAD,
        rule_year=_LAST,
        new_fishing_mortality=rate,
        new_legal_length=limit,
    )
    fit, truth = _fit(simulation, ages=name != "no ages"), simulation.truth.set_index("year")
    if not fit.converged:
        return {}
    found = {"warned of ages": "ages_against_tags" in set(fit.diagnostics["code"])}
    found |= _scored("adults", fit.abundance(), truth["adults"])
    found |= _scored("biomass", fit.biomass(), truth["biomass"])
    survivors = (truth["adults"] - truth["new_adults"]).shift(-1)
    found |= _scored("survival", fit.survival(), survivors / truth["adults"])
    # A change is scored as a ratio, by the year in which it begins.
    trend = fit.trend()
    trend[["estimate", "lower", "upper"]] += 1
    found |= _scored("trend", trend, truth["adults"][_LAST] / truth["adults"])
    if name == "no ages":  # the recruits then stand for the year classes
        found |= _scored("year classes", fit.recruitment(), truth["recruits"].loc[_CLASSES])
    else:
        classes = fit.year_classes()
        age = classes["age"].iloc[0]
        born = simulation.truth_at_age.query(f"age == {age}").set_index("year")["number"]
        found |= _scored("year classes", classes, born.set_axis(born.index - age).loc[_CLASSES])
        by_age = simulation.truth_at_age.query(f"year <= {_LAST} and 1 <= age <= 8")
        weighted = (by_age["mean_length"] * by_age["number"]).groupby(by_age["age"]).sum()
        lengths = weighted / by_age.groupby("age")["number"].sum()
        found |= _scored("length at age", fit.length_at_age(), lengths)
    harvested = truth["exploitation"].loc[_LAST : _LAST + _AHEAD - 1].mean()
    ahead = fit.project(_AHEAD, exploitation=harvested, legal_length=limit).scenarios
    assert ahead is not None
    last = ahead[["year", "estimate", "lower", "upper"]][-1:]
    return found | _scored("scenario, five years on", last, truth["adults"])


def study(replicates: int, folder: Path | None, jobs: int | None = None) -> pd.DataFrame:
    names = ("no ages", "ages", "old fish under-aged")
    return in_percent(_replicate, names, replicates, folder, jobs)


def rows() -> Iterator[Row]:
    times = np.zeros(2)
    for seed in (1, 2, 3):
        simulation = fm.simulate("lake", seed, **_AGED)
        models = [fished(simulation, full_reward=100, ages=own) for own in (False, True)]
        times += [seconds(model.fit, repeats=1) / 3 for model in models]
    yield "a fit with ages, over the same without", _compared(*times[::-1]), "at most 1.5"
    if not have_real_data():
        yield NO_DATA
        return
    chub, fits = fm.LSMR(fm.read(CHUB / "GCMRC_ASMR_TAG_HISTORY_ALL.csv"), adult_length=200), []
    fitting = seconds(lambda: fits.append(chub.fit()), repeats=1)
    rules: Any = {"exploitation": [0, 0.05, 0.1, 0.2, 0.3], "stock": [0, 500, 1000, 2000]}
    projecting = seconds(partial(fits[-1].project, 5, **rules), repeats=1)
    yield "20 scenarios of the chub, over its fit", _compared(projecting, fitting), "at most 1"


def _compared(one: float, other: float) -> str:
    return f"{duration(one)} against {duration(other)}: {one / other:.2f}"
