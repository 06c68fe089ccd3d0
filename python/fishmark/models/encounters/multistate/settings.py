"""The settings of a multistate model. `None` means that the data decide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from fishmark import _checks as check
from fishmark.errors import InputError
from fishmark.models.encounters.described.settings import DescribedSettings
from fishmark.models.encounters.logit.settings import names

EACH_MOVE = "0 + move"


@dataclass(frozen=True, kw_only=True)
class Settings(DescribedSettings):
    parts = ("phi", "p", "psi")
    terms = (*DescribedSettings.terms, "state", "to", "move")

    psi: Sequence[str] = (EACH_MOVE,)
    states: str | Sequence[Any] | None = None
    unobservable: Sequence[str] = ()
    impossible: Sequence[str] = ()
    unsampled: Mapping[str, Sequence[str]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("unobservable", "impossible"):
            self._set(name, names(name, getattr(self, name)))
        if self.unsampled is not None:
            given = check.table("unsampled", self.unsampled).items()
            self._set("unsampled", {state: names("unsampled", times) for state, times in given})
        if not isinstance(self.states, str | None):
            self._set("states", list(check.sequence("states", self.states)))
            if not self.states:
                raise InputError("states is empty. Give a column, some lengths, or some letters.")


def length_limits(given: Sequence[Any]) -> list[float]:
    try:
        limits = [check.number("A length in states", float(own), above=0) for own in given]
    except (TypeError, ValueError):
        raise InputError(
            "For a capture table, states is a column, or the lengths that part the classes, and "
            f"not {', '.join(map(str, given))}. A list of letters is for histories."
        ) from None
    if any(low >= high for low, high in pairwise(limits)):
        raise InputError("Each length in states must be above the one before.")
    return limits
