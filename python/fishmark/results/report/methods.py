"""`methods.md`: the methods of one fit, with its priors and references, to paste into a report."""

import re
from collections.abc import Sequence
from dataclasses import asdict

from fishmark._version import VERSION
from fishmark.results.report.brief import without_remedies
from fishmark.results.report.origin import Origin
from fishmark.results.solution import Review, Solution

# A paragraph cites one of these by having its key in its text.
REFERENCES = {
    "Arnason 1973": "Arnason, A. N. 1973. The estimation of population size, migration rates and "
    "survival in a stratified population. Researches on Population Ecology 15:1-8.",
    "Barker 1997": "Barker, R. J. 1997. Joint modeling of live-recapture, tag-resight, and "
    "tag-recovery data. Biometrics 53:666-677.",
    "Brownie et al. 1985": "Brownie, C., D. R. Anderson, K. P. Burnham and D. S. Robson. 1985. "
    "Statistical inference from band recovery data: a handbook, 2nd edition. U.S. Fish and "
    "Wildlife Service Resource Publication 156.",
    "Coggins et al. 2006": "Coggins, L. G., W. E. Pine, C. J. Walters and S. J. D. Martell. 2006. "
    "Age-structured mark-recapture analysis. North American Journal of Fisheries Management "
    "26:201-205.",
    "Coull and Agresti 1999": "Coull, B. A. and A. Agresti. 1999. The use of mixed logit models to "
    "reflect heterogeneity in capture-recapture studies. Biometrics 55:294-301.",
    "Fabens 1965": "Fabens, A. J. 1965. Properties and fitting of the von Bertalanffy growth "
    "curve. Growth 29:265-289.",
    "Hamel and Cope 2022": "Hamel, O. S. and J. M. Cope. 2022. Development and considerations for "
    "application of a longevity-based prior for the natural mortality rate. Fisheries Research "
    "256:106477.",
    "Hoenig et al. 1998": "Hoenig, J. M., N. J. Barrowman, W. S. Hearn and K. H. Pollock. 1998. "
    "Multiyear tagging studies incorporating fishing effort data. Canadian Journal of Fisheries "
    "and Aquatic Sciences 55:1466-1476.",
    "Hoeting et al. 1999": "Hoeting, J. A., D. Madigan, A. E. Raftery and C. T. Volinsky. 1999. "
    "Bayesian model averaging: a tutorial. Statistical Science 14:382-417.",
    "Huggins 1989": "Huggins, R. M. 1989. On the statistical analysis of capture experiments. "
    "Biometrika 76:133-140.",
    "Kendall et al. 1997": "Kendall, W. L., J. D. Nichols and J. E. Hines. 1997. Estimating "
    "temporary emigration using capture-recapture data with Pollock's robust design. Ecology "
    "78:563-578.",
    "Lebreton et al. 1992": "Lebreton, J.-D., K. P. Burnham, J. Clobert and D. R. Anderson. 1992. "
    "Modeling survival and testing biological hypotheses using marked animals. Ecological "
    "Monographs 62:67-118.",
    "Lorenzen 2000": "Lorenzen, K. 2000. Allometry of natural mortality as a basis for assessing "
    "optimal release size in fish-stocking programmes. Canadian Journal of Fisheries and Aquatic "
    "Sciences 57:2374-2381.",
    "Martell 2011": "Martell, S. 2011. LSMR, a length-structured mark-recapture model. "
    "https://github.com/smartell/LSMR",
    "Schwarz and Arnason 1996": "Schwarz, C. J. and A. N. Arnason. 1996. A general methodology for "
    "the analysis of capture-recapture experiments in open populations. Biometrics 52:860-873.",
    "Tierney and Kadane 1986": "Tierney, L. and J. B. Kadane. 1986. Accurate approximations for "
    "posterior moments and marginal densities. Journal of the American Statistical Association "
    "81:82-86.",
}
# By the name of the model in `fit.json`.
_MODELS = {
    "lsmr": "a length-structured mark-recapture model, LSMR (after Martell 2011)",
    "asmr": "the age-structured mark-recapture model, ASMR (Coggins et al. 2006)",
    "growth": "a von Bertalanffy model of growth (Fabens 1965)",
    "growth_days": "a von Bertalanffy model of growth by warm days (after Fabens 1965)",
    "huggins": "closed-population models with a conditional likelihood (Huggins 1989)",
    "cjs": "Cormack-Jolly-Seber models (Lebreton et al. 1992)",
    "multistate": "multistate models (Arnason 1973)",
    "robust": "robust-design models (Kendall et al. 1997)",
    "popan": "superpopulation models (Schwarz and Arnason 1996)",
    "recoveries": "tag-recovery models (Brownie et al. 1985)",
    "return_rates": "an instantaneous-rates model of tag returns (Hoenig et al. 1998)",
}


def methods_text(
    solution: Solution, review: Review, origin: Origin, paragraphs: Sequence[str]
) -> str:
    """`paragraphs` describe the model's terms and its fitting."""
    files = "".join(
        f" The input {name} has the SHA-256 checksum {own}."
        for name, own in origin.checksums.items()
    )
    model = [
        f"We fitted {_MODELS[solution.model_name]} with fishmark "
        f"{origin.version or VERSION}.{files}",
        *paragraphs,
    ]
    notes = filter(None, (without_remedies(own.removeprefix("- ")) for own in review.notes))
    findings = filter(None, (without_remedies(own.message) for own in review.diagnostics))
    sections = {
        "Model": [_escaped(own) for own in model],
        "Data, and the choices that were made": [_list(list(notes))],
        "Priors and fixed values": _priors(solution),
        "Checks": [f"The fit's own checks rated it {review.verdict}.", _list(list(findings))],
        "References": [_list([own for key, own in REFERENCES.items() if key in " ".join(model)])],
    }
    blocks = [f"# Methods{': ' * bool(origin.heading)}{_escaped(origin.heading)}"]
    for heading, own in sections.items():
        blocks += [f"## {heading}", *filter(None, own)] if any(own) else []
    return "\n\n".join(blocks) + "\n"


def _priors(solution: Solution) -> list[str]:
    """A row for each family of parameters and prior, and then the SDs of the random effects."""
    problem, rows = solution.optimum.problem, dict[tuple[str, str], None]()
    free = set(problem.names)
    for own in problem.parameters:
        if own.name not in free:
            rows[own.family, f"Fixed at {own.start:.3g}"] = None
        elif own.prior is not None:
            numbers = ", ".join(f"{name} {value:.3g}" for name, value in asdict(own.prior).items())
            rows[own.family, f"{type(own.prior).__name__}({numbers})"] = None
    lines = [f"| `{_escaped(name).replace(chr(92), '')}` | {prior} |" for name, prior in rows]
    blocks = ["\n".join(["| Parameter | Prior |", "| --- | --- |", *lines])] if rows else []
    if problem.spreads:
        sds = ", ".join(f"`{name}` {value:.2g}" for name, value in problem.spreads.items())
        blocks.append(f"The standard deviations of the random effects were: {sds}.")
    return blocks


def _list(items: Sequence[str]) -> str:
    return "\n".join(f"- {_escaped(own)}" for own in items)


def _escaped(text: str) -> str:
    """Words from a user's table stay words when the file is rendered."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|]|(?<!\w)_|_(?!\w))", r"\\\1", text)
