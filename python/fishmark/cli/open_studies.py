"""The commands `multistate`, `robust`, `popan` and `recoveries`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark.cli import angler_options as anglers
from fishmark.cli.common import DEFAULT_OUT, Config, NoReport, Out, merge_settings
from fishmark.cli.fitting import FitCommand
from fishmark.cli.history_options import (
    CovariateNames,
    Covariates,
    Formulas,
    Groups,
    Intervals,
    Occasions,
    Overdispersion,
    P,
    PassDesign,
    Phi,
    fit_histories,
    formula_option,
    inp_layout,
    numbers,
    words,
)
from fishmark.cli.reading import Files, detection_settings, reads_tables

By = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Group abundance by this. Can be repeated."),
]


def _shared(
    phi: Formulas,
    p: Formulas,
    step: str | None,
    intervals: str | None,
    overdispersion: float | None,
    covariates: Path | None,
) -> dict[str, Any]:
    return {
        "phi": phi or None,
        "p": p or None,
        "step": step,
        "intervals": numbers("--intervals", intervals, float),
        "overdispersion": overdispersion,
        "covariates": covariates,
    }


def _states(text: str | None) -> str | list[str] | None:
    """A column, or a list of letters or lengths."""
    is_list = text and ("," in text or text.replace(".", "").isdecimal())
    return words(text) if text and is_list else text


@reads_tables
def multistate(
    reading: dict[str, Any],
    data: Files,
    phi: Phi = None,
    p: P = None,
    psi: Annotated[
        Formulas, formula_option("--psi", "The log odds of a move against staying.")
    ] = None,
    states: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN|150,300|A,B",
            help="The column of states (site), the lengths that part classes, or the letters.",
        ),
    ] = None,
    unobservable: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE", help="A state with no captures. Can be repeated."),
    ] = None,
    impossible: Annotated[
        list[str] | None,
        typer.Option(metavar="'B>A'", help="A move that cannot be. Can be repeated."),
    ] = None,
    step: Occasions = None,
    intervals: Intervals = None,
    overdispersion: Overdispersion = None,
    covariates: Covariates = None,
    groups: Groups = None,
    covariate_names: CovariateNames = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate survival and movement among places or other states (Arnason-Schwarz).

    A formula may hold state, time and other columns. That of --psi may also hold to and move.
    """
    settings = merge_settings(
        config,
        **_shared(phi, p, step, intervals, overdispersion, covariates),
        psi=psi or None,
        states=_states(states),
        unobservable=words(*unobservable or ()) or None,
        impossible=words(*impossible or ()) or None,
    )
    reading |= inp_layout(groups, covariate_names)
    fit_histories("multistate", fm.Multistate, data, reading, settings, config, no_report, out)


