"""The command `growth`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark import _checks as check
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


@reads_tables
def growth(
    reading: dict[str, Any],
    data: Files,
    curves: Annotated[
        str | None,
        typer.Option(metavar="yearly|pooled", help="A curve for each year, or one for all."),
    ] = None,
    pairing: Annotated[
        str | None,
        typer.Option(metavar="years|any|first-last", help="Which two captures make an increment."),
    ] = None,
    measurement_variance: Annotated[
        float | None, typer.Option(help="Of the difference between two measurements, in square mm.")
    ] = None,
    scatter: Annotated[
        str | None,
        typer.Option(metavar="proportional|constant", help="Of increments. constant is Fabens's."),
    ] = None,
    aged_fish: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ages and lengths, to fit beside the tags.")
    ] = None,
    temperature: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Daily water temperatures: fit growth by warm days."),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="CELSIUS", help="The least temperature of a growth day (20)."),
    ] = None,
    bin_width: BinWidth = None,
    step: Step = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Fit growth curves to recaptures and ages, and write transition matrices."""
    settings = merge_settings(
        config,
        curves=curves,
        pairing=pairing,
        measurement_variance=measurement_variance,
        scatter=scatter,
        aged_fish=aged_fish,
        temperature=temperature,
        threshold=threshold,
    )
    matrices = check.table("transitions", settings.pop("transitions", {})) | given(
        bin_width=bin_width, step=step
    )
    for name in matrices:
        check.choice("A setting of the transitions", name, ("edges", "bin_width", "step", "error"))
    if "temperature" in settings and (
        unused := [*matrices, *{"curves", "pairing", "measurement_variance"} & {*settings}]
    ):
        raise fm.InputError(
            f"{unused[0]} does not go with --temperature, which fits one curve by days."
        )
    if "threshold" in settings and "temperature" not in settings:
        raise fm.InputError(
            "--threshold needs --temperature, the file of daily water temperatures."
        )

    from fishmark.data.bodies.ages import aged_fish_in
    from fishmark.results.fit import presentation_of

    def only_ages(files: list[Path]) -> Any:
        return aged_fish_in(files[0], reading.get("columns", {})) if len(files) == 1 else None

    def with_matrices(fit: Any) -> dict[str, Any]:
        if isinstance(fit, fm.GrowthFit) and presentation_of(fit).solution.has_transitions:
            return {"chosen_transitions": fit.transitions(**matrices)}
        return {}

    model = fm.GrowthDays if "temperature" in settings else fm.Growth
    command = FitCommand(
        "growth", model, fm.Increments, "growth increments", with_matrices, only_ages
    )
    command.run(data, reading, settings, config, no_report, out)
