"""Hidden classes that a fish belongs to for life (Pledger's finite mixtures).

A formula tells the classes apart by the term `mixture`. The part `pi` has their shares.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from fishmark import _checks as check
from fishmark._arrays import Flags, Floats
from fishmark.data.encounters.occasions import Occasions
from fishmark.inference.parameters import Parameter
from fishmark.models.encounters.hidden.chances import ChanceRows
from fishmark.models.encounters.hidden.description import Description, Move, Part, Step, terms
from fishmark.models.encounters.hidden.layout import HiddenLayout, lay_out
from fishmark.models.encounters.hidden.solution import HistorySolution
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.settings import FormulaSettings
from fishmark.models.encounters.logit.solution import share_interval
from fishmark.models.formula import Formula

TERM = "mixture"
_STARTS = 8


def check_classes(given: Any) -> int | None:
    return None if given is None else check.whole(TERM, given, least=2, most=6)


def _has_term(texts: Iterable[str]) -> bool:
    return any(TERM in Formula("p", text).variables for text in texts)


def settle_classes(
    given: int | None, p: Sequence[str], others: Sequence[str], data: Occasions
) -> tuple[int | None, list[str]]:
    """The number of classes and the formulas of p. The setting and the term imply each other."""
    if not _has_term([*p, *others]):
        return given, [TERM if own == "1" else f"{own} + {TERM}" for own in p] if given else list(p)
    is_column = data.columns_of(TERM) or data.spelling(TERM) in data.by_occasion
    return given or (None if is_column else 2), list(p)


def class_count(classes: int | None, texts: Mapping[str, str]) -> int:
    """Of one candidate, which has a single class if its formulas lack the term."""
    return classes if classes and _has_term(texts.values()) else 1


def class_terms(classes: int) -> pd.DataFrame:
    return terms(mixture=[str(i + 1) for i in range(classes)]) if classes > 1 else terms()


def class_spread(classes: int) -> Floats:
    """Differences in the logit to start from, since equal classes would stay equal."""
    return np.linspace(0.8, -0.8, classes) * (classes > 1)


def first_step(classes: int, when: Flags, mark: int) -> tuple[dict[str, Part], Step]:
    """The part `pi`, if there is one, and the step that puts a fish into the state of its class."""
    if classes == 1:
        return {}, Step(None, when, [Move(0, 0, mark=mark)])
    names, others = class_terms(classes), classes - 1
    part = Part(names[:others], 0.0, np.zeros(others, dtype=np.int64), names[others:])
    slots = [*map(part.outcome, range(others)), part.reference(0)]
    return {"pi": part}, Step("pi", when, [Move(0, i, slot, mark) for i, slot in enumerate(slots)])


def with_classes(rows: pd.DataFrame, classes: int | None) -> pd.DataFrame:
    return rows.merge(class_terms(classes), how="cross") if classes else rows


@dataclass(frozen=True, eq=False)
class MixtureLayout(HiddenLayout):
    def fit(self) -> Candidate:
        """Class 1 is then the most easily caught, unless the settings tell the classes apart."""
        found, problem = super().fit(), self.logits.problem
        order = np.argsort(-self.mean_chances(found.coefficients), kind="stable")
        if (np.diff(order) > 0).all():
            return found
        values = zip(problem.parameters, self._reordered(found.coefficients, order), strict=True)
        start = problem.coordinates({p.name: value for p, value in values})
        if not abs(problem.value(start) - problem.value(found.x)) < 1e-6:
            return found
        return Candidate(self.logits, start, found.settled, found.rivals)

    def mean_chances(self, coefficients: Floats) -> Floats:
        """By class, of capture or, if the classes differ only in that, of survival."""
        part = "p" if TERM in self.rows["p"] else "phi"
        chances = expit(self.predictors[part].matrix @ coefficients[self.columns(part)])
        return pd.Series(chances).groupby(self.rows[part][TERM].cat.codes).mean().to_numpy()

    def _reordered(self, coefficients: Floats, order: np.ndarray) -> Floats:
        result = coefficients.copy()
        for part, rows in self.rows.items():
            own = self.columns(part)
            if part == "pi":
                logits = np.append(coefficients[own], 0)[order]
                result[own] = logits[:-1] - logits[-1]
            elif TERM in rows:
                names, predictor = rows[TERM].cat, self.predictors[part]
                moved = pd.Categorical.from_codes(order[names.codes], names.categories)
                logits = predictor.at(rows.assign(**{TERM: moved})) @ coefficients[own]
                matrix = predictor.matrix
                result[own] = np.linalg.solve((matrix.T @ matrix).toarray(), matrix.T @ logits)
        return result


def lay_out_mixture(
    description: Description,
    texts: Mapping[str, str],
    settings: FormulaSettings,
    saved: Sequence[Parameter],
) -> MixtureLayout:
    layout = lay_out(description, {**texts, "pi": f"0 + {TERM}"}, settings, saved, starts=_STARTS)
    return MixtureLayout(**vars(layout))


def class_shares(solution: HistorySolution) -> pd.DataFrame:
    """Of the best candidate that has classes. It has no rows if there is none."""
    for i in np.argsort(-solution.weights, kind="stable"):
        if isinstance(layout := solution.layouts[i], MixtureLayout) and not solution.failures[i]:
            rows = ChanceRows.of(layout, "pi", [])
            share, variance = rows.estimates(layout, solution.candidates[i])
            table = rows.shown.assign(**share_interval(share, solution.inflation * variance))
            return table.astype({TERM: int}).sort_values(TERM, ignore_index=True)
    return pd.DataFrame(columns=[TERM, "estimate", "se", "lower", "upper"])
