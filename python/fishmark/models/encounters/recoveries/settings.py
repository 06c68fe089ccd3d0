"""The settings of a study of tag returns. `None` means that the data decide."""

from collections.abc import Sequence
from dataclasses import dataclass

from fishmark import _checks as check
from fishmark.models.encounters.described.settings import DescribedSettings

OF_LIVE_FISH = ("p", "fidelity")


@dataclass(frozen=True, kw_only=True)
class Settings(DescribedSettings):
    parts = ("phi", "p", "recovery", "fidelity")

    recovery: Sequence[str] = ("1",)
    fidelity: Sequence[str] = ("1",)
    live: bool | None = None
    reporting_rate: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.live is not None:
            check.flag("live", self.live)
        if self.reporting_rate is not None:
            rate = check.number("reporting_rate", self.reporting_rate, above=0, most=1)
            self._set("reporting_rate", rate)

    def candidates(self) -> list[dict[str, str]]:
        unused = () if self.live else OF_LIVE_FISH
        every = super().candidates()
        return [{name: text for name, text in own.items() if name not in unused} for own in every]
