"""The marginal likelihood by Laplace's approximation, and the SDs that maximise it.

A spread is the SD of a random effect. Fellner-Schall updates of the spreads are iterated on the
quadratic approximation of the objective, which needs no new Hessian. Each spread has a gamma prior
of shape 2 whose mode is its typical value. That keeps it about one standard error away from zero,
where the random effect's uncertainty would vanish, and leaves it at the typical value when the
data say nothing.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaln

from fishmark._arrays import Floats, Integers
from fishmark.inference.curvature import Curvature
from fishmark.inference.descent import Point
from fishmark.inference.inverse import Inverse
from fishmark.inference.mode import Mode
from fishmark.inference.priors import log_normaliser
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Penalty

SETTLED = 0.1  # a change in the logarithm of a spread
_ITERATIONS = 10
_LARGEST_FACTOR = 50.0  # of change in one update, beyond which the approximation is not trusted


@dataclass(frozen=True)
class Entries:
    """Of a sparse matrix. SciPy's own take longer to make than a small fit's algebra takes."""

    rows: Integers
    columns: Integers
    values: Floats

    def times(self, vector: Floats, size: int) -> Floats:
        return np.bincount(self.rows, self.values * vector[self.columns], size).astype(float)

    def dense(self, shape: tuple[int, int]) -> Floats:
        matrix = np.zeros(shape)
        np.add.at(matrix, (self.rows, self.columns), self.values)
        return matrix

    def squared(self) -> tuple[Integers, "Entries"]:
        """The transpose times the matrix, and the row that each entry comes from.

        The entries must be in the order of their rows.
        """
        first, end = (np.searchsorted(self.rows, self.rows, side) for side in ("left", "right"))
        one, later = np.nonzero(np.arange((end - first).max()) < (end - first)[:, None])
        other = first[one] + later
        values = self.values[one] * self.values[other]
        return self.rows[one], Entries(self.columns[one], self.columns[other], values)


@dataclass(frozen=True)
class RandomEffect:
    """A penalty near a point."""

    name: str
    typical: float
    largest: float
    tail: float  # 1 over its degrees of freedom, and so 0 if it is normal
    slopes: Entries  # of the contrasts in the coordinates
    contrasts: Floats  # at the point
    sources: Integers  # the contrast that each of the following entries comes from
    squares: Entries  # of the slopes

    def weights(self, spread: float, contrasts: Floats | None = None) -> Floats:
        """How hard each contrast is pulled in, beside a normal one."""
        scores = (self.contrasts if contrasts is None else contrasts) / spread
        return (1 + self.tail) / (1 + self.tail * scores**2)

    def pull(self, spread: float, size: int) -> Floats:
        """The gradient of the penalty."""
        turned = Entries(self.slopes.columns, self.slopes.rows, self.slopes.values)
        return turned.times(self.weights(spread) * self.contrasts / spread**2, size)

    def precision(self, spread: float) -> Floats:
        """The penalty's Hessian, at the entries of `squares`. Far out in a tail it has none."""
        weights = self.weights(spread)
        bends = np.maximum(weights * (2 * weights / (1 + self.tail) - 1), 0) / spread**2
        return bends[self.sources] * self.squares.values

    def degrees_used(self, covariance: Inverse, spread: float) -> float:
        """The number of contrasts that the data determine. Fixed parameters count among them."""
        entries = covariance.entries(self.squares.rows, self.squares.columns)
        return max(self.contrasts.size - float(self.precision(spread) @ entries), 0)


@dataclass(frozen=True)
class Update:
    spreads: Mapping[str, float]
    curvature: Curvature  # the Hessian as it would be with them


