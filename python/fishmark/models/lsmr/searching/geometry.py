"""What a sampler should know of the shape of LSMR's posterior."""

import math
from collections.abc import Sequence
from functools import partial

from fishmark._arrays import Floats
from fishmark.inference.posterior.powers import softplus
from fishmark.inference.posterior.products import Product
from fishmark.inference.posterior.ridge import Mixture
from fishmark.inference.posterior.target import Geometry
from fishmark.inference.problem import Problem

_INITIAL_STATE = Mixture(
    "initial_recruitment_deviation", "initial_numbers", "initial_deviation", "initial_state"
)
_EXPONENTS = {
    "softness": 1,
    "growth_scale": 1,
    "measurement_sd": 2,
    "recruit_mean": 1,
    "recruit_cv": 1,
    "dispersion": -1,
}
_FARTHEST = 30.0  # on a log scale. Beyond it the posterior is nothing, and powers would overflow.


def geometry(problem: Problem, x: Floats, lengths: Floats) -> Geometry:
    """The data know the increment best at one of the `lengths`."""
    natural, products = problem.natural(x), []
    for name, k in natural.items():
        if name.partition("[")[0] == "k" and "softness" in natural and k > 0:
            # The increment has the factor 1 − exp(−k), whose log moves more slowly than k's.
            weight = math.expm1(min(k, 3.0)) / min(k, 3.0)
            factors = [partial(_log_length_left, length, weight) for length in lengths.tolist()]
            products.append(Product(name, ("linf" + name[1:], "softness"), factors))
    return Geometry(_INITIAL_STATE, _EXPONENTS, products)


def _log_length_left(
    length: float, weight: float, working: Sequence[float]
) -> tuple[float, Sequence[float]]:
    """The log of W · softplus((l∞ − length) / W), and its slopes in log l∞ and log W."""
    linf, softness = (math.exp(min(max(own, -_FARTHEST), _FARTHEST)) for own in working)
    z = (linf - length) / softness
    log_left = z if z < -_FARTHEST else math.log(softplus(z))
    slope = weight * math.exp(-softplus(-z) - log_left)
    return weight * (math.log(softness) + log_left), (slope * linf / softness, weight - slope * z)
