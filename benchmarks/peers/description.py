"""One LSMR problem as plain arrays, from which a peer builds the same objective.

The peers hold the classic form, and the default one with its trips, seasons, mortality curve and
classes of catchability. They need equal bins and spline selectivity, and have no passes, places,
immigrants or loss of tags. They get every saving that can be worked out from the data beforehand,
such as the distinct counts, and the cohorts that are still to be recaptured.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from fishmark.inference.problem import Problem

_AS_THEY_ARE = """edges adult_length group_shares catchability_shares gears sample_step sample_gear
histories recruit_share step_period period_growth period_years period_spans growth_years
growth_spans initial_years initial_period initial_year initial_share"""


def describe(problem: Problem) -> dict[str, Any]:
    data, evaluator = problem._data, problem._evaluator()
    objective = problem._describe(evaluator.workspace)
    first = int(data["range_first"][0])
    observed = [data["unmarked_catch"]] + [data["recaptures"]] * (not data["histories"])
    observed = np.vstack(observed)[:, first:]
    distinct, cells = np.unique(observed[observed > 0], return_counts=True)
    priors, prior_constant = _priors(objective["priors"])
    bounded = np.flatnonzero(np.isfinite(problem.lower))
    return {
        **{name: data[name] for name in _AS_THEY_ARE.split()},
        **{name: data[name] for name in data if name.startswith("released")},
        **{name: data[name][:, first:] for name in data if name.endswith("basis")},
        **{
            f"{map_}_{part}": values
            for map_ in ("design", "penalty")
            for part, values in objective[map_].items()
        },
        **{f"at_{name}": at for name, at in evaluator.workspace.offsets().items()},
        **priors,
        **(_paths(data, first) if data["histories"] else {}),
        "first": first,
        "bounded": bounded,
        "lower": problem.lower[bounded],
        "upper": np.minimum(problem.upper[bounded], 1e300),  # JSON has no infinity
        "observed": observed,
        "distinct_counts": distinct,
        "distinct_cells": cells,
        "constant": prior_constant + gammaln(observed + 1).sum(),
    }


def _priors(priors: list[tuple[int, str, str, float, float]]) -> tuple[dict[str, Any], float]:
    """On the working scale each is normal, or a beta density of the logistic."""
    normal, beta, constant = [], [], 0.0
    for column, scale, family, first, second in priors:
        if (scale, family) == ("log", "lognormal"):
            first = np.log(first)
            constant -= first
        (beta if family == "beta" else normal).append((column, first, second))
    tables = {"normal": np.reshape(normal, (-1, 3)), "beta": np.reshape(beta, (-1, 3))}
    return {
        f"{family}_{name}": column.astype(int if name == "columns" else float)
        for family, table in tables.items()
        for name, column in zip(("columns", "first", "second"), table.T, strict=True)
    }, constant


def _paths(data: dict[str, Any], first: int) -> dict[str, Any]:
    """A cohort, the fish let go at one step in one bin, is carried until its last recapture.

    The cohorts of a step are those that stay from the step before, and then those that arrive.
    A path is placed by its row among them.
    """
    steps, bins = data["released_new"].shape
    order = np.argsort(data["path_sample"], kind="stable")
    sample = data["path_sample"][order]
    cohort = (data["path_release_step"] * bins + data["path_release_bin"])[order]
    step = data["sample_step"][sample]
    last = np.zeros(steps * bins, int)
    np.maximum.at(last, cohort, step)
    row, carried, staying, arriving = np.zeros_like(cohort), np.zeros(0, int), [], []
    for now in range(steps):
        staying.append(np.flatnonzero(last[carried] >= now))
        arriving.append(np.flatnonzero(last.reshape(steps, bins)[now - 1] * (now > 0)))
        carried = np.concatenate([carried[staying[-1]], (now - 1) * bins + arriving[-1]])
        row[step == now] = np.searchsorted(carried, cohort[step == now])
    chains = _chains(data) if "chain_fish" in data else _single_releases(data)
    chains["chain_paths"] = np.argsort(order)[chains["chain_paths"]]
    return chains | {
        "staying": np.concatenate(staying),
        "staying_step": np.repeat(np.arange(steps), [len(rows) for rows in staying]),
        "arriving": np.concatenate(arriving),
        "arriving_step": np.repeat(np.arange(steps), [len(rows) for rows in arriving]),
        "path_sample": sample,
        "path_row": row,
        "path_bin": data["path_bin"][order] - first,
    }


def _chains(data: dict[str, Any]) -> dict[str, Any]:
    """A chain begins in a cell by tag status, step and bin. It may end in one by step and bin."""
    steps, bins = data["released_new"].shape
    begin, end = (
        data[name][:, 0] * bins + data[name][:, 2] for name in ("chain_begin", "chain_end")
    )
    return {
        "chain_fish": data["chain_fish"],
        "chain_begin": begin + steps * bins * (data["chain_origin"] == 0),
        "chain_end": np.where(data["chain_let_go"], end, -1),
        "chain_sizes": np.diff(data["chain_path_starts"]),
        "chain_paths": data["chain_paths"],
    }


def _single_releases(data: dict[str, Any]) -> dict[str, Any]:
    """The classic form's chains, of which each is one release."""
    steps, bins = data["released_new"].shape
    cohort, fish = data["path_release_step"] * bins + data["path_release_bin"], data["path_fish"]
    unseen = np.array([data["released_new"], data["released_again"]], float).reshape(2, -1)
    np.subtract.at(unseen.T, cohort, fish)
    (path, again), last = np.nonzero(fish), np.flatnonzero(unseen)
    return {
        "chain_fish": np.append(fish[path, again], unseen.flat[last]),
        "chain_begin": np.append(cohort[path] + steps * bins * again, last),
        "chain_end": np.append(np.full(path.size, -1), last % (steps * bins)),
        "chain_sizes": np.repeat([1, 0], [path.size, last.size]),
        "chain_paths": path,
    }
