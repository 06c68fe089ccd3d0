"""Finding the best optimum of a likelihood that may have several."""

from dataclasses import replace

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.descent import Point, descend
from fishmark.inference.estimate import Rival
from fishmark.inference.inverse import Inverse
from fishmark.inference.problem import Problem
from fishmark.inference.threads import one_blas_thread
from fishmark.models.encounters.logit.candidate import Candidate, Logits, least_gain

_STEPS = 1000
_ROUGH = 0.02  # standard errors: near enough to tell one optimum from another
# In units of the objective.
_SAME_WITHIN, _RIVAL_WITHIN = 0.01, 20.0
_MOST_OPTIMA = 3
_FLOOR_AT_START, _FLOOR_AT_END = 0.03, 1e-4  # the least curvature, as a share of the median


def search(model: Logits, rough: Problem, starts: int) -> Candidate:
    """Descends from the usual start and from random ones, and settles at the best optimum.

    The starts are tried on `rough`, which is the model's problem or a cheaper likeness of it.
    """
    first = model.problem.coordinates()
    if not first.size:
        return model.fit()
    with one_blas_thread():
        inverse = _inverse(model, rough, first, _FLOOR_AT_START)
        moves = np.random.default_rng(0).normal(size=(starts - 1, first.size))
        ends = [descend(rough, x, inverse, _STEPS, _ROUGH) for x in (first, *(first + moves))]
        ends = _distinct(ends)
        if rough is not model.problem:  # its curvature is cheap, and saves costly steps
            ends = [replace(e, inverse=_inverse(model, rough, e.x, _FLOOR_AT_END)) for e in ends]
        fine = 0.3 * least_gain(ends[0].value) ** 0.5
        points = [descend(model.problem, end.x, end.inverse, _STEPS, fine) for end in ends]
        optima = [model.fit(point.x) for point in _distinct(points)]
    values = [model.problem.value(optimum.x) for optimum in optima]
    best = int(np.argmin(values))
    rivals = [
        Rival(optimum.x, value - values[best])
        for optimum, value in zip(optima, values, strict=True)
        if optimum.settled and value - values[best] > _SAME_WITHIN
    ]
    return replace(optima[best], rivals=tuple(sorted(rivals, key=lambda rival: rival.excess)))


def _inverse(model: Logits, rough: Problem, x: Floats, floor: float) -> Inverse:
    """A guess at the inverse Hessian, from the curvature at `x` with every sign positive."""
    hessian = model.rough_curvature(x, rough)[2]
    if not np.isfinite(hessian).all():
        return Inverse.of(np.eye(x.size))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    floor = max(floor * float(np.median(np.abs(values))), 1e-6)
    root = model.basis @ vectors / np.sqrt(np.maximum(np.abs(values), floor))
    return Inverse.of(root @ root.T)


def _distinct(points: list[Point]) -> list[Point]:
    """The best few that differ in height. Classes that only swap their names do not."""
    best, *others = sorted(points, key=lambda point: np.nan_to_num(point.value, nan=np.inf))
    kept = [best]
    for point in others:
        if kept[-1].value + _SAME_WITHIN < point.value < best.value + _RIVAL_WITHIN:
            kept.append(point)
    return kept[:_MOST_OPTIMA]
