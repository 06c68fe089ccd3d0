"""Smooth curves over length or age."""

import numpy as np

from fishmark._arrays import Floats


def spline_basis(x: Floats, size: int) -> Floats:
    """`size` evenly spaced B-splines over the range of `x`, a row each; cubic if there is room."""
    from scipy.interpolate import BSpline

    if size < 2:
        return np.ones((size, x.size))
    degree = min(3, size - 1)
    place = (x - x[0]) / (x[-1] - x[0]) * (size - degree)
    knots = np.arange(-degree, size + 1, dtype=float)
    return np.asarray(BSpline.design_matrix(place, knots, degree).toarray().T, dtype=float)
