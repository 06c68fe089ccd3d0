"""A description and its formulas, laid out for the core."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fishmark import _core
from fishmark._arrays import Floats, Integers
from fishmark.errors import InputError
from fishmark.inference.parameters import Parameter
from fishmark.inference.problem import Problem
from fishmark.models.encounters.hidden.blocks import Blocks, find_blocks
from fishmark.models.encounters.hidden.chains import Chains, Course
from fishmark.models.encounters.hidden.description import Description
from fishmark.models.encounters.hidden.search import search
from fishmark.models.encounters.logit.candidate import Candidate, Logits
from fishmark.models.encounters.logit.layout import Layout
from fishmark.models.encounters.logit.rows import Predictor, first_of_each
from fishmark.models.encounters.logit.settings import FormulaSettings
from fishmark.models.formula import Formula

_CORE = "hidden_markov"
_ROUGH_STEPS = 150_000  # the starts are tried on a sample of the fish with about this many steps


@dataclass(frozen=True, eq=False)
class HiddenLayout(Layout):
    description: Description
    course: Course
    rows: dict[str, pd.DataFrame]  # by part: the distinct rows of covariates
    bases: dict[str, Integers]  # by part, fish and occasion: the first slot of its chances
    starts: int  # how many are tried

    def fit(self) -> Candidate:
        return search(self.logits, self._rough(), self.starts)

    def reader(self, table: str, chains: Chains | None = None) -> Callable[[Floats], Floats]:
        """From coefficients to the core's `chance` by slot, or to some chains' `log_whole`."""
        chains = chains or Chains.empty(self.logits.data["seen"].size)
        data = chains.for_core() | {"whole": len(chains), "weights": np.zeros(len(chains))}
        workspace = _core.native.hidden_markov(self.logits.data | data)
        values = workspace.values()

        def read(coefficients: Floats) -> Floats:
            values["coefficients"].reshape(-1)[:] = coefficients
            for stage in ("predictors", "choices", "histories"):
                workspace.forward(stage)
            return values[table].flatten()

        return read

    def log_caught(self) -> Callable[[Floats], Floats]:
        """From coefficients to the logarithm of each fish's chance to be caught at all."""
        return self.reader("log_whole", self.course.caught_at_all(self.bases))

    def log_chances(self, coefficients: Floats) -> Floats:
        """Of each fish's history, given its release or given that it was caught at all."""
        logs = self.reader("log_whole", self.course.histories(self.bases))(coefficients)
        return logs - self.log_caught()(coefficients) if self.description.condition else logs

    def refuse_impossible(self, remedy: str) -> None:
        problem, data = self.logits.problem, self.description.data
        if np.isfinite(problem.value(start := problem.coordinates())):
            return
        if (wrong := ~np.isfinite(self.log_chances(problem.working(start)))).any():
            raise InputError(
                f"The model gives no chance to {data.number @ wrong:,} fish of {data.source}, such "
                f"as one with the history {data.texts()[int(wrong.argmax())]}. {remedy}"
            )

    def _rough(self) -> Problem:
        """The problem on an even sample of the fish, if there are very many."""
        problem, number = self.logits.problem, self.description.data.number
        every = len(self.logits.data["steps"]) // _ROUGH_STEPS
        if every < 3:
            return problem
        sample = np.diff(np.cumsum(number) // every, prepend=0) * every
        data = self.logits.data | _likelihood(self.description, self.course, self.bases, sample)
        return Problem(_CORE, data, problem.structure, {})


def lay_out(
    description: Description,
    texts: Mapping[str, str],
    settings: FormulaSettings,
    saved: Sequence[Parameter] = (),
    *,
    starts: int = 1,
    known: Mapping[str, Predictor] | None = None,
    whole_lives: bool = False,
) -> HiddenLayout:
    """`texts` has each part's formula.

    To carry a fit over to other fish, give its parameters as `saved` and its predictors as `known`.
    `whole_lives` adds the chances that removed fish would have had.
    """
    course, blocks = Course(description), dict[str, Blocks]()
    needed = course.whole_life if whole_lives else course.needed
    for name in description.parts:
        formula, cells = Formula(name, texts[name]), course.cells(needed, name)
        own = known[name] if known else None
        on_fish = settings.centre_on == "fish"
        blocks[name] = find_blocks(description, name, cells, formula, own, on_fish)
        if not saved:
            formula.refuse_slips(blocks[name].rows)

    ends = np.cumsum([1, *(own.slots for own in blocks.values())])  # slot 0 serves steps of no part
    firsts = dict(zip(blocks, ends.tolist(), strict=False))
    bases = {name: firsts[name] + own.part.slots * own.of_cell for name, own in blocks.items()}
    core = _choices([own.choices(firsts[name]) for name, own in blocks.items()])
    core |= {"chances": int(ends[-1]), "states": description.states}
    core |= _likelihood(description, course, bases, description.data.number)

    names = [
        f"{name}:{column}" if own.part.prefixed else column
        for name, own in blocks.items()
        for column in own.predictor.names
    ]
    names += [f"uncaught:{name}" for name in description.group_names]
    matrices = [own.matrix for own in blocks.values()]
    matrix = _block_diagonal([*matrices, sparse.csr_array(np.eye(core["seen"].size))])
    usual = [
        np.zeros(len(own.predictor.names)) if saved else own.starts() for own in blocks.values()
    ]
    first_values = np.concatenate([*usual, np.log(core["seen"] / 2)])
    logits = Logits.build(_CORE, core, names, matrix, first_values, settings, saved)
    predictors = {name: own.predictor for name, own in blocks.items()}
    rows = {name: own.rows for name, own in blocks.items()}
    return HiddenLayout(predictors, logits, description, course, rows, bases, starts)


def _choices(parts: list[dict[str, Any]]) -> dict[str, Any]:
    certain = {"sizes": [0], "reference_slots": [0], "row_slots": np.zeros(0, int), "years": [1.0]}
    joined = {name: np.concatenate([own[name] for own in (certain, *parts)]) for name in certain}
    return {"choice_starts": np.append(0, np.cumsum(joined.pop("sizes"))), **joined}


def _likelihood(
    description: Description, course: Course, bases: Mapping[str, Integers], number: Integers
) -> dict[str, Any]:
    """The chains of the likelihood, and their weights, for `number` fish of each history."""
    chains, weights, seen = course.histories(bases), number.astype(float), np.zeros(0)
    if description.groups is not None:
        seen = np.bincount(description.groups, description.data.number).astype(float)
        chains = course.never_caught(bases).take(first_of_each(description.groups)) + chains
        weights = np.append(0 * seen, weights)
    elif description.condition:
        chains, weights = chains + course.caught_at_all(bases), np.append(weights, -weights)
    if not number.all():
        kept = np.flatnonzero((weights != 0) | (np.arange(weights.size) < seen.size))
        chains, weights = chains.take(kept), weights[kept]
    return chains.for_core() | {"weights": weights, "whole": seen.size, "seen": seen}


def _block_diagonal(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    """SciPy's own goes through coordinates, which takes several times the memory."""
    columns = np.cumsum([0, *(own.shape[1] for own in matrices)])
    entries = np.concatenate([own.data for own in matrices])
    places = np.concatenate([own.indices + i for own, i in zip(matrices, columns, strict=False)])
    starts = np.cumsum(np.concatenate([[0], *(np.diff(own.indptr) for own in matrices)]))
    return sparse.csr_array((entries, places, starts), (starts.size - 1, columns[-1]))
