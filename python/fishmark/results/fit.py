"""What users hold after any fit: a verdict, parameters with intervals, checks and saving."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from fishmark import _checks as check
from fishmark._files import PathLike, at_home, for_excel
from fishmark._summary import Shown, Summary
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.threads import available_cores, using_threads
from fishmark.output.requests import requesting
from fishmark.results.checks import Checks, run_checks
from fishmark.results.diagnostics import diagnostics_table
from fishmark.results.posterior import Posterior
from fishmark.results.presentation import Presentation, Solved
from fishmark.results.report.origin import Origin
from fishmark.results.sampling import sample
from fishmark.results.solution import Review, Solution
from fishmark.results.storage import FIT_FILE, FORMAT_VERSION, read_document, refusing_damage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Shown, Generic[Solved]):
    """A fitted model. It never changes, and each table that it gives is a copy.

    This class is the public face of a solution and its review. It computes nothing itself.
    """

    _solution_type: ClassVar[type[Solution]]
    _presentation_type: ClassVar[type[Presentation[Any]]]

    def __init__(self, solution: Solved, review: Review) -> None:
        self._solution = solution
        self._presentation: Presentation[Solved] = self._presentation_type(solution, review)

    @property
    def settings(self) -> dict[str, Any]:
        """All the settings by name, with those that were chosen from the data."""
        return deepcopy(self._solution.plain_settings)

    @property
    def converged(self) -> bool:
        """Whether the gradient vanishes, the Hessian is positive definite, and the data suffice.

        A fit that did not converge has no intervals, and its first warning says why.
        """
        return self._solution.converged

    @property
    def verdict(self) -> str:
        """How far to trust the fit: "sound", "doubtful" or "unsound". `warnings` says why."""
        return self._presentation.review.verdict

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt the fit, each in a few sentences with any remedy."""
        return list(self._presentation.review.warnings)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each finding of the fit's own checks, with the gravest first.

        `code` names the check, and stays the same from release to release. `severity` is "note",
        "doubtful" or "unsound", and the gravest gives the verdict. `statistic` is what was
        measured, and `limit` the value that it passed. `years` lists the years that the finding
        touches, and is empty if it is about them all. `message` says it in words.
        """
        return diagnostics_table(self._presentation.review.diagnostics)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the estimates, without priors or penalties."""
        return self._solution.optimum.estimate.log_likelihood

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter, with `name`, `estimate`, `se` and the 95% `lower` and `upper`.

        Values are on their natural scales: lengths in mm, and rates per year. An estimate that
        lies on a bound has no standard error.
        """
        return self._solution.parameters

    def plot(self) -> "Figure":
        """Draws the main result, and returns it as a matplotlib figure."""
        return self._presentation.plot()

    def save(
        self,
        folder: PathLike,
        *,
        report: bool = True,
        excel: bool = False,
        title: str | None = None,
        vectors: str | None = None,
    ) -> None:
        """Writes the tables as CSV files, and `fit.json`, which `load` opens.

        Args:
            folder: Where to write. Only files that fishmark wrote there are replaced.
            report: Whether to write `summary.html`, `report.html`, `methods.md` and figures too.
            excel: Whether each CSV file begins with a byte order mark, which Excel needs.
            title: The heading of the pages. By default it is the species, the place and the file.
            vectors: "svg" or "pdf", to write every figure in that format too.

        Raises:
            InputError: If another file is in the way, or the folder cannot be written. Any
                earlier output is then as it was.
        """
        with for_excel(excel), requesting(title, vectors):
            self._presentation.save(folder, report=report)

    def sample(
        self,
        chains: int = 4,
        draws: int = 1000,
        seed: int = 1,
        method: str = "nuts",
        *,
        warmup: int = 300,
        thin: int | None = None,
        rivals: bool = False,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Posterior:
        """Draws from the posterior. The spreads of deviations are drawn too, unless they are fixed.

        LSMR's spread `initial_state` stays at its estimate.

        Args:
            chains: The number of chains.
            draws: The draws that are kept from each chain.
            seed: The seed of the random numbers, which alone decides the result.
            method: "nuts", which needs the extra `mcmc`, or "metropolis".
            warmup: The draws that each chain spends on tuning.
            thin: The steps for each draw that is kept. By default it suits the method.
            rivals: Whether to start some chains at rival optima.
            jobs: The number of threads. By default it is one for each core.
            progress: Is called with the stage of the work, and the share that is done.

        Returns:
            The draws with their credible intervals. Check its `converged` and `warnings`.
        """
        return sample(
            self._presentation, chains, draws, seed, method, warmup, thin, rivals, jobs, progress
        )

    def check(
        self,
        *,
        peels: int = 5,
        profiles: Sequence[str] | None = None,
        jitters: int = 10,
        forms: bool = True,
        replicates: int = 20,
        thin: float | None = None,
        seed: int = 1,
        progress: Progress | None = None,
    ) -> Checks:
        """Profiles some parameters, and fits again from jittered starts.

        LSMR and ASMR add a retrospective, quantile residuals, and other forms of the model. That
        takes some twenty fits. LSMR also has a self-test, on data that are drawn from the fit.

        Args:
            peels: The years that the retrospective leaves out, one after another.
            profiles: The names of the parameters to profile. By default they are the main ones.
            jitters: The number of jittered starts.
            forms: Whether to fit other forms of the model.
            replicates: The sets of data for the self-test, or 0 for none.
            thin: A share of the captures. LSMR is fitted again to so many, drawn at random, to
                see whether its intervals then hold the whole table's estimate.
            seed: The seed of the jitter, the residuals, the self-test and the thinning.
            progress: Is called with the stage of the work, and the share that is done.

        Returns:
            The tables of the checks, and a warning for each reason for doubt.
        """
        tell = progress or (lambda _stage, _share: None)
        replicates = check.whole("replicates", replicates, most=1e6)
        if thin is not None:
            thin = check.number("thin", thin, above=0, most=1)
            if not self._can_be_thinned():
                raise InputError(
                    "thin needs LSMR's default model of a capture table, with histories."
                )
        with using_threads(available_cores()):
            checks = run_checks(self._presentation, peels, profiles, jitters, forms, seed, tell)
            checks.settings.update(replicates=replicates, thin=thin)
            self._add_checks(checks, lambda stage, share: tell(stage, 0.3 + 0.7 * share))
        return checks

    def _can_be_thinned(self) -> bool:
        return False

    def _add_checks(self, checks: Checks, progress: Progress) -> None:
        """Adds any checks that are the model's own."""

    def _summary(self) -> Summary:
        return self._presentation.summary()


