"""The commands `simulate` and `study`."""

from typing import Annotated

import typer

import fishmark as fm
from fishmark.cli.common import (
    DEFAULT_OUT,
    NO_FIT,
    Config,
    Jobs,
    NoReport,
    Out,
    Scheduler,
    Seed,
    claim_output,
    merge_settings,
    progress_bar,
)
from fishmark.output.names import SIMULATION_FILES, STUDY_FILES

ScenarioOption = Annotated[
    str,
    typer.Option(
        metavar="NAME|FILE.toml",
        help="A name such as chub, trout, lake, ordinary or small, or a file of settings.",
    ),
]


def simulate(
    scenario: ScenarioOption = "chub",
    seed: Seed = 1,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Simulate a programme, and write captures.csv and truth.csv."""
    from fishmark.cli import outputs

    output = claim_output(out, no_report, SIMULATION_FILES)
    simulation = fm.simulate(scenario, seed)
    simulation.save(out, report=not no_report)
    print(outputs.describe_simulation(simulation))
    print(f"\n{output.account()}")


def study(
    scenario: ScenarioOption = "chub",
    replicates: Annotated[int, typer.Option(help="How many programmes to simulate and fit.")] = 100,
    seed: Seed = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Simulate and fit many times, and measure bias, error and coverage.

    An interrupted study resumes when the command is given again.
    """
    output = claim_output(out, no_report, STUDY_FILES, config)
    with progress_bar() as progress:
        result = fm.study(
            scenario,
            replicates,
            seed,
            settings=merge_settings(config),
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if not no_report:
        result.save(out, report=True)
    print(f"{result}\n\n{output.account()}")
    if not result.replicates["converged"].any():
        raise typer.Exit(NO_FIT)
