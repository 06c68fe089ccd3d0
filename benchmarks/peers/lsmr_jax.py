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
Take = Callable[..., Array]  # gives one of the model's inputs by its name and shape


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


def season(spans: np.ndarray, pattern: Array) -> Array:
    return spans @ jax.nn.softmax(pattern) * pattern.size


def transition(d: Data, take: Take) -> Array:
    """By growth period, group, bin and bin. Each bin and distance takes one incomplete gamma."""
    bins, width, periods = d.midpoints.size, d.edges[1] - d.edges[0], d.growth_years.size
    linf = jnp.exp(take("log_linf", periods, d.group_shares.size, 1))
    softness, scale = jnp.exp(take("log_softness")), jnp.exp(take("log_growth_scale"))
    rate = jnp.exp(take("log_k", periods)) * d.growth_years
    rate *= season(d.growth_spans, take("growth_pattern", d.growth_spans.shape[1]))
    gap = softness * jax.nn.softplus((linf - d.midpoints) / softness)
    shape = -jnp.expm1(-rate)[:, None, None] * gap / scale
    start, end = np.triu_indices(bins, 1)
    a, x = shape[..., start], (end - start) * width / scale
    term = jnp.exp(a * jnp.log(x) - x - gammaln(shape + 1)[..., start])
    excess = (a - x) * gammaincc(a, x) + a * term
    place = np.zeros((bins, bins), int)
    place[start, end], place[np.diag_indices(bins)] = bins + np.arange(start.size), np.arange(bins)
    excess = jnp.concatenate([shape, excess], axis=-1)[..., place] * scale / width
    beyond = jnp.where(np.triu(np.ones((bins, bins - 1), bool)), -jnp.diff(excess), 1.0)
    return -jnp.diff(beyond, prepend=1.0, append=0.0)


def survival(d: Data, take: Take) -> Array:
    """By period and bin."""
    periods, parts = d.period_spans.shape
    factor = jnp.exp(jnp.sinh(2 * take("mortality_deviation", periods, 1)) / 2)
    scaled = jnp.where(factor < 1, factor, 1 + jnp.tanh(factor - 1))
    curve = jnp.exp(take("mortality_shape", d.midpoints.size)) / d.midpoints
    level = jnp.exp(take("log_mortality_length", periods)) * d.period_years
    level *= season(d.period_spans, take("mortality_pattern", parts))
    return jnp.exp(-level[:, None] * (scaled * curve + (factor - scaled) / d.adult_length))


def shares(d: Data, fish: Array, escape: Array) -> Array:
    """Each kind's share of a bin's catch. The axes are group, class, tag status and bin."""
    if d.kind_shares.size == 1:
        return jnp.ones_like(fish)
    weight = 1 - escape + 1e-6 if len(escape) > 1 else 1.0
    new = (fish[:, :, 0] + 1e-3 * d.kind_shares[:, :, None]) * weight
    new /= new.sum(axis=(0, 1))
    old = (fish[:, :, 1] + 1e-3 * new) * weight
    return jnp.stack([new, old / old.sum(axis=(0, 1))], axis=2)


