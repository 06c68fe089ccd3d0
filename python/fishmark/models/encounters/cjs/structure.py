"""One pair of formulas of an open study, laid out for the core."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fishmark._arrays import Integers
from fishmark.data.encounters.occasions import Occasions
from fishmark.errors import InputError
from fishmark.inference.parameters import Parameter
from fishmark.models.encounters.cjs.description import describe
from fishmark.models.encounters.cjs.settings import Settings
from fishmark.models.encounters.hidden.mixtures import class_count, lay_out_mixture
from fishmark.models.encounters.logit.calendar import Calendar
from fishmark.models.encounters.logit.candidate import Logits
from fishmark.models.encounters.logit.layout import Layout
from fishmark.models.encounters.logit.rows import Predictor, all_fish, distinct, runs
from fishmark.models.formula import Formula


@dataclass(frozen=True, eq=False)
class FishOccasions:
    """The intervals that each marked fish might survive, or the occasions when it might be
    caught.
    """

    calendar: Calendar
    fish: Integers
    occasion: Integers  # for an interval, that at its start

    @classmethod
    def of(cls, data: Occasions, intervals: Sequence[float]) -> dict[str, "FishOccasions"]:
        calendar, start = Calendar(data, intervals), np.arange(len(intervals))
        at_large = (start >= data.first[:, None]) & (
            ~data.removed[:, None] | (start < data.last[:, None])
        )
        fish, before = np.nonzero(at_large & data.sampled[:, 1:])
        return {
            "phi": cls(calendar, *np.nonzero(at_large)),
            "p": cls(calendar, fish, before + 1),
        }

    def values(self, name: str) -> Any:
        return self.calendar.values(name, self.fish, self.occasion)


def lay_out(
    cells: dict[str, FishOccasions],
    texts: dict[str, str],
    settings: Settings,
    saved: Sequence[Parameter] = (),
) -> Layout:
    """A model without classes goes to a core of its own, which is faster than the engine."""
    data, intervals = cells["phi"].calendar.data, np.array(settings.intervals)
    if (classes := class_count(settings.mixture, texts)) > 1:
        return lay_out_mixture(describe(data, intervals.tolist(), classes), texts, settings, saved)
    predictors, parts, top, last = {}, [], 0, data.last
    # By fish and interval: the row of survival, and that of capture at its end.
    table = np.full((len(data.caught), intervals.size, 2), -1)
    for kind, own in cells.items():
        formula, is_p = Formula(kind, texts[kind]), kind == "p"
        try:
            columns = {name: own.values(name) for name in formula.variables}
        except InputError as error:
            raise InputError(f"{formula.label}: {error}") from None
        years = np.zeros(own.fish.size) if is_p else intervals[own.occasion]
        rows, row = distinct(columns | {" years": years}, own.fish.size)
        if not saved:
            formula.refuse_slips(rows)
        population = all_fish(data, own.fish, own.values) if settings.centre_on == "fish" else None
        predictors[kind] = Predictor.of(formula, rows, population)
        table[own.fish, own.occasion - is_p, slice(is_p, None)] = top + row[:, None]
        known = data.number[own.fish] * (own.occasion - is_p < last[own.fish])
        caught = data.caught[own.fish, own.occasion]
        events = (known * caught, known * ~caught) if is_p else (known * years, 0 * years)
        parts.append(
            [*(np.bincount(row, weights) for weights in events), rows[" years"].to_numpy()]
        )
        top += len(rows)
    unseen = (np.arange(intervals.size) >= last[:, None]) & ~data.removed[:, None]
    core = runs(table.reshape(len(table), -1), unseen.repeat(2, axis=1), data.number)
    core |= dict(zip(("successes", "failures", "years"), np.hstack(parts), strict=True))
    names = [f"{kind}:{name}" for kind, predictor in predictors.items() for name in predictor.names]
    matrix = sparse.csr_array(
        sparse.block_diag([predictor.matrix for predictor in predictors.values()])
    )
    return Layout(
        predictors, Logits.build("cjs", core, names, matrix, np.zeros(len(names)), settings, saved)
    )
