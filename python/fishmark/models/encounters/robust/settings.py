"""The settings of a robust design. `None` means that the data decide."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from fishmark import _checks as check
from fishmark.errors import InputError
from fishmark.models.encounters.described.settings import GroupedSettings
from fishmark.models.encounters.logit.settings import names
from fishmark.models.formula import Formula

EMIGRATION = ("none", "random", "markov")
MEMORY = "was_away"


@dataclass(frozen=True, kw_only=True)
class Settings(GroupedSettings):
    parts = ("phi", "p", "away")
    terms = (*GroupedSettings.terms, "trip", "pass", "behavior", "behaviour", MEMORY)

    away: Sequence[str] = ("1",)
    emigration: Sequence[str] | None = None
    passes: int | Sequence[int] | None = None
    pass_design: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice("pass_design", self.pass_design, ("auto", "mark", "removal"))
        if isinstance(self.passes, Integral):
            self._set("passes", check.whole("passes", self.passes, least=1))
        elif self.passes is not None:
            given = check.sequence("passes", self.passes)
            self._set("passes", [check.whole("A number of passes", n, least=1) for n in given])
        if self.emigration is not None:
            kinds = names("emigration", self.emigration) or [""]
            self._set("emigration", [check.choice("emigration", own, EMIGRATION) for own in kinds])
            if "markov" not in kinds and any(map(_has_memory, self.away)):
                raise InputError(f"The term {MEMORY} needs markov emigration.")
            if kinds == ["none"] and self.away != ["1"]:
                raise InputError("With no emigration, a formula for away would have no effect.")
        if self._has_own_away and len(self.emigration or EMIGRATION) > 1:
            raise InputError("To fix or constrain away, choose one emigration: random or markov.")

    @property
    def _has_own_away(self) -> bool:
        named = (*self.fixed, *self.bounds, *self.priors, *self.initial)
        return any(name.startswith("away:") for name in named)

    def candidates(self) -> list[dict[str, str]]:
        found = []
        for texts in super().candidates():
            away = texts["away"]
            forms = {"markov": away}
            if not _has_memory(away):
                markov = MEMORY if away == "1" else f"{away} + {MEMORY}"
                forms = {"none": "", "random": away, "markov": markov}
            kinds = [kind for kind in self.emigration or EMIGRATION if kind in forms]
            found += [texts | {"away": forms[kind], "emigration": kind} for kind in kinds]
        return [own for i, own in enumerate(found) if own not in found[:i]]


def _has_memory(text: str) -> bool:
    return MEMORY in Formula("away", text).variables
