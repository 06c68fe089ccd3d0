"""Planning: the precision of each design, and its power to find a change in the adults."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._files import PathLike, at_home
from fishmark._version import VERSION
from fishmark.data.shapes.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.inference.evidence.averaging import drawn_by_weight
from fishmark.inference.optimum import Optimum
from fishmark.inference.threads import one_blas_thread
from fishmark.models.lsmr.estimates.fishing import FishingResults
from fishmark.models.lsmr.estimates.quantities import Quantities
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import all_adults
from fishmark.models.lsmr.planning.change import likeliest_shift, with_adults
from fishmark.models.lsmr.planning.designs import Design
from fishmark.models.lsmr.planning.fish import Life, fish_after_last_step
from fishmark.models.lsmr.planning.future import Future
from fishmark.models.lsmr.planning.refit import Known, refit, with_few_groups, without_antennas
from fishmark.models.lsmr.planning.trips import Crew, Rows, expand, from_outside
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.output.folder import check_folder
from fishmark.output.names import PLAN_FILES
from fishmark.results.kept import Record

ONE_SIDED = 1.6448536269514722  # standard errors, for a test at 5%
_METHOD = 4  # raised when replicates that were kept earlier would no longer be the same
_FEWEST_RECAPTURES = 5
_FOR_PRECISION = 4  # precision varies little, and is measured in one replicate of so many


@dataclass(frozen=True, eq=False)
class Planner:
    """All that a replicate needs. It is sent to each worker.

    Attributes:
        models: A planner for each model that some replicate is drawn from, by its place in the fit.
        weights: Those of all the fit's models.
        between: The variance between those models of the log of the last adults.
    """

    models: Mapping[int, "_OfModel"]
    weights: Floats
    between: float

    @classmethod
    def of(
        cls,
        solution: LSMRSolution,
        designs: Sequence[Design],
        years: int,
        change: float,
        seed: int,
        replicates: int,
    ) -> "Planner":
        components, weights = solution.components(), solution.weights
        models = {
            i: _OfModel.of(components[i][1], designs, years, change, seed)
            for i in sorted(set(drawn_by_weight(weights, replicates)))
        }
        logs = np.log([all_adults(own.quantities.tables)[-1] for own in solution.members])
        return cls(models, weights, float(weights @ (logs - weights @ logs) ** 2))

    @property
    def best(self) -> "_OfModel":
        return self.models[0]

    def folder_in(self, out: PathLike) -> Path:
        """The folder for the replicates. Its name stands for all that they depend on."""
        check_folder(out, PLAN_FILES)
        best = self.best
        designs = [(_definition(own.design), len(own.survey.timeline)) for own in best.futures]
        definition = (VERSION, _METHOD, best.optimum.x.tolist(), designs, best.change, best.seed)
        of_mixture = self.weights.tolist() if self.weights.size > 1 else []
        name = sha256(repr((*definition, *of_mixture)).encode()).hexdigest()[:16]
        return at_home(out) / "replicates" / f"plan-{name}"

    def notes(self) -> list[str]:
        note = (
            "Each future is of one candidate model, drawn by its weight. The CV includes today's "
            "differences between the models, which more years may reduce."
        )
        return [*self.best.notes(), *[note] * (self.weights.size > 1)]

    def run(self, index: int) -> Record:
        return self.models[drawn_by_weight(self.weights, index + 1)[-1]].run(index)


@dataclass(frozen=True, eq=False)
class _OfModel:
    """Simulates and fits the futures of one candidate model."""

    past: Survey
    optimum: Optimum
    rows: Rows
    futures: list[Future]
    change: float
    seed: int

    @classmethod
    def of(
        cls, solution: LSMRSolution, designs: Sequence[Design], years: int, change: float, seed: int
    ) -> "_OfModel":
        without_antennas(solution, "A plan")  # which refuses a fit that cannot be simulated
        years = check.whole("years", years, least=1, most=50)
        if isinstance(change, int | float) and -100 < change <= -1:
            raise InputError(
                f"change must be a share, so a fall of {-change:g}% is {change / 100:g}."
            )
        change = check.number("change", change, above=-1, most=10)
        for design in designs:
            if design.effort == 0:
                raise _no_recaptures(design, years)
        solution = with_few_groups(solution)
        past, optimum = without_antennas(solution, "A plan"), solution.optimum
        rows = expand(past)
        futures = [Future.of(past, rows, own, years, optimum.problem.spreads) for own in designs]
        planner = cls(past, optimum, rows, futures, change, check.whole("seed", seed))
        random = np.random.default_rng(0)
        values, now = optimum.problem.natural(optimum.x), planner._now(optimum.x, random)
        for future in futures:
            counts = planner._sample_on(future, values, *now, 0.0, random)[0]
            if counts.recaptures[:, len(past.timeline) :].sum() < _FEWEST_RECAPTURES:
                raise _no_recaptures(future.design, years)
        return planner

    def notes(self) -> list[str]:
        past, counts = self.past, self.past.counts
        notes = [
            f"The change is counted from the last trip, in {past.timeline.labels[-1]}, to the same "
            "time of year at the end. It is found if a one-sided test at 5% shows it. The "
            "simulated change comes from both recruitment and mortality, and mostly from whichever "
            "has varied more in the past.",
            "Effort multiplies the rate of capture on every trip, as would more nets or more hours "
            "over the same water. To try other numbers of trips or passes, list designs in a "
            "--config file, as docs/planning.md shows.",
            "The design 'as now' repeats recent trips, of up to five years ago. The cost is the "
            "effort over all trips and passes, as a multiple of that design's.",
        ]
        ended = {
            "antennas": counts.watches is not None,
            "totals of harvest": past.settings.harvest is not None,
            "ages": past.ageing is not None,
            "stocking": past.has_stocking,
            "double-tagging, unless a design has it": counts.tag_loss is not None,
        }
        if names := [name for name in ended if ended[name]]:
            notes.append(f"The coming years are taken to have no {', and no '.join(names)}.")
        if self.optimum.inflation > 1:
            notes.append("The errors are widened by the fit's overdispersion, as its own are.")
        if past.has_reach:
            notes.append(
                "The adults include those that are out of a trip's reach. More effort on a trip "
                "cannot count those, so it may gain little; more trips can."
            )
        return notes

    def run(self, index: int) -> Record:
        """Every design samples the same fish of today, drawn with the parameters' uncertainty."""
        assert self.optimum.covariance is not None
        with one_blas_thread():
            random = np.random.default_rng([self.seed, index])
            root = linalg.cholesky(self.optimum.covariance, lower=True)
            x = self._plausible(root @ random.normal(size=len(root)))
            values, now = self.optimum.problem.natural(x), self._now(x, random)
            changes = {"change": self.change}
            if index % _FOR_PRECISION == 0 and self.change:
                changes["steady"] = 0.0
            return {
                name: [self._outcome(future, values, now, change, index) for future in self.futures]
                for name, change in changes.items()
            }

    def _plausible(self, offset: Floats) -> Floats:
        """A draw of the parameters. One that has run off a curved ridge is brought nearer."""
        optimum = self.optimum
        most = optimum.estimate.objective + 10 * optimum.inflation * offset.size
        while not optimum.problem.value(optimum.x + offset) < most:
            offset = 0.8 * offset
        return optimum.x + offset

    def _now(self, x: Floats, random: np.random.Generator) -> tuple[np.ndarray, int]:
        whole = Survey(self.past.counts, replace(self.past.settings, antennas=True))
        return fish_after_last_step(Tables(whole, self.optimum.problem.forward_tables(x)), random)

    def _outcome(
        self,
        future: Future,
        past: Mapping[str, float],
        now: tuple[np.ndarray, int],
        change: float,
        index: int,
    ) -> dict[str, float] | None:
        """The last year's `cv`, and the change in standard errors. None if the fit fails."""
        optimum, random = self.optimum, np.random.default_rng([self.seed, index, 1])
        counts, values = self._sample_on(future, past, *now, change, random)
        assert optimum.estimate.covariance is not None
        names = list(future.renamed(dict.fromkeys(optimum.problem.names, 0.0)))
        known = Known(names, optimum.estimate.covariance, optimum.problem.spreads)
        start = values | future.renamed(optimum.problem.natural(optimum.x))
        if (fit := refit(counts, future.survey.settings, start, known)) is None:
            return None
        steps = len(self.past.timeline) - 1, len(future.survey.timeline) - 1
        found = fit.change_in_adults(*steps, optimum.inflation)
        # The drawn data lack the real ones' overdispersion, so its share of the scatter is added.
        lacking = np.sqrt(max(1 - 1 / optimum.inflation, 0)) * random.normal()
        outcome = {"cv": found.cv, "score": found.log_ratio / found.scatter + lacking}
        return outcome | ({} if change else self._of_anglers(fit))

    def _of_anglers(self, fit: Quantities) -> dict[str, float]:
        """The precision of the last year's exploitation, and the new reward tags in a year."""
        survey, first = fit.survey, len(self.past.timeline)
        if (fishery := survey.fishery) is None or not fishery.is_scaled or fit.covariance is None:
            return {}
        chains, times = survey.chains, survey.timeline.times
        is_new = chains.let_go & (chains.earlier == 0) & (chains.where[:, 0] >= first)
        tags = chains.fish @ (is_new & fishery.is_full[chains.reward] & (chains.reward > 0))
        estimate = replace(self.optimum.estimate, x=fit.x, covariance=fit.covariance)
        optimum = replace(self.optimum, problem=fit.problem, estimate=estimate)
        last = FishingResults(fit.tables, fishery, optimum).tables()["exploitation"].iloc[-1]
        return {
            "exploitation_cv": float(last["se"] / last["estimate"]),
            "reward_tags": float(tags / (times[-1] - times[first - 1])),
        }

    def _sample_on(
        self,
        future: Future,
        past: Mapping[str, float],
        fish: np.ndarray,
        adults: int,
        change: float,
        random: np.random.Generator,
    ) -> tuple[LengthCounts, dict[str, float]]:
        """The counts of all the years, if the adults change as stated, and the parameters drawn."""
        values, first = future.values(past, random), len(self.past.timeline)
        tables, last = future.tables(values), len(future.survey.timeline) - 1
        wanted, spreads = max(round(adults * (1 + change)), 1), future.problem.spreads
        life = Life(tables, random, likeliest_shift(tables, spreads, fish, first - 1, wanted))
        crew = Crew(life, int(self.rows.history.max()) + 1, future.design.double_tagging)
        share, crew.reward_shares = future.tagged_share(), future.reward_shares()
        for step in range(first, last + 1):
            fish = life.advance(fish, step - 1)
            if step == last:
                fish = with_adults(fish, future.survey.first_adult, wanted, random)
            if step in future.like:
                fish = crew.sample(fish, step, share)
                small = from_outside(self.past, self.rows, future.like[step][-1])
                kept = random.random(small.step.size) < future.design.effort
                small = small.only(kept & (small.stocked == 0) & (share[small.length_bin] > 0))
                fish = np.concatenate([fish, crew.release(small, step)])
        return crew.counts(self.rows, first), values


