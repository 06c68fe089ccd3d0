"""A parametric bootstrap: draw histories from a fit, fit them, and see how far they stray."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from fishmark import _core
from fishmark._arrays import Floats
from fishmark.data.encounters.occasions import DEAD, UNKNOWN_STATE, Occasions
from fishmark.data.encounters.trips_and_passes import trip_and_pass
from fishmark.errors import InputError
from fishmark.inference.descent import descend
from fishmark.inference.estimate import Progress
from fishmark.inference.inverse import Inverse
from fishmark.inference.optimum import Optimum
from fishmark.inference.threads import one_blas_thread
from fishmark.models.encounters.hidden.histories import HistoryChances, Mishaps
from fishmark.models.encounters.hidden.layout import HiddenLayout

STATISTICS = ("deviance", "seen once", "returned after a gap")
_MOST_CELLS = 100_000_000  # fish times occasions
_STEPS, _NEAR = 200, 0.05  # of a refit; the second is in standard errors


class Draws:
    """Other histories that the same fish might have had. The layout is of their whole lives."""

    def __init__(self, layout: HiddenLayout, coefficients: Floats) -> None:
        self._data = data = layout.description.data
        if data.number.sum() * len(data.labels) > _MOST_CELLS:
            raise InputError(f"{data.number.sum():,} fish are too many to draw histories for.")
        chains, occasions = layout.course.possible_lives(layout.bases)
        self._core = chains.for_core() | {
            "states": layout.description.states,
            "chance": layout.reader("chance")(coefficients),
            "copies": data.number,
            "occasions": occasions,
            "width": len(data.labels),
        }
        source = np.repeat(np.arange(data.number.size), data.number)
        self._each = data.take(source, np.ones_like(source))
        # A rate for each of many kinds of fish would only repeat what befell that fish.
        is_sparse = HistoryChances(layout, coefficients).is_sparse
        kind = data.kinds([] if is_sparse else list(data.fish.columns))
        self._mishaps, self._kind = Mishaps(data, kind), kind[source]

    def draw(self, random: np.random.Generator) -> Occasions:
        marks = _core.native.draw_histories(self._core, int(random.integers(2**63)))
        caught = marks % DEAD > 0
        befalls = np.zeros_like(caught)
        for removal in (False, True):
            rates = self._mishaps.rates(self._each.with_marks(marks), self._kind, removal=removal)
            befalls[caught] = random.random(rates.size) < rates
            if not removal:
                marks[befalls & (caught.cumsum(axis=1) > 1)] = UNKNOWN_STATE
        marks[befalls] %= DEAD
        marks[befalls.cumsum(axis=1) - befalls > 0] = 0
        drawn = replace(self._each.with_marks(marks), removed=np.any(befalls, axis=1))
        return drawn.merged(list(drawn.fish.columns))


def bootstrap(
    lay_out: Callable[[Occasions], HiddenLayout],
    whole_lives: HiddenLayout,
    optimum: Optimum,
    replicates: int,
    seed: int,
    progress: Progress,
) -> pd.DataFrame:
    """A row for each of the `STATISTICS`. `lay_out` carries the fit over to other histories."""
    coefficients, covariance = optimum.problem.working(optimum.x), optimum.estimate.covariance
    assert covariance is not None
    observed = HistoryChances(whole_lives, coefficients)
    draws, random, rows = Draws(whole_lives, coefficients), np.random.default_rng(seed), []
    with one_blas_thread():
        for i in range(replicates):
            progress("Bootstrap", i / replicates)
            layout = lay_out(draws.draw(random))
            problem = layout.logits.problem
            x = descend(problem, optimum.x, Inverse.of(covariance), _STEPS, _NEAR).x
            rows.append(_statistics(HistoryChances(layout, problem.working(x))))
    drawn, own = np.array(rows), _statistics(observed)
    above, below = (
        (1 + side.sum(axis=0)) / (1 + replicates) for side in (drawn >= own, drawn <= own)
    )
    p_values = np.append(above[0], np.minimum(2 * np.minimum(above, below), 1)[1:])
    expected, (lower, upper) = drawn.mean(axis=0), np.quantile(drawn, [0.025, 0.975], axis=0)
    has_ratio = not observed.is_sparse and expected[0] > 1e-6
    return pd.DataFrame(
        {
            "statistic": STATISTICS,
            "observed": own,
            "expected": expected,
            "lower": lower,
            "upper": upper,
            "p_value": p_values,
            "c_hat": [own[0] / expected[0] if has_ratio else np.nan, np.nan, np.nan],
        }
    )


def _statistics(chances: HistoryChances) -> Floats:
    data = chances.data
    trip, number = trip_and_pass(data)
    seen = np.logical_or.reduceat(data.marks > 0, np.flatnonzero(number == 0), axis=1)
    last = seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    has_gap = last - trip[data.first] + 1 > seen.sum(axis=1)
    once = (data.marks > 0).sum(axis=1) == 1
    if data.found_dead is not None:
        once &= data.found_dead < 0
    return np.array([chances.deviance(), data.number @ once, data.number @ has_gap])
