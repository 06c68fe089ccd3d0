"""The Cormack-Jolly-Seber model for the engine. A fish is alive in one of the classes, or dead."""

from collections.abc import Sequence

from fishmark.data.encounters.occasions import Occasions
from fishmark.models.encounters.hidden.description import (
    Description,
    Part,
    Step,
    since_release,
    staying,
    survival_part,
)
from fishmark.models.encounters.hidden.mixtures import class_spread, class_terms, first_step
from fishmark.models.encounters.logit.calendar import Calendar


def describe(data: Occasions, intervals: Sequence[float], classes: int) -> Description:
    calendar, alive, dead = Calendar(data, intervals), range(classes), classes
    released, at_risk, at_large = since_release(data)
    phi = survival_part(class_terms(classes), calendar.years, class_spread(classes) / 2)
    p = Part(class_terms(classes), class_spread(classes) - 0.5)
    pi, release = first_step(classes, released, mark=1)
    caught = [move for i in alive for move in p.either(i, i, i, i, mark=1)]
    survives = [move for i in alive for move in phi.either(i, i, i, dead)]
    steps = [
        release,
        Step("p", at_risk, caught + staying([dead]), data.marks),
        Step("phi", at_large, survives + staying([dead]), between=True),
    ]
    return Description(data, calendar.values, classes + 1, {"phi": phi, "p": p} | pi, steps)
