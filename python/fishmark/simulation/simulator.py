"""Runs a scenario, and keeps the truth beside the capture table."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Integers
from fishmark._files import PathLike, write_csv
from fishmark._keywords import documented
from fishmark._summary import Summary
from fishmark.data.shapes.timeline import DAYS, day_of_year, month_and_day
from fishmark.errors import InputError
from fishmark.output.folder import output_folder
from fishmark.output.names import REPORT_FILE
from fishmark.plots.details import plot_curves
from fishmark.results.report.page import Page
from fishmark.simulation.anglers import Anglers
from fishmark.simulation.catalogue import ScenarioLike, as_scenario
from fishmark.simulation.keywords import ScenarioKeywords
from fishmark.simulation.ordinary import drawn
from fishmark.simulation.population import Live, Population
from fishmark.simulation.programme import Programme
from fishmark.simulation.scenario import AREA_NAMES, Scenario


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """A simulated programme, from `simulate`.

    The truth is counted just before a trip, and for a year at its first trip.

    Attributes:
        captures: The capture table, as a field database would give it.
        truth: By year: `adults`, `total`, `recruits`, `mortality`, `adult_mortality`, `new_adults`.
            With stocking it also has `stocked_adults`, and with weights the adults' `biomass` in
            kg. With anglers it has `natural_mortality`, and from each census to the next
            `fishing_mortality`, `harvested` and `exploitation`.
        truth_at_length: The `number` of fish by `year` and `length`, rounded down to a whole mm.
        truth_at_age: The `number` of fish by `year` and `age`, with any `mean_length`.
        true_ages: The `tag`, `date` and `age` of each row of `captures`.
        adult_length: The length in mm from which fish count as adults.
        truth_by_trip: By trip: the `adults`, and those of them that were `present` within reach.
        truth_by_area: The `adults` by `year` and `area`, or None if there is one area.
        detections: The `tag` and `date` of each detection by an antenna, or None without antennas.
        returns: The `tag`, `date` and `fate` of each report by an angler, or None without anglers.
        harvest: A creel's estimate of each calendar `year`'s harvest, or None without one.
    """

    captures: pd.DataFrame
    truth: pd.DataFrame
    truth_at_length: pd.DataFrame
    truth_at_age: pd.DataFrame
    true_ages: pd.DataFrame
    adult_length: float
    truth_by_trip: pd.DataFrame = field(default_factory=pd.DataFrame)
    truth_by_area: pd.DataFrame | None = None
    detections: pd.DataFrame | None = None
    returns: pd.DataFrame | None = None
    harvest: pd.DataFrame | None = None
    _origin: dict[str, Any] = field(default_factory=dict)

    def save(self, folder: PathLike, *, report: bool = False) -> None:
        """Writes each table as a CSV file of its own name.

        Args:
            folder: Where to write. Only files that fishmark wrote there are replaced.
            report: Whether to write `report.html` too.
        """
        with output_folder(folder) as scratch:
            for name, table in vars(self).items():
                if isinstance(table, pd.DataFrame):
                    write_csv(table, scratch / f"{name}.csv")
            if report:
                adults = plot_curves(
                    self.truth.set_index("year")[["adults"]],
                    "Year",
                    "Adults (number of fish)",
                    years=True,
                )
                summary = Summary(str(self), tables=[("The truth", self.truth)])
                Page(
                    "fishmark: Simulation", summary, {"truth": adults}, {"simulate": self._origin}
                ).write(scratch / REPORT_FILE)

    def __repr__(self) -> str:
        years, adults = self.truth["year"], self.truth["adults"]
        return (
            f"Simulated {len(self.captures):,} captures of {self.captures['tag'].nunique():,} "
            f"tagged fish, {years.min()} to {years.max()}, from a population of {adults.min():,} "
            f"to {adults.max():,} adults ({self.adult_length:g} mm and over)."
        )


@documented(ScenarioKeywords, Scenario)
def simulate(
    scenario: ScenarioLike = "chub", seed: int = 1, **changes: Unpack[ScenarioKeywords]
) -> Simulation:
    """Follows single fish through a monitoring programme. It shares no equations with the models.

    Args:
        scenario: A name such as "chub", "small" or "ordinary", a TOML file, or a dictionary.
            The keywords below change its settings.
        seed: The seed of the random numbers.

    Returns:
        The capture table, and the truth beside it.

    Example:
        >>> import fishmark as fm
        >>> fm.simulate("small", tag_shedding=0.05).captures.columns.tolist()
        ['tag', 'date', 'length', 'gear']
    """
    random = np.random.default_rng(check.whole("seed", seed))
    chosen = drawn(as_scenario(scenario, changes), random)
    simulation = run(chosen, random)
    return replace(simulation, _origin={"seed": seed} | asdict(chosen))


def run(scenario: Scenario, random: np.random.Generator) -> Simulation:
    if set(range(scenario.first_sampled, scenario.last_year + 1)) <= set(scenario.unsampled_years):
        raise InputError("The scenario samples no year. Shorten unsampled_years.")
    fish = Population(scenario, random)
    programme, anglers = Programme(fish), Anglers(fish) if scenario.is_fished else None
    live = fish.live if anglers is None else anglers.live
    truth, at_length, at_age, by_trip, by_area = [], [], [], [], []
    recruits = 0  # since the last census
    for year in range(scenario.first_year, scenario.last_year + 1):
        for trip, time in enumerate(scenario.trip_times):
            recruits += fish.advance(
                year, trip, _stock_on_the_way(programme, fish, year, trip, live), live
            )
            if trip == 0:
                census = _census(fish, year, recruits)
                recruits = 0
                if anglers is not None:
                    anglers.begin_year(year)
            if year < scenario.first_sampled:
                continue
            if trip == 0:
                truth.append(census)
                at_length.append(_tally(year, "length", fish.length.astype(np.int64)))
                at_age.append(_by_age(fish, year))
                areas = fish.area[fish.length >= scenario.adult_length]
                numbers = np.bincount(areas, minlength=len(scenario.area_effort))
                by_area += [(year, *own) for own in zip(AREA_NAMES, numbers, strict=False)]
            if year not in scenario.unsampled_years:
                date = f"{year}-{month_and_day(round(time * DAYS))}"
                adult = fish.length >= scenario.adult_length
                within_reach = programme.sample(year, np.datetime64(date))
                by_trip.append((year, date, adult.sum(), (adult & within_reach).sum()))
            if scenario.stocked and scenario.stocking_date is None and trip == 0:
                programme.stock(np.datetime64(f"{year}-{month_and_day(round(time * DAYS))}"))
    table = programme.table()
    simulation = Simulation(
        captures=table.drop(columns="true_age"),
        truth=pd.DataFrame(truth),
        truth_at_length=pd.concat(at_length, ignore_index=True),
        truth_at_age=pd.concat(at_age, ignore_index=True),
        detections=programme.detections(),
        true_ages=table[["tag", "date"]].assign(age=table["true_age"]),
        adult_length=scenario.adult_length,
        truth_by_trip=pd.DataFrame(by_trip, columns=["year", "date", "adults", "present"]),
        truth_by_area=pd.DataFrame(by_area, columns=["year", "area", "adults"])
        if len(scenario.area_effort) > 1
        else None,
    )
    if anglers is None:
        return simulation
    fish.advance(scenario.last_year + 1, 0, None, live)  # to the end of the last fishing year
    return _with_fishery(simulation, scenario, anglers, programme)


def _with_fishery(
    simulation: Simulation, scenario: Scenario, anglers: Anglers, programme: Programme
) -> Simulation:
    truth = simulation.truth.merge(anglers.truth(), on="year")
    truth["natural_mortality"] = truth["adult_mortality"]
    is_legal = (
        scenario.legal_length <= scenario.adult_length < (scenario.legal_max_length or np.inf)
    )
    truth["adult_mortality"] += is_legal * truth["fishing_mortality"]
    returns = anglers.returns(programme.tag_names())
    return replace(simulation, truth=truth, returns=returns, harvest=anglers.creel())


def _stock_on_the_way(
    programme: Programme, fish: Population, year: int, trip: int, live: Live
) -> float | None:
    """Stocks fish if their date comes before this trip. Then gives the years left to it."""
    scenario = fish.scenario
    if not scenario.stocked or scenario.stocking_date is None:
        return None
    end = year + scenario.trip_times[trip]
    start = year + scenario.trip_times[trip - 1] - (trip == 0)
    day = day_of_year("stocking_date", scenario.stocking_date)
    time = next((own + day / DAYS for own in (year - 1, year) if own + day / DAYS >= start), end)
    if not scenario.first_sampled <= time < end:
        return None
    if time > start:
        live(year, time, time - start, False, False)
    programme.stock(np.datetime64(f"{int(time)}-{month_and_day(day)}"))
    return end - time


def _census(fish: Population, year: int, recruits: int) -> dict[str, float]:
    scenario, mortality = fish.scenario, fish.mortality(year + 1)
    is_adult = fish.length >= scenario.adult_length
    stocked = {"stocked_adults": int((is_adult & fish.is_stocked).sum())}
    biomass = {"biomass": float(fish.grams()[is_adult].sum()) / 1000}
    return (
        {
            "year": year,
            "adults": int(is_adult.sum()),
            "total": len(fish),
            "recruits": recruits,
            "mortality": mortality,
            "adult_mortality": mortality * scenario.linf / scenario.adult_length,
            "new_adults": fish.take_census(),
        }
        | (stocked if scenario.stocked else {})
        | (biomass if scenario.weight_a else {})
    )


def _by_age(fish: Population, year: int) -> pd.DataFrame:
    table, s = _tally(year, "age", fish.age), fish.scenario
    if not s.aged_share + s.aged_per_length:
        return table
    return table.assign(
        mean_length=np.bincount(fish.age, fish.length)[table["age"]] / table["number"]
    )


def _tally(year: int, name: str, values: Integers) -> pd.DataFrame:
    numbers = np.bincount(values)
    present = np.flatnonzero(numbers)
    return pd.DataFrame({"year": year, name: present, "number": numbers[present]})
