"""The settings that every model of anglers' returns has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

from fishmark import _checks as check
from fishmark.data.shapes.timeline import DAYS, iso_date, time_of_day
from fishmark.errors import InputError


class AnglerKeywords(TypedDict, total=False):
    returns: Annotated[Any, "A file or table of the tags that anglers reported: tag, date, fate."]
    return_columns: Annotated[
        Mapping[str, str] | None, "Its column for each role in doubt: tag, date, fate, tag_removed."
    ]
    return_date_format: Annotated[str | None, "dmy, mdy or ymd, if its dates do not show that."]
    return_gear: Annotated[
        str | Sequence[str] | None, "The gears whose rows in the capture table are returns."
    ]
    returns_end: Annotated[Any, "The last day on which returns were collected."]
    full_reward: Annotated[float | None, "The reward from which all tags are reported."]
    reporting_rate: Annotated[float | None, "The share of the standard tags that is reported."]
    reporting_se: Annotated[float | None, "The standard error of `reporting_rate`."]
    hooking_mortality: Annotated[float, "The share of the fish that anglers let go which die."]
    tags_cut_off: Annotated[
        bool | None, "Whether anglers cut off the tags of fish that they let go, if not recorded."
    ]


@dataclass(frozen=True, kw_only=True)
class AnglerSettings:
    returns_end: str | None = None
    full_reward: float | None = None
    reporting_rate: float | None = None
    reporting_se: float | None = None
    hooking_mortality: float = 0.0
    tags_cut_off: bool | None = None

    def check_anglers(self) -> None:
        ranges: dict[str, dict[str, Any]] = {
            "full_reward": {"above": 0},
            "reporting_rate": {"above": 0, "most": 1},
            "reporting_se": {"least": 0, "most": 0.4},
            "hooking_mortality": {"least": 0, "most": 1},
        }
        checked: dict[str, Any] = {
            name: check.number(name, getattr(self, name), **limits)
            for name, limits in ranges.items()
            if getattr(self, name) is not None or name == "hooking_mortality"
        }
        if self.returns_end is not None:
            day = round(time_of_day("returns_end", self.returns_end) * DAYS)
            checked["returns_end"] = iso_date(day)
        if self.tags_cut_off is not None:
            check.flag("tags_cut_off", self.tags_cut_off)
        if self.reporting_se is not None and self.reporting_rate is None:
            raise InputError("reporting_se is the error of reporting_rate. Give that too.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