def population(d: Data, take: Take, projection: Array, escape: Array) -> tuple[Array, Array]:
    """The fish and their `shares`, by step."""
    _, groups, bins, _ = projection.shape
    shape = jnp.exp(-2 * take("log_recruit_cv"))
    rate = shape * jnp.exp(-take("log_recruit_mean", groups))[:, None]
    lengths = jax.nn.softmax((shape - 1) * np.log(d.midpoints) - rate * d.midpoints)
    lengths *= d.group_shares[:, None]
    arriving = season(d.period_spans, take("recruit_pattern", d.period_spans.shape[1]))
    earlier = jnp.exp(take("log_initial_recruits", d.initial_years + 1))
    settled = jax.scipy.linalg.solve_triangular(
        np.eye(bins) - projection[0], earlier[0] * lengths[..., None], trans=1
    )[..., 0]

    def move(fish: Array, given: tuple[Array, Array]) -> tuple[Array, None]:
        period, recruits = given
        return jnp.einsum(
            "gi,gij->gj", fish, of_period(projection, period)
        ) + recruits * lengths, None

    before = earlier[d.initial_year] * d.initial_share * arriving[d.initial_period]
    initial = jax.lax.scan(move, settled, (d.initial_period, before))[0]
    by_class = d.catchability_shares[:, None]
    initial = initial[:, None] * by_class * jnp.exp(take("initial_deviation", bins))

    def step(fish: Array, given: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        period, escaped, recruits, untagged, marks, again = given
        share = shares(d, fish, escaped)
        new, old = share[:, :, 0], share[:, :, 1]
        released = jnp.stack([untagged * new, marks * new + again * old], axis=2)
        carried = (fish * escaped[:, None] + released).reshape(groups, -1, bins)
        grown = (carried @ of_period(projection, period)).reshape(fish.shape)
        return grown.at[:, :, 0].add(recruits * lengths[:, None] * by_class), (fish, share)

    recruits = (
        jnp.exp(take("log_recruits", len(escape))) * d.recruit_share * arriving[d.step_period]
    )
    given = d.step_period, escape, recruits, d.released_unmarked, d.released_new, d.released_again
    return jax.lax.scan(step, jnp.stack([initial, 0 * initial], axis=2), given)[1]


def of_period(projection: Array, period: Array) -> Array:
    return projection[period if len(projection) > 1 else 0]


def capture(d: Data, take: Take) -> tuple[Array, Array]:
    """By class: the chance to escape a step, and over the fitted range to be taken by a sample."""
    samples, steps = d.sample_step.size, len(d.released_new)
    curves = take("selectivity_terms", d.gears, len(d.selectivity_basis)) @ d.selectivity_basis
    deviations = take("selectivity_deviations", samples, len(d.deviation_basis))
    level = take("log_capture_rate", samples, 1)
    rate = jnp.exp(curves[d.sample_gear] + deviations @ d.deviation_basis + level)[:, None]
    total = (np.eye(steps)[:, d.sample_step] @ rate[:, 0] + 1e-150)[:, None]
    escape = jnp.exp(-total * jnp.exp(take("log_catchability", d.catchability_shares.size, 1)))
    caught = rate * ((1 - escape) / total)[d.sample_step]
    return jnp.pad(escape, ((0, 0), (0, 0), (d.first, 0)), constant_values=1.0), caught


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
    """By group, class and path. `seen` is by sample, class, true bin and measured bin."""
    released = error @ projection
    groups, classes, bins = projection.shape[1], escape.shape[1], len(error)
    cohorts, chances = jnp.zeros((groups, classes, 0, bins)), [jnp.zeros(0)] * len(seen)
    for step in range(1, len(escape)):
        period = d.step_period[step - 1]
        staying = cohorts[:, :, d.staying[d.staying_step == step]] * escape[step - 1, :, None]
        grown = (staying.reshape(groups, -1, bins) @ projection[period]).reshape(staying.shape)
        arriving = released[period][:, None, d.arriving[d.arriving_step == step]]
        cohorts = jnp.concatenate([grown, jnp.repeat(arriving, classes, axis=1)], axis=2)
        for sample in np.flatnonzero(d.sample_step == step):
            own = d.path_sample == sample
            by_bin = cohorts[..., d.first :] @ seen[sample]
            chances[sample] = by_bin[:, :, d.path_row[own], d.path_bin[own]]
    return jnp.concatenate([chance for chance in chances if chance.size], axis=2)


def return_chances(d: Data, projection: Array, escape: Array, error: Array) -> Array:
    """By step, group, class and measured bin."""

    def back(later: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        period, escaped = given
        ahead = 1 - escaped * (1 - later)
        return jnp.einsum("gij,gcj->gci", of_period(projection, period), ahead), later

    last = jnp.zeros((projection.shape[1], *escape.shape[1:]))
    return jax.lax.scan(back, last, (np.roll(d.step_period, 1), escape), reverse=True)[1] @ error.T


def chain_likelihood(d: Data, share: Array, paths: Array, returns: Array) -> Array:
    """Chains of as many paths are multiplied together."""
    kinds = d.kind_shares.size
    begins = share.transpose(3, 0, 4, 1, 2).reshape(-1, kinds)
    ends = jnp.vstack([1 - returns.transpose(0, 3, 1, 2).reshape(-1, kinds), jnp.ones(kinds)])
    paths, starts = paths.reshape(kinds, -1).T + 1e-150, np.cumsum(d.chain_sizes) - d.chain_sizes
    total = 0.0
    for size in np.unique(d.chain_sizes):
        own = d.chain_sizes == size
        chance = begins[d.chain_begin[own]]
        chance *= ends[d.chain_end[own]] if (d.chain_end[own] >= 0).any() else 1
        for path in range(size):
            chance *= paths[d.chain_paths[starts[own] + path]]
        total += d.chain_fish[own] @ jnp.log(chance.sum(axis=1))
    return total


def objective(d: Data, x: Array) -> Array:
    working = fold(d, x)
    inputs = affine(d, "design", working)

    def take(name: str, *shape: int) -> Array:
        at = getattr(d, f"at_{name}")
        return inputs[at : at + int(np.prod(shape))].reshape(shape)

    projection = survival(d, take)[:, None, :, None] * transition(d, take)[d.period_growth]
    escape, caught = capture(d, take)
    fish, share = population(d, take, projection, escape)
    catches = (fish.sum(axis=1)[d.sample_step, :, :, d.first :] * caught[:, :, None]).sum(axis=1)
    total, dispersion = d.constant + priors(d, working), jnp.exp(take("log_dispersion"))
    if not d.histories:
        return total + negative_binomial(d, jnp.vstack([catches[:, 0], catches[:, 1]]), dispersion)

    error, measured = measurement(d, jnp.exp(take("log_measurement_sd")))
    total += negative_binomial(d, catches[:, 0] @ measured, dispersion)
    outliers = jax.nn.sigmoid(take("logit_outlier_share"))
    seen = caught[..., None] * ((1 - outliers) * measured + outliers / len(measured))
    paths = path_chances(d, projection, escape, error, seen)
    return total - chain_likelihood(d, share, paths, return_chances(d, projection, escape, error))


def fit(evaluate: Callable[[Any], tuple[float, np.ndarray]], start: np.ndarray) -> dict[str, Any]:
    """JAX has no second derivative of the incomplete gamma, so Hessians are by differences.

    L-BFGS-B needs far fewer steps in coordinates that the start's Hessian has whitened.
    """

    def hessian(x: np.ndarray) -> np.ndarray:
        rows = np.array([evaluate(x + 1e-6 * unit)[1] for unit in np.eye(x.size)])
        rows = (rows - evaluate(x)[1]) / 1e-6
        return (rows + rows.T) / 2

    values, vectors = np.linalg.eigh(hessian(start))
    root = vectors / np.sqrt(np.abs(values) + 1)

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate(start + root @ z)
        return value, gradient @ root

    options = {"maxiter": 100_000, "maxfun": 100_000, "maxcor": 50, "ftol": 1e-12, "gtol": 1e-3}
    found = minimize(whitened, 0 * start, jac=True, method="L-BFGS-B", options=options)
    variances = np.diag(np.linalg.inv(hessian(start + root @ found.x)))
    return {"value": found.fun, "variances": variances.tolist(), "gradients": int(found.nfev)}


def serve(path: str) -> None:
    with open(path) as file:
        given = json.load(file)
    d = Data(**{name: np.array(v) if isinstance(v, list) else v for name, v in given.items()})
    d.midpoints = (d.edges[1:] + d.edges[:-1]) / 2
    d.kind_shares = np.outer(d.group_shares, d.catchability_shares)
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