def _definition(design: Design) -> dict[str, object]:
    """It leaves out a `reward_share` that is not given, so that earlier replicates still serve."""
    return {n: own for n, own in asdict(design).items() if own is not None or n != "reward_share"}


def _no_recaptures(design: Design, years: int) -> InputError:
    return InputError(
        f"The design {design.label!r} would give no recaptures, or almost none, in {years} "
        "year(s), so nothing could be estimated from it. Raise its effort, or survey more often."
    )


def plan_table(planner: Planner, records: Sequence[Record]) -> pd.DataFrame:
    """A fit that failed has found no change. With no change, the power is of a false alarm."""
    rows, direction = [], 1 if planner.best.change > 0 else -1
    steady = "steady" if planner.best.change else "change"
    left_out = ["name"] + ["reward_share"] * (planner.best.past.fishery is None)
    for i, future in enumerate(planner.best.futures):
        outcomes = [record["change"][i] for record in records]
        found = np.array([bool(own and direction * own["score"] > ONE_SIDED) for own in outcomes])
        cvs = pd.Series(
            [r[steady][i]["cv"] for r in records if steady in r and r[steady][i]], dtype=float
        )
        steady_ones = pd.DataFrame([r[steady][i] for r in records if steady in r and r[steady][i]])
        of_anglers = steady_ones.filter(["exploitation_cv", "reward_tags"]).mean().to_dict()
        cvs = (cvs**2 + planner.between) ** 0.5
        smoothed = (found.sum() + 1) / (found.size + 2)  # so that the error is never zero
        design = asdict(future.design)
        rows.append(
            {
                "design": future.design.label,
                "effort": design.pop("effort"),
                "cv": cvs.mean(),
                "cv_se": cvs.sem(),
                "power": found.mean(),
                "power_se": np.sqrt(smoothed * (1 - smoothed) / found.size),
                "cost": future.cost,
                "failed": np.mean([own is None for own in outcomes]),
            }
            | {name: value for name, value in design.items() if name not in left_out}
            | of_anglers
        )
    return pd.DataFrame(rows)
