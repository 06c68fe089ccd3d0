"""The core's tables at one point, and its step from one time to the next."""

from dataclasses import asdict, dataclass

import numpy as np

from fishmark import _core
from fishmark._arrays import Floats
from fishmark.models.lsmr.setup.survey import Survey


@dataclass(frozen=True)
class Leg:
    """What happens to some fish on their way through one period."""

    period: int
    tagged: bool = False  # they count only as long as they keep their tags
    switches: bool = True  # they may change places; otherwise their rows are by curve


@dataclass(frozen=True)
class Tables:
    """The core's tables without padding. Axes run over step, group and bin."""

    survey: Survey
    raw: dict[str, Floats]

    def by_step(self, name: str) -> Floats:
        return self.raw[name][:, : self.survey.midpoints.size]

    def by_group(self, name: str) -> Floats:
        table = self.by_step(name)
        return table.reshape(len(self.survey.fitted), -1, table.shape[1])

    def over_window(self, name: str) -> Floats:
        """A table about capture, with zeros for the bins before its window."""
        table = self.raw[name]
        before = self.raw["unmarked"].shape[1] - table.shape[1]
        return np.pad(table, ((0, 0), (before, 0)))[:, : self.survey.midpoints.size]

    def by_area(self, name: str) -> Floats:
        """By step, area and bin, of a table by visit."""
        return self.by_group(name)

    @property
    def fish(self) -> Floats:
        """Unmarked and tagged together, just before sampling."""
        return self.by_group("unmarked") + self.by_group("tags_at_large")

    @property
    def capture(self) -> Floats:
        return np.tile(self.by_group("capture_probability"), (self.survey.classes.growth_groups, 1))

    @property
    def escape(self) -> Floats:
        return 1 - self.capture

    @property
    def mean_capture(self) -> Floats:
        """By step and bin, over all the fish."""
        fish = self.fish + 1e-100
        return (fish * self.capture).sum(axis=1) / fish.sum(axis=1)

    @property
    def sample_chance(self) -> Floats:
        """By sample, group and bin."""
        survey, classes = self.survey, self.survey.classes
        area, chance = survey.gear_area[survey.samples[0]], self.over_window("sample_probability")
        is_there = (classes.area_of == area[:, None]) & classes.is_within_reach
        by_class = chance.reshape(area.size, classes.catchabilities, -1)
        return by_class[:, classes.catchability_of] * is_there[:, :, None]

    def recruits_after(self, step: int) -> Floats:
        """By group and bin: those that are expected to be new at the next step."""
        survey, classes = self.survey, self.survey.classes
        season = self.raw["recruit_season"][0, survey.periods.of_step[step]]
        number = np.exp(self.raw["log_recruits"][0, step]) * season * survey.recruit_share[step]
        curves = survey.step_recruits[step] * survey.curve_scores.size + classes.curve_of
        places = np.tile(self.by_group("entry_share")[step + 1], (classes.kinds, 1))
        shares = classes.catchability[1][classes.catchability_of, None] * places
        return number * shares * self.by_step("recruit_lengths")[curves]

    def recapture_chance(self) -> Floats:
        """By step of release, group and measured bin: the chance to be caught again."""
        later, capture = np.zeros(self.fish.shape), self.capture
        for step in range(len(later) - 2, -1, -1):
            ahead = capture[step + 1] + (1 - capture[step + 1]) * later[step + 1]
            later[step] = self.back(ahead, self.leg_after(step, tagged=True))
        return later @ self.by_step("length_error").T

    def by_tier(self, name: str) -> Floats:
        """By tier, step, group or area, and bin."""
        steps, bins = self.survey.fitted.shape
        return self.by_step(name).reshape(self.survey.tiers, steps, -1, bins)

    @property
    def adult_hazard(self) -> Floats:
        """By period: minus the log of survival at the adult length."""
        return self.raw["adult_hazard"][0] + self.adult_harvest

    @property
    def adult_harvest(self) -> Floats | float:
        """The anglers' part of that."""
        deaths = self.raw.get("angling_deaths")
        return 0.0 if deaths is None else deaths[:, self.survey.first_adult]

    def leg_after(self, step: int, *, tagged: bool = False) -> Leg:
        """The leg from a step's sampling to the next."""
        return Leg(int(self.survey.periods.of_step[step]), tagged)

    def forward(self, fish: Floats, leg: Leg) -> Floats:
        """Where some fish are after a leg. The axes are group, any rows, and bin."""
        return self._apply(fish, leg, back=False)

    def back(self, values: Floats, leg: Leg) -> Floats:
        """From a value for each fish after a leg, to its expectation for a fish before it."""
        return self._apply(values, leg, back=True)

    def _apply(self, rows: Floats, leg: Leg, *, back: bool) -> Floats:
        survey = self.survey
        grid = {
            "bins": survey.midpoints.size,
            **asdict(survey.classes),
            "steps": len(survey.timeline),
            "fish_may_shrink": bool(survey.settings.transitions),
            "period_growth": survey.periods.growth,
        }
        flat = rows.reshape(len(rows), -1, rows.shape[-1])
        step = _core.native.LsmrStep(grid, self.raw)
        return step.apply(flat, leg.period, leg.tagged, leg.switches, back).reshape(rows.shape)

    def through_release(self) -> Floats:
        """By kind of release (first, later), step, group and bin: the share that swims on."""
        handled = 1 - self.raw["handling_mortality"].item()
        first = handled * (1 - self.raw["first_loss"].T[:, None]) * self.by_group("unmarked_share")
        return np.array([first, handled * self.by_group("tagged_share")])


def usual_hazard(tables: Tables) -> Floats:
    """By period: minus the log of survival at the adult length, were there no deviation."""
    survey, periods = tables.survey, tables.survey.periods
    level = np.exp(tables.raw["log_mortality_length"][0])
    if survey.settings.mortality_tails == "normal":  # these deviations are inside the level
        for block in np.unique(periods.mortality_block):
            own = periods.mortality_block == block
            level[own] = np.median(level[own])
    natural = level / survey.adult_length * periods.years * tables.raw["mortality_season"][0]
    return natural + tables.adult_harvest
