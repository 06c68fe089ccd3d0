"""What an LSMR fit prints, draws and writes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from fishmark.models.lsmr import headline, methods
from fishmark.models.lsmr.figures import (
    abundance_figure,
    body_figures,
    detail_figures,
    place_figures,
    record_figures,
)
from fishmark.models.lsmr.solution import KEY_PARAMETERS, LSMRSolution
from fishmark.plots.fishing import fishing_figures
from fishmark.plots.series import with_times
from fishmark.results.diagnostics import Diagnostic
from fishmark.results.presentation import TitledTables
from fishmark.results.series import SeriesPresentation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The parameters that are printed. Those that are not key ones are printed when they are estimated.
_MEANINGS = {
    "adult_mortality": "Deaths and leaving, at the adult length",
    "natural_mortality": "Without harvest, at the adult length",
    "Linf": "Von Bertalanffy's asymptotic length",
    "K": "Von Bertalanffy's rate of growth",
    "recruit_mean": "The length at which recruits enter",
    "linf_cv": "How much Linf differs between fish",
    "measurement_sd": "The error of a measured length",
    "tagging_loss": "The share lost at first tagging",
    "mortality_slope": "Mortality's power of length",
    "immigration_rate": "Immigrants per fish, at the adult length",
    "reach": "The share in reach, at the adult length",
    "turnover": "The rate at which reach is drawn anew",
    "catchability_sd": "How much log catchability differs",
    "tag_shedding": "The rate at which tags are shed",
    "early_tag_loss": "The share of tags that is shed at once",
    "detection_rate": "The rate of detection by antennas",
    "stocking_survival": "The share that survives stocking",
}


def _marked_years(diagnostics: Sequence[Diagnostic]) -> dict[int, str]:
    """The codes of the diagnostics that touch each of some single years."""
    years = {year for own in diagnostics for year in own.years}
    return {y: ", ".join(own.code for own in diagnostics if y in own.years) for y in years}


class LSMRPresentation(SeriesPresentation[LSMRSolution]):
    def answer(self) -> str:
        answer = headline.headline(self.solution, self.review)
        return " ".join([answer, *headline.unusual_intervals(self.solution)])

    def short_answer(self) -> str:
        return headline.adults_answer(self.solution)

    def facts(self) -> list[tuple[str, str]]:
        solution = self.solution
        facts = [
            ("Which fish", " ".join(headline.which_fish(solution, self.review))),
            *super().facts(),
            ("Survival", " ".join(headline.survival(solution))),
            ("Harvest", " ".join(headline.exploitation(solution))),
        ]
        return [own for own in facts if own[1]]

    def sampling(self) -> str:
        return headline.sampling(self.solution)

    def methods(self) -> list[str]:
        return methods.paragraphs(self.solution)

    def headline(self) -> str:
        return self.answer()

    def printed_tables(self) -> TitledTables:
        solution = self.solution
        free, by_name = solution.optimum.problem.names, solution.parameters.set_index("name")
        curve = solution.von_bertalanffy().set_index("name").dropna(subset="estimate")
        by_name = pd.concat([by_name, curve])
        shown = [name for name in _MEANINGS if name in (*KEY_PARAMETERS, *curve.index, *free)]
        shown += [name for name in by_name.index if "[from " in name or "_effect[" in name]
        chosen = by_name.loc[[name for name in shown if name in by_name.index]].reset_index()
        chosen["meaning"] = chosen["name"].map(_MEANINGS)
        adults, hidden = solution.abundance(), ["present_se", "present_lower", "present_upper"]
        if not solution.has_reach:
            hidden.append("present")
        if "step" not in adults:
            new_adults = solution.new_adults().set_index("year")["estimate"]
            adults["new_adults"] = adults["year"].map(new_adults)
        if marks := _marked_years(self.review.diagnostics):
            adults["see"] = adults["year"].map(marks)
        tables = [(solution.adults_title, adults.drop(columns=hidden))]
        if len(trend := solution.trend()):
            tables.append(("The change in adults, as a share", trend))
        if solution.survey.classes.areas > 1:
            tables.append(("Adults by area", solution.areas().tail(solution.survey.classes.areas)))
            tables.append(("Movement in a year, at the adult length", solution.movement()))
        if solution.survey.has_stocking:
            tables.append(("Wild and stocked adults", solution.origins().tail(2)))
        if fishing := solution.fishing:
            tables.append(
                ("Exploitation: the share of legal fish harvested", fishing["exploitation"])
            )
            if "reporting" in fishing:
                tables.append(("The share of the tags that anglers report", fishing["reporting"]))
        title = "Parameters (per year, and mm)"
        if len(solution.candidates) > 1:
            models = solution.models().query("weight > 0").sort_values("weight", ascending=False)
            models = models.drop(columns=["prior", "log_evidence", "chosen"])
            tables.append(("The candidate models that have weight", models))
            title += ", of the first of those models"
        return [*tables, (title, chosen)]

    def tables(self) -> dict[str, pd.DataFrame]:
        solution, settings = self.solution, self.solution.survey.settings
        tables = super().tables() | {
            "models": solution.models(),
            "numbers": solution.numbers(),
            "trips": solution.trips(),
            "new_adults": solution.new_adults(),
            "mortality": solution.mortality(),
            "survival": solution.survival(),
            "growth": solution.growth(),
            "von_bertalanffy": solution.von_bertalanffy(),
            "simple_estimates": solution.simple_estimates(),
        }
        if solution.survey.classes.areas > 1:
            tables |= {"areas": solution.areas(), "movement": solution.movement()}
        tables |= solution.record_tables() | solution.fishing | solution.bodies
        if len(classes := solution.hidden_classes()):
            tables["hidden_classes"] = classes
        if settings.mortality_deviations:
            tables["intervals"] = solution.intervals()
        blocks = settings.growth_blocks or settings.mortality_blocks or settings.transitions
        if blocks or settings.growth_deviations or settings.mortality_deviations:
            tables["life_history"] = solution.life_history()
        if solution.survey.histories and solution.converged:
            tables["goodness_of_fit"] = solution.quantities.goodness.table
        return tables

    def plot(self, truth: pd.DataFrame | None = None) -> "Figure":
        title = self.stamped(self.solution.adults_title)
        return abundance_figure(self.solution, title, truth)

    def detail_figures(self) -> dict[str, "Figure"]:
        solution = self.solution
        numbers, residuals = with_times(solution.numbers()), solution.quantile_residuals()
        own = place_figures(solution) | record_figures(solution.survey, solution.record_tables())
        own |= fishing_figures(solution.fishing) if solution.fishing else {}
        return own | body_figures(solution.bodies) | detail_figures(solution, numbers, residuals)

    def saved_words(self) -> dict[str, Any]:
        answer = self.answer() if self.solution.converged else None
        return {"answer": answer, "poor_fit": self.review.poor_fit}
