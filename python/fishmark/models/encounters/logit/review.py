"""The reasons for doubt that every model with formulas shares."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fishmark._summary import Summary, list_names
from fishmark.data.encounters.occasions import Occasions
from fishmark.inference.estimate import Rival
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.layout import Layout
from fishmark.models.encounters.logit.rows import dropped_notes
from fishmark.models.encounters.logit.solution import FormulaSolution
from fishmark.results.diagnostics import Diagnostic, of_data

_RIVAL_MATTERS = 3.0  # units of the objective: odds of about 1 in 20
_IMPRECISE_CV = 0.3


def formula_doubts(solution: FormulaSolution) -> list[Diagnostic]:
    """Of a fit that converged: candidates that failed, and coefficients with no estimate."""
    failed = failed_models(solution) if solution.models_were_chosen else []
    found = [Diagnostic("models_left_out", message) for message in failed]
    best = solution.candidates[solution.best]
    infinite, confounded = best.findings()
    if infinite:
        found.append(
            Diagnostic(
                "no_finite_estimate",
                f"No finite estimate exists for {list_names(infinite)}: some probability is "
                "estimated at 0 or 1, as when an occasion has no catch or a move is never seen. "
                "The other estimates stand, and take that probability as known.",
            )
        )
    if confounded:
        found.append(
            Diagnostic(
                "confounded",
                f"The data cannot separate {list_names(confounded)}: they are confounded, and "
                f"reported as missing. {best.parameters} of the {best.x.size} coefficients count "
                "as parameters.",
            )
        )
    near = [r for r in best.rivals if r.excess / solution.inflation < _RIVAL_MATTERS]
    if near:
        found.append(
            Diagnostic(
                "local_optimum",
                f"{_rival(best, near[0])} The data can hardly tell the two apart, and the "
                "intervals allow for only one. Try a simpler model, or start there with the "
                "setting initial.",
                "doubtful",
                near[0].excess,
                _RIVAL_MATTERS,
            )
        )
    return found


def formula_notes(solution: FormulaSolution, layouts: Sequence[Layout]) -> list[str]:
    """What is worth knowing of the candidates, but no reason for doubt."""
    best = solution.candidates[solution.best]
    notes = dropped_notes(own for layout in layouts for own in layout.predictors.values())
    notes += [] if solution.models_were_chosen else failed_models(solution)
    far = [r for r in best.rivals if r.excess / solution.inflation >= _RIVAL_MATTERS]
    return notes + [_rival(best, rival) for rival in far[:1]]


def of_study(said: Summary, data: Occasions, used: Iterable[str]) -> list[Diagnostic]:
    """The covariates that change within a fish, and what was found as the data were prepared."""
    changing = [Diagnostic("covariate_changes", own) for own in data.changing_covariates(used)]
    return [*changing, *of_data(said.warnings)]


def widening(solution: FormulaSolution) -> list[Diagnostic]:
    if solution.inflation == 1:
        return []
    return [
        Diagnostic(
            "overdispersion",
            f"The intervals are {np.sqrt(solution.inflation):.2f} times as wide, and the weights "
            f"are by QAICc, for an overdispersion of {solution.inflation:.2f}.",
            "doubtful",
            solution.inflation,
            1.0,
        )
    ]


def failed_models(solution: FormulaSolution) -> list[str]:
    found = []
    for failure, (_, formulas) in zip(solution.failures, solution.labels.iterrows(), strict=True):
        if failure:
            name = ", ".join(f"{setting} = {text!r}" for setting, text in formulas.items() if text)
            found.append(f"The model {name} has no weight. {failure}")
    return found


def _rival(best: Candidate, rival: Rival) -> str:
    problem = best.model.problem
    name = problem.names[int(np.abs(np.tanh(rival.x / 4) - np.tanh(best.x / 4)).argmax())]
    return (
        f"Another start ended at a rival optimum, whose log-likelihood is {rival.excess:.2f} "
        f"lower. There {name} is {problem.natural(rival.x)[name]:.3g}, and not "
        f"{problem.natural(best.x)[name]:.3g}."
    )


def imprecision(abundance: pd.DataFrame) -> list[Diagnostic]:
    if not (cv := (abundance["se"] / abundance["estimate"]).max()) > _IMPRECISE_CV:
        return []
    message = (
        f"Abundance is poorly determined: its standard error reaches {cv:.0%} of the estimate."
    )
    return [Diagnostic("imprecise", message, "doubtful", cv, _IMPRECISE_CV)]
