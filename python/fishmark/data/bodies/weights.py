"""The weights of a capture table, and their curve over length with an effect for each trip."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.data.captures.audit import Audit, describe
from fishmark.data.captures.table import Captures, columns_for
from fishmark.data.captures.units import CONDITION, GRAMS
from fishmark.data.saved import saved_floats
from fishmark.data.tables.names import key

_UNITS = "|".join(GRAMS)
_NAMES = rf"(?:fish|body|total|wet|live|whole|round)?(?:weight|wt|mass|wgt)(?:in)?(?:{_UNITS})?s?"
_FEWEST = 20
_WILD = 6.0  # robust SDs from the curve, beyond which a weight or its length cannot be true
_LEAST_SD = 0.05  # of the logs, for that judgement


@dataclass(frozen=True, eq=False)
class Weighed:
    """`grams` is by row of the capture table, and is missing where it is not believed."""

    grams: "pd.Series[float]"
    audit: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def read_weights(captures: Captures, unit: str | None) -> Weighed | None:
    """None if the table has no column of weights. Pounds and ounces in two columns are added."""
    table, audit = captures.table, Audit(["impossible_weight"])
    if not (names := columns_for(captures, "weight", _NAMES)):
        return None
    units = [
        unit
        or next((u for u in sorted(GRAMS, key=len)[::-1] if key(n).rstrip("s").endswith(u)), "g")
        for n in names
    ]
    names = names[: 2 if units[:2] == ["lb", "oz"] else 1]
    parts = [
        pd.to_numeric(table[name].astype(object), errors="coerce") * GRAMS[own]
        for name, own in zip(names, units, strict=False)
    ]
    grams = pd.concat(parts, axis=1).sum(axis=1, min_count=1).where(lambda own: own > 0)
    has_both = (grams.notna() & (table["length"] > 0)).to_numpy()
    condition = (1e5 * grams / table["length"] ** 3).median() if has_both.any() else np.nan
    fault = f"under {_FEWEST} fish have a weight and a length" * bool(has_both.sum() < _FEWEST)
    if not fault and not CONDITION[0] < condition < CONDITION[1]:
        fault = f"in {units[0]} they do not suit the lengths (set --weight-unit)"
    if fault:
        note = f"The weights in {names[0]!r} are not used, because {fault}."
        return Weighed(grams * np.nan, audit.table(), [note], [])
    is_wrong = (table[names[0]].notna() & grams.isna()).to_numpy().copy()
    is_wrong[has_both] = _are_wild(np.log(table["length"][has_both]), np.log(grams[has_both]))
    audit.record(table, "impossible_weight", is_wrong, names[0])
    notes = [f"Left out: {line}" for line in describe(audit.table(), several_files=False)]
    return Weighed(grams.mask(is_wrong), audit.table(), notes, [])


def _are_wild(log_length: Any, log_weight: Any) -> Any:
    """It starts from isometric growth, which a few wild values cannot pull."""
    residual = log_weight - 3 * log_length
    for _ in range(5):
        distance = np.abs(residual - np.median(residual))
        is_wild = distance > _WILD * max(1.4826 * np.median(distance), _LEAST_SD)
        residual = (
            log_weight - np.polyfit(log_length[~is_wild], log_weight[~is_wild], 1)[0] * log_length
        )
    return np.asarray(is_wild)


@dataclass(frozen=True, eq=False)
class WeightCurve:
    """ln W = level + power · ln(L / pivot) + the effect of the step, in grams and mm.

    Attributes:
        level: That of the mean weight, and not of the median.
        errors: The standard errors of the level and of the power.
        effects: By step: the log of relative condition, and its standard error. Effects are random,
            so a step with no weights has 0, with the SD between the steps.
    """

    pivot: float
    level: float
    power: float
    errors: Floats
    effects: Floats

    @classmethod
    def fitted(cls, length: Floats, grams: Floats, step: Integers, steps: int) -> Self | None:
        """The power comes from the fish of each trip apart. None if the weights are too few."""
        if length.size < _FEWEST or np.ptp(length) == 0:
            return None
        pivot = float(np.exp(np.log(length).mean()))
        logs = pd.DataFrame({"x": np.log(length / pivot), "y": np.log(grams)})
        within = logs - logs.groupby(step).transform("mean")
        squares = within["x"] @ within["x"] + 1e-12
        power = within["x"] @ within["y"] / squares
        scatter = within["y"] - power * within["x"]
        variance = scatter @ scatter / max(length.size - np.unique(step).size - 1, 1) + 1e-12
        fish = np.bincount(step, minlength=steps)
        means = np.bincount(step, logs["y"] - power * logs["x"], steps) / np.maximum(fish, 1)
        noise, own = variance / np.maximum(fish, 1e-9), fish > 0
        between = 0.05**2
        for _ in range(50):  # the EM algorithm, with one imagined trip that is 5% off
            level = np.average(means[own], weights=1 / (between + noise[own]))
            kept = between / (between + noise)
            effects, left = kept * (means - level) * own, kept * noise
            between = ((effects**2 + left)[own].sum() + 0.05**2) / (own.sum() + 1)
        errors = np.sqrt([1 / (1 / (between + noise[own])).sum(), variance / squares])
        level += np.log(np.exp(scatter).mean())
        return cls(pivot, float(level), float(power), errors, np.array([effects, np.sqrt(left)]))

    def grams(self, lengths: Floats) -> Floats:
        """Of a fish in the usual condition."""
        return np.exp(self.level) * (lengths / self.pivot) ** self.power

    def first(self, steps: int) -> Self:
        return replace(self, effects=self.effects[:, :steps])

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], steps: int) -> Self:
        pivot, level, power = (
            float(saved_floats(saved, n, (), -100)) for n in ("pivot", "level", "power")
        )
        errors = saved_floats(saved, "errors", (2,))
        return cls(pivot, level, power, errors, saved_floats(saved, "effects", (2, steps), -100))
