"""From data and settings to a reviewed LSMR solution."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fishmark._summary import Summary, summary_of
from fishmark.data.captures.events import DETECTION, RETURN, count_events
from fishmark.data.captures.selection import rows_for
from fishmark.data.captures.table import Captures, events_of, with_remarks, with_rows
from fishmark.data.shapes.counts import LengthCounts
from fishmark.data.shapes.survey_years import in_survey_years
from fishmark.errors import InputError
from fishmark.inference.estimate import Progress
from fishmark.inference.problem import Problem
from fishmark.inference.threads import CORE_THREADS, using_threads
from fishmark.models.lsmr.candidates import describe_weights, open_settings
from fishmark.models.lsmr.choices import describe_choices
from fishmark.models.lsmr.counted import who_was_counted
from fishmark.models.lsmr.division import split_populations
from fishmark.models.lsmr.member import Member
from fishmark.models.lsmr.review import judged, review
from fishmark.models.lsmr.searching.search import search
from fishmark.models.lsmr.setup.admission import admit
from fishmark.models.lsmr.setup.defaults import after_binning, before_binning
from fishmark.models.lsmr.setup.gathering import OtherRecords
from fishmark.models.lsmr.setup.grid import choose_grid
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.starts import Guess, guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.solution import LSMRSolution
from fishmark.models.lsmr.terms.assembly import TERMS, build_problem
from fishmark.results.diagnostics import Diagnostic, of_data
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
    counted: list[Diagnostic]  # on any part of the population that the tags stand for


def prepare(
    data: Captures | LengthCounts, asked: Settings, others: OtherRecords | None = None
) -> Prepared:
    if asked.by is not None:
        raise InputError("by gives a fit for each population, so it cannot be used here.")
    others = others or OtherRecords()
    if isinstance(data, Captures):
        data = _usable_rows(data, asked, others)
    chosen, step_notes = before_binning(data, asked)
    binned = choose_grid(data, chosen, others)
    chosen, form_notes = after_binning(binned.counts, binned.settings)
    survey = admit(binned.counts, chosen)
    rough = guess(survey)
    return Prepared(
        asked=asked,
        survey=survey,
        guess=rough,
        problem=build_problem(survey, rough),
        audit=_audit(data, survey, others),
        choices=Summary("", binned.warnings, [*step_notes, *binned.notes, *form_notes]),
        counted=who_was_counted(data, chosen) if isinstance(data, Captures) else [],
    )


def _usable_rows(data: Captures, asked: Settings, others: OtherRecords) -> Captures:
    """Only the default model follows stocked fish. Detections and returns reach it as `others`."""
    if others.reports is not None:
        data = with_rows(data, np.flatnonzero(events_of(data) != RETURN), data.source)
    if before_binning(data, asked)[0].follows_whole_histories:
        data = (
            rows_for(data, "stocking", "detection")
            if asked.antennas
            else rows_for(data, "stocking")
        )
        if (events := events_of(data)).all():
            raise InputError(f"{data.source} has {count_events(events)}, and no captures.")
        if DETECTION in events:
            data = with_rows(data, np.flatnonzero(events != DETECTION), data.source)
    else:
        data = rows_for(data)
    return in_survey_years(data) if before_binning(data, asked)[0].step == "year" else data


def _audit(data: Captures | LengthCounts, survey: Survey, others: OtherRecords) -> Summary:
    if not isinstance(data, Captures):
        return Summary("")
    uses_unmeasured = survey.is_chained and survey.settings.unmeasured
    own = summary_of(with_remarks(data, without=["unmeasured"]) if uses_unmeasured else data)
    for other in others.parts:
        own = Summary(own.verdict, [*own.warnings, *other.warnings], [*own.notes, *other.notes])
    return own


def prepare_populations(
    data: Captures | LengthCounts, asked: Settings, others: OtherRecords
) -> tuple[dict[str, Prepared], list[str]]:
    """Also gives any warning. All have one adult length and one census, so that they add up."""
    if not isinstance(data, Captures):
        raise InputError(f"{data.source} is already binned, so by needs its capture table.")
    if others.reports is not None:
        data = with_rows(data, np.flatnonzero(events_of(data) != RETURN), data.source)
    parts, warnings = split_populations(data, str(asked.by))
    data = _usable_rows(data, asked, others)
    whole = choose_grid(data, before_binning(data, asked)[0]).settings
    own = replace(asked, by=None, adult_length=whole.adult_length, census=whole.census)
    prepared = {}
    for name, part in parts.items():
        try:
            prepared[name] = prepare(part, own, others)
        except InputError as error:
            raise InputError(
                f"The population {name!r} cannot be fitted. {error} Or leave it out with --where."
            ) from None
    return prepared, warnings


def solve(ready: Prepared, threads: int, progress: Progress | None) -> tuple[LSMRSolution, Review]:
    with using_threads(threads):
        report = progress or (lambda _stage, _share: None)
        found = search(ready.survey, ready.problem, ready.guess, ready.asked, threads, report)
        members = [Member.of(*own, found.overdispersion) for own in found.members]
        left_open = open_settings(ready.survey, ready.asked)
        solution = judged(LSMRSolution(members, found.candidates, left_open))
        known = [*of_data(ready.choices.warnings), *of_data(ready.audit.warnings), *ready.counted]
        return solution, review(solution, _notes(ready, solution), known)


def solve_for_adults(ready: Prepared) -> LSMRSolution:
    """For a check, which needs no review and no other intervals, and has the threads in hand."""
    given = ready.survey, ready.problem, ready.guess, ready.asked
    found = search(*given, CORE_THREADS.get(), lambda _stage, _share: None)
    members = [Member.of(*own, found.overdispersion).of_adults_alone() for own in found.members]
    return judged(LSMRSolution(members, found.candidates))


def _notes(ready: Prepared, solution: LSMRSolution) -> list[str]:
    survey = solution.survey
    notes = [*ready.audit.notes, *describe_choices(survey, ready.asked), *ready.choices.notes]
    if solution.converged:
        estimates = solution.optimum.natural()
        notes += describe_weights(survey, solution.candidates)
        notes += [note for term in TERMS for note in term.describe(survey, estimates)]
    if any(re.search(r"\(set [a-z]", note) for note in notes):
        notes.append("A setting that is named above without dashes goes in a --config file.")
    return notes
