"""The terms that a formula of an open study can use."""

from collections.abc import Sequence
from typing import Any, Final

import numpy as np
import pandas as pd

from fishmark._arrays import Integers
from fishmark.data.encounters.occasions import Occasions
from fishmark.data.encounters.trips_and_passes import trip_and_pass

WORDS = ("time", "trend", "since_marking", "cohort")


class Calendar:
    """The occasions in time. The passes of one trip share their label and their time."""

    def __init__(self, data: Occasions, intervals: Sequence[float]) -> None:
        self.data: Final = data
        self.trip, self.number = trip_and_pass(data)
        self.labels: Final = list(dict.fromkeys(data.labels))
        self.times: Final = np.append(0, np.cumsum(intervals))
        # By occasion, the length of the interval that follows its trip.
        self.years: Final = np.append(intervals, 1.0)[self.trip]
        self.words: Final = (*WORDS, "trip", "pass") if self.number.any() else WORDS

    def values(
        self, name: str, fish: Integers, occasion: Integers, others: Sequence[str] = ()
    ) -> Any:
        """One term, for some fish and occasions. `others` are the terms that the model adds."""
        if name not in self.words:
            return self.data.covariate(name, fish, occasion, [*self.words, *others])
        if name == "pass":
            passes = pd.RangeIndex(1, self.number.max() + 2)
            return pd.Categorical.from_codes(self.number[occasion], passes)
        trip, cohort = self.trip[occasion], self.trip[self.data.first[fish]]
        if name in ("trend", "since_marking"):
            return (self.times[trip] - self.times[cohort * (name != "trend")]).round(9)
        return pd.Categorical.from_codes(
            cohort if name == "cohort" else trip, pd.Index(self.labels)
        )
