"""The command `per-recruit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark.cli.common import DEFAULT_OUT, NoReport, Out, claim_output, given, progress_bar
from fishmark.output.names import PER_RECRUIT_FILES


def _number(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def per_recruit(
    fit: Annotated[
        Path | None, typer.Argument(metavar="[FIT]", help="The output folder of fishmark fit.")
    ] = None,
    legal_length: Annotated[
        list[str] | None, _number("MM|MM:MM", "A least length, or a slot. Can be repeated.")
    ] = None,
    fishing_mortality: Annotated[
        list[float] | None, _number("RATE", "A yearly rate of fishing. Can be repeated.")
    ] = None,
    linf: Annotated[float | None, _number("MM", "The von Bertalanffy length.")] = None,
    k: Annotated[float | None, typer.Option("--k", help="The von Bertalanffy rate.")] = None,
    t0: Annotated[float | None, _number("YEARS", "The age at which that curve is zero.")] = None,
    mortality: Annotated[float | None, _number("RATE", "The yearly natural mortality.")] = None,
    max_age: Annotated[float | None, _number("YEARS", "The longest life.")] = None,
    weight_a: Annotated[float | None, _number("A", "Grams are A times mm to the power B.")] = None,
    weight_b: Annotated[float | None, _number("B", "By default it is 3.")] = None,
    maturity_length: Annotated[float | None, _number("MM", "Where half are mature.")] = None,
    schedule: Annotated[
        Path | None, _number("FILE", "Weight, selectivity and maturity by age.")
    ] = None,
    fishing_before_spawning: Annotated[
        float, _number("SHARE", "With a schedule, the share of the fishing before spawning.")
    ] = 0.0,
    mortality_before_spawning: Annotated[
        float, _number("SHARE", "The same share of natural mortality.")
    ] = 0.0,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Give yield and spawning ratio per recruit, over fishing mortality and length limits.

    It starts from a saved fit, from a life history, or from a schedule of ages.
    """
    options = {
        name: own for name, own in locals().items() if name not in ("fit", "no_report", "out")
    }
    settings = given(**{name: None if own == [] else own for name, own in options.items()})
    output = claim_output(out, no_report, PER_RECRUIT_FILES, settings)
    with progress_bar("Working"):
        loaded: Any = None if fit is None else fm.load(fit)
        result = fm.per_recruit(loaded, **settings)
        result.save(output.folder, report=output.report)
    print(f"{result}\n\n{output.account()}")
