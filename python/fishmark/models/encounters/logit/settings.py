"""The settings that every model with formulas has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, ClassVar, Self

from fishmark import _checks as check
from fishmark._keywords import ParameterKeywords
from fishmark.data.tables.side_tables import read_covariates
from fishmark.errors import InputError
from fishmark.inference.parameters import ParameterSettings
from fishmark.models.formula import Formula


@dataclass(frozen=True, kw_only=True)
class FormulaSettings(ParameterSettings):
    parts: ClassVar[tuple[str, ...]]  # the settings that hold formulas
    occasion_name: ClassVar[str] = "time"  # in formulas, and in the table of covariates

    centre_on: str = "fish"  # or the distinct "rows" of covariates

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice("centre_on", self.centre_on, ("fish", "rows"))

    def formulas(self) -> dict[str, Sequence[str]]:
        return {part: getattr(self, part) for part in self.parts}

    def candidates(self) -> list[dict[str, str]]:
        """Each model that is fitted, as its row of `models.csv` begins."""
        every = product(*self.formulas().values())
        return [dict(zip(self.parts, texts, strict=True)) for texts in every]

    @classmethod
    def of_arguments(cls, given: Mapping[str, Any]) -> Self:
        """The user may give the covariates as a table or as a file."""
        if given.get("covariates") is not None:
            given = {**given, "covariates": read_covariates(given["covariates"], cls.occasion_name)}
        return check.build(cls, given)

    @classmethod
    def of_saved_fit(cls, document: Mapping[str, Any]) -> Self:
        """Format version 1 centred its covariates on their distinct rows."""
        older = {"centre_on": "rows"} if document["format_version"] == 1 else {}
        return check.build(cls, older | document["settings"])


@dataclass(frozen=True, kw_only=True)
class OpenSettings(FormulaSettings):
    """What all studies of survival have. `None` means that the data decide."""

    parts: ClassVar[tuple[str, ...]] = ("phi", "p")

    phi: Sequence[str] = ("1",)
    p: Sequence[str] = ("1",)
    step: str | None = None
    intervals: Sequence[float] | None = None
    covariates: Mapping[str, Sequence[Any]] | None = None
    overdispersion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.parts:
            self._set(name, formulas(name, getattr(self, name)))
        if not isinstance(self.step, str | None):
            raise InputError(f"step must be a word such as year, not {self.step!r}.")
        if self.intervals is not None:
            given = check.sequence("intervals", self.intervals)
            self._set("intervals", [check.number("An interval", x, above=0) for x in given])
        if self.overdispersion is not None:
            factor = check.number("overdispersion", self.overdispersion, least=1)
            self._set("overdispersion", factor)


def names(setting: str, given: Any) -> list[str]:
    """One name or several, without repeats."""
    listed = [given] if isinstance(given, str) else check.sequence(setting, given)
    return list(dict.fromkeys(map(str, listed)))


def formulas(setting: str, given: Any) -> list[str]:
    """One formula or several, checked and without repeats."""
    listed = [given] if isinstance(given, str) else check.sequence(setting, given)
    return list(dict.fromkeys(Formula(setting, text).text for text in listed or [""]))


class FormulaKeywords(ParameterKeywords, total=False):
    covariates: Annotated[Any, "A table or file with a row for each occasion, such as of effort."]
    centre_on: Annotated[str, "Centres and knots are those of the fish, or of the distinct rows."]


class OpenKeywords(FormulaKeywords, total=False):
    intervals: Annotated[Sequence[float] | None, "The times between the occasions."]
    overdispersion: Annotated[float | None, "The factor in every variance, as from a test of fit."]
    step: Annotated[
        str | None,
        "For a capture table, the occasions: trip, year, quarter, month, day or a column.",
    ]
