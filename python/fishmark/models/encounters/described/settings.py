"""The settings that these models share. `None` means that the data decide."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import logit

from fishmark import _checks as check
from fishmark.errors import InputError
from fishmark.models.encounters.logit.calendar import WORDS
from fishmark.models.encounters.logit.settings import OpenKeywords, OpenSettings, names

UNITS_PER_YEAR = {"year": 1.0, "month": 12.0, "week": 365 / 7, "day": 365.0}
_CERTAIN = 35.0  # the logit that stands for a chance of 1


@dataclass(frozen=True, kw_only=True)
class DescribedSettings(OpenSettings):
    terms: ClassVar[tuple[str, ...]] = WORDS  # those that the model makes itself

    unit: str | None = None
    starts: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        for part in self.parts:
            if part in self.fixed:
                self._hold(part)
        if self.unit is not None:
            check.choice("unit", self.unit, UNITS_PER_YEAR)
        self._set("starts", check.whole("starts", self.starts, least=1, most=1000))

    def grouping(self) -> Sequence[str]:
        """The columns that results are given by, beside any in the formulas."""
        return ()

    def _hold(self, part: str) -> None:
        """`fixed` may give a whole part one chance, which then becomes its intercept."""
        if getattr(self, part) != ["1"]:
            raise InputError(f"To fix {part} at one chance, its formula must be 1.")
        fixed = dict(self.fixed)
        chance = check.number(f"The fixed {part}", fixed.pop(part), least=0, most=1)
        fixed[f"{part}:intercept"] = float(np.clip(logit(chance), -_CERTAIN, _CERTAIN))
        self._set("fixed", fixed)


@dataclass(frozen=True, kw_only=True)
class GroupedSettings(DescribedSettings):
    by: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("by", names("by", self.by))

    def grouping(self) -> Sequence[str]:
        return self.by


class DescribedKeywords(OpenKeywords, total=False):
    unit: Annotated[str | None, "What survival is given for: a year, month, week or day."]
    starts: Annotated[int, "The number of starts that are tried, against false optima."]


class GroupedKeywords(DescribedKeywords, total=False):
    by: Annotated[str | Sequence[str], "The columns that group the table of abundance."]
