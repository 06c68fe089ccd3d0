"""What to tell the user about a closed study."""

from fishmark._summary import Summary
from fishmark.models.encounters.huggins.prepare import has_lengths
from fishmark.models.encounters.huggins.solution import HugginsSolution
from fishmark.models.encounters.logit.layout import variables
from fishmark.models.encounters.logit.review import (
    formula_doubts,
    formula_notes,
    imprecision,
    of_study,
)
from fishmark.results.diagnostics import Diagnostic
from fishmark.results.solution import Review


def review(solution: HugginsSolution, of_data: Summary) -> Review:
    """`of_data` has what was found as the data were read and prepared."""
    data = solution.data
    warnings = _doubts(solution) if solution.converged else []
    used = variables(solution.layouts)
    if "length" not in map(str.casefold, used) and has_lengths(data):
        warnings.append(
            Diagnostic(
                "length_not_used",
                "No formula has length, so the length frequency is not corrected for size.",
            )
        )
    warnings += of_study(of_data, data, [*used, *(solution.settings.by or ())])
    return Review.of(solution, warnings, [*of_data.notes, *_notes(solution)])


def _notes(solution: HugginsSolution) -> list[str]:
    data, settings = solution.data, solution.settings
    notes = [
        f"Data: {data.number.sum():,} fish and {data.number @ data.caught.sum(axis=1):,} "
        f"captures, in {data.season.max() + 1} season(s) of up to {len(data.labels)} passes.",
        *formula_notes(solution, solution.layouts),
        f"AICc takes as its sample size the {solution.sample_size:,} chances of a capture: "
        "each fish on each pass until it is removed.",
    ]
    if solution.converged and has_lengths(data):
        below = solution.frequency["below_interval"]
        notes.append(
            f"In {below.mean():.0%} of the {below.size} length groups, the raw count is below "
            "the interval."
        )
    if data.season.max() > 0 and not {"year", settings.season} & {*(settings.by or ())}:
        notes.append(
            "The abundance of each group is summed over the seasons. Add --by year to part them."
        )
    if settings.season != "year":
        notes.append(f"In formulas and tables, year stands for {settings.season}.")
    return notes


def _doubts(solution: HugginsSolution) -> list[Diagnostic]:
    found = formula_doubts(solution)
    data, table = solution.data, solution.abundance(solution.seasons)
    if (
        not (data.caught.sum(axis=1) > 1).any()
        and (~data.removed & (data.first < data.sampled.sum(axis=1) - 1)).any()
    ):
        found.append(
            Diagnostic(
                "no_recaptures",
                "Fish were let go, but none was recaptured. The estimate rests on the fall in the "
                "catches of new fish alone.",
            )
        )
    found += imprecision(table)
    if ((table["estimate"] - table["caught"]) < 1e-6 * table["caught"]).any():
        found.append(
            Diagnostic(
                "all_caught",
                "A capture probability is estimated at 1, so abundance equals the catch and its "
                "interval has no width. That is a fault of the formula, as with pass + behavior or "
                "pass in a removal study, unless nearly all fish were caught.",
            )
        )
    return found
