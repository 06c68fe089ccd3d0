"""The order of work in an LSMR fit: its starts, its growth groups and its hidden classes."""

from dataclasses import replace
from functools import partial

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.estimate import Estimate, Progress, approach, estimate
from fishmark.inference.inverse import Inverse
from fishmark.inference.problem import Problem
from fishmark.inference.rough import Near, explore, follow_spreads, refit, try_moves
from fishmark.inference.threads import using_threads
from fishmark.models.lsmr.estimates.forms import Form
from fishmark.models.lsmr.hidden import Choice, choose_classes, final_forms, without_classes
from fishmark.models.lsmr.setup.admission import bytes_needed, memory_limit, path_rows
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.starts import Guess, history_starts, other_seasons, other_starts
from fishmark.models.lsmr.setup.structure import build_problem
from fishmark.models.lsmr.setup.survey import Survey

_MORE_GROUPS = 7
_STARTS = 3
_MOST_ROWS = 300_000  # for a gradient to carry along the paths, if there are to be more groups
_OTHER_LENGTH = 0.1  # a change in the log of the recruits' length that marks another optimum
_OF_GROUPS = ("linf_cv", "recruit_head_start")
_RIVAL_DIFFERS = 0.05  # the mean share by which its adults must differ for an optimum to be refined
# The gain in the objective that justifies more growth groups, or immigrants. Small misfits of
# growth alone give immigrants a gain of 2 to 5, and real ones give far more.
_CLEAR_GAIN = 5.0
_UNLESS_NEEDED = {("immigration_rate", "immigration_slope"): _CLEAR_GAIN, ("early_tag_loss",): 2.0}


def search(
    survey: Survey,
    problem: Problem,
    guess: Guess,
    asked: Settings,
    threads: int,
    progress: Progress | None,
) -> tuple[Survey, Problem, Estimate, tuple[Form, ...]]:
    """The estimate, the survey and problem that it belongs to, and any forms that were tried."""
    choose_groups = asked.growth_groups is None and survey.classes.growth_groups > 1
    if survey.is_chained or (survey.histories and survey.settings.preset != "classic"):
        with using_threads(threads):
            survey, near, rivals, choice = _coarse_to_fine(
                survey, guess, asked, choose_groups, progress
            )
        found = estimate(
            near.problem,
            near.x,
            elsewhere=rivals,
            inverse=near.inverse,
            is_near=True,
            threads=threads,
            progress=progress,
        )
        if found.covariance is None:
            return survey, near.problem, found, choice.forms
        problem = near.problem.with_spreads(found.spreads)
        final = Near(problem, found.x, found.objective, Inverse.of(found.covariance))
        with using_threads(threads):
            return survey, near.problem, found, final_forms(choice, survey, guess, final)
    return *_directly(survey, problem, guess, choose_groups, threads, progress), ()


def _directly(
    survey: Survey,
    problem: Problem,
    guess: Guess,
    choose_groups: bool,
    threads: int,
    progress: Progress | None,
) -> tuple[Survey, Problem, Estimate]:
    if progress:
        progress("Choosing growth groups" if choose_groups else "Fitting", 0.0)
    held = _recruit_length(problem)
    start, inverse = approach(problem, problem.coordinates(), threads, held, further=choose_groups)
    if choose_groups and _groups_too_coarse(survey, problem.natural(start)):
        survey = Survey(survey.counts, replace(survey.settings, growth_groups=_MORE_GROUPS))
        problem = build_problem(survey, guess)

    def run(starts: int) -> Estimate:
        restarts = other_starts(guess, starts - 1)
        return estimate(
            problem, start, restarts, inverse=inverse, threads=threads, progress=progress
        )

    if survey.settings.starts or not survey.histories:
        return survey, problem, run(survey.settings.starts or _STARTS)
    # The classic model with histories tries more starts only if the first fails.
    found = run(1)
    return survey, problem, run(_STARTS) if found.failure else found


def _coarse_to_fine(
    survey: Survey,
    guess: Guess,
    asked: Settings,
    choose_groups: bool,
    progress: Progress | None,
) -> tuple[Survey, Near, list[Floats], Choice]:
    """Looks for optima with one growth group and no classes, which is quick, and refines the best.

    Gives the chosen survey with its rough fit, starts for any rival optima, and the choice made.
    """
    report = progress or (lambda _stage, _share: None)
    survey, near, others, choice = _choose_form(survey, guess, asked, report)
    if choose_groups and _groups_too_coarse(survey, near.natural):
        finer = _with_groups(survey, _MORE_GROUPS)
        finer_near = refit(near, build_problem(finer, guess))
        if finer_near.value < near.value - _CLEAR_GAIN:
            survey, near = finer, finer_near
    near = _drop_needless(survey, guess, follow_spreads(near))
    near = follow_spreads(_best_season(survey, near))
    return survey, near, [near.problem.coordinates(own, near.x) for own in others], choice


