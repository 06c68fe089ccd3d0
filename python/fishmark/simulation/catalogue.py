"""The scenarios that have names, and how a user's choice becomes a scenario."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fishmark import _checks as check
from fishmark._files import PathLike, at_home, read_toml
from fishmark.errors import unknown_name
from fishmark.simulation.scenario import DRAWN, Gear, Scenario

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
        "drawn": DRAWN,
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
