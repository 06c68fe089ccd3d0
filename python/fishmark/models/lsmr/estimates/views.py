"""An LSMR fit's selectivity and fitted counts, as tables."""

import numpy as np
import pandas as pd

from fishmark.models.lsmr.estimates.tables import Tables


def selectivity_table(tables: Tables) -> pd.DataFrame:
    """Each gear's chance of capture by length, as a mean over its samples, relative to its peak."""
    survey, classes = tables.survey, tables.survey.classes
    chance = tables.over_window("sample_probability")
    chance = classes.catchability[1] @ chance.reshape(-1, classes.catchabilities, chance.shape[1])
    gear, step = survey.samples
    curves = {}
    for own in np.unique(gear):
        fitted = survey.fitted[step[gear == own]].sum(axis=0)
        mean = chance[gear == own].sum(axis=0) / np.where(fitted > 0, fitted, np.nan)
        curves[survey.counts.gears[own]] = mean / np.nanmax(mean)
    return pd.DataFrame(curves, index=survey.midpoints)


def fitted_counts(tables: Tables, times: pd.DataFrame) -> pd.DataFrame:
    """Observed and expected unmarked fish and recaptures, in each fitted cell."""
    survey, (gear, step) = tables.survey, tables.survey.samples
    chance = tables.sample_chance
    expected = np.array(
        [
            (tables.by_group(name)[step] * chance).sum(axis=1)
            for name in ("unmarked", "tags_at_large")
        ]
    )
    if survey.histories:
        first, step_range = survey.ranges
        for own, reading in enumerate(np.split(tables.over_window("measured_bin"), first.size)):
            before, chosen = tables.raw["unmarked"].shape[1] - len(reading), step_range[step] == own
            expected[:, chosen] = np.pad(
                expected[:, chosen] @ reading.T, ((0, 0), (0, 0), (before, 0))
            )[..., : chance.shape[2]]
    observed = np.array([survey.counts.unmarked[gear, step], survey.counts.recaptures[gear, step]])
    kind, sample, length = np.nonzero([survey.fitted[step]] * 2)
    cells = {
        "kind": np.array(["unmarked", "recaptures"])[kind],
        "gear": np.array(survey.counts.gears)[gear[sample]],
    }
    edges = survey.counts.edges
    return pd.DataFrame(
        cells
        | {name: times[name].to_numpy()[step[sample]] for name in times.columns}
        | {"min_length": edges[length], "max_length": edges[length + 1]}
        | {"observed": observed[kind, sample, length], "expected": expected[kind, sample, length]}
    )
