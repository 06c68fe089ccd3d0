"""The passes within trips, counted by length: all that LSMR sees of them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from fishmark._arrays import Flags, Integers


@dataclass(frozen=True, eq=False)
class PassCounts:
    """A stratum is the sites that had the same passes in one step, and the strata are in order.

    A member is one pass of one stratum. Tables have a column for each length bin. A fish has a
    pattern if it is known which passes caught it, and which passes missed it.
    """

    design: str  # "mark" if fish go back between passes, and "removal" if they are held
    stratum_step: Integers
    stratum_held: Flags  # the patterns end at the first capture, as with removal
    stratum_catch: Integers  # all the fish that it caught
    stratum_fish: Integers  # those of them that have a pattern
    member_stratum: Integers
    member_pass: Integers  # the number of the pass, from 1
    member_caught: Integers
    member_missed: Integers

    def first(self, steps: int) -> Self:
        """The same counts, cut after some steps."""
        strata = self.stratum_step < steps
        kept = {"stratum": strata, "member": strata[self.member_stratum]}
        names = [field.name for field in fields(self) if field.name != "design"]
        return replace(self, **{n: getattr(self, n)[kept[n.partition("_")[0]]] for n in names})

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        tables = {
            name: np.array(values, dtype=bool if name == "stratum_held" else np.int64)
            for name, values in saved.items()
            if name != "design"
        }
        return cls(saved["design"], **tables)
