"""The classic model on its own expected counts, where the true parameters must come back."""

from dataclasses import replace

import numpy as np
import pandas as pd

import fishmark as fm
from fishmark.models.lsmr.estimates.tables import Tables

STEPS, BINS, FIRST_FITTED = 7, 16, 4
# So many recruits that neither rounding to whole fish nor the priors matter.
TRUTH = {
    "mortality": 0.15,
    "linf": 360.0,
    "k": 0.22,
    "softness": 25.0,
    "growth_scale": 9.0,
    "recruit_mean": 135.0,
    "recruit_cv": 0.18,
    "recruits": 3e7,
    "initial_recruits": 4e7,
    "l50[net]": 170.0,
    "selectivity_spread[net]": 25.0,
} | {f"capture_rate[net {2000 + t}]": 0.2 + 0.03 * t for t in range(STEPS)}
HISTORIES = {
    "measurement_sd": 9.0,
    "outlier_share": 0.02,
    "tagging_loss": 0.1,
    "linf_cv": 0.1,
    "recruit_head_start": 0.04,
}
DEVIATIONS = ("recruitment_deviation", "initial_recruitment_deviation", "initial_deviation")


def expected_counts(settings: dict[str, object], truth: dict[str, float]) -> fm.LengthCounts:
    """Each step's catch is what the model expects, given the catches before it."""
    empty = np.zeros((1, STEPS, BINS), dtype=np.int64)
    fitted = np.arange(BINS) >= FIRST_FITTED
    ends = [(s, j, 0, t, i) for s, j, t, i in np.ndindex(STEPS, BINS, STEPS, BINS) if t > s]
    paths = np.pad([end for end in ends if end[4] >= FIRST_FITTED], ((0, 0), (0, 2)))
    # A first guess with one fish in each cell, so that the model accepts the data.
    marks, again = empty + fitted, empty + fitted * (np.arange(STEPS) > 0)[:, None]
    counts = fm.LengthCounts(
        source="Expected counts",
        edges=50.0 + 25 * np.arange(BINS + 1),
        first_year=2000,
        steps_per_year=1,
        gears=("net",),
        unmarked=marks,
        marked=marks,
        recaptures=again,
        removed_unmarked=empty,
        removed_tagged=empty,
        paths=paths,
    )
    for step in range(STEPS):
        model = fm.LSMR(counts, **settings, fixed=truth | dict.fromkeys(DEVIATIONS, 0))
        survey = model._prepared.survey
        tables = Tables(survey, model._problem.tables(model.start))
        unmarked = "measured_unmarked" if survey.histories else "expected_unmarked"
        marks[0, step] = tables.over_window(unmarked)[step].round()
        if survey.histories:
            now = paths[:, 3] == step
            released = tables.through_release() * survey.releases[:, :, None]
            by_group = released.transpose(0, 2, 1, 3)[:, :, paths[now, 0], paths[now, 1]]
            paths[now, 5:] = (by_group * tables.raw["path_chance"][now].T).sum(axis=1).T.round()
            again[0, step] = np.bincount(paths[now, 4], paths[now, 5:].sum(axis=1), BINS)
        else:
            again[0, step] = tables.over_window("expected_recaptures")[step].round()
    return replace(counts, paths=paths[paths[:, 5:].any(axis=1)])


def recover(recaptures: str) -> pd.Series:
    """The relative error of each parameter."""
    settings = {"recaptures": recaptures, "selectivity": "logistic", "min_length": 150}
    settings["preset"] = "classic"
    truth = TRUTH
    if recaptures == "histories":
        settings |= {"tagging_loss": "death", "growth_groups": 3}
        truth = TRUTH | HISTORIES
    fixed = dict.fromkeys(DEVIATIONS, 0) | {"dispersion": 1e4}
    fit = fm.LSMR(expected_counts(settings, truth), **settings, fixed=fixed).fit()
    return fit.parameters.set_index("name")["estimate"][list(truth)] / pd.Series(truth) - 1
