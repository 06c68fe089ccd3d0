"""The command `asmr`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark.cli.common import (
    DEFAULT_OUT,
    Config,
    NoReport,
    Out,
    merge_settings,
)
from fishmark.cli.fitting import FitCommand
from fishmark.cli.reading import Files, reads_tables


@reads_tables
def asmr(
    reading: dict[str, Any],
    data: Files,
    variant: Annotated[
        int | None, typer.Option(metavar="1|2|3", help="How capture is modelled (3).")
    ] = None,
    mortality: Annotated[
        float | None,
        typer.Option(help="Fix M∞, the yearly rate at linf. Otherwise it is estimated."),
    ] = None,
    form: Annotated[
        str | None, typer.Option(metavar="backward|forward", help="The direction of the recursion.")
    ] = None,
    ages: Annotated[
        str | None,
        typer.Option(
            metavar="direct|drawn|recorded", help="How a capture table's fish get their ages."
        ),
    ] = None,
    linf: Annotated[float | None, typer.Option(metavar="MM", help="Of the growth curve.")] = None,
    k: Annotated[float | None, typer.Option(help="Of the growth curve, per year.")] = None,
    age_offset: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Added to an age in the growth curve.")
    ] = None,
    length_at_age: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the growth curve from an ASMR data file."),
    ] = None,
    growth_cv: Annotated[
        float | None, typer.Option(help="Of length at age, for drawn ages (0.1).")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(help="The number of drawn age assignments (1000).")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the drawn ages.")] = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Estimate abundance with the age-structured model (ASMR)."""
    model = {"variant": variant, "mortality": mortality, "form": form}
    curve = {"linf": linf, "k": k, "age_offset": age_offset, "length_at_age": length_at_age}
    settings = merge_settings(
        config, **model, **curve, ages=ages, growth_cv=growth_cv, draws=draws, seed=seed
    )
    command = FitCommand("asmr", fm.ASMR, fm.AgeCounts, "an ASMR data file")
    command.run(data, reading, settings, config, no_report, out)
