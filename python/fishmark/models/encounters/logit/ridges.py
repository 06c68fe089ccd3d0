"""Coefficients that are confounded by the form of a model, though its likelihood is not flat.

A likelihood that counts the uncaught fish tilts a little toward fewer of them. Where the data say
nothing, that tilt carries the fit to the end of the ridge, at which some probability is 1, and the
estimates look precise. So ridges are looked for at an ordinary point, in what can be observed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fishmark._arrays import Flags, Floats
from fishmark.inference.problem import Problem

Function = Callable[[Floats], Floats]  # of the coefficients

_STEP = 1e-5
_FLAT, _MOVED = 1e-7, 1e-5  # as shares of the steepest slope


@dataclass(frozen=True, eq=False)
class Ridges:
    point: Floats
    axes: Floats  # a row for each coefficient that only the data can tell, in its own unit
    directions: Floats  # a column for each ridge, among those axes

    @classmethod
    def of(cls, problem: Problem, observable: Function) -> Self | None:
        """The directions in which nothing `observable` changes, if there are any."""
        own = [p.unit * (not p.fixed and p.prior is None) for p in problem.parameters]
        if not (axes := np.diag(own)[np.flatnonzero(own)]).size:
            return None
        shift = np.random.default_rng(0).normal(0, 0.2, len(axes)) @ axes
        point = problem.working(problem.coordinates()) + shift
        if not np.isfinite(slopes := _slopes(observable, point, axes)).all():
            return None
        _, sizes, turn = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
        flat = turn[np.sum(sizes > _FLAT * sizes[0]) :]
        return cls(point, axes, flat.T) if flat.size else None

    def __len__(self) -> int:
        return int(self.directions.shape[1])

    def move(self, function: Function) -> Flags:
        """Whether each of a function's values changes along any ridge."""
        slopes = _slopes(function, self.point, self.axes)
        along, in_all = (np.linalg.norm(own, axis=1) for own in (slopes @ self.directions, slopes))
        return np.asarray(along > _MOVED * in_all)


def _slopes(function: Function, point: Floats, axes: Floats) -> Floats:
    changes = [function(point + step) - function(point - step) for step in _STEP * axes]
    return np.transpose(changes) / (2 * _STEP)