def _choose_form(
    survey: Survey, guess: Guess, asked: Settings, report: Progress
) -> tuple[Survey, Near, list[dict[str, float]], Choice]:
    """The first part of that, which ends with the chosen classes and the usual growth groups."""
    report("Trying several starts", 0.0)
    one_group = _with_groups(survey, 1)
    coarse, given = build_problem(without_classes(one_group), guess), survey.settings.initial
    starts = [
        coarse.coordinates({name: x for name, x in start.items() if i or name not in given})
        for i, start in enumerate(history_starts(survey, guess, survey.settings.starts or _STARTS))
    ]
    differ = partial(_adults_differ, survey, coarse)
    plain, others = explore(coarse, starts, _recruit_length(coarse), differ)

    report("Choosing hidden classes", 0.05)
    choice = choose_classes(one_group, asked, guess, plain)
    if choice.is_close and survey.classes.growth_groups > 1:
        plain = refit(plain, build_problem(without_classes(survey), guess))
        choice = choose_classes(survey, asked, guess, plain)
    report("Fitting the growth groups", 0.1)
    survey = Survey(survey.counts, replace(survey.settings, **choice.changes))  # type: ignore[arg-type]
    near = refit(choice.near, build_problem(survey, guess))
    return survey, near, [coarse.natural(x) for x in others], choice


def _best_season(survey: Survey, near: Near) -> Near:
    """Recruits can enter earlier and smaller, or later and larger, with an optimum for each trip.

    Which is best depends on the growth groups, so this waits for them.
    """
    if survey.settings.starts == 1 or not (length := _recruit_length(near.problem)).size:
        return near

    def differ(one: Floats, other: Floats) -> bool:
        return bool(np.abs(one - other)[length] > _OTHER_LENGTH)

    found = try_moves(near, other_seasons(survey, near.natural), differ)
    return found[0] if found and found[0].value < near.value - _CLEAR_GAIN else near


def _drop_needless(survey: Survey, guess: Guess, near: Near) -> Near:
    """Holds immigration and the early loss of tags at zero, unless they fit clearly better.

    Neither can be negative, so chance alone would put some of each in every second fit.
    """
    settings = survey.settings
    for families, needed_gain in _UNLESS_NEEDED.items():
        is_set = any(map(settings.names_family, families))
        if is_set or families[0] not in near.problem.names:
            continue
        without = replace(settings, fixed={**settings.fixed, **dict.fromkeys(families, 0.0)})
        simpler = refit(near, build_problem(Survey(survey.counts, without), guess))
        if simpler.value - near.value <= needed_gain:
            settings, near = without, simpler
    return near


def _recruit_length(problem: Problem) -> Integers:
    """There is an optimum for each age that might be called recruitment, so this starts held."""
    return np.flatnonzero(np.array(problem.names) == "recruit_mean")


def _with_groups(survey: Survey, groups: int) -> Survey:
    """With one growth group, it leaves out what the settings say of their differences."""
    settings = survey.settings.without_parameters(_OF_GROUPS if groups == 1 else ())
    return Survey(survey.counts, replace(settings, growth_groups=groups))


def _adults_differ(survey: Survey, problem: Problem, one: Floats, other: Floats) -> bool:
    """Whether two points of a problem with one growth group would change the answer.

    Most optima differ only in the age that they call recruitment.
    """

    def adults(x: Floats) -> Floats:
        tables = problem.forward_tables(x)
        fish = (tables["unmarked"] + tables["tags_at_large"])[:, survey.first_adult :].sum(axis=1)
        return 1 + fish.reshape(len(survey.timeline), -1).sum(axis=1)[survey.sampled.any(axis=0)]

    change = np.abs(adults(other) / adults(one) - 1)
    return bool(change.mean() > _RIVAL_DIFFERS or change[-1] > 2 * _RIVAL_DIFFERS)


def _groups_too_coarse(survey: Survey, natural: dict[str, float]) -> bool:
    """Whether neighbouring groups end up further apart than chance variation in growth blurs.

    A few distinct curves then misplace the old fish, which biases mortality and abundance.
    """
    scores = survey.growth_groups[0]
    spacing = (scores[1] - scores[0]) * natural["linf_cv"] * natural["linf"]
    grown = max(natural["linf"] - survey.counts.edges[survey.first_fitted], 0)
    blur = np.sqrt(natural["growth_scale"] * grown / 2)
    is_quick = survey.classes.groups == survey.classes.growth_groups
    is_quick |= path_rows(survey, _MORE_GROUPS) < _MOST_ROWS
    fits = bytes_needed(survey, _MORE_GROUPS) < memory_limit(survey)
    return bool(spacing > blur) and is_quick and fits
