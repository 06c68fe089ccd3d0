"""Scenarios: a fish, a monitoring programme, and ways to break the estimators' assumptions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fishmark import _checks as check
from fishmark._files import PathLike, at_home, read_toml
from fishmark.data.shapes.timeline import DAYS, day_of_year
from fishmark.errors import InputError, unknown_name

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
            check.choice("Each name in drawn", name, _DRAWN)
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
_DRAWN = (
    *("last_year", "recruits", "recruit_sd", "recruit_autocorrelation", "linf", "k"),
    *("mortality", "mortality_exponent", "mortality_sd", "flood_years", "flood_mortality"),
    *("immigration", "catchability_sd", "skip_chance", "skip_memory", "tagging_loss"),
    *("gears", "effort_sd", "effort_trend", "effort_step", "effort_step_year"),
)

_CHUB: dict[str, Any] = {
    "recruits": 14_000,
    "recruit_sd": 0.5,
    "mortality": 0.13,
    "gears": (
        Gear(name="hoop", effort_low=0.06, effort_high=0.26, l50=130, spread=20),
        Gear(name="trammel", effort_low=0.02, effort_high=0.06, l50=280, spread=30, effort_cycle=9),
    ),
    "record_untagged": False,
    "measurement_sd": 6.0,
}

SCENARIOS: dict[str, dict[str, Any]] = {
    "martell": {},
    "chub": _CHUB,
    "minnow": {
        "first_year": 1985,
        "first_sampled": 1997,
        "max_age": 10,
        "recruits": 30_000,
        "recruit_sd": 0.6,
        "recruit_length": 35,
        "linf": 100,
        "k": 0.6,
        "mortality": 0.55,
        "gears": (Gear(name="seine", effort_low=0.12, effort_high=0.3, l50=50, spread=6),),
        "tagging_length": 55,
        "record_untagged": False,
        "measurement_sd": 1.5,
        "adult_length": 70,
    },
    "sturgeon": {
        "first_year": 1860,
        "first_sampled": 1987,
        "max_age": 120,
        "recruits": 900,
        "recruit_sd": 0.7,
        "recruit_length": 200,
        "recruit_length_sd": 25,
        "linf": 2000,
        "k": 0.05,
        "mortality": 0.03,
        "gears": (Gear(name="setline", effort_low=0.04, effort_high=0.12, l50=650, spread=90),),
        "tagging_length": 600,
        "record_untagged": False,
        "measurement_sd": 15.0,
        "adult_length": 1200,
    },
    "small": {
        "first_sampled": 1998,
        "unsampled_years": (2001, 2005, 2006),
        "recruits": 900,
        "recruit_sd": 0.6,
        "mortality": 0.12,
        "gears": (
            Gear(name="hoop", effort_low=0.1, effort_high=0.25, l50=130, spread=20, effort_cycle=7),
        ),
        "record_untagged": False,
        "measurement_sd": 5.0,
    },
    "dome": _CHUB
    | {
        "first_sampled": 1992,
        "recruits": 8000,
        "gears": (
            Gear(
                name="hoop",
                effort_low=0.12,
                effort_high=0.35,
                l50=160,
                spread=20,
                falling_l50=340,
                falling_spread=45,
                drift=0.1,
            ),
        ),
    },
    "trout": {
        "first_year": 1985,
        "first_sampled": 2000,
        "max_age": 12,
        "recruits": 700,
        "recruit_sd": 0.4,
        "recruit_length": 65,
        "recruit_length_sd": 7,
        "linf": 260,
        "k": 0.3,
        "mortality": 0.25,
        "gears": (Gear(name="shocker", effort_low=0.4, effort_high=0.6, l50=60, spread=8),),
        "tagging_length": 60,
        "record_untagged": False,
        "measurement_sd": 2.0,
        "adult_length": 120,
    },
    "lake": {
        "first_year": 1990,
        "first_sampled": 2010,
        "last_year": 2019,
        "max_age": 30,
        "recruits": 1500,
        "recruit_sd": 0.4,
        "recruit_length": 200,
        "recruit_length_sd": 20,
        "linf": 700,
        "k": 0.2,
        "mortality": 0.13,
        "gears": (Gear(name="net", effort_low=0.1, effort_high=0.2, l50=300, spread=30),),
        "tagging_length": 300,
        "record_untagged": False,
        "measurement_sd": 5.0,
        "adult_length": 400,
        "trip_dates": ("04-20",),
        "fishing_mortality": 0.3,
        "fishing_sd": 0.15,
        "fishing_season": 0.7,
        "legal_length": 400,
        "reporting_rate": 0.4,
        "reward_share": 0.25,
    },
    "ordinary": {
        "first_year": 1965,
        "first_sampled": 2000,
        "max_age": 30,
        "recruit_length": 70,
        "recruit_length_sd": 9,
        "tagging_length": 100,
        "record_untagged": False,
        "measurement_sd": 3.0,
        "adult_length": 150,
        "drawn": _DRAWN,
    },
    "coggins": _CHUB
    | {
        "last_year": 2008,
        "recruits": 4000,
        "recruit_sd": 0.0,
        "recruit_age": 2,
        "recruit_length": None,
        "length_zero_age": -0.87,
        "linf": 455,
        "k": 0.12,
        "by_age": True,
        "gears": (Gear(name="hoop", effort_low=0.1, effort_high=0.3, l50=150, spread=20),),
        "tagging_length": 0,
    },
}

ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def as_scenario(scenario: ScenarioLike, changes: Mapping[str, Any]) -> Scenario:
    """From a name, a TOML file or a table. In the last two, `base` names the one to start from."""
    if isinstance(scenario, Scenario):
        values = asdict(scenario)
    elif isinstance(scenario, Mapping):
        values = dict(scenario)
    elif scenario not in SCENARIOS and (Path(scenario).suffix or at_home(scenario).is_file()):
        values = read_toml(scenario)
    else:
        values = {"base": scenario}
    base = values.pop("base", "martell")
    if not isinstance(base, str) or base not in SCENARIOS:
        raise unknown_name("scenario", base, SCENARIOS)
    given = values | dict(changes)
    still_drawn = tuple(name for name in SCENARIOS[base].get("drawn", ()) if name not in given)
    return check.build(
        Scenario, SCENARIOS[base] | {"drawn": still_drawn} | given, "scenario setting"
    )
