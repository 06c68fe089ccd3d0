"""Separate populations, such as sexes or lakes: each has its own fit, and they add up."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishmark._files import PathLike, write_csv
from fishmark._summary import Shown, Summary, first_sentence, show_interval
from fishmark._version import VERSION
from fishmark.errors import InputError
from fishmark.models.lsmr.fit import LSMRFit
from fishmark.output.folder import output_folder
from fishmark.output.names import (
    OPTIONAL_FILES,
    POPULATIONS_FOLDER,
    REPORT_FILE,
    stale_files,
)
from fishmark.plots.series import in_years, plot_comparison
from fishmark.results import storage
from fishmark.results.diagnostics import diagnostics_table, of_data
from fishmark.results.fit import presentation_of, restore
from fishmark.results.report.brief import Brief, plain_reasons
from fishmark.results.report.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL_NAME = "populations"
_RESULTS = ["estimate", "se", "lower", "upper"]
_VERDICTS = ("sound", "doubtful", "unsound")


class PopulationsFit(Shown):
    """The fits of separate populations and their total, from `LSMR` with `by`, or from `load`.

    Attributes:
        fits: Each population's own fit, by its name.
    """

    def __init__(self, fits: Mapping[str, LSMRFit], doubts: Sequence[str] = ()) -> None:
        self.fits, self._doubts = dict(fits), list(doubts)

    @property
    def converged(self) -> bool:
        """Whether every population's fit converged."""
        return all(fit.converged for fit in self.fits.values())

    @property
    def verdict(self) -> str:
        """The worst of the populations' verdicts."""
        verdicts = [fit.verdict for fit in self.fits.values()]
        return max(*verdicts, _VERDICTS[bool(self._doubts)], key=_VERDICTS.index)

    @property
    def warnings(self) -> list[str]:
        """Those of each population, led by its name. Any that failed come first."""
        fits = sorted(self.fits.items(), key=lambda named: named[1].converged)
        return [f"{name}: {text}" for name, fit in fits for text in fit.warnings] + self._doubts

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Those of each `population`, as its own fit has them. Any of the whole table have none."""
        tables = {name: fit.diagnostics for name, fit in self.fits.items()}
        tables[""] = diagnostics_table(of_data(self._doubts))
        table = pd.concat(tables, names=["population", None]).reset_index(level=0)
        return table.reset_index(drop=True)

    def populations(self) -> pd.DataFrame:
        """Returns the adults of each `population` by `year`, as its own `abundance` gives them."""
        tables = {name: fit.abundance() for name, fit in self.fits.items()}
        table = pd.concat(tables, names=["population", None]).reset_index(level=0)
        return table.reset_index(drop=True)

    def abundance(self) -> pd.DataFrame:
        """Returns the total adults, in each `year` that all the populations have.

        The fits are independent, so their variances add up, and so do the squared distances from
        each estimate to its limits.
        """
        table = self.populations()
        by_time = [table[name] for name in ("year", "step") if name in table]
        squares = table[["lower", "upper"]].sub(table["estimate"], axis=0) ** 2
        parts = squares.assign(estimate=table["estimate"], se=table["se"] ** 2, fits=1)
        sums = parts.groupby(by_time).sum(min_count=len(self.fits)).dropna(subset="fits")
        return sums.assign(
            se=np.sqrt(sums["se"]),
            lower=sums["estimate"] - np.sqrt(sums["lower"]),
            upper=sums["estimate"] + np.sqrt(sums["upper"]),
        )[_RESULTS].reset_index()

    def plot(self) -> "Figure":
        """Returns a figure of the total and of each population, with their intervals."""
        tables = {"Total": self.abundance()} | {n: f.abundance() for n, f in self.fits.items()}
        timed = {name: own.assign(time=in_years(own)) for name, own in tables.items()}
        return plot_comparison(timed, "Adults")

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Writes the total, `populations.csv` and `fit.json`, and each fit in a folder of its own.

        Args:
            folder: Where to write. Only files that fishmark wrote there are replaced.
            report: Whether to write each `report.html` too.
        """
        with output_folder(folder, stale=[*stale_files(folder), "parameters.csv"]) as scratch:
            for name, own in self.folders(scratch).items():
                self.fits[name].save(own, report=report)
            write_csv(self.abundance(), scratch / "abundance.csv")
            write_csv(self.populations(), scratch / "populations.csv")
            write_csv(self.diagnostics, scratch / "diagnostics.csv")
            storage.write_document(scratch / storage.FIT_FILE, document_of(self))
            if report:
                figures = {"populations": self.plot()} if self.converged else {}
                settings = {name: fit.settings for name, fit in self.fits.items()}
                page = Page("fishmark: Populations", self._summary(), figures, settings)
                origin = presentation_of(next(iter(self.fits.values()))).origin.as_requested()
                page = replace(page, brief=self._brief(), origin=replace(origin, part=""))
                page.write(scratch / REPORT_FILE, OPTIONAL_FILES)

    def folders(self, folder: PathLike) -> dict[str, Path]:
        """Says where `save` puts each population's fit.

        Args:
            folder: The folder of the whole output.

        Returns:
            A folder for each name. They are numbered, since names may differ only in case.
        """
        safe = {name: re.sub(r"[^\w-]+", "_", name)[:40] for name in self.fits}
        parent = Path(folder) / POPULATIONS_FOLDER
        return {name: parent / f"{i}-{safe[name]}" for i, name in enumerate(safe, 1)}

    def _brief(self) -> Brief:
        shown = {name: presentation_of(fit) for name, fit in self.fits.items()}
        found = [one for own in shown.values() for one in own.review.diagnostics]
        facts = [(name, own.brief().answer) for name, own in shown.items()]
        reasons = plain_reasons([*found, *of_data(self._doubts)])
        return Brief(first_sentence(self._summary().verdict), facts, self.verdict, reasons)

    def _summary(self) -> Summary:
        total = self.abundance()
        notes = [
            f"The results of {name} go to {own.as_posix()}."
            for name, own in self.folders("").items()
        ]
        if not self.converged:
            return Summary(
                "A population's fit did not converge, so there is no total.", self.warnings
            )
        if total.empty:
            return Summary("The populations have no year in common.", self.warnings, notes)
        answer = (
            f"In {total['year'].iloc[-1]} the {len(self.fits)} populations together had adults "
            f"numbering {show_interval(total.iloc[-1])}. This estimate is {self.verdict}."
        )
        latest = self.populations().groupby("population", sort=False).tail(1)
        latest = latest[["population", "year", *_RESULTS]]
        latest["verdict"] = [fit.verdict for fit in self.fits.values()]
        tables = [("Adults in all", total), ("Each population in its last year", latest)]
        return Summary(answer, self.warnings, notes, tables)


def document_of(fit: PopulationsFit) -> dict[str, Any]:
    """The content of `fit.json`."""
    return {
        "format_version": storage.FORMAT_VERSION,
        "fishmark_version": VERSION,
        "model": MODEL_NAME,
        "converged": fit.converged,
        "verdict": fit.verdict,
        "warnings": fit.warnings,
        "doubts": fit._doubts,  # noqa: SLF001
        "fits": [
            {"population": name} | presentation_of(own).document() for name, own in fit.fits.items()
        ],
    }


def restore_populations(document: Mapping[str, Any], path: Path) -> PopulationsFit:
    with storage.refusing_damage(path):
        named = {str(own["population"]): own for own in document["fits"]}
        fits = {name: restore([LSMRFit], own, path) for name, own in named.items()}
        if len(fits) < 2 or None in fits.values():
            raise InputError("it needs two or more fits of LSMR")
        doubts = list(map(str, document["doubts"]))
        return PopulationsFit({name: fit for name, fit in fits.items() if fit}, doubts)
