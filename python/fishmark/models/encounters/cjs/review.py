"""What to tell the user about an open study."""

import pandas as pd

from fishmark._summary import Summary, list_names
from fishmark.models.encounters.cjs.solution import LEVEL, CJSSolution
from fishmark.models.encounters.logit.layout import variables
from fishmark.models.encounters.logit.review import (
    formula_doubts,
    formula_notes,
    of_study,
    widening,
)
from fishmark.results.diagnostics import Diagnostic
from fishmark.results.solution import Review


def review(solution: CJSSolution, of_data: Summary) -> Review:
    """`of_data` has what was found as the data were read and prepared."""
    data = solution.data
    unit = "a year" if solution.settings.step else "that of the intervals"
    notes = [
        *of_data.notes,
        f"Data: {data.number.sum():,} fish over {len(data.labels)} occasions, {data.labels[0]} "
        f"to {data.labels[-1]}; {data.number @ data.removed:,} were not let go. The unit of "
        f"time is {unit}.",
        *formula_notes(solution, solution.layouts),
        f"AICc takes as its sample size the {solution.sample_size:,} releases before the last "
        "occasion.",
    ]
    if not solution.has_test_of_fit:
        notes.append(
            "The tests of fit and the Jolly-Seber table are of a model without classes, so they "
            "say nothing of this one. fishmark check tests the mixture by a bootstrap."
        )
    warnings = _doubts(solution) if solution.converged else []
    if (data.sampled != data.sampled.any(axis=0)).any():
        warnings.append(
            Diagnostic(
                "uneven_sampling",
                "Some fish were not sampled when others were. The tests of fit and the Jolly-Seber "
                "table count them as missed.",
            )
        )
    warnings += of_study(of_data, data, variables(solution.layouts))
    return Review.of(solution, warnings, notes)


def _doubts(solution: CJSSolution) -> list[Diagnostic]:
    found = formula_doubts(solution) + solution.lack_of_deaths()
    if not solution.has_test_of_fit:
        return found + widening(solution)
    found += [*_failed_tests(solution.tests.set_index("test")), *widening(solution)]
    flags = solution.tallies.jolly_seber().set_index("time")["flag"]
    for fault in ("survival above 1", "negative recruitment"):
        if times := flags.index[flags.str.contains(fault)].tolist():
            found.append(
                Diagnostic(
                    "impossible_jolly_seber",
                    f"The Jolly-Seber table has a {fault} from occasion {list_names(times)}, which "
                    "cannot be true.",
                )
            )
    return found


def _failed_tests(tests: pd.DataFrame) -> list[Diagnostic]:
    found = []
    if tests["p_value"]["3.SR"] < LEVEL and tests["z"]["3.SR"] > 0:
        found.append(
            Diagnostic(
                "misfit_new_marks",
                "Newly marked fish are seen again less often than others (test 3.SR). That "
                "suggests transients, or loss at marking; I(since_marking == 0) in phi allows for "
                "it.",
                "doubtful",
                tests["p_value"]["3.SR"],
                LEVEL,
            )
        )
    elif tests["p_value"]["3.SR"] < LEVEL:
        found.append(
            Diagnostic(
                "misfit_old_marks",
                "Newly marked fish are seen again more often than others (test 3.SR). That "
                "suggests that older or larger fish die or leave sooner; since_marking or length "
                "in phi allows for it.",
                "doubtful",
                tests["p_value"]["3.SR"],
                LEVEL,
            )
        )
    if tests["p_value"]["2.CT"] < LEVEL:
        found.append(
            Diagnostic(
                "misfit_next_capture",
                f"Fish that were just caught are {'less' if tests['z']['2.CT'] > 0 else 'more'} "
                "likely to be caught next time (test 2.CT). That suggests trap dependence, skipped "
                "occasions or uneven catchability.",
                "doubtful",
                tests["p_value"]["2.CT"],
                LEVEL,
            )
        )
    return found
