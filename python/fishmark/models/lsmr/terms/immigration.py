"""Immigration: unmarked fish that move in, with lengths like those of the residents."""

import numpy as np

from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Gamma, Normal
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.bases import relative_log_length
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.term import Estimates, Switch, Term

_RATE_PRIOR = Gamma(2.5, 2.5 / 0.23)  # a year, for each fish of the adult length
_YEARLY_SPREAD, _WIDEST_SPREAD = 0.3, 1.0  # of the log of that rate, typically and at most


def _add_immigration(s: Structure, survey: Survey, _guess: Guess) -> None:
    if not survey.settings.immigration:
        return
    rate = Parameter("immigration_rate", 0.1, "identity", 0.0, prior=_RATE_PRIOR, unit=0.1)
    s.link("immigration_rate", s.add(rate))
    tilt = Parameter("immigration_slope", 0.0, "identity", prior=Normal(0.7, 1.0))
    bins = np.arange(survey.midpoints.size)
    s.link("log_immigration_tilt", s.add(tilt), bins, relative_log_length(survey))
    if survey.settings.immigration_deviations:
        _add_deviations(s, survey)


def _add_deviations(s: Structure, survey: Survey) -> None:
    """A random effect for each year in which an interval between trips begins."""
    steps = survey.periods.mortality_step
    periods = np.flatnonzero(steps >= 0)
    years, index = np.unique(survey.timeline.years[steps[periods]], return_inverse=True)
    deviations = s.add_deviations("immigration_deviation", years)
    s.link("immigration_deviation", deviations[index], periods)
    s.penalise("immigration", deviations, _YEARLY_SPREAD, largest=_WIDEST_SPREAD)


def _young_move_in(_survey: Survey, estimates: Estimates) -> list[Estimates]:
    """Young fish can also be read as small immigrants, beside smaller and more varied recruits."""
    if "immigration_slope" not in estimates:
        return []
    start = {"immigration_slope": -2.0, "recruit_head_start": 0.3, "dispersion": 1.0}
    return [start | {"recruit_mean": 0.7 * estimates["recruit_mean"]}]


def _describe(_survey: Survey, estimates: Estimates) -> list[str]:
    if not (rate := estimates.get("immigration_rate")):
        return []
    return [
        f"Immigrants: about {100 * np.expm1(rate):.0f} a year for every 100 fish of the adult "
        "length. Fish that shed their tags unnoticed look the same, and also count in mortality "
        "(set immigration)."
    ]


IMMIGRATION = Term(
    _add_immigration,
    _describe,
    _young_move_in,
    switch=Switch(
        setting="immigration",
        on="always",
        off=lambda _survey: False,
        open=True,
        chance=0.75,
        families=("immigration_rate", "immigration_slope", "immigration_deviation"),
        claim="fish immigrate",
    ),
)
