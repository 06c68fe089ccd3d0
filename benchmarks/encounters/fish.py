"""Simulated studies for each model. They follow single fish, and share no code with the engine."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import fishmark as fm

MOVES = np.array([[0.7, 0.2, 0.1], [0.15, 0.75, 0.1], [0.1, 0.25, 0.65]])


@dataclass(frozen=True)
class Simulated:
    """`truth` has, by a method of the fit and a query of its table, the true values."""

    model: Callable[..., Any]
    table: pd.DataFrame
    settings: dict[str, Any] = field(default_factory=dict)
    truth: dict[tuple[str, str], Any] = field(default_factory=dict)

    def fit(self, **changes: Any) -> Any:
        return self.model(self.table, **self.settings | changes).fit()

    def beside_truth(self, fit: Any) -> pd.DataFrame:
        tables = [
            getattr(fit, method)().query(query or "index >= 0").assign(truth=truth, quantity=method)
            for (method, query), truth in self.truth.items()
        ]
        return pd.concat(tables)[["quantity", "truth", "estimate", "se", "lower", "upper"]]


def as_table(signs: np.ndarray, removed: Any = False, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each fish that was seen, from its signs by occasion."""
    signs = np.ascontiguousarray(signs.astype("U1"))
    table = pd.DataFrame({"ch": signs.view(f"U{signs.shape[1]}").ravel(), **columns})
    table["freq"] = np.where(removed, -1, 1)
    return table[(signs != "0").any(axis=1)].reset_index(drop=True)


def moving_fish(
    random: np.random.Generator,
    fish: int,
    years: np.ndarray,
    survival: np.ndarray,
    capture: np.ndarray,
    moves: np.ndarray,
    slope: float = 0.0,
    losses: float = 0.0,
) -> pd.DataFrame:
    """Survival is by the state that is left, and rises with `length` by `slope` logits in 50 mm."""
    length = random.normal(300, 50, fish).round(2)
    released, state = random.integers(years.size, size=fish), random.integers(len(moves), size=fish)
    alive, removed = np.zeros((2, fish), dtype=bool)
    signs, letters = np.full((fish, years.size + 1), "0"), np.array(list("ABCDEFGH"))
    for time, gap in enumerate([*years, 0]):
        again = alive & (random.random(fish) < capture[state])
        signs[:, time] = np.where(again | (released == time), letters[state], "0")
        removed |= again & (random.random(fish) < losses)
        alive = (alive | (released == time)) & ~removed
        alive &= (
            random.random(fish) < expit(logit(survival[state]) + slope * (length - 300) / 50) ** gap
        )
        onward = (random.random(fish)[:, None] > moves.cumsum(axis=1)[state]).sum(axis=1)
        state = np.where(alive, onward, state)
    return as_table(signs, removed, length=length)


def multistate(random: np.random.Generator) -> Simulated:
    survival, capture = np.array([0.8, 0.6, 0.7]), np.array([0.6, 0.35, 0.5])
    years = np.array([1, 0.5, 1, 2, 1])
    table = moving_fish(random, 3000, years, survival, capture, MOVES, losses=0.05)
    truth = {
        ("survival", "time == '1'"): survival,
        ("capture_probability", "time == '2'"): capture,
        ("movement", "time == '1' and `from` != to"): MOVES[~np.eye(3, dtype=bool)],
    }
    settings = {"phi": "state", "p": "state", "intervals": years.tolist()}
    return Simulated(fm.Multistate, table, settings, truth)


def robust(random: np.random.Generator, held: bool = False) -> Simulated:
    """With Markov emigration. Fish that are let go between passes are shy of the next."""
    passes, fish, first, again, leaves, stays_away = [3, 3, 4, 3, 3, 3], 2500, 0.45, 0.3, 0.25, 0.5
    born = random.choice(len(passes), fish, p=[0.4, *[0.12] * 5])
    alive, away, columns, present = np.zeros(fish, bool), np.zeros(fish, bool), [], []
    for trip, size in enumerate(passes):
        alive = (alive & (random.random(fish) < 0.8)) | (born == trip)
        away = (born < trip) & (random.random(fish) < np.where(away, stays_away, leaves))
        caught = np.zeros(fish, dtype=bool)
        for _ in range(size):
            chance = np.where(caught, 0 if held else again, first)
            columns.append(alive & ~away & (random.random(fish) < chance))
            caught = caught | columns[-1]
        present.append(np.sum(alive & ~away))
    truth = {
        ("survival", "time == '1'"): 0.8,
        ("capture_probability", "time == '1' and `pass` == 2"): first if held else [first, again],
        ("movement", "time == '2' and to == 'away'"): [leaves, stays_away],
        ("abundance", ""): present,
    }
    settings = {"passes": passes, "p": "1" if held else "behavior", "emigration": "markov"}
    return Simulated(fm.RobustDesign, as_table(np.transpose(columns).astype(int)), settings, truth)


