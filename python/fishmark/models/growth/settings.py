"""The growth model's settings. `None` means that the data decide."""

from dataclasses import dataclass

from fishmark import _checks as check
from fishmark.errors import InputError
from fishmark.inference.parameters import ParameterSettings


@dataclass(frozen=True, kw_only=True)
class Settings(ParameterSettings):
    curves: str | None = None
    pairing: str | None = None
    min_days: float | None = None
    measurement_variance: float | None = None
    scatter: str = "proportional"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.spreads:
            raise InputError(
                "The growth model's spreads are parameters: fix linf_spread and so on."
            )
        check.choice("scatter", self.scatter, ("proportional", "constant"))
        if self.curves is not None:
            check.choice("curves", self.curves, ("yearly", "pooled"))
        if self.pairing is not None:
            check.choice("pairing", self.pairing, ("years", "any", "first-last"))
        for name in ("min_days", "measurement_variance"):
            if getattr(self, name) is not None:
                self._set(name, check.number(name, getattr(self, name), least=0))
