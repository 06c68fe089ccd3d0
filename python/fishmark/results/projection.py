"""Adults some years ahead, if the rates stay as they are and recruitment varies as it has."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._files import PathLike, write_csv
from fishmark._summary import Shown, Summary, show_interval
from fishmark.errors import InputError
from fishmark.inference.intervals import table_jacobian
from fishmark.output.folder import output_folder
from fishmark.output.names import PROJECTION_FILES, REPORT_FILE
from fishmark.plots.details import plot_curves
from fishmark.plots.series import plot_projection, with_times
from fishmark.results.presentation import Presentation
from fishmark.results.scenarios import FishingRule, Scenario, quantiles, scenario_tables
from fishmark.results.series import Outlook, SeriesSolution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS, _MOST_NUMBERS = 20_000, 20_000_000
# Added to the adults from one recruit before their log is taken, as a share of the most that they
# reach. In the years before recruits are adults, that log would otherwise be wildly uncertain.
_CUSHION = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Shown):
    """The adults of the coming years, from `fit.project`.

    Attributes:
        settings: What was asked for.
        table: Each year's median `estimate`, its 95% `lower` and `upper`, and any `chance_above`.
            It is for things going on as in recent years.
        scenarios: That table for each `scenario`, with `chance_always_above` so far, or None.
        differences: Each scenario's adults less the first one's, and the `chance_more`, or None.
    """

    _fit: Presentation[SeriesSolution]
    settings: dict[str, Any]
    table: pd.DataFrame
    _note: str
    scenarios: pd.DataFrame | None = None
    differences: pd.DataFrame | None = None

    def plot(self) -> "Figure":
        """Returns a figure of the estimated adults, and then the projected ones."""
        past = with_times(self._fit.solution.abundance())
        ahead = self.table.assign(time=self.table["year"] + past["time"].iloc[-1] % 1)
        return plot_projection(past, ahead, self._fit.solution.adults_title, self.settings["above"])

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Writes `projection.csv`, and any `scenarios.csv` and `scenario_differences.csv`.

        Args:
            folder: Where to write. Only files that fishmark wrote there are replaced.
            report: Whether to write `report.html` too, which also has the fit's own results.
        """
        with output_folder(folder, stale=PROJECTION_FILES) as scratch:
            write_csv(self.table, scratch / "projection.csv")
            figures = {"projection": self.plot}
            if self.scenarios is not None and self.differences is not None:
                write_csv(self.scenarios, scratch / "scenarios.csv")
                write_csv(self.differences, scratch / "scenario_differences.csv")
                figures = {"scenarios": partial(_plot_scenarios, self.scenarios), **figures}
            if report:
                drawn = {name: plot() for name, plot in figures.items()}
                page = self._fit.page().led_by(self._summary(), drawn, {"project": self.settings})
                page.write(scratch / REPORT_FILE)

    def _summary(self) -> Summary:
        last, above = self.table.iloc[-1], self.settings["above"]
        verdict = f"Projected adults in {last['year']:.0f}: {show_interval(last)}."
        if above is not None:
            chance = last["chance_above"]
            shown = (
                "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
            )
            verdict += f" The chance of more than {above:,.10g} is {shown}."
        tables = [("Projected adults", self.table)]
        if self.scenarios is not None and self.differences is not None:
            verdict = f"With no change: {verdict[0].lower()}{verdict[1:]}"
            ends, changes = (
                own[own["year"] == last["year"]].drop(columns=["year", "se"])
                for own in (self.scenarios, self.differences)
            )
            same = [
                name
                for name in ends.columns[1:5]
                if ends[name].nunique(dropna=False) == 1 < len(ends)
            ]
            tables = [(f"Adults in {last['year']:.0f}", ends.drop(columns=same))]
            tables += [("Less those of scenario 1", changes.drop(columns=same))] * bool(
                len(changes)
            )
        verdict += f" The fit is {self._fit.review.verdict}."
        return Summary(verdict, self._fit.review.warnings, [self._note], tables)


def _plot_scenarios(table: pd.DataFrame) -> "Figure":
    curves = table.pivot_table("estimate", "year", "scenario").rename(columns="Scenario {}".format)
    return plot_curves(curves, "Year", "Adults (median)", years=True)


