"""Writing and printing what the commands make.

This module needs pandas, which `--help` must not wait for. So a command imports it as it runs.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fishmark._files import write_csv
from fishmark._summary import SCREEN_LINES, Summary, summary_of
from fishmark.cli.common import Output
from fishmark.data.captures.table import Captures
from fishmark.data.encounters.totals import read_totals
from fishmark.data.formats.conversion import Conversion
from fishmark.models.encounters.classic.table import classic_table
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.models.lsmr.populations import PopulationsFit
from fishmark.output.folder import output_folder
from fishmark.output.names import AUDIT_FILE, CLASSIC_FILES, REPORT_FILE, fit_files, stale_files
from fishmark.output.requests import request
from fishmark.results.fit import Fit, presentation_of
from fishmark.results.report.origin import Origin
from fishmark.results.report.page import Page
from fishmark.simulation.simulator import Simulation


def write_fit(fit: Fit[Any] | PopulationsFit, data: object, output: Output, **shown: Any) -> None:
    """Writes a fit and its table's audit as one output. `shown` changes its presentation."""
    audit = getattr(data, "audit", None)
    stale = [*stale_files(output.folder), AUDIT_FILE, "parameters.csv"]
    with output_folder(output.folder, stale=stale, inputs=output.inputs) as scratch:
        if isinstance(fit, PopulationsFit):
            fit.save(scratch, report=output.report)
        else:
            own = presentation_of(fit)
            origin = own.origin if own.origin.checksums else Origin.of(data, output.inputs)
            replace(own, audit=audit, origin=origin, **shown).save(scratch, report=output.report)
        if audit is not None:
            write_csv(audit, scratch / AUDIT_FILE)


def describe_fit(fit: Fit[Any] | PopulationsFit, output: Output) -> str:
    """One screen, unless the user asked for all, or all that there is fits one."""
    if request().verbose or len(str(fit).splitlines()) <= SCREEN_LINES:
        return f"{fit}\n\n{output.account()}"
    text = (
        summary_of(fit).screen()
        if isinstance(fit, PopulationsFit)
        else presentation_of(fit).screen()
    )
    more = (
        "Start with summary.html. The rest is in report.html, and" if output.report else "The rest"
    )
    return f"{text}\n\n{output.account()}\n{more} is printed with --verbose."


def write_demo(simulation: Simulation, fit: LSMRFit, output: Output) -> str:
    """Writes a simulation and its fit, and gives the text that sets them side by side."""
    adults = fit.abundance().merge(simulation.truth[["year", "adults"]])
    truth = adults.pop("adults")
    error = adults["estimate"] / truth - 1
    held = int(truth.between(adults["lower"], adults["upper"]).sum())
    table = adults[["year", "estimate", "lower", "upper"]].assign(
        truth=truth, error=error.map("{:+.1%}".format)
    )
    notes = [
        str(simulation),
        f"Mean absolute error: {error.abs().mean():.1%}. The 95% interval holds the truth in "
        f"{held} of {len(truth)} years.",
    ]
    with output_folder(output.folder, stale=[*stale_files(output.folder), AUDIT_FILE]) as scratch:
        simulation.save(scratch, report=False)
        fit.save(scratch, report=False)
        if output.report:
            page = presentation_of(fit).page()
            figures = {**page.figures, "abundance": fit.plot(simulation.truth)}
            page = replace(page, figures=figures, facts=(*page.facts, *notes))
            page.write(scratch / REPORT_FILE, ["abundance.png"])
    return replace(summary_of(fit), notes=notes, tables=[("Adults and the truth", table)]).text()


def write_conversion(
    conversion: Conversion, data: object, file: Path, settings: dict[str, Any], output: Output
) -> str:
    """Writes a converted file with its table's audit, and gives the text that describes it."""
    audit = data.audit if isinstance(data, Captures) else None
    own = summary_of(data) if isinstance(data, Captures) else Summary("")
    summary = replace(own, verdict=repr(conversion.data), notes=[*own.notes, *conversion.notes])
    with output_folder(output.folder, stale=[AUDIT_FILE], inputs=output.inputs) as scratch:
        conversion.save(scratch / file.name)
        if audit is not None:
            write_csv(audit, scratch / AUDIT_FILE)
        if output.report:
            page = Page("fishmark: Conversion", summary, {}, {"convert": settings}, audit)
            page.write(scratch / REPORT_FILE)
    return summary.text()


def write_classic(path: Path, sheets: Sequence[str], output: Output) -> tuple[str, bool]:
    """Writes the estimates from a file of totals. Gives their text, and whether any is usable."""
    found = read_totals(path, sheets)
    table = classic_table(found.groups, found.totals)
    usable = int(table["estimate"].notna().sum())
    groups = table[table.columns[: found.groups.shape[1]]].astype(str).to_numpy()
    flags = [
        ": ".join([*own, flag]) for own, flag in zip(groups, table["flag"], strict=True) if flag
    ]
    summary = Summary(
        f"{path.name} holds totals by pass, which give {usable} classic estimate(s).",
        [*found.warnings, *dict.fromkeys(flags)],
        ["They take the population as closed, and all its fish as equally easy to catch."],
        [("Abundance", table.drop(columns="flag"))],
    )
    stale = [*stale_files(output.folder), *fit_files("closed")]
    with output_folder(output.folder, stale=stale, inputs=output.inputs) as scratch:
        write_csv(table, scratch / CLASSIC_FILES[0])
        if output.report:
            Page("fishmark: Classic estimates", summary).write(scratch / REPORT_FILE)
    return summary.text(), usable > 0


def describe_simulation(simulation: Simulation) -> str:
    return Summary(str(simulation), tables=[("The truth", simulation.truth)]).text()
