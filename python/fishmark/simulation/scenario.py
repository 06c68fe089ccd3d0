"""Scenarios: a fish, a monitoring programme, and ways to break the estimators' assumptions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fishmark import _checks as check
from fishmark.data.shapes.timeline import DAYS, day_of_year
from fishmark.errors import InputError

_MOST_FISH = 2e7
AREA_NAMES = tuple("ABCDEFGHIJ")


@dataclass(frozen=True, kw_only=True)
class Gear:
    """Catches with chance `effort · selectivity`. Effort cycles between its low and high."""

    name: str
    effort_low: float
    effort_high: float
    l50: float
    spread: float
    effort_cycle: float = 22.0  # years
    falling_l50: float | None = None  # the right limb of a dome
    falling_spread: float | None = None
    drift: float = 0.0  # SD of the yearly log shift of the whole curve

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A gear's name must be text, not {self.name!r}.")
        for name in ("effort_low", "effort_high", "drift"):
            check.number(name, getattr(self, name), least=0, most=1)
        limb = () if self.falling_l50 is None else ("falling_l50", "falling_spread")
        for name in ("l50", "spread", "effort_cycle", *limb):
            check.number(name, getattr(self, name), above=0)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The defaults are the scenario of Martell (2011). `keywords.py` says what each means."""

    first_year: int = 1950
    first_sampled: int = 1989
    last_year: int = 2011
    unsampled_years: Sequence[int] = ()
    max_age: int = 50

    recruits: float = 300.0
    recruit_sd: float = 0.9
    recruit_autocorrelation: float = 0.0
    recruit_trend: float = 0.0
    recruit_age: int = 0
    recruit_length: float | None = 40.0
    recruit_length_sd: float = 4.0
    length_zero_age: float = 0.0

    linf: float = 400.0
    linf_cv: float = 0.1
    k: float = 0.18
    mortality: float = 0.08
    by_age: bool = False

    gears: Sequence[Gear] = (
        Gear(name="net", effort_low=0.04, effort_high=0.2, l50=100, spread=15),
    )
    effort_sd: float = 0.0
    effort_trend: float = 0.0
    effort_step: float = 1.0
    effort_step_year: int = 0
    tagging_length: float = 150.0
    record_untagged: bool = True
    measurement_sd: float = 0.0
    adult_length: float = 200.0

    tag_shedding: float = 0.0
    handling_mortality: float = 0.0
    tagging_loss: float = 0.0
    catchability_sd: float = 0.0
    catchability_form: str = "lognormal"
    skip_chance: float = 0.0
    skip_memory: float = 0.0
    area_effort: Sequence[float] = (1.0,)
    area_unsampled_years: Sequence[int] = ()
    move_rate: float = 0.2
    growth_trend: float = 0.0
    mortality_trend: float = 0.0
    passes: int | Sequence[int] = 1
    removal_passes: int = 0
    trap_response: float = 0.0
    hold_fish: bool = False
    single_pass_share: float = 0.0

    mortality_exponent: float = -1.0
    mortality_sd: float = 0.0
    flood_years: Sequence[int] = ()
    flood_mortality: float = 0.9
    immigration: float = 0.0

    unmeasured_share: float = 0.0
    unmeasured_new_share: float = 0.0
    double_tagged: float = 0.0
    tag2_shedding: float | None = None
    early_shedding: float = 0.0
    scars: bool = False
    antenna_chance: float = 0.0
    antenna_sd: float = 0.0
    antenna_years_off: Sequence[int] = ()
    stocked: int = 0
    stocked_length: float = 150.0
    stocking_survival: float = 0.5
    stocking_date: str | None = None

    fishing_mortality: float = 0.0
    fishing_sd: float = 0.0
    fishing_season: float = 0.0
    legal_length: float = 0.0
    legal_max_length: float | None = None
    let_go_rate: float = 0.0
    hooking_mortality: float = 0.0
    tags_cut_off: bool = False
    mixing: float = 1.0
    reporting_rate: float = 1.0
    reward_share: float = 0.0
    creel_cv: float | None = None
    rule_year: int | None = None
    new_fishing_mortality: float = 0.0
    new_legal_length: float = 0.0

    aged_share: float = 0.0
    aged_per_length: int = 0
    ageing_cv: float = 0.1
    ageing_slope: float = 1.0
    weight_a: float = 0.0
    weight_b: float = 3.0
    weight_sd: float = 0.1
    condition_sd: float = 0.05

    trip_dates: Sequence[str] = ("05-01",)
    recruit_trip: int = 1
    growth_season: float = 0.0
    mortality_season: float = 0.0

    drawn: Sequence[str] = ()

    def __post_init__(self) -> None:
        check.whole("first_year", self.first_year, least=1, most=9999)
        check.whole("first_sampled", self.first_sampled, least=max(self.first_year, 1700))
        check.whole("last_year", self.last_year, least=self.first_sampled, most=2200)
        for year in check.sequence("unsampled_years", self.unsampled_years):
            check.whole("An unsampled year", year)
        check.whole("max_age", self.max_age, least=check.whole("recruit_age", self.recruit_age))
        check.whole("effort_step_year", self.effort_step_year)
        for name in check.sequence("drawn", self.drawn):
            check.choice("Each name in drawn", name, DRAWN)
        check.whole("removal_passes", self.removal_passes)
        check.whole("aged_per_length", self.aged_per_length)
        for passes in self.passes_by_year or (0,):
            check.whole("passes", passes, least=1, most=50)
        for year in check.sequence("flood_years", self.flood_years):
            check.whole("A flood year", year)
        check.choice(
            "catchability_form", self.catchability_form, ("lognormal", "gamma", "two-point")
        )
        for effort in check.sequence("area_effort", self.area_effort) or (-1,):
            check.number("Each area_effort", effort, least=0, most=1)
        if len(self.area_effort) > len(AREA_NAMES):
            raise InputError(f"area_effort can have {len(AREA_NAMES)} areas at most.")
        for year in check.sequence("area_unsampled_years", self.area_unsampled_years):
            check.whole("A year in which an area is not sampled", year)
        times = self.trip_times
        if not times or times != sorted(set(times)):
            raise InputError("trip_dates needs at least one date, and they must be in order.")
        check.whole("recruit_trip", self.recruit_trip, least=1, most=len(times))
        for name in ("by_age", "record_untagged", "hold_fish", "scars", "tags_cut_off"):
            check.flag(name, getattr(self, name))
        for names, limits in _NUMBERS:
            for name in names:
                if (
                    name not in ("recruit_length", "tag2_shedding", "legal_max_length", "creel_cv")
                    or getattr(self, name) is not None
                ):
                    check.number(name, getattr(self, name), **limits)
        if self.rule_year is not None:
            check.whole("rule_year", self.rule_year, least=self.first_sampled, most=self.last_year)
        check.whole("stocked", self.stocked, most=_MOST_FISH)
        if self.stocking_date is not None:
            day_of_year("stocking_date", self.stocking_date)
        for year in check.sequence("antenna_years_off", self.antenna_years_off):
            check.whole("A year in which the antennas are off", year)
        check.number("length_zero_age", self.length_zero_age)
        if self.recruit_length is None and self.length_zero_age >= self.recruit_age:
            raise InputError(
                "length_zero_age must be below recruit_age, or recruits have no length."
            )
        gears = tuple(
            gear if isinstance(gear, Gear) else check.build(Gear, check.table("A gear", gear))
            for gear in check.sequence("gears", self.gears)
        )
        if not gears or len({gear.name for gear in gears}) < len(gears):
            raise InputError("A scenario needs at least one gear, and each needs its own name.")
        object.__setattr__(self, "gears", gears)
        rise = max(self.recruit_trend, 0) * (self.last_year - self.first_sampled)
        if math.log(self.recruits) + self.recruit_sd**2 / 2 + rise > math.log(_MOST_FISH):
            raise InputError(
                f"The scenario has more than {_MOST_FISH:,.0f} recruits a year, the limit for a "
                "simulation of single fish. Lower recruits, recruit_sd or recruit_trend."
            )

    @property
    def is_fished(self) -> bool:
        return self.fishing_mortality + self.new_fishing_mortality + self.let_go_rate > 0

    @property
    def trip_times(self) -> list[float]:
        """The share of the year that has passed at each trip."""
        dates = check.sequence("trip_dates", self.trip_dates)
        return [day_of_year("A trip date", date) / DAYS for date in dates]

    @property
    def passes_by_year(self) -> tuple[int, ...]:
        several = isinstance(self.passes, Sequence)
        return check.sequence("passes", self.passes if several else [self.passes])


