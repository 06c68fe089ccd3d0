"""The settings of an open study. `None` means that the data decide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fishmark import _checks as check
from fishmark.data.shapes.counts import STEPS_PER_YEAR
from fishmark.models.encounters.logit.settings import FormulaSettings, formulas


@dataclass(frozen=True, kw_only=True)
class Settings(FormulaSettings):
    phi: Sequence[str] = ("1",)
    p: Sequence[str] = ("1",)
    step: str | None = None
    intervals: Sequence[float] | None = None
    covariates: Mapping[str, Sequence[Any]] | None = None
    overdispersion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("phi", "p"):
            self._set(name, formulas(name, getattr(self, name)))
        if self.step is not None:
            check.choice("step", self.step, STEPS_PER_YEAR)
        if self.intervals is not None:
            self._set(
                "intervals",
                [
                    check.number("An interval", x, above=0)
                    for x in check.sequence("intervals", self.intervals)
                ],
            )
        if self.overdispersion is not None:
            self._set(
                "overdispersion", check.number("overdispersion", self.overdispersion, least=1)
            )
