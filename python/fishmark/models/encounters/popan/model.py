"""POPAN: data and settings in, an objective and a fit out."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from fishmark._keywords import documented
from fishmark.data.captures.table import Captures
from fishmark.data.encounters.occasions import Occasions
from fishmark.data.shapes.histories import Histories
from fishmark.errors import InputError
from fishmark.models.encounters.described.inputs import (
    groups_of,
    is_measure,
    settle,
)
from fishmark.models.encounters.described.model import DescribedModel
from fishmark.models.encounters.described.review import abundance_doubts
from fishmark.models.encounters.described.settings import GroupedKeywords
from fishmark.models.encounters.logit.inputs import as_data, require_recaptures
from fishmark.models.encounters.logit.study import Study
from fishmark.models.encounters.popan.fit import POPANFit
from fishmark.models.encounters.popan.settings import Settings
from fishmark.models.encounters.popan.solution import POPANSolution
from fishmark.models.formula import Formula
from fishmark.results.diagnostics import Diagnostic


@documented(GroupedKeywords, Settings)
class POPAN(DescribedModel[POPANFit]):
    """Abundance, entries and survival in an open population (Schwarz-Arnason).

    Marked and unmarked fish must be caught and survive alike. Since the model counts fish that were
    never caught, its formulas can hold groups, but no measures of single fish. Every combination of
    the formulas is fitted, and `objective` and `start` are those of the first.

    Args:
        data: A capture table, or histories from `read_histories`.
        phi: A formula for the logit of survival, such as "time + sex", or a list of them.
        p: The same for capture.
        entry: The same for the log odds of entering on each later occasion, against the first.

    Raises:
        InputError: If a formula or setting is wrong, or no fish was recaptured.

    Example:
        >>> import fishmark as fm
        >>> fit = fm.POPAN(fm.simulate("small", tagging_length=0).captures).fit()
        >>> round(fit.entry_probability()["estimate"].sum())
        1
    """

    _solution_type = POPANSolution
    _fit_type = POPANFit

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        phi: str | Sequence[str] = "1",
        p: str | Sequence[str] = "1",
        entry: str | Sequence[str] = "time",
        **settings: Unpack[GroupedKeywords],
    ) -> None:
        chosen = Settings.of_arguments({**settings, "phi": phi, "p": p, "entry": entry})
        source = as_data(data, "POPAN")
        if isinstance(source, Captures):
            study = _with_untagged_told(Study.of_captures(source, chosen.step, counts_fish=True)[0])
        else:
            study = Study.of_histories(source, chosen.step)
        require_recaptures(study.data)
        occasions, chosen = settle(study, chosen)
        _refuse_single_fish(occasions, chosen)
        super().__init__(occasions, chosen, study.said)

    def _doubts(self, solution: POPANSolution) -> list[Diagnostic]:
        found = abundance_doubts(solution.abundance())
        infinite = solution.candidates[solution.best].findings()[0]
        if any(name.startswith("entry:") for name in infinite):
            message = (
                "Entry is estimated at 0 on some occasions, since there are too few fish to give "
                "each its own. --entry 1 or --entry trend is steadier, and far quicker."
            )
            found.append(Diagnostic("too_many_entries", message, "note"))
        return found


def _with_untagged_told(study: Study) -> Study:
    if not (untagged := int(study.source.table["tag"].isna().sum())):
        return study
    warning = (
        f"{untagged:,} capture(s) have no tag, so the numbers are only of the kinds of fish that "
        "were tagged. If some fish of those kinds went untagged, the numbers are too low. Keep to "
        "the sizes that were all tagged, as with --where 'length >= 150'."
    )
    return study.changed(study.data, warnings=[warning])


def _refuse_single_fish(data: Occasions, settings: Settings) -> None:
    for formula in (Formula(n, text) for n in settings.parts for text in getattr(settings, n)):
        for name in formula.variables:
            if name in ("cohort", "since_marking") or is_measure(data, name):
                raise InputError(
                    f"{formula.label} uses {name}, and POPAN can take no individual covariates: "
                    "the fish that were never caught have none. Use groups, or fishmark survival."
                )
    columns = list(data.fish.columns)
    if data.kinds(columns).max() + 1 > len(groups_of(data, columns)[0]):
        raise InputError(
            f"Some fish of {data.source} have a dot where others of their group have none. POPAN "
            "needs to know when its uncaught fish were sampled, so put them in groups with --by."
        )
