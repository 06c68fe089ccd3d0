"""Choosing the hidden classes: whether fish differ in catchability, and whether they stay away.

Each form is fitted at the spreads of the plain model, and first with one growth group.
It must also fit the tagged fish and the passes better. Fish that are never caught can explain the
unmarked catch as immigrants do, and on that evidence alone there could be any number of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fishmark._arrays import Floats
from fishmark.inference.rough import Near, improve_spreads, refit
from fishmark.models.lsmr.estimates.forms import Form
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.estimates.uncaught import all_adults
from fishmark.models.lsmr.setup.admission import bytes_needed, memory_limit
from fishmark.models.lsmr.setup.settings import CLASS_PARAMETERS, Settings
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.structure import build_problem
from fishmark.models.lsmr.setup.survey import Survey

# The gain in the objective that a kind of class needs. Chance gives it in a few fits of a hundred.
_NEEDED_GAIN = 2.0
# Without passes, memory brings a share within reach. Its prior costs about this much at a share of
# nearly 1, where the model is the plain one.
_COST_OF_REACH = 3.5
_CLOSE = 4.0  # a net gain that the misfit of a single growth group might give
_PLAUSIBLE = 1.5  # a form whose net gain is this near the best is not ruled out
_DRIFT = 0.05  # a change in the adults of the chosen form that outdates its comparison


@dataclass(frozen=True, eq=False)
class Choice:
    changes: dict[str, str]  # to the settings
    near: Near
    forms: tuple[Form, ...]
    is_close: bool = False  # a class was added, but not by much
    adults: Floats | None = None  # by step, as they were when the forms were compared


@dataclass(frozen=True, eq=False)
class _Trial:
    survey: Survey
    near: Near
    gain: float
    adults: Floats  # by step

    @property
    def net_gain(self) -> float:
        classes = self.survey.classes
        return self.gain - _NEEDED_GAIN * ((classes.catchabilities > 1) + (classes.reaches > 1))


def without_classes(survey: Survey) -> Survey:
    settings = survey.settings
    random = "random" if survey.passes is not None else "always"
    availability = random if settings.availability == "markov" else settings.availability
    return _with_form(survey, "even", availability)


def choose_classes(survey: Survey, asked: Settings, guess: Guess, plain: Near) -> Choice:
    """`plain` is the fit of this survey without classes."""
    settings, simplest = survey.settings, without_classes(survey)
    if not np.isfinite(plain.value):
        return Choice({}, plain, ())
    is_open = survey.is_chained and asked.preset is None
    catchabilities = [settings.catchability]
    if is_open and asked.catchability is None and settings.catchability == "even":
        catchabilities.append("uneven")
    availabilities = [settings.availability]
    if is_open and asked.availability is None and settings.availability != "markov":
        availabilities.append("markov")

    misfit = _misfit(plain)
    trials: list[_Trial] = []
    for form in product(catchabilities, availabilities):
        own = _with_form(survey, *form)
        if len(trials) == 3 and min(trial.net_gain for trial in trials[1:]) < -_PLAUSIBLE:
            break  # a kind that gains nothing alone will gain nothing beside the other
        if trials and bytes_needed(own, settings.growth_groups or 1) > memory_limit(own):
            continue
        near = plain
        if own.classes != simplest.classes:
            # Both kinds together start from the better one alone.
            start = max(trials, key=lambda trial: trial.gain).near if len(trials) == 3 else plain
            near = refit(start, build_problem(own, guess))
        in_all, of_tags = misfit - _misfit(near)
        in_all += _COST_OF_REACH * (own.has_reach and not simplest.has_reach)
        gain = float(np.minimum(in_all, of_tags + _NEEDED_GAIN))
        trials.append(_Trial(own, near, gain, _adults(own, near)))
    best = max(trials, key=lambda trial: np.nan_to_num(trial.net_gain, nan=-np.inf))
    changes = {name: getattr(best.survey.settings, name) for name in CLASS_PARAMETERS}
    is_close = best is not trials[0] and best.net_gain < trials[0].net_gain + _CLOSE
    # The spreads change with the classes, and are cheap to find here.
    near = best.near
    if near is not plain and not is_close:
        near = improve_spreads(near)
    return Choice(changes, near, _forms(trials, best), is_close, best.adults)


def final_forms(choice: Choice, survey: Survey, guess: Guess, final: Near) -> tuple[Form, ...]:
    """The forms, with their adults beside those of the final fit.

    A class can grow after it was chosen, as when it takes the place of immigrants. The other forms
    are then fitted again, or the fit would understate how much rests on that class.
    """
    if not choice.forms or choice.adults is None or not survey.classes.hides_fish:
        return choice.forms
    adults = _adults(survey, final)
    if abs(np.median(adults / choice.adults) - 1) <= _DRIFT:
        return choice.forms
    forms = []
    for form in choice.forms:
        own = _with_form(survey, form.catchability, form.availability)
        fits = bytes_needed(own, own.classes.growth_groups) <= memory_limit(own)
        if own.classes != survey.classes and fits:
            other = refit(final, build_problem(own, guess))
            if np.isfinite(other.value):
                form = replace(form, adults=_adults(own, other) / adults)
        forms.append(form)
    return tuple(forms)


def _adults(survey: Survey, near: Near) -> Floats:
    """By step. They are at least 1, so that their ratios are finite."""
    return np.maximum(all_adults(Tables(survey, near.problem.forward_tables(near.x))), 1)


def _misfit(near: Near) -> Floats:
    """The objective, and its terms for the recaptures and the passes."""
    return np.array([near.value, near.problem.forward_tables(near.x)["likelihood"][0, 1:].sum()])


def _forms(trials: Sequence[_Trial], best: _Trial) -> tuple[Form, ...]:
    return tuple(
        Form(
            str(trial.survey.settings.catchability),
            str(trial.survey.settings.availability),
            trial.gain - trials[0].gain,
            trial.net_gain > best.net_gain - _PLAUSIBLE,
            trial.adults / best.adults,
        )
        for trial in trials
        if len(trials) > 1 and np.isfinite(trial.gain)
    )


def _with_form(survey: Survey, catchability: str | None, availability: str | None) -> Survey:
    settings = survey.settings
    unused = [] if catchability == "uneven" else [*CLASS_PARAMETERS["catchability"]]
    if availability != "markov":
        unused += CLASS_PARAMETERS["availability"]
        unused += ["reach", "reach_slope", "reach_season"] if survey.passes is None else []
    settings = replace(settings, catchability=catchability, availability=availability)
    return Survey(survey.counts, settings.without_parameters(unused))
