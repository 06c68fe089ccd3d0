"""The reasons for doubt that every model with formulas shares."""

from fishmark._summary import list_names
from fishmark.models.encounters.logit.solution import FormulaSolution


def formula_doubts(solution: FormulaSolution) -> list[str]:
    """Of a fit that converged: candidates that failed, and coefficients with no estimate."""
    found = []
    for failure, (_, formulas) in zip(solution.failures, solution.labels.iterrows(), strict=True):
        if failure:
            name = ", ".join(f"{setting} = {text!r}" for setting, text in formulas.items())
            found.append(f"The model {name} has no weight. {failure}")
    best = solution.candidates[solution.best]
    infinite, confounded = best.findings()
    if infinite:
        found.append(
            f"No finite estimate exists for {list_names(infinite)}: some probability is "
            "estimated at 0 or 1, as when an occasion has no catch. The other estimates stand, "
            "and take that probability as known."
        )
    if confounded:
        found.append(
            f"The data cannot separate {list_names(confounded)}: they are confounded, and "
            f"reported as missing. {best.parameters} of the {best.x.size} coefficients count "
            "as parameters."
        )
    return found
