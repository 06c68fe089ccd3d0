"""One formula of a closed study, laid out for the core, and the abundance that it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from fishmark._arrays import Floats, Integers
from fishmark.data.encounters.occasions import Occasions
from fishmark.errors import InputError
from fishmark.inference.parameters import Parameter
from fishmark.models.encounters.hidden.description import Description, Step, staying
from fishmark.models.encounters.hidden.layout import HiddenLayout
from fishmark.models.encounters.hidden.mixtures import class_count, first_step, lay_out_mixture
from fishmark.models.encounters.hidden.passes import capture_on_passes
from fishmark.models.encounters.huggins.settings import Settings
from fishmark.models.encounters.logit.candidate import Candidate, Logits
from fishmark.models.encounters.logit.layout import Layout
from fishmark.models.encounters.logit.rows import Predictor, all_fish, distinct, runs
from fishmark.models.formula import Formula


@dataclass(frozen=True, eq=False)
class FishPasses:
    """Each fish on each pass before any capture, which p* needs, and then on those after its
    first.
    """

    data: Occasions
    fish: Integers
    occasion: Integers
    behavior: Floats

    @classmethod
    def of(cls, data: Occasions) -> "FishPasses":
        occasion = np.arange(len(data.labels))
        present = ~data.removed[:, None] | (occasion <= data.last[:, None])
        kind, fish, occasion = np.nonzero(
            [data.sampled, data.sampled & present & (occasion > data.first[:, None])]
        )
        return cls(data, fish, occasion, kind.astype(float))

    @property
    def trials(self) -> Integers:
        """The fish that each cell stands for in the likelihood."""
        return self.data.number[self.fish] * (
            (self.behavior > 0) | (self.occasion <= self.data.first[self.fish])
        )

    def values(self, name: str) -> Any:
        if name in ("behavior", "behaviour"):
            return self.behavior
        return _values(self.data, name, self.fish, self.occasion)


def _values(
    data: Occasions, name: str, fish: Integers, occasion: Integers, _others: Sequence[str] = ()
) -> Any:
    if name == "pass":
        return pd.Categorical.from_codes(occasion, pd.RangeIndex(1, len(data.labels) + 1))
    if name == "year" and "year" in data.fish:
        return pd.Categorical(data.fish["year"])[fish]
    return data.covariate(name, fish, occasion, ("pass", "behavior"))


def describe(data: Occasions, classes: int) -> Description:
    """For the engine. A fish of each class has been caught in its season, or has not yet."""
    number = np.arange(len(data.labels))
    passes = np.broadcast_to(number, data.caught.shape)
    p, caught = capture_on_passes(number, classes, prefixed=False)
    pi, start = first_step(classes, passes == 0, mark=0)
    condition = Step(None, passes == number[-1], staying(range(classes, 2 * classes)))
    steps = [start, Step("p", data.sampled, caught, data.marks), condition]
    return Description(data, partial(_values, data), 2 * classes, {"p": p} | pi, steps, condition)


@dataclass(frozen=True, eq=False)
class PlainLayout(Layout):
    """Of a model without classes, for a core of its own, which is faster than the engine."""

    uncaught_rows: sparse.csr_array  # by fish and row: those of its passes before any capture

    def ever_caught(self, coefficients: Floats) -> Floats:
        log_missed = self.uncaught_rows @ -np.logaddexp(0, self.logits.matrix @ coefficients)
        return np.maximum(-np.expm1(log_missed), 1e-100)


def ever_caught(layout: Layout) -> Callable[[Floats], Floats]:
    """From coefficients to each fish's chance to be caught at all, p*."""
    if isinstance(layout, PlainLayout):
        return layout.ever_caught
    assert isinstance(layout, HiddenLayout)
    logs = layout.log_caught()
    return lambda coefficients: np.clip(np.exp(logs(coefficients)), 1e-100, 1)


def per_fish(layout: Layout, fitted: Candidate) -> tuple[Floats, sparse.csr_array]:
    """1/p*, and its slopes in the coefficients."""
    chance = ever_caught(layout)
    ever = chance(fitted.coefficients)
    if not isinstance(layout, PlainLayout):
        return 1 / ever, sparse.csr_array(fitted.slopes(lambda own: 1 / chance(own)))
    pulls = layout.uncaught_rows @ sparse.diags_array(expit(fitted.logits)) @ layout.logits.matrix
    return 1 / ever, sparse.csr_array(sparse.diags_array(-(1 - ever) / ever**2) @ pulls)


def lay_out(
    cells: FishPasses, text: str, settings: Settings, saved: Sequence[Parameter] = ()
) -> Layout:
    data, formula = cells.data, Formula("p", text)
    if (classes := class_count(settings.mixture, {"p": text})) > 1:
        return lay_out_mixture(describe(data, classes), {"p": text}, settings, saved)
    try:
        rows, row = distinct(
            {name: cells.values(name) for name in formula.variables}, cells.fish.size
        )
    except InputError as error:
        raise InputError(f"{formula.label}: {error}") from None
    if not saved:
        formula.refuse_slips(rows)
    population = all_fish(data, cells.fish, cells.values) if settings.centre_on == "fish" else None
    predictor, trials = Predictor.of(formula, rows, population), cells.trials
    successes = np.bincount(row, trials * data.caught[cells.fish, cells.occasion])
    before = cells.behavior == 0
    table = np.zeros(data.caught.shape, dtype=np.int64)
    table[cells.fish[before], cells.occasion[before]] = row[before]
    core = runs(table, data.sampled, data.number) | {
        "successes": successes,
        "failures": np.bincount(row, trials) - successes,
        "years": np.zeros(len(rows)),
    }
    share = np.clip(successes.sum() / trials.sum(), 0.02, 0.9)
    starts = np.where(
        np.array(predictor.names) == "intercept", np.log(share / (1 - share)) - 0.5, 0
    )
    logits = Logits.build(
        "huggins", core, predictor.names, predictor.matrix, starts, settings, saved
    )
    shape = (len(data.caught), len(rows))
    return PlainLayout(
        {"p": predictor},
        logits,
        sparse.csr_array((np.ones(before.sum()), (cells.fish[before], row[before])), shape),
    )
