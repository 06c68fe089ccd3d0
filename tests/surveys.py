"""Random surveys and inputs for the core, and the one checker that every adjoint goes through."""

import numpy as np


def random_survey(
    random,
    *,
    bins=13,
    steps=6,
    gears=2,
    groups=1,
    uneven=False,
    empty=(),
    first_fitted=None,
    ranges=1,
    periods=1,
    external=False,
    cohorts=False,
    known=False,
    **changes,
):
    widths = random.uniform(8, 40, bins) if uneven else np.full(bins, 25.0)
    pairs = [(g, t) for g in range(gears) for t in range(steps) if t not in empty]
    gear, step = np.array(pairs).T
    first = min(3, bins - 1) if first_fitted is None else first_fitted
    range_first, step_range = (
        np.minimum(first + 3 * np.arange(ranges), bins - 1),
        np.arange(steps) % ranges,
    )
    step_period, period_growth = np.arange(steps) * periods // steps, np.arange(periods) // 2
    matrices = (period_growth[-1] + 1 + (changes.get("step_length", 1) != 1)) * groups * external
    cell_sample, cell_cohort = np.nonzero(cohorts & (2 * np.arange(steps) < step[:, None]))
    fitted = np.arange(bins) >= first

    def catch(rows, mean):
        return random.negative_binomial(1, 1 / (1 + mean), (rows, bins))

    survey = {
        "edges": 50 + np.concatenate([[0], np.cumsum(widths)]),
        "range_first": range_first,
        "step_range": step_range,
        "step_period": step_period,
        "period_growth": period_growth,
        "external_transitions": random.dirichlet(np.ones(bins), matrices * bins),
        "known_bins": random.integers(bins, size=2 * known),
        "known_increments": random.uniform(10, 40, 2 * known),
        "known_weights": random.normal(0, 0.1, (2 * known, 2 * known)),
        "step_cohort": np.arange(steps * cohorts) // 2,
        "cell_cohort": cell_cohort,
        "cell_sample": cell_sample,
        "cell_recaptures": catch(cell_sample.size, 2),
        "cell_released": catch(cell_sample.size, 2),
        "initial_steps": 0,
        "step_length": 1.0,
        "midpoint_start": False,
        "group_shares": random.dirichlet(np.full(groups, 5)),
        "gears": gears,
        "sample_step": step,
        "sample_gear": gear,
        "unmarked_catch": catch(len(pairs), 15),
        "recaptures": catch(len(pairs), 3),
        "released_unmarked": catch(steps, 2) * fitted,
        "released_new": catch(steps, 20),
        "released_again": catch(steps, 5) * fitted,
        **dict.fromkeys(["histories", "published_increment", "linear_capture"], False),
        **dict.fromkeys(["expected_tags", "composition"], False),
        "first_tagged": np.minimum(5 + step_range, bins - 1),
        "catch_sd": 0.2,
        "recruit_share": random.uniform(0.2, 1, steps),
        "initial_years": 3,
        "tagging_loss_is_shedding": False,
        "selectivity": "spline",
        "selectivity_basis": random.random((4, bins)) * fitted,
        "deviation_basis": random.random((3, bins)) * fitted,
    }

    sample = random.choice(np.flatnonzero(step > 0), 10 * bins)
    release, start = random.integers(step[sample]), random.integers(bins, size=sample.size)
    end = np.clip(
        start + random.integers(-1, 5, sample.size), range_first[step_range[step[sample]]], bins - 1
    )
    fish = random.integers(3, size=(sample.size, 2))
    np.add.at(survey["released_new"], (release, start), fish[:, 0])
    np.add.at(survey["released_again"], (release, start), fish[:, 1])
    paths = {"release_step": release, "release_bin": start, "sample": sample, "bin": end}
    return survey | {f"path_{k}": v for k, v in (paths | {"fish": fish}).items()} | changes


def set_inputs(workspace, survey, random, **natural):
    """Plausible random inputs. `natural` sets some exactly, as in linf=300."""
    values = workspace.values()
    centres = {
        "linf": 300,
        "k": 0.25,
        "softness": 30,
        "growth_scale": 12,
        "mortality_length": 60,
        "recruit_mean": 120,
        "recruit_cv": 0.2,
        "recruits": 900,
        "initial_recruits": 900,
        "capture_rate": 0.15,
        "dispersion": 8,
        "measurement_sd": 9,
    }
    for name, centre in centres.items():
        table = values[f"log_{name}"]
        noise = 0 if name in natural else random.normal(0, 0.2, table.shape)
        table[:] = np.log(natural.get(name, centre)) + noise
    for name in ("initial_deviation", "selectivity_terms", "selectivity_deviations"):
        values[name][:] = random.normal(0, 0.3, values[name].shape)
    if survey["selectivity"] != "spline":
        terms = values["selectivity_terms"]
        terms += np.log([150, 25, 300, 40])[: terms.shape[1]]
    values["logit_outlier_share"][:] = random.normal(-4, 0.5)
    for name in ("tagging_loss", "handling_mortality", "tag_shedding"):
        values[name][:] = natural.get(name, random.uniform(0.02, 0.2))
    workspace.evaluate()
    return values


def slope(function, step):
    """The derivative at zero by five-point differences."""
    near, far = (function(k * step) - function(-k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


def check_stage(workspace, stage, reads, writes, random, step=1e-4):
    """Compares a stage's adjoint with finite differences, one table that it reads at a time."""
    values, derivatives = workspace.values(), workspace.derivatives()
    weights = {name: random.normal(size=values[name].shape) for name in writes}
    workspace.forward(stage)
    size = sum(np.abs(weights[name] * values[name]).sum() for name in writes)
    if "likelihood" in writes:
        size = max(size, 1)
    for name, table in derivatives.items():
        table[:] = weights.get(name, 0)
    workspace.adjoint(stage)
    touched = {name for name, table in derivatives.items() if table.any()}
    assert touched <= {*reads, *writes}, f"{stage} reads more than it is tested for"

    for name in reads:
        table, centre = values[name], values[name].copy()
        direction = random.normal(size=centre.shape)
        if not name.startswith("log"):
            direction *= centre  # keeps signs and structural zeros

        def output(distance, table=table, centre=centre, direction=direction):
            table[:] = centre + distance * direction
            workspace.forward(stage)
            return sum((weights[written] * values[written]).sum() for written in writes)

        numeric, exact = slope(output, step), (derivatives[name] * direction).sum()
        output(0)
        rounding = 1e-13 * size / step
        assert abs(exact - numeric) <= 1e-6 * abs(numeric) + rounding, (stage, name, exact, numeric)
