"""The model for the engine. A fish waits to enter, and then lives and dies, caught or not.

When it enters is one choice among all the occasions, whose reference is the first.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishmark.data.encounters.occasions import Occasions
from fishmark.models.encounters.described.inputs import groups_of
from fishmark.models.encounters.hidden.description import (
    Description,
    Move,
    Part,
    Step,
    staying,
    survival_part,
    terms,
)
from fishmark.models.encounters.logit.calendar import Calendar
from fishmark.models.encounters.popan.settings import Settings

WAITING, UNCAUGHT, CAUGHT, DEAD_UNCAUGHT, DEAD_CAUGHT = range(5)


def describe(data: Occasions, settings: Settings, _candidate: Mapping[str, str]) -> Description:
    calendar, size = Calendar(data, settings.intervals or ()), len(data.labels)
    occasion, later = np.broadcast_to(np.arange(size), data.caught.shape), np.arange(1, size)
    others = staying([WAITING, DEAD_UNCAUGHT, DEAD_CAUGHT])

    entry = Part(pd.DataFrame(index=later), -1.0, 0 * later, terms(), occasions=later)
    enters = [
        Move(WAITING, UNCAUGHT, slot, occasion=i) for i, slot in enumerate(entry_slots(entry))
    ]
    enters += [Move(WAITING, WAITING, occasion=i) for i in range(size - 1)]
    enters += staying([UNCAUGHT, CAUGHT, DEAD_UNCAUGHT, DEAD_CAUGHT])

    p = Part(terms(), -0.5)
    caught = p.either(0, UNCAUGHT, CAUGHT, UNCAUGHT, mark=1) + p.either(
        0, CAUGHT, CAUGHT, CAUGHT, 1
    )
    phi = survival_part(terms(), calendar.years)
    survives = phi.either(0, UNCAUGHT, UNCAUGHT, DEAD_UNCAUGHT)
    survives += phi.either(0, CAUGHT, CAUGHT, DEAD_CAUGHT)

    condition = Step(None, occasion == size - 1, staying([CAUGHT, DEAD_CAUGHT]))
    steps = [
        Step("entry", occasion >= 0, enters),
        Step("p", data.sampled, caught + others, data.marks),
        condition,
        Step("phi", occasion < size - 1, survives + others, between=True),
    ]
    groups, group = groups_of(data, list(data.fish.columns))
    names = [":".join(f"{k}[{v}]" for k, v in row.items()) for _, row in groups.iterrows()]
    parts = {"phi": phi, "p": p, "entry": entry}
    return Description(
        data, calendar.values, 5, parts, steps, condition, group, [n or "intercept" for n in names]
    )


def entry_slots(entry: Part) -> list[int]:
    """By occasion."""
    return [entry.reference(0), *map(entry.outcome, range(len(entry.outcomes)))]