AnyFit = TypeVar("AnyFit", bound=Fit[Any])


def presentation_of(fit: Fit[Solved]) -> Presentation[Solved]:
    """What lies behind a fit, for other parts of fishmark: its solution, review and outputs."""
    return fit._presentation  # noqa: SLF001


def with_origin(fit: AnyFit, origin: Origin) -> AnyFit:
    """A copy of a fit that knows where it came from."""
    changed = copy(fit)
    changed._presentation = replace(presentation_of(fit), origin=origin)  # noqa: SLF001
    return changed


def restore(
    kinds: Sequence[type[AnyFit]], document: Mapping[str, Any], path: Path
) -> AnyFit | None:
    """The fit that a document holds, or None if it is of none of these kinds."""
    for kind in kinds:
        if (solved := kind._solution_type).model_name == document.get("model"):  # noqa: SLF001
            with refusing_damage(path):
                solution = solved.from_saved(document)
                # This finds damage now, and not on first use.
                for _, own in solution.components():
                    own.optimum.problem.evaluate(own.optimum.x)
                fit = kind(solution, Review.from_saved(document, solution))
                return with_origin(fit, Origin.from_json(document.get("origin", {})))
    return None


def open_fit(kind: type[AnyFit], place: PathLike) -> AnyFit | None:
    """The fit in a folder or a `fit.json`, or None if it is of another kind."""
    path = at_home(place) / FIT_FILE if at_home(place).is_dir() else at_home(place)
    return restore([kind], read_document(path, FORMAT_VERSION), path)
