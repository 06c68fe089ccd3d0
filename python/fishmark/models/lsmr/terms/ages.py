"""Ages: how truly old fish are read, and how much of each age is still unmarked."""

import numpy as np

from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Beta, Normal
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.term import Estimates, Term, positive

_READ_TRULY = 0.25  # the share of the aged fish that are young enough for that


def _add_ages(s: Structure, survey: Survey, guess: Guess) -> None:
    """`ageing_slope` is the years that are read for each true year, beyond the youngest ages.

    The tags show growth, so ages that contradict them change this slope, and not the growth.
    """
    if (ageing := survey.ageing) is None:
        return
    slots, young = (
        np.arange(ageing.ages.size),
        np.minimum(ageing.ages, ageing.quantile(_READ_TRULY)),
    )
    slope = Parameter("ageing_slope", 1.0, "identity", prior=Normal(1.0, 0.15))
    s.shift("age_reading", slots, young)
    s.link("age_reading", s.add(slope), slots, ageing.ages - young)
    never = Parameter("never_tagged", 0.2, "logit", prior=Beta(1.5, 4.0))
    s.link("logit_never_tagged", s.add(never))
    rate = float(np.median(guess.capture_rates)) * len(survey.counts.gears)
    s.link("log_tagging_rate", s.add(positive("tagging_rate", rate, 0.7)))


def _describe(survey: Survey, _estimates: Estimates) -> list[str]:
    if (ageing := survey.ageing) is None:
        return []
    return [
        f"Ages advance on 1 January, and are read with a CV of {ageing.cv:.2g} (set --ageing-cv). "
        f"Recruits are of age {ageing.recruit_age} (set recruit_age)."
    ]


AGES = Term(_add_ages, _describe)