@reads_tables
def robust(
    reading: dict[str, Any],
    data: Files,
    phi: Phi = None,
    p: P = None,
    away: Annotated[
        Formulas, formula_option("--away", "The logit of being away on the next trip.")
    ] = None,
    emigration: Annotated[
        list[str] | None,
        typer.Option(metavar="none|random|markov", help="By default the three are compared."),
    ] = None,
    passes: Annotated[
        str | None,
        typer.Option(metavar="N|2,2,4", help="The passes of every trip, or of each one."),
    ] = None,
    pass_design: PassDesign = None,
    by: By = None,
    step: Occasions = None,
    intervals: Intervals = None,
    overdispersion: Overdispersion = None,
    covariates: Covariates = None,
    groups: Groups = None,
    covariate_names: CovariateNames = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate abundance, survival and temporary emigration from trips with passes (Pollock).

    A formula may hold time and other columns. That of --p may also hold trip, pass and behavior.
    """
    sizes = numbers("--passes", passes, int)
    settings = merge_settings(
        config,
        **_shared(phi, p, step, intervals, overdispersion, covariates),
        away=away or None,
        emigration=words(*emigration or ()) or None,
        passes=sizes[0] if sizes and len(sizes) == 1 else sizes,
        pass_design=pass_design,
        by=by or None,
    )
    reading |= inp_layout(groups, covariate_names)
    fit_histories("robust", fm.RobustDesign, data, reading, settings, config, no_report, out)


@reads_tables
def popan(
    reading: dict[str, Any],
    data: Files,
    phi: Phi = None,
    p: P = None,
    entry: Annotated[
        Formulas, formula_option("--entry", "The log odds of entry on each occasion (time).")
    ] = None,
    by: By = None,
    step: Occasions = None,
    intervals: Intervals = None,
    overdispersion: Overdispersion = None,
    covariates: Covariates = None,
    groups: Groups = None,
    covariate_names: CovariateNames = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate abundance, entries and survival in an open population (POPAN).

    A formula may hold time, trend and groups, but no measures of single fish.
    """
    settings = merge_settings(
        config,
        **_shared(phi, p, step, intervals, overdispersion, covariates),
        entry=entry or None,
        by=by or None,
    )
    reading |= inp_layout(groups, covariate_names)
    fit_histories("popan", fm.POPAN, data, reading, settings, config, no_report, out)


@reads_tables
def recoveries(
    reading: dict[str, Any],
    data: Files,
    phi: Phi = None,
    p: P = None,
    recovery: Annotated[
        Formulas, formula_option("--recovery", "The logit that a death is reported.")
    ] = None,
    fidelity: Annotated[
        Formulas, formula_option("--fidelity", "The logit of staying within reach.")
    ] = None,
    rates: Annotated[
        bool, typer.Option("--rates", help="Fit rates of fishing and natural mortality.")
    ] = False,
    fishing: Annotated[
        str | None,
        typer.Option(metavar="FORMULA", help="With --rates: the log of fishing mortality."),
    ] = None,
    natural: Annotated[
        str | None,
        typer.Option(metavar="FORMULA", help="With --rates: the log of natural mortality."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="With --rates: groups with rates of their own."),
    ] = None,
    detections: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="With --rates: detections of transmitters."),
    ] = None,
    detection_column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME", help="Their column of tag or date.")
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
    known_fate: Annotated[
        bool | None,
        typer.Option(help="Every fish was followed, as by telemetry. By default the data show it."),
    ] = None,
    step: Occasions = None,
    intervals: Intervals = None,
    overdispersion: Overdispersion = None,
    covariates: Covariates = None,
    groups: Groups = None,
    covariate_names: CovariateNames = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate survival from tag returns (Brownie), live recaptures too (Burnham), or known fates.

    Histories are in live-dead pairs. In a capture table, a fish that was not let go is a return.
    With --rates it gives fishing and natural mortality, from rewards, matrices and telemetry too.
    """
    settings = merge_settings(
        config,
        **_shared(phi, p, step, intervals, overdispersion, covariates),
        recovery=recovery or None,
        fidelity=fidelity or None,
        reporting_rate=reporting_rate,
        known_fate=known_fate,
        rates=rates or None,
        by=by or None,
        fishing=fishing,
        natural=natural,
        returns=returns,
        return_gear=return_gear,
        returns_end=returns_end,
        full_reward=full_reward,
        reporting_se=reporting_se,
        hooking_mortality=hooking_mortality,
        legal_length=legal_length,
        protected=protected,
        harvest=harvest,
    )
    anglers.with_return_options(settings, reading, return_column)
    settings |= detection_settings(settings, config, detections, detection_column, reading)
    reading |= inp_layout(groups, covariate_names)
    command = FitCommand("recoveries", fm.Recoveries, fm.Histories, "capture histories")
    if settings.get("rates"):
        from fishmark.models.encounters.rates.model import reading_for
        from fishmark.models.encounters.rates.tallies import matrix_in

        if columns := reading_for(settings.get("by")).get("columns"):
            reading["columns"] = columns | reading.get("columns", {})
        command = replace(
            command, own_data=lambda own: matrix_in(own[0]) if len(own) == 1 else None
        )
    command.run(data, reading, settings, config, no_report, out)
