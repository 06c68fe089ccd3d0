"""The command `simulate`."""

from typing import Annotated

import typer

import fishmark as fm
from fishmark.cli.common import DEFAULT_OUT, Out, Seed

ScenarioOption = Annotated[
    str,
    typer.Option(
        metavar="NAME|FILE.toml",
        help="chub, martell, minnow, sturgeon, small, dome, coggins, or a file of settings.",
    ),
]


def simulate(scenario: ScenarioOption = "chub", seed: Seed = 1, out: Out = DEFAULT_OUT) -> None:
    """Simulate a programme, and write captures.csv and truth.csv."""
    from fishmark.inference.summary import Summary

    simulation = fm.simulate(scenario, seed)
    simulation.save(out)
    print(Summary(str(simulation), tables=[("The truth", simulation.truth)]).text())
    print(f"\nWritten to {out}")
