"""LSMR in JAX, and the worker that times it: python lsmr_jax.py DESCRIPTION"""

import json
import sys
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaincc, gammaln, ndtr
from scipy.optimize import minimize

jax.config.update("jax_enable_x64", True)
Data = SimpleNamespace


def affine(d: Data, name: str, x: Array) -> Array:
    rows, columns, entries, offset = (
        getattr(d, f"{name}_{part}") for part in ("rows", "columns", "entries", "offset")
    )
    return jnp.asarray(offset).at[rows].add(entries * x[columns])


def fold(d: Data, x: Array) -> Array:
    z, both = x[d.bounded], d.upper < 1e300
    half = np.where(both, d.upper - d.lower, 0) / 2
    above = jnp.where(both, half * (1 + jnp.sin(z)), jnp.sqrt(1 + z * z) - 1)
    return x.at[d.bounded].set(d.lower + above)


def priors(d: Data, working: Array) -> Array:
    scores = (working[d.normal_columns] - d.normal_first) / d.normal_second
    total = (jnp.sum(scores**2) + jnp.sum(affine(d, "penalty", working) ** 2)) / 2
    if d.beta_columns.size:
        z = working[d.beta_columns]
        total += jnp.sum(d.beta_first * jax.nn.softplus(-z) + d.beta_second * jax.nn.softplus(z))
    return total


def transition(d: Data, linf: Array, k: Array, softness: Array, scale: Array) -> Array:
    """By group, bin and bin. The incomplete gamma is taken once for each bin and distance."""
    bins, width = d.midpoints.size, d.edges[1] - d.edges[0]
    gap = softness * jax.nn.softplus((linf[:, None] - d.midpoints) / softness)
    shape = -jnp.expm1(-k) * gap / scale
    start, end = np.triu_indices(bins, 1)
    a, x = shape[:, start], (end - start) * width / scale
    term = jnp.exp(a * jnp.log(x) - x - gammaln(shape + 1)[:, start])
    excess = (a - x) * gammaincc(a, x) + a * term
    place = np.zeros((bins, bins), int)
    place[start, end], place[np.diag_indices(bins)] = bins + np.arange(start.size), np.arange(bins)
    excess = jnp.concatenate([shape, excess], axis=1)[:, place] * scale / width
    beyond = jnp.where(np.triu(np.ones((bins, bins - 1), bool)), -jnp.diff(excess), 1.0)
    return -jnp.diff(beyond, prepend=1.0, append=0.0)


def shares(d: Data, unmarked: Array, tags: Array) -> tuple[Array, Array]:
    """Each growth group's share of a bin. Groups are the last axis but one."""
    if d.group_shares.size == 1:
        return jnp.ones_like(unmarked), jnp.ones_like(tags)
    new = (unmarked + 1e-3 * d.group_shares[:, None]) / (unmarked.sum(-2, keepdims=True) + 1e-3)
    return new, (tags + 1e-3 * new) / (tags.sum(-2, keepdims=True) + 1e-3)


def population(
    d: Data, take: Callable[..., Array], projection: Array, escape: Array
) -> tuple[Array, Array]:
    """Unmarked fish and tags at large, by step, group and bin."""
    groups, bins, _ = projection.shape
    shape = jnp.exp(-2 * take("log_recruit_cv"))
    rate = shape * jnp.exp(-take("log_recruit_mean", groups))[:, None]
    lengths = jax.nn.softmax((shape - 1) * np.log(d.midpoints) - rate * d.midpoints)
    lengths *= d.group_shares[:, None]
    earlier = jnp.exp(take("log_initial_recruits", d.initial_years + 1))
    settled = jax.scipy.linalg.solve_triangular(
        np.eye(bins) - projection, earlier[0] * lengths[..., None], trans=1
    )[..., 0]

    def year(fish: Array, recruits: Array) -> tuple[Array, None]:
        return jnp.einsum("gi,gij->gj", fish, projection) + recruits * lengths, None

    initial = jax.lax.scan(year, settled, earlier[1:])[0] * jnp.exp(take("initial_deviation", bins))

    def step(fish: Array, given: tuple[Array, ...]) -> tuple[Array, Array]:
        escaped, recruits, untagged, marks, again = given
        new, old = shares(d, fish[:, 0], fish[:, 1])
        carried = fish * escaped + jnp.stack([untagged * new, marks * new + again * old], axis=1)
        return (carried @ projection).at[:, 0].add(recruits * lengths), fish

    recruits = jnp.exp(take("log_recruits", len(escape))) * d.recruit_share
    given = escape, recruits, d.released_unmarked, d.released_new, d.released_again
    fish = jax.lax.scan(step, jnp.stack([initial, 0 * initial], axis=1), given)[1]
    return fish[:, :, 0], fish[:, :, 1]


def capture(d: Data, take: Callable[..., Array]) -> tuple[Array, Array]:
    """The chance to escape a step, and over the fitted range to be taken by a sample."""
    samples, steps = d.sample_step.size, len(d.released_new)
    curves = take("selectivity_terms", d.gears, len(d.selectivity_basis)) @ d.selectivity_basis
    deviations = take("selectivity_deviations", samples, len(d.deviation_basis))
    level = take("log_capture_rate", samples, 1)
    rate = jnp.exp(curves[d.sample_gear] + deviations @ d.deviation_basis + level)
    total = np.eye(steps)[:, d.sample_step] @ rate + 1e-150
    escape = jnp.exp(-total)
    caught = rate * ((1 - escape) / total)[d.sample_step]
    return jnp.pad(escape, ((0, 0), (d.first, 0)), constant_values=1.0), caught


