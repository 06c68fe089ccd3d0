"""What users hold after an LSMR fit."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._files import PathLike
from fishmark.data.shapes.counts import LengthCounts, counts_until, first_bin_from
from fishmark.errors import FitWarning, InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.parameters import only_for
from fishmark.models.lsmr.fitting import prepare, solve_for_adults
from fishmark.models.lsmr.planning.designs import list_designs
from fishmark.models.lsmr.planning.future import years_between_surveys
from fishmark.models.lsmr.planning.plan import Planner, plan_table
from fishmark.models.lsmr.planning.self_test import add_self_test
from fishmark.models.lsmr.presentation import LSMRPresentation
from fishmark.models.lsmr.setup.settings import build_settings, settings_until
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.models.lsmr.thinning import add_thinning
from fishmark.models.return_checks import REPORTING_UNKNOWN
from fishmark.results.checks import Checks
from fishmark.results.kept import kept_replicates
from fishmark.results.plan import Plan
from fishmark.results.series_fit import SeriesFit


class LSMRFit(SeriesFit[LSMRSolution]):
    """A fitted LSMR model, from `LSMR.fit` or `load`.

    Printing it gives the answer, the verdict and the warnings. Unless a method says otherwise, its
    table has an `estimate`, a standard error `se`, and the 95% limits `lower` and `upper`.

    Example:
        >>> import fishmark as fm
        >>> fit = fm.LSMR(fm.simulate("small").captures, adult_length=200).fit()
        >>> fit.verdict
        'sound'
        >>> list(fit.new_adults().columns)
        ['year', 'estimate', 'se', 'lower', 'upper']
    """

    _solution_type = LSMRSolution
    _presentation_type = LSMRPresentation

    @property
    def data(self) -> LengthCounts:
        """The binned catches that were fitted."""
        return self._solution.survey.counts

    @property
    def overdispersion(self) -> float:
        """The factor in every variance: 1 unless the fit is poor or the settings give one."""
        return self._solution.optimum.inflation

    def abundance(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """Counts the adults, or the fish of other lengths, at each year's census.

        Args:
            min_length: The bins counted have a lower edge of at least this many mm. By default it
                is the adult length. A length that is no edge gives a `FitWarning`.
            max_length: Their lower edge is below this many mm. By default there is no limit.

        Returns:
            A row for each `year`, or for each `step` where those are quarters or months.
            `estimate` counts all the fish that use the area. `present`, with its own error and
            limits, counts those within reach of the trip, and differs with passes or memory.
        """
        return self._solution.abundance(_bins(self._solution.survey, min_length, max_length))

    def trips(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """Counts the adults, or the fish of other lengths, on every trip.

        Args:
            min_length: The bins counted have a lower edge of at least this many mm. By default it
                is the adult length. A length that is no edge gives a `FitWarning`.
            max_length: Their lower edge is below this many mm. By default there is no limit.

        Returns:
            The columns of `abundance`, with the `trip`, its `date` and the number `caught`. Where
            the steps are calendar steps, each one with sampling is a trip, and has no date.
        """
        return self._solution.trips(_bins(self._solution.survey, min_length, max_length))

    def survival(self) -> pd.DataFrame:
        """Returns the share of all the adults at each `year`'s census that live and stay a year.

        It is apparent survival: harvest, and leaving for good, count as deaths.
        """
        return self._solution.survival()

    def von_bertalanffy(self) -> pd.DataFrame:
        """Returns the ordinary `Linf` in mm and `K` that best match the fitted growth.

        They are of the mean fish, over the lengths that were caught. The parameters `linf` and `k`
        belong to the model's own curve, on which no fish shrinks.
        """
        return self._solution.von_bertalanffy()

    def change(self, first: int, last: int) -> pd.DataFrame:
        """Says how much the adults changed between two years. This is the test that `plan` makes.

        Args:
            first: The earlier year.
            last: The later year.

        Returns:
            One row. `estimate` is the change as a share of the first year's adults, with its `se`
            and its 95% limits `lower` and `upper`. `p_decline` is the one-sided p-value of a
            decline. The errors allow for all that the two years' estimates have in common. The
            p-value also allows for the model's shrinking of changes, so it can be under 0.025 while
            the limits include no change.

        Raises:
            InputError: If the fit has no such years, or did not converge.
        """
        return self._solution.change(first, last)

    def areas(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """Counts the adults, or the fish of other lengths, in each area. It needs `areas`.

        Args:
            min_length: As in `abundance`.
            max_length: As in `abundance`.

        Returns:
            A row for each `year` and `area`. They add up to `abundance`.
        """
        return self._with_areas().areas(_bins(self._solution.survey, min_length, max_length))

    def movement(self) -> pd.DataFrame:
        """Returns the chance to be in the area `to` a year after being in the area `from`.

        It is for a fish of the adult length that lives, and needs the setting `areas`.
        """
        return self._with_areas().movement()

    def origins(
        self, min_length: float | None = None, max_length: float | None = None
    ) -> pd.DataFrame:
        """Counts the wild and the stocked adults, or fish of other lengths. It needs stocked fish.

        Args:
            min_length: As in `abundance`.
            max_length: As in `abundance`.

        Returns:
            A row for each `year` and `origin`, wild or stocked. They add up to `abundance`.
        """
        self.stocking()
        return self._solution.origins(_bins(self._solution.survey, min_length, max_length))

    def stocking(self) -> pd.DataFrame:
        """Returns the share of each release from a hatchery that lived through it.

        A row has the `year` and `date`, the number `stocked`, and their mean `length`.
        """
        return self._record("stocking", "stocked fish. Mark their rows with the role stocked")

    def antennas(self) -> pd.DataFrame:
        """Returns the chance of detection `from` each step `to` the next, in each `area`.

        It is for a fish of the adult length that lives through the interval and was never detected
        before. `running` is the share of the time that the antennas ran, and `detected` the fish.
        """
        return self._record("antennas", "detections. Give them with the setting detections")

    def tag_retention(self) -> pd.DataFrame:
        """Returns the share of each `kind` of tag that is still on after so many `years`."""
        return self._record("tag_retention", "estimate of tag loss, which needs a column tag2")

    def exploitation(self) -> pd.DataFrame:
        """Returns the share of the legal fish of each `year`'s census harvested by the next.

        Where the data cannot tell the reporting rate, this and the other tables of harvest are
        `at_least` their `estimate`, and have no `upper` limit.
        """
        return self._of_fishery("exploitation")

    def fishing_mortality(self) -> pd.DataFrame:
        """Returns the yearly harvest rate of fully vulnerable fish, from each `year`'s census."""
        return self._of_fishery("fishing_mortality")

    def harvested(self) -> pd.DataFrame:
        """Returns the number of fish harvested from each `year`'s census to the next."""
        return self._of_fishery("harvested")

    def natural_mortality(self) -> pd.DataFrame:
        """Returns the yearly rate of deaths from other causes than fishing, by `length`.

        It includes leaving both the survey and the fishery for good.
        """
        return self._of_fishery("natural_mortality")

    def reporting(self) -> pd.DataFrame:
        """Returns the share of the tags of each `reward` that anglers report."""
        return self._of_fishery("reporting")

    def expected_returns(self) -> pd.DataFrame:
        """Returns the anglers' reports that were `observed` and `expected`.

        Each `check` sorts them into groups: by year, by years at large, and by reward.
        """
        return self._of_fishery("expected_returns")

    def length_at_age(self) -> pd.DataFrame:
        """Returns the mean length in mm of each true `age` at the census.

        `observed` is the mean length of the `aged` fish that were read as that age.
        """
        return self._of_bodies("length_at_age", "ages")

    def year_classes(self) -> pd.DataFrame:
        """Returns the number of fish of each `year_class` at the `age` of recruits."""
        return self._of_bodies("year_classes", "ages")

    def biomass(self) -> pd.DataFrame:
        """Returns the weight in kg of the adults of each `year`."""
        return self._of_bodies("biomass", "weights")

    def condition(self) -> pd.DataFrame:
        """Returns each `year`'s weight at length, over that of all years."""
        return self._of_bodies("condition", "weights")

    def _of_bodies(self, name: str, needed: str) -> pd.DataFrame:
        if name not in self._solution.bodies:
            raise InputError(
                f"This fit has no {needed}. Name their column with the role {needed[:-1]}."
            )
        return self._solution.bodies[name].copy()

    def _of_fishery(self, name: str) -> pd.DataFrame:
        if not (tables := self._solution.fishing):
            raise InputError("This fit has no returns from anglers. Give them with returns.")
        if name not in tables:
            raise InputError(REPORTING_UNKNOWN.message)
        return tables[name].copy()

    def models(self) -> pd.DataFrame:
        """Lists the candidate models, whose mixture is the answer.

        Returns:
            A row for each, with its `immigration`, `availability` and `catchability`, its `prior`
            probability, the log of its marginal likelihood `log_evidence`, its `weight`, and its
            own `final_adults`. The `chosen` one has the most weight, and gives `parameters`,
            `settings` and the tests of fit.
        """
        return self._solution.models()

    def hidden_classes(self) -> pd.DataFrame:
        """Sums `models` over immigration, by `catchability` and `availability`.

        Returns:
            A row for each pair, with its `gain` in log evidence over the plainest, and its
            `final_adults`. The `chosen` one has the most weight, and a `plausible` one has at
            least 0.05. There are no rows if the settings pin both.
        """
        return self._solution.hidden_classes()

    def new_adults(self) -> pd.DataFrame:
        """Returns, by `year`, the fish that reached the adult length since the census before.

        Immigrants that arrive as adults are not among them.
        """
        return self._solution.new_adults()

    def recruitment(self) -> pd.DataFrame:
        """Returns the recruits, by the `year` in which they are first present.

        The data hardly tell recruits from a larger number of younger fish, so read this with the
        parameter `recruit_mean`. `new_adults` is better known.
        """
        return self._solution.recruitment()

    def mortality(self) -> pd.DataFrame:
        """Returns the yearly rate of death or of leaving for good, by `length` in mm.

        Where mortality varies, it is the mean of the middle half of the years.
        """
        return self._solution.mortality()

    def growth(self) -> pd.DataFrame:
        """Returns the mean gain in mm of fish that live through a year, by `length` in mm."""
        return self._solution.growth()

    def intervals(self) -> pd.DataFrame:
        """Returns the `survival` of a fish of the adult length `from` each step `to` the next.

        It has 95% limits, and `usual` is what it would have been with the season's usual mortality.
        """
        return self._solution.intervals()

    def life_history(self) -> pd.DataFrame:
        """Returns `adult_mortality`, `linf` and `k` from each `year` to the next, by `name`."""
        return self._solution.life_history()

    def numbers(self) -> pd.DataFrame:
        """Returns the fish in each length bin when sampling begins, at the times of `abundance`.

        The columns are `unmarked`, `tags_at_large` and `capture_probability`, with no intervals.
        Bins below the fitted range are the model's extrapolation.
        """
        return self._solution.numbers()

    def simple_estimates(self) -> pd.DataFrame:
        """Returns the adults by Jolly-Seber and, where there are passes, by depletion or Chapman.

        Each row has its `method`, `estimate` and `se`. Jolly-Seber counts what the fit's `estimate`
        does, and the other two what `present` does.
        """
        return self._solution.simple_estimates()

    def goodness_of_fit(self) -> pd.DataFrame:
        """Compares the `observed` and `expected` recaptures, which needs the histories likelihood.

        Returns:
            A row for each `group` of each `check`: new and old tags, years at large, length at
            release, earlier captures, and any area. The `p_value` is that of the whole check.
        """
        if not self._solution.survey.histories:
            raise InputError("Goodness of fit needs the histories likelihood, and a capture table.")
        return self._solution.quantities.goodness.table.copy()

    def rivals(self) -> pd.DataFrame:
        """Lists the worse optima that the starts reached.

        Returns:
            A row for each, with its `objective_excess` over the fit's, its `final_adults`, and its
            main parameters. In the default model the excess is in log evidence, and the optima
            share their model's weight. Otherwise the intervals take no account of them.
        """
        return self._solution.rivals()

    def plan(
        self,
        years: int = 5,
        effort: float | Sequence[float] | None = None,
        every: int | Sequence[int] | None = None,
        change: float = -0.3,
        replicates: int = 40,
        seed: int = 1,
        *,
        designs: Sequence[Mapping[str, Any]] = (),
        power: float = 0.8,
        cv: float | None = None,
        out: PathLike | None = None,
        jobs: int | None = None,
        executor: Executor | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Plan:
        """Says what precision, and what power to find a change, other ways of sampling would give.

        It draws this fit's own fish, samples them on under each design, and fits the result.

        Args:
            years: How far ahead.
            effort: One or more multiples of today's capture rates. The default is 0.5, 1 and 2.
            every: One or more numbers of years between surveys. Each goes with each effort.
            change: The change in the adults over those years that is to be found, as a share.
            replicates: The simulated futures of each design.
            seed: The seed of the random numbers, which alone decides the result.
            designs: More designs. Each is a dictionary of any of `name`, `effort`, `every`,
                `trips`, `passes`, `tagging_length` and `double_tagging`.
            power: The least power that a design must have.
            cv: The largest standard error, as a share of the last year's adults, that it may have.
            out: A folder that keeps each replicate as it finishes, so that an interrupted plan
                resumes. It also gets `plan.csv`.
            jobs: The number of processes. By default it is one for each core.
            executor: Any `concurrent.futures` executor to use instead.
            scheduler: The address of a Dask cluster to use instead.
            progress: Is called with the stage of the work, and the share that is done.

        Returns:
            A row for each design, and the cheapest that meets the aims.

        Raises:
            InputError: If the fit is unsound, or a design is impossible or gives no recaptures.
        """
        if self.verdict == "unsound":
            raise InputError(f"A plan cannot rest on an unsound fit. {self.warnings[0]}")
        settings = {
            "replicates": check.whole("replicates", replicates, least=2, most=1e6),
            "power": check.number("power", power, least=0, most=1),
            "cv": None if cv is None else check.number("cv", cv, above=0),
        }
        chosen = list_designs(effort, every, designs, years_between_surveys(self._solution.survey))
        planner = Planner.of(self._solution, chosen, years, change, seed, replicates)
        folder = None if out is None else planner.folder_in(out)
        records = kept_replicates(
            planner.run,
            replicates,
            folder,
            progress,
            jobs=jobs,
            executor=executor,
            scheduler=scheduler,
        )
        settings |= {"years": years, "change": change, "seed": seed}
        plan = Plan(self._presentation, settings, plan_table(planner, records), planner.notes())
        if out is not None:
            plan.save(out, report=False)
        return plan

    def _can_be_thinned(self) -> bool:
        return self._solution.survey.is_chained

    def _add_checks(self, checks: Checks, progress: Progress) -> None:
        if checks.settings["thin"] is not None:
            progress("Fitting a thinned table", 0.0)
            add_thinning(checks, self._solution, _solved)
        super()._add_checks(checks, lambda stage, share: progress(stage, share / 2))
        if replicates := checks.settings["replicates"]:
            add_self_test(
                checks,
                self._solution,
                replicates,
                lambda _, share: progress("Self-test", (1 + share) / 2),
            )

    def _record(self, name: str, lack: str) -> pd.DataFrame:
        if (table := self._solution.record_tables().get(name)) is None:
            raise InputError(f"This fit has no {lack}.")
        return table

    def _with_areas(self) -> LSMRSolution:
        if self.data.areas is None:
            raise InputError("This fit has no areas. Name their column with the setting areas.")
        return self._solution

    def _refit(self, changes: Mapping[str, Any]) -> LSMRSolution:
        return _solved(self.data, self._asked() | dict(changes)) if changes else self._solution

    def _asked(self) -> dict[str, Any]:
        """The settings under which another fit weighs the same candidates as this one did."""
        pinned = {"immigration": "always"} if self.settings["immigration"] else {}
        return self.settings | pinned | self._solution.left_open

    def _until(self, year: int) -> LSMRSolution:
        if year == self.data.years[-1]:
            return self._solution
        counts, settings = counts_until(self.data, year), settings_until(self._asked(), year)
        shorter = prepare(counts, build_settings(only_for(settings))).problem
        return _solved(counts, only_for(settings, shorter.index))


def _solved(counts: LengthCounts, settings: Mapping[str, Any]) -> LSMRSolution:
    return solve_for_adults(prepare(counts, build_settings(settings)))


def _bins(survey: Survey, min_length: float | None, max_length: float | None) -> slice:
    edges, first, end = survey.counts.edges, survey.first_adult, len(survey.midpoints)
    if min_length is not None:
        first = first_bin_from(edges, check.number("min_length", min_length))
    if max_length is not None and max_length != np.inf:
        end = first_bin_from(edges, check.number("max_length", max_length))
    if first >= end:
        lowest = edges[first] if min_length is None else min_length
        raise InputError(
            f"No bin starts from {lowest:g} mm and below {max_length or edges[-1]:g} mm. The "
            f"bins start at {', '.join(f'{edge:g}' for edge in edges[:-1])} mm."
        )
    for asked, edge in ((min_length, edges[first]), (max_length, edges[end])):
        if asked is not None and edges[0] < asked < min(edge - 1e-6, edges[-2]):
            message = f"{asked:g} mm is not a bin edge, so the count is divided at {edge:g} mm."
            warnings.warn(message, FitWarning, stacklevel=3)
    if first < survey.first_fitted:
        warnings.warn(
            f"Numbers under {edges[survey.first_fitted]:g} mm lie below the fitted range. They "
            "are the model's extrapolation, and their intervals are too narrow.",
            FitWarning,
            stacklevel=3,
        )
    return slice(first, end)
