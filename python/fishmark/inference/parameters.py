"""Named parameters, and the user's choices about them.

A parameter has a natural value, a working value (its logarithm, say), and, unless it is fixed, a
coordinate that the optimiser moves freely and that is folded into the bounds.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.errors import InputError, unknown_name
from fishmark.inference.priors import Prior, Uniform, as_prior, prior_to_json, support

Scale = Literal["identity", "log", "logit"]
_RANGES = {"identity": (-math.inf, math.inf), "log": (0.0, math.inf), "logit": (0.0, 1.0)}


def to_working(scale: Scale, natural: float) -> float:
    lowest, highest = _RANGES[scale]
    if not lowest < natural < highest:
        return -math.inf if natural <= lowest else math.inf
    if scale == "identity":
        return natural
    return math.log(natural if scale == "log" else natural / (1 - natural))


def to_natural(scale: Scale, working: Floats) -> Floats:
    if scale == "identity":
        return working
    with np.errstate(over="ignore"):
        return np.exp(working) if scale == "log" else 1 / (1 + np.exp(-working))


def one_natural(scale: Scale, working: float) -> float:
    """The natural value of one working value, in a tenth of the time of `to_natural`."""
    if scale == "identity":
        return float(working)
    power = -working if scale == "logit" else working
    grown = math.inf if power > 709 else math.exp(power)
    return 1 / (1 + grown) if scale == "logit" else grown


def fold(coordinates: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Working values and their slopes, as the core computes them."""
    value, slope = coordinates.copy(), np.ones_like(coordinates)
    for i in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)):
        x, half = coordinates[i], (upper[i] - lower[i]) / 2
        if math.isfinite(half):
            value[i], slope[i] = lower[i] + half * (1 + math.sin(x)), half * math.cos(x)
        else:
            bound, sign = (lower[i], 1) if math.isfinite(lower[i]) else (upper[i], -1)
            root = math.hypot(1, x)
            value[i], slope[i] = bound + sign * x * x / (1 + root), sign * x / root
    return value, slope


def unfold(working: Floats, lower: Floats, upper: Floats) -> Floats:
    """Coordinates for working values, moved just inside the bounds, where the slope is not 0."""
    coordinates = working.copy()
    for i in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)):
        half = (upper[i] - lower[i]) / 2
        if math.isfinite(half):
            coordinates[i] = math.asin(np.clip((working[i] - lower[i]) / half - 1, -0.999, 0.999))
        else:
            inside = max(min(working[i] - lower[i], upper[i] - working[i]), 1e-3)
            coordinates[i] = math.sqrt(inside * (inside + 2))
    return coordinates


@dataclass(frozen=True)
class Parameter:
    """One parameter. All its numbers are on the natural scale."""

    name: str
    start: float
    scale: Scale = "log"
    lower: float = -math.inf
    upper: float = math.inf
    fixed: bool = False
    prior: Prior | None = None
    # The model's own bounds are limits that good data may reach, so they give no warning.
    warn_on_bound: bool = False
    # A coordinate counts in these, so that it is of order 1 whatever a covariate's unit.
    unit: float = 1.0

    @property
    def family(self) -> str:
        """`capture_rate` for `capture_rate[hoop 1990]`."""
        return self.name.partition("[")[0]

    def to_json(self) -> dict[str, Any]:
        saved = {f.name: getattr(self, f.name) for f in fields(self)}
        saved["prior"] = self.prior and prior_to_json(self.prior)
        return {key: value for key, value in saved.items() if value not in (-math.inf, math.inf)}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Parameter":
        prior = saved["prior"] and as_prior(saved["name"], saved["prior"])
        return cls(**{**saved, "prior": prior})


