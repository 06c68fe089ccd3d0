"""Capture on the passes of a trip, where a fish may behave otherwise once it has been caught."""

import numpy as np
import pandas as pd

from fishmark._arrays import Integers
from fishmark.models.encounters.hidden.description import Move, Part, staying, terms
from fishmark.models.encounters.hidden.mixtures import class_spread, class_terms


def capture_on_passes(
    number: Integers, classes: int = 1, *, held: bool = False, prefixed: bool = True
) -> tuple[Part, list[Move]]:
    """The part `p`, and the moves of a pass. `number` counts each occasion within its trip.

    A fish of class i is in state i until it is caught on a trip, and then in state `classes` + i.
    One that is `held` cannot be caught again.
    """
    behavior = terms(behavior=[0] if held else [0, 1])
    outcomes: pd.DataFrame = behavior.merge(class_terms(classes), how="cross")
    possible = (number > 0)[:, None] | (outcomes["behavior"] == 0).to_numpy()
    usual = np.tile(class_spread(classes), len(behavior)) - 0.5
    part = Part(outcomes, usual, possible=possible, prefixed=prefixed)
    moves = [move for i in range(classes) for move in part.either(i, i, classes + i, i, mark=1)]
    for i in range(classes, 2 * classes):
        moves += staying([i]) if held else part.either(i, i, i, i, mark=1)
    return part, moves