def popan(random: np.random.Generator) -> Simulated:
    fish, years = 2000, [1, 1, 0.5, 2, 1]
    shares = np.array([0.35, 0.15, 0.1, 0.15, 0.1, 0.15])
    enters = random.choice(shares.size, fish, p=shares)
    alive, removed, columns, numbers = np.zeros(fish, bool), np.zeros(fish, bool), [], []
    for time, gap in enumerate([*years, 0]):
        alive |= enters == time
        numbers.append(alive.sum())
        columns.append(alive & (random.random(fish) < 0.4))
        removed |= columns[-1] & (random.random(fish) < 0.1)
        alive &= ~removed & (random.random(fish) < 0.7**gap)
    truth = {
        ("survival", "time == '1'"): 0.7,
        ("capture_probability", "time == '1'"): 0.4,
        ("superpopulation", ""): fish,
        ("entry_probability", ""): shares,
        ("abundance", ""): numbers,
    }
    table = as_table(np.transpose(columns).astype(int), removed)
    return Simulated(fm.POPAN, table, {"intervals": years}, truth)


def recoveries(random: np.random.Generator, capture: float = 0.0) -> Simulated:
    """Deaths have two causes, and only the tags of harvested fish are returned."""
    fish, years, fishing, natural, reporting = 4000, 6, 0.25, 0.2, 0.6
    released = random.integers(years, size=fish)
    harvested, died = (released + random.exponential(1 / rate, fish) for rate in (fishing, natural))
    death, leaves = np.minimum(harvested, died), released + random.geometric(0.15, fish)
    is_returned = (harvested < died) & (random.random(fish) < reporting)
    columns = []
    for year in range(years):
        is_here = (released < year) & (year < death) & (year < leaves)
        columns.append((released == year) | (is_here & (random.random(fish) < capture)))
        columns.append(is_returned & (death // 1 == year))
    truth = {
        ("survival", "time == '1'"): np.exp(-fishing - natural),
        ("recovery", "time == '1'"): reporting * fishing / (fishing + natural),
        ("mortality", "time == '1' and cause != 'total'"): [fishing, natural],
    }
    if capture:
        truth |= {
            ("capture_probability", "time == '2'"): capture,
            ("fidelity", "time == '1'"): 0.85,
        }
    table = as_table(np.transpose(columns).astype(int))
    return Simulated(fm.Recoveries, table, {"reporting_rate": reporting}, truth)


def closed_mixture(random: np.random.Generator) -> Simulated:
    fish, chances = 1500, [0.6, 0.2]
    capture = np.where(random.random(fish) < 0.4, *chances)
    table = as_table((random.random((fish, 8)) < capture[:, None]).astype(int))
    truth = {
        ("abundance", ""): fish,
        ("mixture", "mixture == 1"): 0.4,
        ("capture_probability", "`pass` == 1"): chances,
    }
    return Simulated(fm.Huggins, table, {"mixture": 2}, truth)


def open_mixture(random: np.random.Generator) -> Simulated:
    fish, occasions, chances = 4000, 10, [0.75, 0.25]
    capture, time = np.where(random.random(fish) < 0.5, *chances), np.arange(occasions)
    released = random.integers(occasions - 3, size=(fish, 1))
    is_alive = (time > released) & (time < released + random.geometric(0.15, (fish, 1)))
    caught = (time == released) | (is_alive & (random.random(is_alive.shape) < capture[:, None]))
    truth = {
        ("survival", "time == '1'"): 0.85,
        ("mixture", "mixture == 1"): 0.5,
        ("capture_probability", "time == '2'"): chances,
    }
    return Simulated(fm.CJS, as_table(caught.astype(int)), {"mixture": 2}, truth)


STUDIES: dict[str, Callable[[np.random.Generator], Simulated]] = {
    "multistate": multistate,
    "robust": robust,
    "robust, with removal passes": lambda random: robust(random, held=True),
    "popan": popan,
    "recoveries": recoveries,
    "recoveries, with live recaptures": lambda random: recoveries(random, capture=0.4),
    "closed, with a mixture": closed_mixture,
    "survival, with a mixture": open_mixture,
}
