"""The Monte Carlo over age assignments (Coggins and Walters 2009)."""

import warnings
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from scipy.linalg import cholesky

from fishmark._arrays import Floats
from fishmark.errors import InputError
from fishmark.inference.estimate import Estimate, Progress
from fishmark.inference.profiles import profile_limit
from fishmark.inference.replicates import run_replicates
from fishmark.models.asmr.ages import Ageing
from fishmark.models.asmr.assessment import Assessment, solve
from fishmark.models.asmr.structure import build_problem

_BATCH = 25
_WORTH_PROCESSES = 200  # draws
_LEAST_PROFILES = 3


@dataclass(frozen=True)
class _Draw:
    index: int
    estimate: Estimate
    columns: dict[str, Floats]


def _quantity(fit: Assessment, column: int, x: Floats) -> float:
    return fit.quantities(x)[column]


def _run_batch(ageing: Ageing, batch: int) -> list[_Draw]:
    done = []
    for index in range(batch * _BATCH, min((batch + 1) * _BATCH, ageing.settings.draws or 0)):
        try:
            assessment = solve(ageing.drawn(index), ageing.settings)
        except InputError:  # these ages leave too little to fit, which counts as a failure
            continue
        if assessment.estimate.failure is None:
            done.append(_Draw(index, assessment.estimate, assessment.columns))
    return done


def monte_carlo(
    ageing: Ageing, labels: pd.DataFrame, jobs: int, progress: Progress | None
) -> pd.DataFrame:
    """For each quantity: the mean and quantiles of the estimates, and the outermost profile limits.

    `se` joins the spread between the fits with the mean variance within them.
    """
    total, draws = ageing.settings.draws or 0, []
    batches = range(-(-total // _BATCH))
    with run_replicates(
        partial(_run_batch, ageing), batches, jobs=jobs if total >= _WORTH_PROCESSES else 1
    ) as results:
        for _, done in results:
            draws += done
            if progress:
                progress("Fitting age assignments", 0.9 * len(draws) / total)
    draws.sort(key=lambda draw: draw.index)
    values, errors, lower, upper = (
        np.array([draw.columns[name] for draw in draws] or [np.full(len(labels), np.nan)])
        for name in ("estimate", "se", "lower", "upper")
    )

    @lru_cache(maxsize=200)
    def rebuilt(i: int) -> tuple[Assessment, Floats]:
        counts, found = ageing.drawn(draws[i].index), draws[i].estimate
        problem, cohorts = build_problem(counts, ageing.settings)
        assert found.covariance is not None
        assessment = Assessment(
            counts, ageing.settings, problem.with_spreads(found.spreads), cohorts, found
        )
        return assessment, cholesky(found.covariance, lower=True)

    def outermost(column: int, rough: Floats, side: int) -> float:
        """Profiles the fits by the order of their delta-method limits, while one could win."""
        best, gaps = -np.inf, list[float]()
        for i in np.argsort(-side * rough)[: np.isfinite(rough).sum()]:
            if len(gaps) >= _LEAST_PROFILES:
                margin = max(gaps) + 2 * np.ptp(gaps) + np.nanmax(errors[:, column]) / 2
                if side * rough[i] + margin <= best:
                    break
            fit, root = rebuilt(i)
            quantity = partial(_quantity, fit, column)
            limit = profile_limit(fit.problem, fit.estimate.x, root, quantity, side)
            limit = side * (limit if np.isfinite(limit) else rough[i])
            best = max(best, limit)
            gaps.append(limit - side * rough[i])
        return side * best if np.isfinite(best) else np.nan

    if progress:
        progress("Profiling", 0.9)
    with warnings.catch_warnings(
        action="ignore", category=RuntimeWarning
    ):  # recruits that no fit has
        quantiles = np.nanquantile(values, [0.025, 0.5, 0.975], axis=0)
        return labels.assign(
            estimate=np.nanmean(values, axis=0),
            se=np.sqrt(np.nanvar(values, axis=0) + np.nanmean(errors**2, axis=0)),
            lower=[outermost(i, rough, -1) for i, rough in enumerate(lower.T)],
            upper=[outermost(i, rough, 1) for i, rough in enumerate(upper.T)],
            **dict(zip(("quantile_2.5", "median", "quantile_97.5"), quantiles, strict=True)),
            fits=np.isfinite(values).sum(axis=0),
        )
