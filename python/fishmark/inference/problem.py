"""A model's objective over its free parameters, ready for an optimiser or a sampler."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fishmark import _core
from fishmark._arrays import Flags, Floats, Integers
from fishmark.errors import InputError, unknown_name
from fishmark.inference.curvature import Layout
from fishmark.inference.parameters import fold, one_natural, to_working, unfold
from fishmark.inference.priors import for_core, precision
from fishmark.inference.structure import Penalty, Structure
from fishmark.inference.threads import CORE_THREADS, stop_if_abandoned

if TYPE_CHECKING:
    from fishmark._core._portable import Objective, Workspace

# With fewer parameters than this in blocks, the whole Hessian is cheap enough to keep.
_MANY_IN_BLOCKS = 800
_COLOURS = 24


@dataclass
class _Evaluator:
    workspace: "Workspace"
    values: dict[str, Floats]
    objective: "Objective"
    spreads: Mapping[str, float]
    anchor: Floats | None = None  # the point of the gradient that held evaluations follow


class Problem:
    """Safe to share between threads: each gets a workspace of its own."""

    def __init__(
        self,
        core: str,
        data: dict[str, Any],
        structure: Structure,
        fixed_spreads: Mapping[str, float],
        held_cost: float = 0.3,
        *,
        may_be_rough: bool = False,
    ) -> None:
        """`held_cost` is roughly that of a held gradient, as a share of an optimiser's step.

        It `may_be_rough` if single precision saves enough time to be worth its noise.
        """
        self.held_cost, self.may_be_rough = held_cost, may_be_rough
        self._weight = 1.0  # of the likelihood
        self._core, self._data, self._local = core, data, threading.local()
        self.structure = structure
        self.parameters = parameters = structure.parameters
        self.free = np.flatnonzero([not p.fixed for p in parameters])
        self.names = [parameters[i].name for i in self.free]
        self.index = {p.name: i for i, p in enumerate(parameters)}
        self._initial = np.array([to_working(p.scale, p.start) for p in parameters])
        self.units = np.array([p.unit for p in parameters])[self.free]
        # The bounds of the working values, in those units.
        self.lower, self.upper = (
            np.array([to_working(p.scale, getattr(p, end)) for p in parameters])[self.free]
            / self.units
            for end in ("lower", "upper")
        )
        self.column = np.full(len(parameters), -1)  # each parameter's coordinate, or -1
        self.column[self.free] = np.arange(self.free.size)

        spreads = {penalty.name: penalty.typical_spread for penalty in structure.penalties}
        for name in fixed_spreads:
            if name not in spreads:
                raise unknown_name("spread", name, spreads)
        self.fixed_spreads = frozenset(fixed_spreads)
        self.spreads: Mapping[str, float] = spreads | dict(fixed_spreads)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def places_among(self, names: Sequence[str]) -> Integers:
        """Where each free parameter stands among another problem's, or -1 if it is not there."""
        place = {name: i for i, name in enumerate(names)}
        return np.array([place.get(name, -1) for name in self.names])

    def with_shared_spreads(self, spreads: Mapping[str, float]) -> "Problem":
        """Takes those of another problem's spreads that this one has too."""
        return self.with_spreads({n: own for n, own in spreads.items() if n in self.spreads})

    def with_spreads(self, spreads: Mapping[str, float]) -> "Problem":
        """This problem at other SDs of its random effects. The two share their workspaces."""
        other = object.__new__(Problem)
        merged = {**self.spreads, **spreads}
        # An objective is described anew for each new mapping.
        vars(other).update(vars(self), spreads=self.spreads if merged == self.spreads else merged)
        return other

    def tempered(self, inflation: float) -> "Problem":
        """With the log-likelihood divided by an overdispersion. Only its objective is of use."""
        other = self.without_workspaces()
        vars(other).update(_weight=1 / inflation)
        return other

    def with_structure(self, structure: Structure) -> "Problem":
        """With other penalties on the same parameters. It shares this one's workspaces."""
        other = object.__new__(Problem)
        vars(other).update(vars(self), structure=structure, spreads=dict(self.spreads))
        return other

    def without_workspaces(self) -> "Problem":
        """A copy that keeps none of this one's memory alive, until it is evaluated."""
        other = object.__new__(Problem)
        vars(other).update(vars(self), _local=threading.local())
        return other

    def private(self) -> "Problem":
        """A copy with one workspace, for one thread at a time.

        A callback from another language has a new Python thread in each call, and would otherwise
        build a workspace each time.
        """
        other = object.__new__(Problem)
        vars(other).update(vars(self), _local=SimpleNamespace())
        return other

    def coordinates(
        self, natural: Mapping[str, float] | None = None, base: Floats | None = None
    ) -> Floats:
        """The start values, or `base`, with some free parameters set by name."""
        if base is None:
            base = unfold(self._initial[self.free] / self.units, self.lower, self.upper)
        result = base.copy()
        for name, value in (natural or {}).items():
            if name in self.index and (i := self.column[self.index[name]]) >= 0:
                working = np.array([to_working(self.parameters[self.index[name]].scale, value)])
                result[i] = unfold(
                    working / self.units[i], self.lower[i : i + 1], self.upper[i : i + 1]
                )[0]
        return result

    def working(self, x: Floats) -> Floats:
        """The working values of all parameters, fixed ones included."""
        values = self._initial.copy()
        values[self.free] = fold(x, self.lower, self.upper)[0] * self.units
        return values

    def stretch(self, x: Floats) -> Floats:
        """The slope of each free parameter's working value in its coordinate."""
        return fold(x, self.lower, self.upper)[1] * self.units

    def natural(self, x: Floats) -> dict[str, float]:
        return {
            p.name: p.start if p.fixed else one_natural(p.scale, value)
            for p, value in zip(self.parameters, self.working(x), strict=True)
        }

    def inputs(self, target: str, x: Floats) -> tuple[Floats, Floats]:
        """One of the core's inputs, flat, and its slopes in the coordinates."""
        links = [link for link in self.structure.links if link.target == target]
        weights = np.zeros((self._evaluator().values[target].size, len(self.parameters)))
        for link in links:
            np.add.at(weights, (link.positions, link.parameters), link.weights)
        values = weights @ self.working(x)
        for name, position, constant in self.structure.shifts:
            if name == target:
                values[position] += constant
        return values, weights[:, self.free] * self.stretch(x)

    def evaluate(self, x: ArrayLike, *, rough: bool = False) -> tuple[float, Floats]:
        """If `rough`, the costliest stage may work in single precision."""
        x = np.asarray(x, dtype=float)
        if x.shape != self.free.shape:
            raise InputError(
                f"The objective takes a flat vector of {self.free.size} values, one for each of "
                f"parameter_names, not an array of shape {x.shape}."
            )
        gradient = np.empty(x.size)
        value = self._threaded(rough=rough).evaluate(x, gradient)
        self._evaluator().anchor = x.copy()
        return value, gradient

    def anchor(self, x: Floats) -> None:
        """Makes this thread's held evaluations follow a gradient at `x`, of either precision."""
        if (last := self._evaluator().anchor) is None or not np.array_equal(last, x):
            self.evaluate(x, rough=True)

    def residuals(self) -> tuple[Floats, Floats]:
        """Views of this thread's last residuals of the penalties, and of factors for them."""
        objective = self._evaluator().objective
        return objective.residuals(), objective.residual_scales()

    def prior_precisions(self, x: Floats) -> Floats:
        """The curvature that each coordinate's own prior adds to the objective, if it is upward."""
        own = [self.parameters[i] for i in self.free]
        working = self.working(x)[self.free]
        bends = [
            precision(p.prior, p.scale, at) if p.prior else 0.0
            for p, at in zip(own, working.tolist(), strict=True)
        ]
        return np.maximum(bends, 0) * self.stretch(x) ** 2

    def by_residual(self, value: Callable[[Penalty], Floats | float]) -> Floats:
        """Some value of each penalty, for each of its residuals."""
        parts = (np.broadcast_to(value(own), own.size) for own in self.structure.penalties)
        return np.concatenate([np.zeros(0), *parts])

    def gradient_slopes(self, target: str, x: Floats) -> Floats:
        """Of the gradient, in each entry of one of the core's inputs."""
        evaluator, step = self._evaluator(), 1e-6
        description = self._describe(evaluator.workspace)
        offset, first = description["design"]["offset"], evaluator.workspace.offsets()[target]
        gradients = np.empty((evaluator.values[target].size, x.size))
        for position, gradient in enumerate(gradients, first):
            offset[position] += step
            _core.native.Objective(evaluator.workspace, description).evaluate(x, gradient)
            offset[position] -= step
        return (gradients - self.evaluate(x)[1]).T / step

    def sum_slopes(self, x: Floats, sums: Iterable[dict[str, Floats]]) -> Floats:
        """A row for each weighted sum of the stages' results, given as weights by table."""
        self.value(x)
        return np.array([self._evaluator().objective.pull_back(weights) for weights in sums])

    def value(self, x: Floats) -> float:
        return self._threaded().value(x)

    @cached_property
    def costly(self) -> Flags:
        """The coordinates that move the stages which a held evaluation skips."""
        held = self._evaluator().workspace.held_inputs()
        costly = np.zeros(len(self.parameters), dtype=bool)
        for link in self.structure.links:
            costly[link.parameters] |= link.target in held
        return costly[self.free]

    @cached_property
    def linked(self) -> Flags:
        """The coordinates that reach the core. The others are only in penalties."""
        sources = [link.parameters for link in self.structure.links]
        return np.isin(self.free, np.concatenate([np.zeros(0, int), *sources]))

    @cached_property
    def needs_full(self) -> Flags:
        """The coordinates that a held gradient cannot stand in for."""
        return self.costly | np.isin(self.free, self.structure.sensitive)

    @cached_property
    def layout(self) -> Layout:
        """Of the Hessian."""
        columns = [self.column[block] for block in self.structure.blocks]
        blocks = [own[own >= 0] for own in columns if (own >= 0).any()]
        return Layout.of(self.free.size, blocks if sum(map(len, blocks)) > _MANY_IN_BLOCKS else [])

    @property
    def colours(self) -> int:
        """Blocks that are this many apart can be moved at once."""
        return min(_COLOURS, self.layout.blocks)

    @property
    def hessian_cost(self) -> float:
        """In steps of the optimiser. It is not timed, so that a fit is reproducible."""
        layout, costly = self.layout, self.needs_full.sum()
        shared = costly + self.held_cost * (layout.shared - costly)
        of_blocks = self.held_cost * self.colours * layout.block_size
        return float(2 * shared + of_blocks if layout.blocks else shared)

    def evaluate_held(self, x: Floats) -> tuple[float, Floats]:
        """A cheap likeness of this thread's last `evaluate`, for moves that need no full one."""
        gradient = np.empty(x.size)
        return self._evaluator().objective.evaluate(x, gradient, held=True), gradient

    def hessian_products(
        self, x: Floats, gradient: Floats, directions: Floats, held: bool, step: float
    ) -> Floats:
        """By differences from `gradient`, which is the one at `x`."""
        if held:
            self.evaluate(x)
        return self._threaded().hessian_products(x, gradient, directions, held, step)

    def tables(self, x: Floats) -> dict[str, Floats]:
        """Views of the core's tables at `x`, good until this thread's next evaluation."""
        self.evaluate(x)
        self._evaluator().workspace.report()
        return self._evaluator().values

    def tables_nearby(self, x: Floats, *, held: bool) -> dict[str, Floats]:
        """The core's tables. What comes from the gradient stays as this thread last left it."""
        evaluator = self._evaluator()
        self._threaded().place(x)
        evaluator.workspace.report_anew(held)
        return evaluator.values

    def forward_tables(self, x: Floats) -> dict[str, Floats]:
        """The core's tables, without those that come from the gradient or serve only results."""
        self.value(x)
        return self._evaluator().values

    def log_likelihood(self, x: Floats) -> float:
        finite = np.isfinite(self.value(x))
        return -float(self._evaluator().values["likelihood"].sum()) if finite else -np.inf

    def _threaded(self, *, rough: bool = False) -> "Objective":
        stop_if_abandoned()
        evaluator = self._evaluator()
        evaluator.workspace.set_threads(CORE_THREADS.get())
        evaluator.workspace.set_rough(rough and self.may_be_rough)
        evaluator.anchor = None
        return evaluator.objective

    def _evaluator(self) -> _Evaluator:
        last: _Evaluator | None = getattr(self._local, "evaluator", None)
        if last is not None and last.spreads is self.spreads:
            return last
        make: Callable[[dict[str, Any]], Workspace] = getattr(_core.native, self._core)
        workspace = make(self._data) if last is None else last.workspace
        objective = _core.native.Objective(workspace, self._describe(workspace))
        self._local.evaluator = new = _Evaluator(
            workspace, workspace.values(), objective, self.spreads
        )
        return new

    def _describe(self, workspace: "Workspace") -> dict[str, Any]:
        offsets = workspace.offsets()
        links = [
            (offsets[link.target] + link.positions, link.parameters, link.weights)
            for link in self.structure.links
        ]
        residuals = sum(penalty.size for penalty in self.structure.penalties)
        design = self._affine_map(links, workspace.input_size())
        for target, position, constant in self.structure.shifts:
            design["offset"][offsets[target] + position] += constant
        penalty = self._affine_map(list(self._penalty_entries()), residuals)
        penalty["offset"] -= self.by_residual(lambda own: own.centres / self.spreads[own.name])
        return {
            "weight": self._weight,
            "lower": self.lower,
            "upper": self.upper,
            "units": self.units,
            "design": design,
            "penalty": penalty,
            "tails": self.by_residual(lambda own: 1 / own.degrees),
            "priors": [
                (self.column[i], p.scale, *for_core(p.prior))
                for i, p in enumerate(self.parameters)
                if p.prior and not p.fixed
            ],
        }

    def _penalty_entries(self) -> Iterator[tuple[Integers, Integers, Floats]]:
        top = 0
        for penalty in self.structure.penalties:
            weights = penalty.weights / self.spreads[penalty.name]
            yield top + penalty.rows, penalty.parameters, weights
            top += penalty.size

    def _affine_map(
        self, blocks: list[tuple[Integers, Integers, Floats]], size: int
    ) -> dict[str, Any]:
        """Sparse entries over the free parameters; the fixed ones move into the offset."""
        nothing = (np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        rows, sources, weights = (np.concatenate(p) for p in zip(nothing, *blocks, strict=True))
        free = self.column[sources] >= 0
        constants = (weights * self._initial[sources])[~free]
        return {
            "rows": rows[free],
            "columns": self.column[sources[free]],
            "entries": weights[free],
            "offset": np.bincount(rows[~free], constants, minlength=size).astype(float),
        }