@dataclass(frozen=True, kw_only=True)
class ParameterSettings:
    """The settings that every model has. A key is a parameter's name or its family's."""

    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for setting, convert in (
            ("fixed", lambda name, value: check.number(f"The fixed {name}", value)),
            ("initial", lambda name, value: check.number(f"The initial {name}", value)),
            ("spreads", lambda name, value: check.number(f"The spread {name}", value, above=0)),
            ("bounds", _as_bounds),
            ("priors", as_prior),
        ):
            entries = check.table(setting, getattr(self, setting))
            self._set(setting, {name: convert(name, value) for name, value in entries.items()})

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def to_json(self) -> dict[str, Any]:
        saved = {f.name: getattr(self, f.name) for f in fields(self)}
        return saved | {"priors": {name: prior_to_json(p) for name, p in self.priors.items()}}


def _as_bounds(name: str, value: Any) -> tuple[float | None, ...]:
    pair = check.sequence(f"The bounds of {name}", value)
    if len(pair) != 2:
        raise InputError(f"The bounds of {name} must be a lower and an upper one, not {value!r}.")
    return tuple(
        None if bound in (None, open_end) else check.number(f"A bound of {name}", bound)
        for bound, open_end in zip(pair, (-math.inf, math.inf), strict=True)
    )


def settle_parameters(
    parameters: Sequence[Parameter],
    settings: ParameterSettings,
    saved: Sequence[Parameter],
    derived: Sequence[str] = (),
) -> list[Parameter]:
    """The defaults as the settings change them. Those of a stored fit, `saved`, replace both.

    `derived` has names that are no parameters here, but that a misspelt one may have meant.
    """
    if saved:
        if [p.name for p in saved] != [p.name for p in parameters]:
            raise InputError("its parameters do not match its settings and data")
        return list(saved)
    families = {p.family for p in parameters}
    names = families | {p.name for p in parameters}
    changed = {**settings.fixed, **settings.bounds, **settings.priors, **settings.initial}.keys()
    for name in changed:
        if name not in names:
            raise unknown_name("parameter", name, names if "[" in name else {*families, *derived})
    return [_customise(p, settings) if {p.name, p.family} & changed else p for p in parameters]


def _customise(p: Parameter, settings: ParameterSettings) -> Parameter:
    def lookup(table: Mapping[str, Any]) -> Any:
        return table.get(p.name, table.get(p.family))

    fixed, initial = lookup(settings.fixed), lookup(settings.initial)
    bounds, prior = lookup(settings.bounds), lookup(settings.priors)
    if fixed is None and initial is None and bounds is None and prior is None:
        return p
    lowest, highest = _RANGES[p.scale]
    asked_lower, asked_upper = bounds or (None, None)
    lower = max(p.lower, support(prior)[0], -math.inf if asked_lower is None else asked_lower)
    upper = min(p.upper, support(prior)[1], math.inf if asked_upper is None else asked_upper)
    if max(lower, lowest) >= min(upper, highest):
        raise InputError(
            f"The bounds and prior of {p.name} leave it no value: it would have to lie above "
            f"{max(lower, lowest):g} and below {min(upper, highest):g}."
        )
    given = initial if fixed is None else fixed
    if given is not None and not (lower <= given <= upper and lowest < given < highest):
        raise InputError(
            f"{p.name} cannot be {given:g}: it must lie between {max(lower, lowest):g} and "
            f"{min(upper, highest):g}."
        )
    return replace(
        p,
        start=p.start if given is None else given,
        lower=lower,
        upper=upper,
        fixed=p.fixed or fixed is not None,
        prior=prior or p.prior,
        warn_on_bound=bounds is not None or isinstance(prior, Uniform),
    )


def only_for(settings: Mapping[str, Any], names: Collection[str] = ()) -> dict[str, Any]:
    """Some settings, without what they say of single parameters that are not among `names`.

    A single parameter has brackets in its name. What is said of a whole family stays.
    """
    tables = {
        table: {
            name: own for name, own in settings[table].items() if "[" not in name or name in names
        }
        for table in ("fixed", "bounds", "priors", "initial")
    }
    return dict(settings) | tables
