"""The settings of POPAN."""

from collections.abc import Sequence
from dataclasses import dataclass

from fishmark.models.encounters.described.settings import GroupedSettings


@dataclass(frozen=True, kw_only=True)
class Settings(GroupedSettings):
    parts = ("phi", "p", "entry")

    entry: Sequence[str] = ("time",)