def floored(mode: Mode) -> Mode:
    """A copy of a mode, with a Hessian that leaves no direction less certain than its prior does.

    The data fix a sum of old year classes, but not its terms. Along such a curved ridge the true
    Hessian can be nearly singular though the posterior is not wide, and Laplace's approximation
    would reward that. Like Fisher's information, this one is smooth and positive definite.
    """
    problem, layout = mode.problem, mode.hessian.layout
    if not mode.hessian.is_finite or not np.isfinite(mode.value):
        return mode
    floor = np.diag(problem.prior_precisions(mode.x)[layout.coordinates[: layout.shared]])
    for effect in random_effects(problem, mode.x):
        rows, columns = layout.places[effect.squares.rows], layout.places[effect.squares.columns]
        if rows.max() < layout.shared:
            np.add.at(floor, (rows, columns), effect.precision(problem.spreads[effect.name]))
    return replace(mode, hessian=mode.hessian.at_least(floor), is_exact=False)


def log_evidence(mode: Mode) -> float:
    """The log of the marginal likelihood: the chance of the data, given only the model.

    The parameters, the random effects and their SDs are all integrated out. It is minus infinity
    where the model cannot be evaluated.
    """
    mode = floored(mode)
    problem, covariance = mode.problem, mode.covariance
    if covariance is None or not np.isfinite(mode.value):
        return -np.inf
    total = mode.distance**2 / 2 - mode.value - _log_normalisers(problem)
    total += _log_widths(problem, mode.x, covariance.diagonal()).sum()
    total -= mode.hessian.log_determinant() / 2
    for effect in random_effects(problem, mode.x):
        spread = problem.spreads[effect.name]
        relative, used = spread / effect.typical, effect.degrees_used(covariance, spread)
        total += 2 * math.log(relative) - relative + math.log(math.pi / (used + 1)) / 2
    return float(total)


def rough_log_evidence(problem: Problem, end: Point | Mode, shared: Collection[str]) -> float:
    """The log evidence from a descent alone, up to a constant, for models at the same spreads.

    The `shared` parameters are taken to be equally well known in all the models. The variances
    of the others are those that the descent learnt.
    """
    own, variances = ~np.isin(problem.names, list(shared)), np.abs(end.inverse.diagonal())
    widths = _log_widths(problem, end.x, variances)[own] + np.log(variances[own]) / 2
    return float(widths.sum() - end.value - _log_normalisers(problem))


def _log_widths(problem: Problem, x: Floats, variances: Floats) -> Floats:
    """For each coordinate: the log of the posterior's width in the working value, per unit of SD.

    The priors are densities of working values, which the coordinates are folded into. On a bound
    the fold has no slope, and its bend gives the width.
    """
    slopes = problem.stretch(x)
    bends = (problem.stretch(x + 1e-4) - slopes) / 1e-4
    return np.log(math.tau * slopes**2 + bends**2 * variances) / 2


def _log_normalisers(problem: Problem) -> float:
    """The constants of all the priors and penalties, which the objective leaves out."""
    free = (problem.parameters[i] for i in problem.free)
    total = sum(log_normaliser(own.prior, own.lower, own.upper) for own in free if own.prior)
    penalties = problem.structure.penalties
    return total + sum(_log_normaliser(own, problem.spreads[own.name]) for own in penalties)


def _log_normaliser(penalty: Penalty, spread: float) -> float:
    degrees, each = penalty.degrees, math.log(math.tau) / 2
    if math.isfinite(degrees):
        each = math.log(degrees) / 2 + float(betaln(degrees / 2, 0.5))
    last_entries = np.diff(penalty.rows, append=penalty.size) > 0
    stretch = np.log(np.abs(penalty.weights[last_entries])).sum()
    return float(penalty.size * (each + math.log(spread)) - stretch)


def with_penalties(mode: Mode, problem: Problem, x: Floats) -> Mode:
    """A nearby point of a problem that differs only in its penalties, without a new Hessian."""
    changes = [
        (effect, sign * effect.precision(own.spreads[effect.name]))
        for own, at, sign in ((mode.problem, mode.x, -1), (problem, x, 1))
        for effect in random_effects(own, at)
    ]
    (value, gradient), curvature = problem.evaluate(x), _plus(mode.hessian, changes)
    return replace(
        mode,
        problem=problem,
        x=x,
        value=value,
        gradient=gradient,
        hessian=curvature,
        taken_at=mode.x if mode.taken_at is None else mode.taken_at,
    )


