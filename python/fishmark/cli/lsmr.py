"""The commands `fit` and `demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark.cli import angler_options as anglers
from fishmark.cli.common import (
    DEFAULT_OUT,
    BinWidth,
    Config,
    NoReport,
    Out,
    Seed,
    claim_output,
    exit_unless_converged,
    merge_settings,
    progress_bar,
)
from fishmark.cli.fitting import FitCommand
from fishmark.cli.reading import Files, detection_settings, reads_tables
from fishmark.output.names import SIMULATION_FILES, fit_files


@reads_tables
def fit(
    reading: dict[str, Any],
    data: Files,
    adult_length: Annotated[
        float | None, typer.Option(metavar="MM", help="Count fish from this length as adults.")
    ] = None,
    min_length: Annotated[
        float | None, typer.Option(metavar="MM", help="Fit the catches from this length up.")
    ] = None,
    bin_width: BinWidth = None,
    step: Annotated[
        str | None,
        typer.Option(
            metavar="trips|year|quarter|month", help="The time step: trips, where there are dates."
        ),
    ] = None,
    census: Annotated[
        str | None,
        typer.Option(metavar="MM-DD", help="Report each year at the trip nearest this date."),
    ] = None,
    pass_design: Annotated[
        str | None,
        typer.Option(
            metavar="auto|mark|removal|days|ignore",
            help="Whether fish went back between passes or were held. With days, each is a pass.",
        ),
    ] = None,
    areas: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The areas, between which fish may move."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Fit separate populations, and add them up."),
    ] = None,
    detections: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Detections of tags by antennas. Can be repeated."),
    ] = None,
    detection_column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME", help="Their column of tag, date, area or antenna. Can be repeated."
        ),
    ] = None,
    antenna_times: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The start and end of each time that an antenna ran."),
    ] = None,
    catchability: Annotated[
        str | None,
        typer.Option(metavar="even|uneven", help="Whether some fish are always easier to catch."),
    ] = None,
    availability: Annotated[
        str | None,
        typer.Option(
            metavar="always|random|markov", help="When fish are within reach. markov has a memory."
        ),
    ] = None,
    recaptures: Annotated[
        str | None,
        typer.Option(
            metavar="histories|counts|cohorts",
            help="Follow each fish (a table's default), or count recaptures, pooled or by cohort.",
        ),
    ] = None,
    tagging_loss: Annotated[
        str | None,
        typer.Option(metavar="death|shedding|none", help="The kind of loss at first tagging."),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="classic|published",
            help="Fit yearly steps with constant rates, or the model of Martell (2011).",
        ),
    ] = None,
    growth: Annotated[
        Path | None,
        typer.Option(metavar="FIT|FILE", help="Inform growth by a growth fit, or by increments."),
    ] = None,
    transitions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take growth from these transition matrices."),
    ] = None,
    covariates: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Effort and covariates by year, step and gear."),
    ] = None,
    returns: anglers.Returns = None,
    return_column: anglers.ReturnColumn = None,
    return_gear: anglers.ReturnGear = None,
    returns_end: anglers.ReturnsEnd = None,
    full_reward: anglers.FullReward = None,
    reporting_rate: anglers.ReportingRate = None,
    reporting_se: anglers.ReportingSE = None,
    hooking_mortality: anglers.HookingMortality = None,
    legal_length: anglers.LegalLength = None,
    protected: anglers.Protected = None,
    harvest: anglers.Harvest = None,
    aged_fish: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fish that were aged and not tagged.")
    ] = None,
    ageing_cv: Annotated[
        float | None, typer.Option(metavar="CV", help="The error of a read age (measured, or 0.1).")
    ] = None,
    max_age: Annotated[
        float | None, typer.Option(metavar="YEARS", help="The longest life, to inform mortality.")
    ] = None,
    maturity_length: Annotated[
        float | None, typer.Option(metavar="MM", help="Where half are mature, for per-recruit.")
    ] = None,
    weight_unit: Annotated[
        str | None, typer.Option(metavar="g|kg|lb|oz", help="The unit of the weights in the table.")
    ] = None,
    no_averaging: Annotated[
        bool, typer.Option("--no-averaging", help="Report only the candidate model of most weight.")
    ] = False,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate abundance with the length-structured model (LSMR).

    Lengths and bins that are not given are chosen from the data.
    """
    settings = merge_settings(
        config,
        adult_length=adult_length,
        min_length=min_length,
        bin_width=bin_width,
        step=step,
        census=census,
        pass_design=pass_design,
        areas=areas,
        by=by,
        catchability=catchability,
        availability=availability,
        recaptures=recaptures,
        tagging_loss=tagging_loss,
        averaging=False if no_averaging else None,
        preset=preset,
        growth=growth,
        transitions=transitions,
        covariates=covariates,
        antenna_times=antenna_times,
        returns=returns,
        return_gear=return_gear,
        returns_end=returns_end,
        full_reward=full_reward,
        reporting_rate=reporting_rate,
        reporting_se=reporting_se,
        hooking_mortality=hooking_mortality,
        legal_length=legal_length,
        protected=protected,
        harvest=harvest,
        aged_fish=aged_fish,
        ageing_cv=ageing_cv,
        max_age=max_age,
        maturity_length=maturity_length,
        weight_unit=weight_unit,
    )
    anglers.with_return_options(settings, reading, return_column)
    settings |= detection_settings(settings, config, detections, detection_column, reading)
    command = FitCommand("fit", fm.LSMR, fm.LengthCounts, "an LSMR data file")
    command.run(data, reading, settings, config, no_report, out)


def demo(seed: Seed = 1, no_report: NoReport = False, out: Out = DEFAULT_OUT) -> None:
    """Simulate a chub-like programme, fit it, and compare with the truth."""
    from fishmark.cli import outputs

    output = claim_output(out, no_report, [*SIMULATION_FILES, *fit_files("fit")])
    with progress_bar() as progress:
        simulation = fm.simulate("chub", seed)
        model = fm.LSMR(simulation.captures, adult_length=simulation.adult_length)
        result = model.fit(progress=progress)
    print(f"{outputs.write_demo(simulation, result, output)}\n\n{output.account()}")
    exit_unless_converged(result)