def negative_binomial(d: Data, expected: Array, dispersion: Array) -> Array:
    mean = expected + 0.001
    rising = gammaln(d.distinct_counts + dispersion) - gammaln(dispersion)
    rising -= d.distinct_counts * jnp.log(dispersion)
    cells = (d.observed + dispersion) * jnp.log1p(mean / dispersion) - d.observed * jnp.log(mean)
    return cells.sum() - d.distinct_cells @ rising


def measurement(d: Data, sd: Array) -> tuple[Array, Array]:
    """By true and measured bin: over all bins, and over the fitted range."""
    bins, width = d.midpoints.size, d.edges[1] - d.edges[0]
    z = (np.arange(-bins, bins) + 0.5) * width / sd
    below = jnp.where(jnp.abs(z) > 6.5, z > 0, ndtr(z))
    below = below[bins + np.arange(bins - 1) - np.arange(bins)[:, None]]
    error = jnp.diff(below, prepend=0.0, append=1.0)
    return error, jnp.diff(below[d.first :, d.first :], prepend=0.0, append=1.0)


def path_chances(d: Data, projection: Array, escape: Array, error: Array, seen: Array) -> Array:
    """By group and path. `seen` is by sample, true bin and measured bin."""
    released = error @ projection
    cohorts, chances = released[:, :0], [jnp.zeros(0)] * len(seen)
    for step in range(1, len(escape)):
        staying = cohorts[:, d.staying[d.staying_step == step]]
        arriving = released[:, d.arriving[d.arriving_step == step]]
        cohorts = jnp.concatenate([(staying * escape[step - 1]) @ projection, arriving], axis=1)
        for sample in np.flatnonzero(d.sample_step == step):
            own = d.path_sample == sample
            by_bin = cohorts[..., d.first :] @ seen[sample]
            chances[sample] = by_bin[:, d.path_row[own], d.path_bin[own]]
    return jnp.concatenate([chance for chance in chances if chance.size], axis=1)


def return_chances(projection: Array, escape: Array, error: Array) -> Array:
    def back(later: Array, escaped: Array) -> tuple[Array, Array]:
        return jnp.einsum("gij,gj->gi", projection, 1 - escaped * (1 - later)), later

    return jax.lax.scan(back, jnp.zeros(projection.shape[:2]), escape, reverse=True)[1] @ error.T


def objective(d: Data, x: Array) -> Array:
    working = fold(d, x)
    inputs = affine(d, "design", working)

    def take(name: str, *shape: int) -> Array:
        at = getattr(d, f"at_{name}")
        return inputs[at : at + int(np.prod(shape))].reshape(shape)

    groups = d.group_shares.size
    growth = (jnp.exp(take(name)) for name in ("log_k", "log_softness", "log_growth_scale"))
    survival = jnp.exp(-jnp.exp(take("log_mortality_length")) / d.midpoints)
    projection = survival[:, None] * transition(d, jnp.exp(take("log_linf", groups)), *growth)
    escape, caught = capture(d, take)
    unmarked, tags = population(d, take, projection, escape)
    catches = [fish.sum(axis=1)[d.sample_step, d.first :] * caught for fish in (unmarked, tags)]
    total, dispersion = d.constant + priors(d, working), jnp.exp(take("log_dispersion"))
    if not d.histories:
        return total + negative_binomial(d, jnp.vstack(catches), dispersion)

    error, measured = measurement(d, jnp.exp(take("log_measurement_sd")))
    total += negative_binomial(d, catches[0] @ measured, dispersion)
    outliers = jax.nn.sigmoid(take("logit_outlier_share"))
    seen = caught[:, :, None] * ((1 - outliers) * measured + outliers / len(measured))
    chances = path_chances(d, projection, escape, error, seen)
    returns = return_chances(projection, escape, error)
    for share, fish, unseen in zip(shares(d, unmarked, tags), d.path_fish.T, d.unseen, strict=True):
        by_cohort = share.swapaxes(0, 1).reshape(groups, -1)
        total -= fish @ jnp.log((by_cohort[:, d.path_cohort] * chances).sum(axis=0) + 1e-150)
        total -= unseen @ jnp.log1p(-(share * returns).sum(axis=1)).ravel()
    return total


def fit(evaluate: Callable[[Any], tuple[float, np.ndarray]], start: np.ndarray) -> dict[str, Any]:
    """JAX has no second derivative of the incomplete gamma, so the Hessian is by differences."""
    options = {"maxiter": 100_000, "maxfun": 100_000, "maxcor": 50, "ftol": 1e-12, "gtol": 1e-3}
    found = minimize(evaluate, start, jac=True, method="L-BFGS-B", options=options)
    rows = np.array([evaluate(found.x + 1e-6 * unit)[1] for unit in np.eye(start.size)])
    hessian = (rows - found.jac) / 1e-6
    variances = np.diag(np.linalg.inv((hessian + hessian.T) / 2))
    return {"value": found.fun, "variances": variances.tolist(), "gradients": int(found.nfev)}


def serve(path: str) -> None:
    with open(path) as file:
        given = json.load(file)
    d = Data(**{name: np.array(v) if isinstance(v, list) else v for name, v in given.items()})
    d.midpoints = (d.edges[1:] + d.edges[:-1]) / 2
    compiled = jax.jit(jax.value_and_grad(lambda x: objective(d, x)))

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = compiled(x)
        return float(value), np.asarray(gradient)

    for line in sys.stdin:
        asked = json.loads(line)
        x, began = np.array(asked["x"]), time.perf_counter()
        if asked["work"] == "fit":
            answer = fit(evaluate, x)
        else:
            for _ in range(asked["calls"]):
                value, gradient = evaluate(x)
            answer = {"value": value, "gradient": gradient.tolist()}
        print(json.dumps(answer | {"seconds": time.perf_counter() - began}), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
