"""The paragraphs of `methods.md` that describe an LSMR fit: only the terms that it has."""

from fishmark.models.lsmr.solution import LSMRSolution

# A sentence is said if any of the averaged models estimates a parameter of that family.
_OF_FAMILIES = {
    "linf": "Growth followed a von Bertalanffy curve that was smoothed so that no fish shrinks, "
    "with gamma-distributed increments.",
    "linf_cv": "The asymptotic length varied between fish.",
    "measurement_sd": "Lengths were measured with error.",
    "mortality_slope": "Apparent mortality, which includes permanent emigration, was a smooth "
    "function of length.",
    "mortality_deviation": "It had a random effect for each interval between samples.",
    "recruitment_deviation": "Recruitment had a log-normal random effect for each year.",
    "capture_rate": "Capture probability depended on length and gear, and varied between sampling "
    "occasions (trips).",
    "pass_deviation": "The passes within a trip informed it too.",
    "growth_season": "Rates followed seasonal patterns.",
    "tagging_loss": "A share of the fish could be lost at their first tagging.",
    "tag_shedding": "Tags were shed at an estimated rate.",
    "immigration_rate": "Unmarked fish could immigrate at any length.",
    "reach": "Fish could be unavailable on a trip, by temporary emigration (Kendall et al. 1997).",
    "turnover": "That emigration could be Markovian.",
    "catchability_sd": "Individual heterogeneity in capture probability was a normal random "
    "effect, in a few classes (after Coull and Agresti 1999).",
    "detection_rate": "Detections by antennas showed fish to be alive between trips (Barker 1997).",
    "stocking_survival": "Stocked fish had their own survival through release.",
    "fishing_rate": "Anglers' tag returns gave instantaneous rates of fishing and of natural "
    "mortality (after Hoenig et al. 1998), by length and season.",
    "reporting_rate": "The reporting rate of tags was a parameter.",
    "ageing_slope": "Each aged fish contributed its read age given its length, with ageing error.",
}


def paragraphs(solution: LSMRSolution) -> list[str]:
    survey, settings = solution.survey, solution.survey.settings
    problems = [own.optimum.problem for own in solution.members]
    families = {own.parameters[i].family for own in problems for i in own.free}
    terms = [text for family, text in _OF_FAMILIES.items() if family in families]
    if settings.mortality_curve == "lorenzen":
        terms.append("Apparent mortality was inversely proportional to length (Lorenzen 2000).")
    if survey.classes.areas > 1:
        terms.append(f"Fish moved between {survey.classes.areas} areas (after Arnason 1973).")
    if settings.max_age is not None:
        terms.append("The longest life informed the prior of mortality (Hamel and Cope 2022).")
    recaptures = (
        "the capture history and lengths of each tagged fish, given its release (as in Lebreton et "
        "al. 1992)"
        if survey.histories
        else "the counts of recaptures by length"
    )
    outline = (
        f"The model followed the numbers of unmarked and of tagged fish in {survey.midpoints.size} "
        f"length classes. Its likelihood combined the unmarked catch by length with {recaptures}. "
        f"Adults were fish of {survey.adult_length:g} mm and over."
    )
    fitting = (
        "Estimates are posterior modes. The standard deviations of random effects that were not "
        "fixed were chosen by a Laplace approximation of the marginal likelihood (Tierney and "
        "Kadane 1986). The 95% intervals come from the curvature at the mode by the delta method. "
        "Those of abundance are log-normal in the fish that were not caught."
    )
    if len(solution.members) > 1:
        fitting += (
            f" Results are medians and quantiles of a mixture over {len(solution.candidates)} "
            "candidate models, weighted by their prior probability and marginal likelihood "
            "(Hoeting et al. 1999). The priors below are those of the model of most weight."
        )
    return [outline, " ".join(terms), fitting]
