"""The tagged fish one by one, ready to be given ages and counted by them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.data.saved import saved_floats, saved_integers, saved_year
from fishmark.data.shapes.binning import Encounters
from fishmark.errors import InputError


@dataclass(frozen=True, eq=False)
class TaggedFish:
    """In an order that does not depend on the table's. Years count from the first."""

    first_year: int
    years: int
    tagged: Integers  # the year
    length: Floats  # at tagging
    recaptured: Integers  # the fish of each recapture
    recapture_year: Integers

    def count(self, first_age: Integers, ages: int) -> tuple[Integers, Integers]:
        """New marks by year and age, and recaptures by year of tagging too. Ages count from 0."""
        shape = (self.years, self.years, ages)
        marked = np.bincount(self.tagged * ages + first_age, minlength=self.years * ages)
        tagged = self.tagged[self.recaptured]
        age = first_age[self.recaptured] + self.recapture_year - tagged
        cell = np.ravel_multi_index((tagged, self.recapture_year, age), shape)
        return marked.reshape(shape[1:]), np.bincount(cell, minlength=np.prod(shape)).reshape(shape)

    def to_json(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], years: int) -> "TaggedFish":
        fish, recaptures = len(saved["tagged"]), len(saved["recaptured"])
        return cls(
            first_year=saved_year(saved, "first_year"),
            years=years,
            tagged=saved_integers(saved, "tagged", (fish,), years - 1),
            length=saved_floats(saved, "length", (fish,)),
            recaptured=saved_integers(saved, "recaptured", (recaptures,), fish - 1),
            recapture_year=saved_integers(saved, "recapture_year", (recaptures,), years - 1),
        )


def tagged_fish(seen: Encounters, source: str) -> tuple[TaggedFish, Integers]:
    """Also gives each fish's place among the encounters."""
    if seen.steps**2 * (seen.steps + 300) > 5e7:
        raise InputError(f"{source} has too many years to count by age. Filter them with --where.")
    again = np.flatnonzero(~seen.first)
    tagging = seen.tagging[again]
    history = np.bincount(tagging, 0.7 ** seen.step[again], minlength=seen.first.size)
    new = np.flatnonzero(seen.first & (seen.fish >= 0) & ~seen.removed)
    new = new[np.lexsort((history[new], seen.length[new], seen.step[new]))]
    place = np.zeros(seen.first.size, dtype=np.int64)
    place[new] = np.arange(new.size)
    order = np.lexsort((seen.step[again], place[tagging]))
    fish = TaggedFish(
        seen.first_year,
        seen.steps,
        seen.step[new],
        seen.length[new],
        place[tagging][order],
        seen.step[again][order],
    )
    return fish, new
