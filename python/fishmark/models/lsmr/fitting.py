"""From data and settings to a reviewed LSMR solution."""

from dataclasses import dataclass

from fishmark._summary import Summary, summary_of
from fishmark.data.captures.table import Captures
from fishmark.data.shapes.counts import LengthCounts
from fishmark.inference.estimate import Progress
from fishmark.inference.problem import Problem
from fishmark.models.lsmr.review import judged, review
from fishmark.models.lsmr.search import search
from fishmark.models.lsmr.setup.admission import admit
from fishmark.models.lsmr.setup.choices import describe_choices, describe_departures
from fishmark.models.lsmr.setup.defaults import after_binning, before_binning
from fishmark.models.lsmr.setup.grid import choose_grid
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.starts import Guess, guess
from fishmark.models.lsmr.setup.structure import build_problem
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.results.solution import Review


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that is settled before the optimiser starts."""

    asked: Settings  # as the user gave them; the survey has them with every choice made
    survey: Survey
    guess: Guess
    problem: Problem
    audit: Summary  # of the capture table
    choices: Summary  # the notes and warnings about the steps, the bins and the form


def prepare(data: Captures | LengthCounts, asked: Settings) -> Prepared:
    chosen, step_notes = before_binning(data, asked)
    binned = choose_grid(data, chosen)
    chosen, form_notes = after_binning(binned.counts, binned.settings)
    survey = admit(binned.counts, chosen)
    rough = guess(survey)
    return Prepared(
        asked=asked,
        survey=survey,
        guess=rough,
        problem=build_problem(survey, rough),
        audit=summary_of(data) if isinstance(data, Captures) else Summary(""),
        choices=Summary("", binned.warnings, [*step_notes, *binned.notes, *form_notes]),
    )


def solve(ready: Prepared, threads: int, progress: Progress | None) -> tuple[LSMRSolution, Review]:
    survey, problem, found, forms = search(
        ready.survey, ready.problem, ready.guess, ready.asked, threads, progress
    )
    notes = [*ready.audit.notes, *describe_choices(survey, ready.asked), *ready.choices.notes]
    if found.failure is None:
        notes += describe_departures(survey, problem.natural(found.x))
    solution = judged(LSMRSolution.of(survey, problem, found, forms=forms))
    return solution, review(solution, notes, [*ready.choices.warnings, *ready.audit.warnings])
