"""One part's formula on all the fish and occasions that need it.

A cell is a fish on an occasion. Cells that are alike in all that the formula uses share a block of
slots in the core's table of chances. A block has the certain slot, then the part's outcomes, and
then the references of its choices.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.encounters.occasions import same_rows, same_values
from fishmark.errors import InputError
from fishmark.models.encounters.hidden.description import Description, Part
from fishmark.models.encounters.logit.rows import Predictor, all_fish, distinct, first_of_each
from fishmark.models.formula import Formula


@dataclass(frozen=True, eq=False)
class Blocks:
    part: Part
    predictor: Predictor
    rows: pd.DataFrame  # the distinct rows of covariates
    matrix: sparse.csr_array  # a row for each block and each outcome that is possible in it
    of_cell: Integers  # by fish and occasion
    possible: Flags  # by block and outcome
    years: Floats  # by block

    @property
    def slots(self) -> int:
        return len(self.possible) * self.part.slots

    def starts(self) -> Floats:
        """The coefficients that come nearest to the part's usual logits."""
        usual = np.broadcast_to(self.part.usual, self.possible.shape)[self.possible]
        return np.linalg.solve((self.matrix.T @ self.matrix).toarray(), self.matrix.T @ usual)

    def choices(self, first_slot: int) -> dict[str, Any]:
        """The core's lists of choices. The certain slot is the reference of a choice of one."""
        part, choices = self.part, np.arange(self.part.choice_count)
        bases = first_slot + part.slots * np.arange(len(self.possible))[:, None]
        sizes = self.possible.astype(np.int64) @ (part.choices[:, None] == np.append(-1, choices))
        outcomes = part.outcome(0) + np.arange(len(part.outcomes))
        return {
            "sizes": sizes.ravel(),
            "reference_slots": (bases + np.append(0, part.reference(0) + choices)).ravel(),
            "row_slots": (bases + outcomes)[self.possible],
            "years": np.where(sizes == 1, self.years[:, None], 1.0).ravel(),
        }


def find_blocks(
    description: Description,
    name: str,
    needed: Flags,
    formula: Formula,
    known: Predictor | None,
    centre_on_fish: bool,
) -> Blocks:
    """A predictor that is `known`, from a fit to other fish, keeps its columns and centres."""
    part, (fish, occasion) = description.parts[name], np.nonzero(needed)
    own = occasion if part.occasions is None else np.full_like(occasion, part.occasions[0])
    occasions, outcomes = needed.shape[1], len(part.outcomes)
    years = np.ones(occasions) if part.years is None else part.years
    possible = np.ones((occasions, outcomes), bool) if part.possible is None else part.possible

    def outer(term: str, fish: Integers, occasion: Integers) -> Any:
        try:
            return description.values(term, fish, occasion, list(map(str, part.outcomes)))
        except InputError as error:
            raise InputError(f"{formula.label}: {error}") from None

    def values(term: str, cell: Integers, outcome: Integers) -> Any:
        if (found := part.term(term)) is not None:
            return found[outcome]
        return outer(
            term, fish[cell], own[cell] if part.occasions is None else part.occasions[outcome]
        )

    def population(terms: list[str]) -> pd.DataFrame:
        # A term of the occasion or the fish counts once for each cell, whatever its outcomes.
        by_outcome = part.occasions is not None or any(part.term(t) is not None for t in terms)
        cell, outcome = np.nonzero(possible[own] if by_outcome else np.ones((own.size, 1)))
        return all_fish(description.data, fish[cell], lambda t: values(t, cell, outcome))(terms)

    keys = [outer(term, fish, own) for term in formula.variables if part.term(term) is None]
    block = same_values(
        [same_values([years, same_rows(possible)], occasions)[own], *keys], own.size
    )
    first = first_of_each(block)
    which, outcome = np.nonzero(possible[own[first]])
    columns = {term: values(term, first[which], outcome) for term in formula.variables}
    rows, row = distinct(columns, which.size)
    predictor = known or Predictor.of(formula, rows, population if centre_on_fish else None)
    matrix = (known.at(rows) if known else predictor.matrix)[row]
    of_cell: Any = np.zeros(needed.shape, dtype=np.int32)
    of_cell[fish, occasion] = block
    return Blocks(part, predictor, rows, matrix, of_cell, possible[own[first]], years[own[first]])
