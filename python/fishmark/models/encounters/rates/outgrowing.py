"""Fish that are legal at release, but can grow past an upper limit and out of the fishery.

Their returns then fall faster than they die. Fish near the limit leave sooner than those far below
it, while all of them die alike, and that tells the two apart. A fish's *room* is the growth that
takes it to the limit, as the product K·t of a von Bertalanffy curve. So its years at large over its
room say how far on it is, whatever its length, and its harvest is a function of that.

This fails when many fish stop growing near the limit, as those that were released close to it are
then the likeliest to stay. The returns do not show whether that is so, and the fit is doubtful.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Normal
from fishmark.inference.structure import Structure
from fishmark.results.diagnostics import Diagnostic

# A fish with less room than this is gone sooner than the slices of time can show.
LEAST_ROOM = 0.05
_CLASSES_PER_DOUBLING = 3
# The function is straight, on log scales, between these values of the K that a fish would need to
# have reached the limit. No fish has the first.
_KNOTS = 3.2 / 2.0 ** np.arange(10)
# The SDs of the falls before the later knots. Few fish have a K near 1, so the first are small.
# A fall may be negative: a bound at zero would turn noise into a rate of fishing that is too high.
_FALL_SDS = np.minimum(0.2 / _KNOTS[1:] ** 2, 5.0)
_LET_GO_SD = 0.5  # anglers still meet the fish that they may not keep
_FAMILIES = {"log_fishing": "outgrown_harvest", "log_let_go": "outgrown_let_go"}
_BEYOND = 1.1  # a length that is a little beyond another, as a ratio

SLOT_OUTGROWN = Diagnostic(
    "slot_outgrown",
    "Legal fish can grow past the upper length limit, and returns alone tell that from death only "
    "roughly. If many fish stop growing near the limit, natural mortality can be twice the truth. "
    "If crews recapture and measure fish, use fishmark fit, which follows their growth.",
    "doubtful",
)


def room_to_grow(lengths: Floats, limits: Floats) -> Floats:
    """By fish, rounded into classes, or 0 if it has no upper limit that these fish may reach.

    `limits` is by fish. The curve's L∞ is a rough one: the largest fish, or a little beyond the
    limit if that is more.
    """
    top, largest = limits[:, 1], np.nanquantile(lengths, 0.999)
    is_below = (lengths >= limits[:, 0]) & (lengths < top) & (top < _BEYOND * largest)
    linf = np.maximum(largest, _BEYOND * top[is_below])
    exact = np.log((linf - lengths[is_below]) / (linf - top[is_below]))
    room = np.zeros(lengths.size)
    room[is_below] = 2 ** (np.round(np.log2(exact) * _CLASSES_PER_DOUBLING) / _CLASSES_PER_DOUBLING)
    return room


def stretches_passed(room: Floats, at_large: Floats) -> Floats:
    """By cell, and by stretch between two knots: the share of it that its fish have passed."""
    needed = np.where(room > 0, room / np.maximum(at_large, 1e-9), np.inf)
    return np.asarray(np.log2(_KNOTS[:-1] / needed[:, None].clip(max=_KNOTS[0])).clip(0, 1))


def add_outgrowing(s: Structure, passed: Floats, targets: Sequence[str]) -> None:
    """Each parameter is the fall in the log of a rate over one stretch."""
    cells = np.arange(len(passed))
    for target in targets:
        for name, sd, own in zip(_names(target), _FALL_SDS.tolist(), passed.T, strict=True):
            if own.any():
                prior = Normal(0.0, sd if target == "log_fishing" else _LET_GO_SD)
                fall = Parameter(name, 0.0, "identity", prior=prior)
                s.link(target, s.add(fall), cells, -own)


def fall_in(target: str, passed: Floats, values: Mapping[str, float]) -> Floats:
    """By cell: how far growth has lowered the log of a rate, at these values of the parameters."""
    return np.asarray(passed @ [values.get(name, 0.0) for name in _names(target)])


def _names(target: str) -> list[str]:
    return [f"{_FAMILIES[target]}[K {knot:g}]" for knot in _KNOTS[1:]]
