"""Anglers' reports by step, as LSMR takes them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark.data.saved import LAST_YEAR, saved_floats, saved_integers


class ReportRows(NamedTuple):
    """The columns of `Returns.reports`."""

    step: Integers  # the one after which it was made
    release_step: Integers  # of the fish's last capture before it
    fate: Integers
    reward: Integers  # the class


@dataclass(frozen=True, eq=False)
class Returns:
    """The tags that anglers reported.

    Attributes:
        rewards: The least reward of each class, rising. That of tags of unknown reward is −1.
        reports: A row for each, with the columns of `ReportRows`.
        times: The time of each.
        end: The time at which the returns end.
        delay: The years by which the catch of a calendar step comes after its start.
        is_dated: False where the records give only years.
    """

    rewards: Floats
    reports: Integers
    times: Floats
    end: float
    delay: float
    is_dated: bool

    @property
    def rows(self) -> ReportRows:
        return ReportRows(*self.reports.T)

    def until(self, step: int, time: float) -> Self:
        """Without the reports that come after a step, which is at that time."""
        kept = self.rows.step < step
        end = min(self.end, time + self.delay)
        return replace(self, reports=self.reports[kept], times=self.times[kept], end=end)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any], steps: int, last: float) -> Self:
        """`last` is the time of the last step."""
        rewards = saved_floats(saved, "rewards", (-1,), -1)
        classes = check.whole("its classes of reward", rewards.size, least=1, most=20)
        reports = saved_integers(saved, "reports", (-1, 4), [steps - 1, steps - 1, 2, classes - 1])
        return cls(
            rewards,
            reports,
            saved_floats(saved, "times", (len(reports),), most=LAST_YEAR),
            float(saved_floats(saved, "end", (), most=last + 200)),
            float(saved_floats(saved, "delay", (), most=1)),
            check.flag("its is_dated", saved["is_dated"]),
        )
