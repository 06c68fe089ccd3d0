"""The self-test: data are drawn from a fit over its own trips, and fitted again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from fishmark.data.shapes.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.evidence.averaging import drawn_by_weight
from fishmark.inference.optimum import Optimum
from fishmark.inference.threads import one_blas_thread
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.planning.anglers import harvest_again
from fishmark.models.lsmr.planning.fish import Life, unmarked_fish
from fishmark.models.lsmr.planning.refit import Known, refit, without_antennas
from fishmark.models.lsmr.planning.trips import (
    Crew,
    expand,
    from_outside,
    reward_shares,
    tagged_shares,
)
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.results.checks import Checks
from fishmark.results.kept import Record, kept_replicates

_LARGE_BIAS, _POOR_COVERAGE = 0.05, 0.85
_STANDARD_ERRORS = 2.0  # a fault must also be this far beyond chance


def drawn_again(tables: Tables, random: np.random.Generator) -> tuple[LengthCounts, list[int]]:
    """New captures over a fit's own trips, and the adults that there were at each step."""
    survey, life = tables.survey, Life(tables, random)
    rows, crew = expand(survey), Crew(life, 0)
    fish, truth = unmarked_fish(tables.by_group("unmarked")[0], random), []
    for step in range(len(survey.timeline)):
        fish = life.advance(fish, step - 1) if step else fish
        truth.append(int((fish["bin"] >= survey.first_adult).sum()))
        crew.reward_shares = reward_shares(survey, np.array([step]))
        fish = crew.sample(fish, step, tagged_shares(survey, np.array([step])))
        fish = np.concatenate([fish, crew.release(from_outside(survey, rows, step), step)])
    if survey.fishery is not None:  # whose anglers go on after the last trip
        life.carry(fish, len(survey.timeline) - 1)
    # The real evidence on tag loss stays, since the estimates that it gave are the truth here.
    counts = crew.counts(rows.only(rows.step < 0), 0)
    return replace(counts, tag_loss=survey.counts.tag_loss), truth


@dataclass(frozen=True, eq=False)
class _Tester:
    survey: Survey
    tables: Tables
    optimum: Optimum
    seed: int

    def run(self, index: int) -> Record:
        with one_blas_thread():
            return self._run(np.random.default_rng([self.seed, index, 2]))

    def _run(self, random: np.random.Generator) -> Record:
        survey, optimum = self.survey, self.optimum
        counts, truth = drawn_again(self.tables, random)
        assert optimum.estimate.covariance is not None
        known = Known(optimum.problem.names, optimum.estimate.covariance, optimum.problem.spreads)
        settings = replace(survey.settings, harvest=harvest_again(self.tables, random))
        if (fit := refit(counts, settings, optimum.natural(), known)) is None:
            return {}
        adults = fit.abundance(slice(survey.first_adult, survey.midpoints.size), 1.0)
        return {"truth": truth} | {n: adults[n].tolist() for n in ("estimate", "lower", "upper")}


def _run(testers: Mapping[int, _Tester], model_of: Sequence[int], index: int) -> Record:
    return testers[model_of[index]].run(index)


def add_self_test(
    checks: Checks, solution: LSMRSolution, replicates: int, progress: Progress
) -> None:
    """Each set of data is drawn from one candidate model, by its weight, and fitted by it."""
    model_of, survey = drawn_by_weight(solution.weights, replicates), solution.survey
    try:
        testers = {
            i: _Tester(
                without_antennas(own, "The self-test"),
                own.quantities.tables,
                own.optimum,
                checks.settings["seed"],
            )
            for i, (_, own) in enumerate(solution.components())
            if i in model_of
        }
        records = kept_replicates(partial(_run, testers, model_of), replicates, None, progress)
    except InputError as refusal:
        checks.notes.append(f"There is no self-test. {refusal}")
        return
    steps = survey.yearly_steps
    fits = [pd.DataFrame(own).iloc[steps].assign(fit=i) for i, own in enumerate(records) if own]
    if len(fits) < max(replicates / 2, 2):
        checks.warnings.append(
            f"Only {len(fits)} of {replicates} sets of data that were drawn from the fit could be "
            "fitted again. The data may be too few for this model."
        )
        return
    rows = pd.concat(fits).rename_axis("step").reset_index().query("truth > 0")
    rows["bias"] = rows["estimate"] / rows["truth"] - 1
    rows["coverage"] = 1.0 * rows["truth"].between(rows["lower"], rows["upper"])
    by_step = rows.groupby("step")[["bias", "coverage"]].agg(["mean", "sem"])
    by_step.columns = pd.Index(["bias", "bias_se", "coverage", "coverage_se"])
    years = pd.DataFrame({"year": survey.timeline.years[by_step.index]})
    checks.tables["self_test"] = years.join(by_step.reset_index(drop=True))

    pooled = rows.groupby("fit")[["bias", "coverage"]].mean()
    mean, error = pooled.mean(), pooled.sem()
    found = (
        f"In {len(fits)} sets of data that were drawn from the fit and fitted again, adults are "
        f"biased by {mean['bias']:+.1%} (± {100 * error['bias']:.1f}), and their 95% intervals "
        f"hold the truth {mean['coverage']:.0%} (± {100 * error['coverage']:.0f}) of the time."
    )
    margin = _STANDARD_ERRORS * error
    is_biased = abs(mean["bias"]) > max(_LARGE_BIAS, margin["bias"])
    if is_biased or mean["coverage"] < min(_POOR_COVERAGE, 0.95 - margin["coverage"]):
        checks.warnings.append(f"{found} Even where the model is true, these data mislead it.")
    else:
        checks.notes.append(f"{found} That tests the method on this programme, and not the model.")