def project(
    fit: Presentation[SeriesSolution],
    years: int,
    above: float | None,
    seed: int,
    scenarios: Sequence[Scenario] = (),
) -> Projection:
    years = check.whole("years", years, least=1, most=100)
    above = None if above is None else check.number("above", above, least=0)
    random = np.random.default_rng(check.whole("seed", seed))
    draws = min(_DRAWS, _MOST_NUMBERS // (years * (1 + len(scenarios))))
    futures = [
        _futures(own, years, round(weight * draws), random, scenarios)
        for weight, own in fit.solution.components()
    ]
    adults, note = np.hstack([own for own, _ in futures]), futures[0][1]
    if len(futures) > 1:
        note += " Each future is of one candidate model, drawn by its weight."
    coming = fit.solution.abundance()["year"].max() + 1 + np.arange(years)
    table = pd.DataFrame({"year": coming}).join(quantiles(adults[0], above))
    settings = {"years": years, "above": above, "seed": seed}
    if not scenarios:
        return Projection(fit, settings, table, note)
    rules, stocks = [own.rule for own in scenarios], any(own.stock for own in scenarios)
    shared = "All scenarios begin at the last trip, and share their draws."
    note = " ".join([note, shared, *fit.solution.scenario_notes(rules, stocks=stocks)])
    return Projection(
        fit, settings, table, note, *scenario_tables(scenarios, coming, adults[1:], above)
    )


def _futures(
    solution: SeriesSolution,
    years: int,
    draws: int,
    random: np.random.Generator,
    scenarios: Sequence[Scenario],
) -> tuple[Floats, str]:
    """The adults of one model by scenario, draw and coming year, and a note on how they were drawn.

    The first scenario is that nothing changes.
    """
    optimum, covariance = solution.optimum, solution.regular_covariance("a projection")
    fitted = solution.outlook(optimum.problem.tables(optimum.x), years + 1)
    cushion = _CUSHION * fitted.per_recruit.max()

    rules = list(dict.fromkeys(own.rule for own in scenarios))

    def logs_of(own: Outlook) -> Floats:
        fish = [own.survivors[:-1], own.per_first_recruit[:-1] + cushion, own.per_recruit + cushion]
        return np.log(np.maximum(np.concatenate(fish), 1e-100))

    def changes(tables: dict[str, Floats]) -> tuple[Floats, list[Outlook]]:
        """What each rule adds to those logs, and its outlook."""
        usual, *others = (
            solution.outlook_under(tables, years + 1, own) for own in (FishingRule(), *rules)
        )
        return np.ravel([logs_of(own) - logs_of(usual) for own in others]), others

    rates = solution.rates_ahead(optimum.problem.tables(optimum.x)) if rules else np.zeros(0)
    usual_changes, outlooks = changes(optimum.problem.tables(optimum.x)) if rules else (rates, [])

    def logs(tables: dict[str, Floats]) -> Floats:
        own = solution.outlook(tables, years + 1)
        is_usual = not rules or np.array_equal(solution.rates_ahead(tables), rates)
        added = usual_changes if is_usual else changes(tables)[0]
        return np.concatenate([logs_of(own), added, [np.log(own.past_recruits).mean()]])

    past = np.log(fitted.past_recruits)
    if past.size < 3:
        raise InputError(
            f"A projection needs three years of recruitment, and this fit has {past.size}."
        )
    # These logarithms are nearly linear in the parameters, as the intervals also assume.
    slopes = table_jacobian(optimum.problem, logs, optimum.x)
    centre = logs(optimum.problem.tables(optimum.x))
    drawn = random.multivariate_normal(
        centre,
        optimum.inflation * slopes @ covariance @ slopes.T,
        draws,
        check_valid="ignore",
        method="eigh",
    )
    # The mean and spread of log recruitment are themselves known only from so many years.
    spread = past.std(ddof=1) * np.sqrt(
        (past.size - 1) / random.chisquare(past.size - 1, (draws, 1))
    )
    level = drawn[:, -1:] + spread / np.sqrt(past.size) * random.normal(size=(draws, 1))
    scores, memory = random.normal(size=(draws, years + 1)), solution.recruit_autocorrelation
    for year in range(1, years + 1):
        scores[:, year] = memory * scores[:, year - 1] + np.sqrt(1 - memory**2) * scores[:, year]
    recruits = np.exp(np.minimum(level + spread * scores, past.max() + 10))
    shocks, luck = solution.survival_shocks(), np.ones((draws, years))
    if shocks.size:
        luck = np.exp(random.choice(shocks, luck.shape).clip(-5).cumsum(axis=1))
    usual, *added = np.hsplit(drawn[:, :-1], 1 + len(rules))
    coming = partial(_adults, cushion=cushion, luck=luck, has_last=solution.last_recruits_unknown)
    expected = [coming(usual, recruits)]
    for scenario in scenarios:
        i, stocked = rules.index(scenario.rule), scenario.stock
        own = outlooks[i].per_stocked
        arrivals = recruits * np.append(np.full(years, scenario.recruitment), 1)
        arrivals[:, :years] += stocked * (own is None)
        expected.append(coming(usual + added[i], arrivals))
        expected[-1] += 0 if own is None else stocked * own[:years].cumsum()
    means = np.minimum(expected, 1e15)
    # Each scenario has the same luck in which of its fish live, as a share of its own scatter.
    counted = random.poisson(means[0])
    scatter = (counted - means[0]) / np.sqrt(np.maximum(means[0], 1e-9))
    adults = np.maximum(np.round(means + scatter * np.sqrt(means)), 0)

    how_they_live = "The last year's growth and mortality go on."
    if shocks.size:
        how_they_live = (
            f"Growth goes on, and each year's survival is drawn from the {shocks.size} past years."
        )
    how = f"with a correlation of {memory:g} from year to year" if memory else "independently"
    note = (
        f"{how_they_live} Each year's recruits are drawn "
        f"{how}, like the {past.size} estimated: about {np.exp(past.mean()):,.0f}, with a "
        f"standard deviation of {past.std(ddof=1):.2f} in the logarithm."
    )
    return adults, note


def _adults(
    logs: Floats, recruits: Floats, *, cushion: float, luck: Floats, has_last: bool
) -> Floats:
    """By draw and year, from the logs of an outlook. The last recruits are of the year before."""
    years = luck.shape[1]
    adults = np.exp(logs[:, :years])
    per_first_recruit, per_recruit = np.hsplit((np.exp(logs[:, years:]) - cushion).clip(0), [years])
    if has_last:
        adults += recruits[:, -1:] * per_recruit[:, 1:]
    for year in range(years):  # A bad year strikes every fish that had arrived before it.
        arrivals = recruits[:, year, None] / luck[:, year, None]
        adults[:, year:] += (
            arrivals * (per_recruit if year else per_first_recruit)[:, : years - year]
        )
    return adults * luck
