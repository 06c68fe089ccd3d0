"""How a fit is shown and written: its words, its figures, its page and its files."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from fishmark._files import PathLike, write_csv
from fishmark._summary import Summary, first_sentence
from fishmark._version import VERSION
from fishmark.output.folder import output_folder
from fishmark.output.names import METHODS_FILE, OPTIONAL_FILES, REPORT_FILE, stale_files
from fishmark.results import storage
from fishmark.results.diagnostics import diagnostics_table
from fishmark.results.report.brief import Brief, plain_reasons, without_remedies
from fishmark.results.report.methods import methods_text
from fishmark.results.report.origin import Origin
from fishmark.results.report.page import Page
from fishmark.results.solution import Review, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Solved = TypeVar("Solved", bound=Solution, covariant=True)
TitledTables = list[tuple[str, pd.DataFrame]]


@dataclass(frozen=True, eq=False)
class Presentation(ABC, Generic[Solved]):
    """Each model has a subclass, which chooses what is said, drawn and written."""

    solution: Solved
    review: Review
    audit: pd.DataFrame | None = None  # of the capture table, for the page
    origin: Origin = field(default_factory=Origin)

    @abstractmethod
    def answer(self) -> str:
        """The result of a converged fit, in a sentence."""

    @abstractmethod
    def printed_tables(self) -> TitledTables:
        """The tables that a terminal and the page show."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The model's CSV outputs, by name."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The main figure."""

    @abstractmethod
    def figures(self) -> dict[str, "Figure"]:
        """The page's figures, by the names of their captions."""

    def posterior_figures(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, "Figure"]:
        """Figures of a posterior's tables."""
        return {}

    def short_answer(self) -> str:
        """The answer of the summary page, which its facts then fill out."""
        return self.answer()

    def facts(self) -> list[tuple[str, str]]:
        """What a manager should know of a converged fit beside the answer, each with a label."""
        return []

    def sampling(self) -> str:
        """When and how many fish were sampled, in a manager's words."""
        return " ".join(
            without_remedies(own)[6:] for own in self.review.notes if own.startswith("Data: ")
        )

    def methods(self) -> list[str]:
        """Paragraphs on the model's terms and its fitting, beyond what the notes say."""
        return []

    def write_extras(self, folder: Path) -> None:
        """Writes any outputs that are neither tables nor figures."""

    def headline(self) -> str:
        """The first words about a converged fit."""
        outcome = "converged, with warnings" if self.review.warnings else "converged"
        return f"{self.solution.title} {outcome}. {self.answer()}"

    def stamped(self, title: str = "") -> str:
        """The title of a figure, with a warning if the fit failed."""
        return title if self.solution.converged else f"{title} (NOT CONVERGED: do not use)"

    def summary(self) -> Summary:
        warnings, notes = list(self.review.warnings), [*self.review.remarks, *self.review.notes]
        if self.solution.converged:
            return Summary(self.headline(), warnings, notes, self.printed_tables())
        verdict = f"{self.solution.title} did not converge, so there is no estimate to rely on."
        return Summary(verdict, warnings, notes)

    def screen(self) -> str:
        """What a command prints."""
        summary, verdict = self.summary(), self.review.verdict
        if not self.solution.converged:
            return summary.screen()
        summary = replace(summary, verdict=f"{self.short_answer()} This estimate is {verdict}.")
        remarks = [f"Note: {first_sentence(own)}" for own in self.review.remarks]
        return summary.screen([*(f"{label}: {text}" for label, text in self.facts()), *remarks])

    def brief(self) -> Brief:
        origin, review = self.origin, self.review
        species = f"The fish are {origin.species}. " * bool(origin.species)
        place = f"The sampling was at {origin.place}. " * bool(origin.place)
        counted = [("Data", text) for text in [f"{species}{place}{self.sampling()}"] if text]
        reasons = plain_reasons(review.diagnostics)
        if not self.solution.converged:
            return Brief(self.summary().verdict, counted, review.verdict, reasons)
        return Brief(self.short_answer(), [*self.facts(), *counted], review.verdict, reasons)

    def page(self) -> Page:
        name, origin = self.solution.title.removeprefix("The "), self.origin.as_requested()
        return Page(
            f"fishmark: {name[0].upper()}{name[1:]}",
            self.summary(),
            self.figures(),
            {"the fit": self.solution.plain_settings},
            self.audit,
            brief=self.brief(),
            origin=origin,
        )

    def document(self) -> dict[str, Any]:
        """The content of `fit.json`."""
        solution, optimum = self.solution, self.solution.optimum
        return {
            "format_version": storage.FORMAT_VERSION,
            "fishmark_version": VERSION,
            "model": solution.model_name,
            "converged": solution.converged,
            "verdict": self.review.verdict,
            "log_likelihood": storage.finite_or_none(optimum.estimate.log_likelihood),
            "warnings": list(self.review.warnings),
            "diagnostics": [own.to_json() for own in self.review.diagnostics],
            "origin": vars(self.origin.as_requested()),
            "notes": list(self.review.notes),
            "settings": solution.plain_settings,
            **self.saved_words(),
            **solution.saved(),
            "estimates": storage.estimate_to_json(optimum.estimate, optimum.problem.parameters),
        }

    def saved_words(self) -> dict[str, Any]:
        """Any more of the review that `fit.json` keeps."""
        return {}

    def save(self, folder: PathLike, *, report: bool) -> None:
        # A fit that failed may have run to infinity, and has said so.
        quiet = nullcontext() if self.solution.converged else np.errstate(all="ignore")
        with quiet, output_folder(folder, stale=stale_files(folder)) as scratch:
            diagnostics = diagnostics_table(self.review.diagnostics)
            of_every_fit = {"parameters": self.solution.parameters, "diagnostics": diagnostics}
            for name, table in (self.tables() | of_every_fit).items():
                write_csv(table, scratch / f"{name}.csv")
            storage.write_document(scratch / storage.FIT_FILE, self.document())
            self.write_extras(scratch)
            if report:
                self.page().write(scratch / REPORT_FILE, OPTIONAL_FILES)
                text = methods_text(
                    self.solution, self.review, self.origin.as_requested(), self.methods()
                )
                (scratch / METHODS_FILE).write_text(text, encoding="utf-8", newline="\n")
