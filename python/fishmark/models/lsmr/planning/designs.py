"""The designs that a plan compares. Each is the present programme with some things changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from fishmark import _checks as check
from fishmark.data.shapes.pass_counts import MOST_PASSES
from fishmark.errors import InputError

USUAL_EFFORTS = (0.5, 1.0, 2.0)


@dataclass(frozen=True, kw_only=True)
class Design:
    """Whatever is None stays as it is now."""

    name: str | None = None
    effort: float = 1.0  # multiplies every capture rate
    every: int = 1  # years from one survey to the next
    trips: int | None = None  # in a year with a survey
    passes: int | None = None
    tagging_length: float | None = None
    double_tagging: float = 0.0  # the share of newly tagged fish that get a second tag
    reward_share: float | None = None  # the share of new tags that pay enough to be all reported

    def __post_init__(self) -> None:
        check.number("effort", self.effort, least=0, most=100)
        check.whole("every", self.every, least=1)
        check.number("double_tagging", self.double_tagging, least=0, most=1)
        for name, most in (("trips", 12), ("passes", MOST_PASSES)):
            if getattr(self, name) is not None:
                check.whole(name, getattr(self, name), least=1, most=most)
        if self.reward_share is not None:
            check.number("reward_share", self.reward_share, least=0, most=1)
        if self.tagging_length is not None:
            check.number("tagging_length", self.tagging_length, least=0)

    @property
    def label(self) -> str:
        return self.beside(1)

    def beside(self, every_now: int) -> str:
        """Its name, or how it differs from a programme with a survey every so many years."""
        parts = {
            f"{self.effort:g} times the effort": self.effort != 1,
            f"every {self.every} years" if self.every > 1 else "every year": self.every
            != every_now,
            f"{self.trips} trip(s) a year": self.trips is not None,
            f"{self.passes} pass(es)": self.passes is not None,
            f"tagging from {self.tagging_length or 0:g} mm": self.tagging_length is not None,
            f"{self.double_tagging:.0%} double-tagged": self.double_tagging > 0,
            f"{self.reward_share or 0:.0%} reward tags": self.reward_share is not None,
        }
        return str(self.name or ", ".join(text for text in parts if parts[text]) or "as now")


def list_designs(
    effort: float | Sequence[float] | None,
    every: int | Sequence[int] | None,
    others: Sequence[Mapping[str, Any]],
    every_now: int,
) -> list[Design]:
    """Each effort with each interval, and then the `others`, which may also stand alone."""
    designs = [
        check.build(
            Design, {"every": every_now} | check.table("A design", own), "setting of a design"
        )
        for own in check.sequence("designs", others)
    ]
    if effort is not None or every is not None or not designs:
        usual = USUAL_EFFORTS if every is None else 1.0
        efforts = check.sequence("effort", usual if effort is None else effort)
        intervals = check.sequence("every", every_now if every is None else every)
        designs[:0] = [Design(effort=a, every=b) for b, a in product(intervals, efforts)]
    if every_now > 1:
        designs = [replace(own, name=own.beside(every_now)) for own in designs]
    labels = [design.label for design in designs]
    if not labels or len(set(labels)) < len(labels):
        raise InputError("A plan needs at least one design, and each needs a name of its own.")
    return designs
