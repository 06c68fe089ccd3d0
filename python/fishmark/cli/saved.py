"""The commands that start from saved fits."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fishmark as fm
from fishmark.cli.common import (
    DEFAULT_OUT,
    Config,
    Jobs,
    NoReport,
    Out,
    Output,
    Scheduler,
    Seed,
    claim_output,
    exit_unless_converged,
    merge_settings,
    progress_bar,
)
from fishmark.errors import unknown_name
from fishmark.output import names

_OF_A_PLAN = ("years", "effort", "every", "change", "power", "cv", "replicates", "seed", "designs")
FitFolder = Annotated[Path, typer.Argument(metavar="FIT", help="The output folder of a fit.")]


def compare(
    fits: Annotated[
        list[Path], typer.Argument(metavar="FIT...", help="Output folders of fit or asmr.")
    ],
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Lay several fits side by side, in one table and plot."""
    output = claim_output(out, no_report, names.COMPARISON_FILES)
    named: dict[str, Any] = {str(folder): _load_fit(folder) for folder in fits}
    _finish(fm.compare(named), output)


def _load_fit(folder: Path) -> Any:
    fit = fm.load(folder)
    if isinstance(fit, fm.Study):
        raise fm.InputError(f"{folder} holds a study, and this command needs a fit.")
    if isinstance(fit, fm.PopulationsFit):
        raise fm.InputError(
            f"{folder} holds several populations, and this command needs one of "
            f"{', '.join(map(str, fit.folders(folder).values()))}."
        )
    return fit


def _finish(result: Any, output: Output) -> None:
    with progress_bar("Writing"):
        result.save(output.folder, report=output.report)
    print(f"{result}\n\n{output.account()}")


def sample(
    fit: FitFolder,
    chains: Annotated[int, typer.Option(help="The number of chains.")] = 4,
    draws: Annotated[int, typer.Option(help="The draws kept from each.")] = 1000,
    seed: Seed = 1,
    method: Annotated[
        str, typer.Option(metavar="nuts|metropolis", help="NUTS needs the extra `mcmc`.")
    ] = "nuts",
    warmup: Annotated[int, typer.Option(help="The draws spent on tuning.")] = 300,
    thin: Annotated[int | None, typer.Option(help="The steps for each draw that is kept.")] = None,
    rivals: Annotated[
        bool, typer.Option("--rivals", help="Start some chains at rival optima.")
    ] = False,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Draw from the posterior of a saved fit."""
    output = claim_output(out, no_report, names.POSTERIOR_FILES)
    with progress_bar() as progress:
        result = _load_fit(fit).sample(
            chains, draws, seed, method, warmup=warmup, thin=thin, rivals=rivals, progress=progress
        )
    _finish(result, output)
    exit_unless_converged(result)


def check(
    fit: FitFolder,
    peels: Annotated[int, typer.Option(help="The years to leave out in the retrospective.")] = 5,
    profile: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A parameter to profile. Can be repeated."),
    ] = None,
    jitters: Annotated[int, typer.Option(help="The number of jittered starts.")] = 10,
    no_forms: Annotated[
        bool, typer.Option("--no-forms", help="Do not fit other forms of the model.")
    ] = False,
    replicates: Annotated[int, typer.Option(help="The sets of data for LSMR's self-test.")] = 20,
    thin: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Fit LSMR again to this share of the captures."),
    ] = None,
    seed: Seed = 1,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Check a saved fit: retrospective, profiles, jitter, residuals, other forms, self-test.

    That is about fifty fits. For a quick look, give --no-forms --replicates 0.
    """
    loaded = _load_fit(fit)
    writes = {
        "grid.csv": isinstance(loaded, fm.ASMRFit),
        "self_test.csv": isinstance(loaded, fm.LSMRFit),
        "thinning.csv": thin is not None,
        "bootstrap.csv": hasattr(loaded, "bootstrap"),
    }
    output = claim_output(
        out, no_report, (name for name in names.CHECK_FILES if writes.get(name, True))
    )
    with progress_bar() as progress:
        result = loaded.check(
            peels=peels,
            profiles=profile or None,
            jitters=jitters,
            forms=not no_forms,
            replicates=replicates,
            thin=thin,
            seed=seed,
            progress=progress,
        )
    _finish(result, output)


def plan(
    fit: FitFolder,
    years: Annotated[int | None, typer.Option(help="How far ahead. The default is 5.")] = None,
    effort: Annotated[
        list[float] | None,
        typer.Option(help="A multiple of today's effort. Repeat it. The default is 0.5, 1 and 2."),
    ] = None,
    every: Annotated[
        list[int] | None, typer.Option(help="The years between surveys. Can be repeated.")
    ] = None,
    change: Annotated[
        float | None, typer.Option(help="The change in adults to find. The default is -0.3.")
    ] = None,
    power: Annotated[
        float | None, typer.Option(help="The power that a design needs. The default is 0.8.")
    ] = None,
    cv: Annotated[
        float | None, typer.Option(help="The largest CV of the last year's adults that will do.")
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(help="The futures simulated for each design. The default is 40.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the random numbers.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    config: Config = None,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Say what effort a programme needs: each design's precision, and power to find a change.

    A config file can list designs with other trips, passes, tagging lengths or double-tagging; see
    docs/planning.md. An interrupted plan resumes when the command is given again. Every replicate
    of every design is a short fit, so a large programme takes many minutes; begin with
    --replicates 10.
    """
    output = claim_output(out, no_report, names.PLAN_FILES, config)
    settings = merge_settings(
        config,
        years=years,
        effort=effort or None,
        every=every or None,
        change=change,
        power=power,
        cv=cv,
        replicates=replicates,
        seed=seed,
    )
    for name in settings.keys() - _OF_A_PLAN:
        raise unknown_name("setting of a plan", name, _OF_A_PLAN)
    if not isinstance(loaded := _load_fit(fit), fm.LSMRFit):
        raise fm.InputError(f"A plan needs a fit of LSMR, and {fit} holds another.")
    with progress_bar() as progress:
        result = loaded.plan(**settings, out=out, jobs=jobs, scheduler=scheduler, progress=progress)
    _finish(result, output)


def project(
    fit: FitFolder,
    years: Annotated[int, typer.Option(help="How far ahead.")] = 5,
    above: Annotated[
        float | None, typer.Option(metavar="ADULTS", help="Give the chance of more than this.")
    ] = None,
    exploitation: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="The legal fish harvested in a year."),
    ] = None,
    legal_length: Annotated[
        list[str] | None, typer.Option(metavar="MM|MM:MM", help="A least length, or a slot.")
    ] = None,
    recruitment: Annotated[
        list[float] | None, typer.Option(metavar="FACTOR", help="A factor on the recruits.")
    ] = None,
    stock: Annotated[
        list[float] | None, typer.Option(metavar="FISH", help="The fish stocked in each year.")
    ] = None,
    seed: Seed = 1,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Project the adults of a saved fit some years ahead.

    Repeat --exploitation, --legal-length, --recruitment or --stock: each combination is a scenario.
    """
    output = claim_output(out, no_report, names.PROJECTION_FILES)
    loaded = _load_fit(fit)
    if not isinstance(loaded, fm.LSMRFit | fm.ASMRFit):
        raise fm.InputError(f"A projection needs a fit of LSMR or ASMR, and {fit} holds another.")
    with progress_bar("Projecting"):
        found = loaded.project(
            years,
            above=above,
            seed=seed,
            exploitation=exploitation,
            legal_length=legal_length,
            recruitment=recruitment,
            stock=stock,
        )
    _finish(found, output)
