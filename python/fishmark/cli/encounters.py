"""The commands `closed` and `survival`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark.cli.common import (
    DEFAULT_OUT,
    BinWidth,
    Config,
    NoReport,
    Out,
    Step,
    given,
    merge_settings,
)
from fishmark.cli.fitting import FitCommand
from fishmark.cli.reading import Files, reads_tables

_REPEAT = " Repeat it to compare models."
P = Annotated[
    list[str] | None, typer.Option("--p", metavar="FORMULA", help="The logit of capture." + _REPEAT)
]
Covariates = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Effort and other covariates of the occasions.")
]
Groups = Annotated[
    str | None, typer.Option(metavar="N|A,B", help="The number or names of an .inp file's groups.")
]
CovariateNames = Annotated[
    str | None, typer.Option(metavar="A,B", help="The names of an .inp file's covariates.")
]


def _layout(groups: str | None, covariates: str | None) -> dict[str, Any]:
    listed = given(groups=groups, covariates=covariates)
    return {
        k: int(v) if k == "groups" and v.isdecimal() else [w.strip() for w in v.split(",")]
        for k, v in listed.items()
    }


@reads_tables
def closed(
    reading: dict[str, Any],
    data: Files,
    p: P = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Group abundance by this (year). Can be repeated."),
    ] = None,
    season: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What makes a closed season (year).")
    ] = None,
    passes: Annotated[
        int | None,
        typer.Option(metavar="N", help="The passes of every season and site, empty ones included."),
    ] = None,
    pass_design: Annotated[
        str | None,
        typer.Option(metavar="auto|mark|removal", help="Were fish let go between passes, or held?"),
    ] = None,
    bin_width: BinWidth = None,
    stock_length: Annotated[
        float | None, typer.Option(metavar="MM", help="For the proportional size distribution.")
    ] = None,
    quality_length: Annotated[float | None, typer.Option(metavar="MM", help="The same.")] = None,
    growth: Annotated[
        Path | None,
        typer.Option(
            metavar="FIT", help="Carry lengths between passes by this fit of growth days."
        ),
    ] = None,
    covariates: Covariates = None,
    groups: Groups = None,
    covariate_names: CovariateNames = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate a closed population's size and length frequency (Huggins).

    A formula may hold pass, behavior, year, length and other columns: 'length + year:pass'.
    """
    sizes = {"bin_width": bin_width, "stock_length": stock_length, "quality_length": quality_length}
    settings = merge_settings(
        config,
        p=p or None,
        by=by or None,
        season=season,
        passes=passes,
        pass_design=pass_design,
        growth=growth,
        covariates=covariates,
        **sizes,
    )
    command = FitCommand("closed", fm.Huggins, fm.Histories, "capture histories")
    command.run(data, reading | _layout(groups, covariate_names), settings, config, no_report, out)


@reads_tables
def survival(
    reading: dict[str, Any],
    data: Files,
    phi: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help="The logit of survival." + _REPEAT)
    ] = None,
    p: P = None,
    step: Step = None,
    intervals: Annotated[
        str | None, typer.Option(metavar="1,1,2", help="The times between the occasions.")
    ] = None,
    covariates: Covariates = None,
    groups: Groups = None,
    covariate_names: CovariateNames = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate survival (Cormack-Jolly-Seber), with the Jolly-Seber table.

    A formula may hold time, trend, since_marking, cohort and other columns: 'time + sex'.
    """
    try:
        gaps = None if intervals is None else [float(word) for word in intervals.split(",")]
    except ValueError:
        raise fm.InputError(
            f"--intervals takes numbers with commas between, not {intervals!r}."
        ) from None
    settings = merge_settings(
        config, phi=phi or None, p=p or None, step=step, intervals=gaps, covariates=covariates
    )
    command = FitCommand("survival", fm.CJS, fm.Histories, "capture histories")
    command.run(data, reading | _layout(groups, covariate_names), settings, config, no_report, out)