_NUMBERS: tuple[tuple[tuple[str, ...], dict[str, float]], ...] = (
    (("recruits", "recruit_length", "linf", "k", "adult_length"), {"above": 0}),
    (("recruit_length_sd", "mortality", "tagging_length", "measurement_sd"), {"least": 0}),
    (("recruit_sd", "catchability_sd", "tag_shedding", "move_rate"), {"least": 0, "most": 5}),
    (("linf_cv", "handling_mortality", "tagging_loss", "skip_chance"), {"least": 0, "most": 1}),
    (("recruit_trend", "growth_trend", "mortality_trend"), {"least": -1, "most": 1}),
    (
        ("single_pass_share", "flood_mortality", "immigration", "skip_memory"),
        {"least": 0, "most": 1},
    ),
    (("growth_season", "mortality_season", "effort_trend"), {"least": -1, "most": 1}),
    (("recruit_autocorrelation",), {"least": -0.99, "most": 0.99}),
    (("mortality_sd", "effort_sd"), {"least": 0, "most": 2}),
    (("mortality_exponent",), {"least": -5, "most": 5}),
    (("unmeasured_share", "unmeasured_new_share", "double_tagged"), {"least": 0, "most": 1}),
    (("early_shedding", "stocking_survival"), {"least": 0, "most": 1}),
    (("tag2_shedding", "antenna_sd"), {"least": 0, "most": 5}),
    (("antenna_chance",), {"least": 0, "most": 0.99}),
    (("stocked_length", "effort_step"), {"above": 0}),
    (
        ("fishing_mortality", "new_fishing_mortality", "let_go_rate", "mixing"),
        {"least": 0, "most": 10},
    ),
    (("hooking_mortality", "reporting_rate", "reward_share"), {"least": 0, "most": 1}),
    (("fishing_sd", "creel_cv"), {"least": 0, "most": 2}),
    (("fishing_season",), {"least": -1, "most": 1}),
    (("legal_length", "legal_max_length", "new_legal_length"), {"least": 0}),
    (("aged_share", "ageing_cv", "weight_a", "weight_sd", "condition_sd"), {"least": 0, "most": 1}),
    (("ageing_slope", "weight_b"), {"above": 0, "most": 5}),
    (("trap_response",), {"least": -20, "most": 20}),
)

# The settings that `ordinary.py` can draw.
DRAWN = (
    *("last_year", "recruits", "recruit_sd", "recruit_autocorrelation", "linf", "k"),
    *("mortality", "mortality_exponent", "mortality_sd", "flood_years", "flood_mortality"),
    *("immigration", "catchability_sd", "skip_chance", "skip_memory", "tagging_loss"),
    *("gears", "effort_sd", "effort_trend", "effort_step", "effort_step_year"),
)
