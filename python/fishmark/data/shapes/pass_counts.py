"""The passes within trips, counted by length: all that LSMR sees of them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from fishmark._arrays import Flags, Integers
from fishmark.data.saved import saved_integers

MOST_PASSES = 40  # on one trip


@dataclass(frozen=True, eq=False)
class PassCounts:
    """A stratum is the sites with the same passes in one step and area. The strata are in order.

    A member is one pass of one stratum. Tables have a column for each length bin. A fish has a
    pattern if it is known which passes caught it, and which passes missed it.
    """

    design: str  # "mark" if fish go back between passes, and "removal" if they are held
    stratum_step: Integers
    stratum_area: Integers
    stratum_held: Flags  # the patterns end at the first capture, as with removal
    stratum_catch: Integers  # all the fish that it caught
    stratum_fish: Integers  # those of them that have a pattern
    member_stratum: Integers
    member_pass: Integers  # the number of the pass, from 1
    member_caught: Integers
    member_missed: Integers

    def first(self, steps: int) -> Self:
        """These counts, cut after some steps."""
        return self._only(self.stratum_step < steps)

    def of_step(self, step: int) -> Self:
        return self._only(self.stratum_step == step)

    def _only(self, strata: Flags) -> Self:
        kept = {"stratum": strata, "member": strata[self.member_stratum]}
        arrays = {name: own[kept[name.partition("_")[0]]] for name, own in self._arrays().items()}
        arrays["member_stratum"] = (np.cumsum(strata) - 1)[arrays["member_stratum"]]
        return replace(self, **arrays)

    def followed_by(self, later: "PassCounts") -> Self:
        later = replace(later, member_stratum=later.member_stratum + self.stratum_step.size)
        own = self._arrays().items()
        joined: dict[str, Any] = {n: np.concatenate([rows, getattr(later, n)]) for n, rows in own}
        return replace(self, **joined)

    def _arrays(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "design"}

    @classmethod
    def even(cls, design: str, catch: Integers, passes: int) -> Self:
        """So many passes wherever there was a catch by step, area and bin, with no patterns."""
        step, area = np.nonzero(catch.any(axis=2))
        nothing = np.zeros((step.size * passes, catch.shape[2]), dtype=np.int64)
        stratum, number = np.divmod(np.arange(len(nothing)), passes)
        held, own = np.full(step.size, design == "removal"), catch[step, area]
        return cls(design, step, area, held, own, 0 * own, stratum, number + 1, nothing, nothing)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], steps: int, bins: int) -> Self:
        strata, members = len(saved["stratum_step"]), len(saved["member_stratum"])
        saved = {"stratum_area": [0] * strata, **saved}
        return cls(
            design=saved["design"],
            stratum_step=saved_integers(saved, "stratum_step", (strata,), steps - 1),
            stratum_area=saved_integers(saved, "stratum_area", (strata,)),
            stratum_held=saved_integers(saved, "stratum_held", (strata,), 1) > 0,
            stratum_catch=saved_integers(saved, "stratum_catch", (strata, bins)),
            stratum_fish=saved_integers(saved, "stratum_fish", (strata, bins)),
            member_stratum=saved_integers(saved, "member_stratum", (members,), strata - 1),
            member_pass=saved_integers(saved, "member_pass", (members,), MOST_PASSES),
            member_caught=saved_integers(saved, "member_caught", (members, bins)),
            member_missed=saved_integers(saved, "member_missed", (members, bins)),
        )
