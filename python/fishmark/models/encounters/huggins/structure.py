"""One formula of a closed study, laid out for the core, and the abundance that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from fishmark._arrays import Floats, Integers
from fishmark.data.shapes.occasions import Occasions
from fishmark.errors import InputError
from fishmark.inference.parameters import Parameter
from fishmark.models.encounters.huggins.settings import Settings
from fishmark.models.encounters.logit.candidate import Candidate, Logits
from fishmark.models.encounters.logit.rows import Predictor, all_fish, distinct, runs
from fishmark.models.formula import Formula

_WORDS = ("pass", "behavior", "behaviour", "year")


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
        if name == "pass":
            return pd.Categorical.from_codes(
                self.occasion, pd.RangeIndex(1, len(self.data.labels) + 1)
            )
        if name in ("behavior", "behaviour"):
            return self.behavior
        if name == "year" and "year" in self.data.fish:
            return pd.Categorical(self.data.fish["year"])[self.fish]
        return self.data.covariate(name, self.fish, self.occasion, _WORDS[:2])


@dataclass(frozen=True, eq=False)
class Layout:
    predictor: Predictor
    logits: Logits
    uncaught_rows: sparse.csr_array  # by fish and row: those of its passes before any capture

    def ever_caught(self, logits: Floats) -> Floats:
        return np.maximum(-np.expm1(self.uncaught_rows @ -np.logaddexp(0, logits)), 1e-100)

    def per_fish(self, fitted: Candidate) -> tuple[Floats, sparse.csr_array]:
        """1/p*, and its slopes in the coefficients."""
        ever = self.ever_caught(fitted.logits)
        pulls = (
            self.uncaught_rows @ sparse.diags_array(expit(fitted.logits)) @ self.predictor.matrix
        )
        return 1 / ever, sparse.csr_array(sparse.diags_array(-(1 - ever) / ever**2) @ pulls)


def lay_out(
    cells: FishPasses, text: str, settings: Settings, saved: Sequence[Parameter] = ()
) -> Layout:
    data, formula = cells.data, Formula("p", text)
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
    return Layout(
        predictor,
        logits,
        sparse.csr_array((np.ones(before.sum()), (cells.fish[before], row[before])), shape),
    )
