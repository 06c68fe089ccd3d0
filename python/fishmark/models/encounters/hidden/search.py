"""Finding the best optimum of a likelihood that may have several."""

from dataclasses import replace

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.descent import Point, descend
from fishmark.inference.estimate import Rival, one_blas_thread
from fishmark.inference.problem import Problem
from fishmark.models.encounters.logit.candidate import Candidate, Logits

_STEPS = 1000
# In standard errors: near enough to tell one optimum from another, and as near as rounding allows.
_ROUGH, _FINE = 0.02, 3e-6
# In units of the objective.
_SAME_WITHIN, _RIVAL_WITHIN = 0.01, 20.0
_MOST_OPTIMA = 3


def search(model: Logits, rough: Problem, starts: int) -> Candidate:
    """Descends from the usual start and from random ones, and settles at the best optimum.

    The starts are tried on `rough`, which is the model's problem or a cheaper likeness of it.
    """
    first = model.problem.coordinates()
    if not first.size:
        return model.fit()
    with one_blas_thread():
        inverse = _first_inverse(model, rough, first)
        moves = np.random.default_rng(0).normal(size=(starts - 1, first.size))
        ends = [descend(rough, x, inverse, _STEPS, _ROUGH) for x in (first, *(first + moves))]
        ends = _distinct(ends)
        points = [descend(model.problem, end.x, end.inverse, _STEPS, _FINE) for end in ends]
        optima = [model.fit(point.x) for point in _distinct(points)]
    values = [model.problem.value(optimum.x) for optimum in optima]
    best = int(np.argmin(values))
    rivals = [
        Rival(optimum.x, value - values[best])
        for optimum, value in zip(optima, values, strict=True)
        if optimum.settled and value - values[best] > _SAME_WITHIN
    ]
    return replace(optima[best], rivals=tuple(sorted(rivals, key=lambda rival: rival.excess)))


def _first_inverse(model: Logits, rough: Problem, x: Floats) -> Floats:
    """A guess at the inverse Hessian, from the curvature at the start with every sign positive."""
    hessian = model.curvature(x, rough)[2]
    if not np.isfinite(hessian).all():
        return np.eye(x.size)
    values, vectors = np.linalg.eigh(hessian)
    floor = max(0.03 * float(np.median(np.abs(values))), 1e-6)
    root = model.basis @ vectors / np.sqrt(np.maximum(np.abs(values), floor))
    return root @ root.T


def _distinct(points: list[Point]) -> list[Point]:
    """The best few that differ in height. Classes that only swap their names do not."""
    best, *others = sorted(points, key=lambda point: np.nan_to_num(point.value, nan=np.inf))
    kept = [best]
    for point in others:
        if kept[-1].value + _SAME_WITHIN < point.value < best.value + _RIVAL_WITHIN:
            kept.append(point)
    return kept[:_MOST_OPTIMA]
