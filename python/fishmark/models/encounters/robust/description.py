"""The model for the engine. Each pass is an occasion, and a fish lives on between the trips."""

from collections.abc import Mapping

import numpy as np

from fishmark.data.encounters.occasions import Occasions
from fishmark.models.encounters.hidden.description import (
    Description,
    Move,
    Part,
    Step,
    staying,
    survival_part,
    terms,
)
from fishmark.models.encounters.hidden.passes import capture_on_passes
from fishmark.models.encounters.logit.calendar import Calendar
from fishmark.models.encounters.robust.settings import Settings

UNCAUGHT, CAUGHT, AWAY, DEAD = range(4)  # the first two are present, and speak of this trip


def describe(data: Occasions, settings: Settings, candidate: Mapping[str, str]) -> Description:
    calendar = Calendar(data, settings.intervals or ())
    trip, first_trip = calendar.trip, calendar.trip[data.first, None]
    is_last_pass = np.append(np.diff(trip) > 0, True)
    at_large = (trip >= first_trip) & is_last_pass & (trip < trip[-1])

    p, caught = capture_on_passes(calendar.number, held=settings.pass_design == "removal")
    phi = survival_part(terms(), calendar.years)
    survives = [
        move
        for before, after in ((UNCAUGHT, UNCAUGHT), (CAUGHT, UNCAUGHT), (AWAY, AWAY))
        for move in phi.either(0, before, after, DEAD)
    ]
    # A fish enters the likelihood given that it was caught on its first trip.
    condition = Step(None, (trip == first_trip) & is_last_pass, staying([CAUGHT]))
    parts = {"phi": phi, "p": p}
    steps = [
        Step("p", (trip >= first_trip) & data.sampled, caught + staying([AWAY, DEAD]), data.marks),
        condition,
        Step("phi", at_large, survives + staying([DEAD]), between=True),
    ]
    if candidate["away"]:
        either = terms(was_away=[0, 1])
        possible = np.column_stack([trip >= 0, trip > 0])  # no marked fish is away at first
        away = Part(
            either.assign(to=1.0), -1.5, references=either.assign(to=0.0), possible=possible
        )
        moves = [*away.either(0, UNCAUGHT, AWAY, UNCAUGHT), *away.either(1, AWAY, AWAY, UNCAUGHT)]
        parts["away"] = away
        steps.append(Step("away", at_large, [*moves, Move(DEAD, DEAD)], between=True))
    return Description(data, calendar.values, 4, parts, steps, condition)