def _plus(curvature: Curvature, changes: Sequence[tuple[RandomEffect, Floats]]) -> Curvature:
    """Adds some values at the entries of each random effect's precision."""
    if not changes:
        return curvature
    return curvature.plus(
        np.concatenate([effect.squares.rows for effect, _ in changes]),
        np.concatenate([effect.squares.columns for effect, _ in changes]),
        np.concatenate([values for _, values in changes]),
    )


def update_spreads(mode: Mode) -> Update:
    """Better spreads, from near a minimum."""
    effects, old, size = random_effects(mode.problem, mode.x), mode.problem.spreads, mode.x.size
    spreads, curvature, gradient = dict(old), mode.hessian, mode.gradient
    covariance = mode.covariance
    for _ in range(_ITERATIONS if effects else 0):
        if covariance is None:
            break
        shift = -(covariance @ gradient)
        proposed, gradient, changes = dict(spreads), mode.gradient, []
        for own in effects:
            first, spread = old[own.name], spreads[own.name]
            contrasts = own.contrasts + own.slopes.times(shift, own.contrasts.size)
            squares = own.weights(spread, contrasts) @ contrasts**2
            used = own.degrees_used(covariance, spread)
            target = np.sqrt((squares + spread**2) / (used + spread / own.typical))
            target = np.clip(target, first / _LARGEST_FACTOR, first * _LARGEST_FACTOR)
            proposed[own.name] = new = min(float(target), own.largest)
            gradient = gradient + own.pull(new, size) - own.pull(first, size)
            changes.append((own, own.precision(new) - own.precision(first)))
        new_curvature = _plus(mode.hessian, changes)
        covariance = new_curvature.inverse()
        settled = largest_change(spreads, proposed) < 0.01
        if covariance is not None or spreads == old:
            spreads, curvature = proposed, new_curvature
        if settled:
            break
    return Update(spreads, curvature)


def of_unknown_spreads(mode: Mode) -> Floats:
    """What the uncertainty of the spreads adds to the covariance of the coordinates.

    This is Kass and Steffey's correction: the mode moves linearly with the log of each spread.
    """
    guide, size, moves = floored(mode), mode.x.size, []
    if (covariance := guide.covariance) is not None:
        for own in random_effects(mode.problem, mode.x):
            spread = mode.problem.spreads[own.name]
            error = 1 / np.sqrt(2 * own.degrees_used(covariance, spread) + 2)
            change = (own.pull(spread * np.exp(1e-4), size) - own.pull(spread, size)) / 1e-4
            moves.append(error * (covariance @ change))
    rows = np.reshape(moves, (-1, size))
    return rows.T @ rows


def damp(
    before: Mapping[str, float], now: Mapping[str, float], proposed: Mapping[str, float]
) -> Mapping[str, float]:
    """A spread that turns back goes only half way, or it might swing for ever."""
    return {
        name: float(np.sqrt(new * now[name]))
        if (new - now[name]) * (now[name] - before[name]) < 0
        else new
        for name, new in proposed.items()
    }


def largest_change(old: Mapping[str, float], new: Mapping[str, float]) -> float:
    return max((abs(float(np.log(new[name] / old[name]))) for name in old), default=0.0)


def random_effects(problem: Problem, x: Floats) -> list[RandomEffect]:
    """The penalties whose spreads are estimated."""
    working, stretch = problem.working(x), problem.stretch(x)
    effects = []
    for penalty in problem.structure.penalties:
        columns = problem.column[penalty.parameters]
        free = columns >= 0
        if penalty.name in problem.fixed_spreads or not free.any():
            continue
        whole = Entries(penalty.rows, penalty.parameters, penalty.weights)
        contrasts = whole.times(working, penalty.size) - penalty.centres
        rows, columns = penalty.rows[free], columns[free]
        slopes = Entries(rows, columns, penalty.weights[free] * stretch[columns])
        own = penalty.name, penalty.typical_spread, penalty.largest_spread, 1 / penalty.degrees
        effects.append(RandomEffect(*own, slopes, contrasts, *slopes.squared()))
    return effects
