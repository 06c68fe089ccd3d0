"""The settings that every model with formulas has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from fishmark import _checks as check
from fishmark._keywords import ParameterKeywords
from fishmark.inference.parameters import ParameterSettings
from fishmark.models.formula import Formula


@dataclass(frozen=True, kw_only=True)
class FormulaSettings(ParameterSettings):
    centre_on: str = "fish"  # or the distinct "rows" of covariates

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice("centre_on", self.centre_on, ("fish", "rows"))

    @classmethod
    def of_saved_fit(cls, document: Mapping[str, Any]) -> Self:
        """Format version 1 centred its covariates on their distinct rows."""
        older = {"centre_on": "rows"} if document["format_version"] == 1 else {}
        return check.build(cls, older | document["settings"])


def formulas(setting: str, given: Any) -> list[str]:
    """One formula or several, checked and without repeats."""
    listed = [given] if isinstance(given, str) else check.sequence(setting, given)
    return list(dict.fromkeys(Formula(setting, text).text for text in listed or [""]))


class FormulaKeywords(ParameterKeywords, total=False):
    covariates: Annotated[Any, "A table or file with a row for each occasion, such as of effort."]
    centre_on: Annotated[str, "Centres and knots are those of the fish, or of the distinct rows."]
