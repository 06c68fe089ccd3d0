"""Transition matrices from a growth curve, by the method of Hillary (2011)."""

import numpy as np
from scipy.special import ndtr

from fishmark._arrays import Floats


def transition_matrix(edges: Floats, draws: Floats, step: float, error_sd: float | None) -> Floats:
    """The mean over `draws`, rows of l∞, k and φ, of the matrix for a step of that many years.

    Both edges of a bin move by the mean increment, and then by one normal error, which is
    integrated exactly. Its SD is φ · midpoint · √step, or `error_sd`. What falls off either end
    goes to the end bin.
    """
    midpoints = (edges[1:] + edges[:-1]) / 2
    below = np.zeros((midpoints.size, midpoints.size - 1))
    for linf, k, phi in draws:
        moved = edges + (linf - edges) * -np.expm1(-k * step)
        width = np.maximum(np.diff(moved), 1e-3)[:, None]
        sd = (
            phi * midpoints * np.sqrt(step)
            if error_sd is None
            else np.full(midpoints.size, error_sd)
        )
        sd = np.maximum(sd, 1e-6)[:, None]
        z = (edges[1:-1] - moved[:-1, None]) / sd
        below += (_integral(z) - _integral(z - width / sd)) * sd / width
    below = np.pad(below / len(draws), ((0, 0), (1, 1)), constant_values=(0, 1))
    return np.maximum(np.diff(below, axis=1), 0)


def _integral(z: Floats) -> Floats:
    """Of the normal distribution function, up to z."""
    return z * ndtr(z) + np.exp(-np.minimum(z * z / 2, 600)) / np.sqrt(2 * np.pi)
