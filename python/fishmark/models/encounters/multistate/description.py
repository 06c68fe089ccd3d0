"""The model for the engine. A fish is alive in one of the states, or dead.

It survives by the state that it leaves, then moves, and is caught by the state that it reaches.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishmark.data.encounters.occasions import Occasions
from fishmark.models.encounters.hidden.description import (
    Description,
    Move,
    Part,
    Step,
    since_release,
    staying,
    survival_part,
    terms,
)
from fishmark.models.encounters.logit.calendar import Calendar
from fishmark.models.encounters.multistate.settings import Settings


def describe(data: Occasions, settings: Settings, _candidate: Mapping[str, str]) -> Description:
    calendar, names = Calendar(data, settings.intervals or ()), list(data.states)
    alive, dead = range(len(names)), len(names)
    released, at_risk, at_large = since_release(data)

    phi = survival_part(terms(state=names), calendar.years)
    survives = [move for i in alive for move in phi.either(i, i, i, dead)]

    seen = [i for i in alive if names[i] not in settings.unobservable]
    unsampled = [(settings.unsampled or {}).get(names[i], ()) for i in seen]
    possible = np.array([[label not in own for own in unsampled] for label in data.labels])
    p = Part(terms(state=[names[i] for i in seen]), -0.5, possible=possible)
    caught = [move for place, i in enumerate(seen) for move in p.either(place, i, i, i, mark=i + 1)]
    caught += staying(i for i in range(dead + 1) if i not in seen)

    parts = {"phi": phi, "p": p}
    steps = [
        Step(None, released, [Move(0, i, mark=i + 1) for i in seen], data.marks, given=True),
        Step("p", at_risk, caught, data.marks),
        Step("phi", at_large, survives + staying([dead]), between=True),
    ]
    pairs = [(i, j) for i in alive for j in alive if i != j]
    if pairs := [(i, j) for i, j in pairs if f"{names[i]}>{names[j]}" not in settings.impossible]:
        parts["psi"] = psi = _movement(names, pairs)
        moves = [Move(i, j, psi.outcome(place)) for place, (i, j) in enumerate(pairs)]
        moves += [Move(i, i, psi.reference(i)) for i in alive]
        steps.append(Step("psi", at_large, moves + staying([dead]), between=True))
    return Description(data, calendar.values, dead + 1, parts, steps)


def _movement(names: list[str], pairs: list[tuple[int, int]]) -> Part:
    """A choice for each state, whose reference is to stay."""
    sources, targets = np.array([*pairs, *((i, i) for i in range(len(names)))]).T
    events = terms(move=[f"{names[i]}>{names[j]}" for i, j in zip(sources, targets, strict=True)])
    for term, places in (("state", sources), ("to", targets)):
        events[term] = pd.Categorical.from_codes(places, pd.Index(names))
    size, usual = len(pairs), -1 - np.log(len(names) - 1)
    return Part(events[:size], usual, sources[:size], events[size:])
