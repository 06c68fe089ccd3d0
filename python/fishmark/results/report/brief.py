"""The summary of a fit for a manager: the answer, a few facts, and how far to trust them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fishmark._summary import first_sentence, sentences
from fishmark.results.diagnostics import Diagnostic

TRUST = {
    "sound": "No check found a reason to distrust the interval.",
    "doubtful": "The truth could lie outside the interval.",
    "unsound": "Do not use this estimate.",
}
_MOST_REASONS = 5
_UNLIKE_THE_MODEL = "Some tagged fish were caught again more or less often than the model expects."
_AGAINST_SIMPLE = "The estimate disagrees with a simpler one that assumes less."
_OF_GROWTH = "The fitted growth is not believable."
# By the codes of the diagnostics. For any other, the first sentence of its message serves.
_PLAIN = {
    "not_converged": "The model could not be fitted to these data.",
    "hardly_caught": "Many of the adults are of sizes that the gear hardly catches, so their "
    "number is largely inferred.",
    "mostly_away": "Most of the adults are thought to stay out of the gear's reach, so their "
    "number is largely inferred.",
    **dict.fromkeys(
        ("against_jolly_seber", "against_depletion", "against_chapman"), _AGAINST_SIMPLE
    ),
    "misfit_growth": "Tagged fish grew faster or slower than the model has them grow.",
    **dict.fromkeys(
        (
            *("misfit_tag", "misfit_years_at_large", "misfit_earlier_captures", "lost_release"),
            *("misfit_release_area", "misfit_release_length", "misfit_releases"),
            *("misfit_new_marks", "misfit_old_marks", "misfit_next_capture", "misfit_histories"),
        ),
        _UNLIKE_THE_MODEL,
    ),
    "misfit_returns": "Anglers returned more or fewer of some tags than the model expects.",
    "reporting_unknown": "The share of tags that anglers report is not known, so the true harvest "
    "may be far higher.",
    "all_caught": "The model has nearly every fish caught, which one pass seldom achieves.",
    "first_tags_lost": "Few of the first tags came back. The fish died, or those tags failed.",
    "widest_catchability": "Some fish are far harder to catch than others, so there may be more.",
    **dict.fromkeys(("linf_too_short", "growth_too_fast", "linf_undetermined"), _OF_GROWTH),
    "few_recaptures": "Few tagged fish were caught again, so the estimate rests much on "
    "assumptions.",
    "few_trips": "The fish were sampled too few times to check the model.",
    "impossible_recaptures": "The records have more recaptures than there were tags.",
    "models_left_out": "Some of the models that should have been compared could not be fitted.",
    "local_optimum": "Another answer fits the data nearly as well.",
    "on_bound": "A rate is at a limit that was set for it, so the intervals may be too narrow.",
    "imprecise": "The interval is wide, because the data say little.",
    "priors_decide": "The number depends much on prior assumptions about fish and gear.",
    "overdispersion": "The catches vary more than the model expects, and the interval was widened.",
    "ages_against_tags": "The ages that were read disagree with the growth of tagged fish.",
}
_NOTES_THAT_MATTER = (
    "imprecise",
    "priors_decide",
    "overdispersion",
    "ages_against_tags",
    "reporting_unknown",
)


@dataclass(frozen=True)
class Brief:
    """`facts` are pairs of a label and a sentence or two."""

    answer: str
    facts: Sequence[tuple[str, str]]
    verdict: str
    reasons: Sequence[str]

    @property
    def trust(self) -> str:
        return TRUST[self.verdict]


def plain_reasons(diagnostics: Sequence[Diagnostic]) -> list[str]:
    """What bears on the trust in a fit, in words that name no option or parameter."""
    told = [d for d in diagnostics if d.severity != "note" or d.code in _NOTES_THAT_MATTER]
    reasons = list(dict.fromkeys(_PLAIN.get(d.code) or _plain_start(d.message) for d in told))
    if (more := len(reasons) - _MOST_REASONS) > 0:
        return [*reasons[:_MOST_REASONS], f"The full report has {more} more finding(s)."]
    return reasons


def without_remedies(text: str) -> str:
    """The text without its asides and sentences on options."""
    text = re.sub(r" \((?:set|turn that off) [^)]*\)|; set [^).]*(?=\))", "", text)
    return " ".join(own for own in sentences(text) if not re.search(r"(?<!\w)--[a-z]", own))


def _plain_start(message: str) -> str:
    """What a message begins by saying. Talk of rows and columns is for whoever keeps the data."""
    start = without_remedies(first_sentence(message)).partition(": ")[0].removesuffix(".")
    if not start or re.search(r"\b(rows?|columns?)\b", start, re.IGNORECASE):
        return "Some records or settings call for care, as the full report explains."
    return f"{start}."
