"""The classic estimates as users call them, with their input checked."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark._files import PathLike
from fishmark.data.encounters.totals import LARGEST_TOTAL, check_totals, marks_at_large, read_totals
from fishmark.errors import FitWarning, InputError
from fishmark.models.encounters.classic import estimators
from fishmark.models.encounters.classic.estimators import ClassicEstimate
from fishmark.models.encounters.classic.table import classic_table


def petersen(marked: int, caught: int, recaptured: int) -> ClassicEstimate:
    """Estimates a closed population from two samples, by Chapman's form of Petersen's estimate.

    Args:
        marked: The fish that were marked and let go in the first sample.
        caught: All the fish in the second sample.
        recaptured: The marked ones among those.

    Returns:
        The estimate, with limits from the hypergeometric distribution. With no recaptures it is
        not `usable`, and comes with a `FitWarning`.

    Example:
        >>> import fishmark as fm
        >>> round(fm.petersen(marked=99, caught=49, recaptured=9).estimate)
        499
    """
    given = {"marked": marked, "caught": caught, "recaptured": recaptured}
    marked, caught, recaptured = (int(_count(name, value)) for name, value in given.items())
    check_totals(np.array([[marked, caught], [0, recaptured], [marked, 0]]), "The samples")
    return _told(estimators.chapman(marked, caught, recaptured))


def schnabel(
    caught: Sequence[int],
    recaptured: Sequence[int],
    released: Sequence[int] | None = None,
    *,
    method: str = "schnabel",
) -> ClassicEstimate:
    """Estimates a closed population from several samples, in each of which fish are marked.

    Args:
        caught: All the fish in each sample.
        recaptured: The marked ones among those.
        released: The fish that each sample let go with a mark, new or old. By default it is all.
        method: "schnabel", "chapman" for his correction of it, or "schumacher" for the regression
            of Schumacher and Eschmeyer.

    Returns:
        The estimate. With no recaptures it is not `usable`, and comes with a `FitWarning`.
    """
    check.choice("method", method, ("schnabel", "chapman", "schumacher"))
    given = {"caught": caught, "recaptured": recaptured}
    given["released"] = caught if released is None else released
    counts = [_counts(name, values) for name, values in given.items()]
    if len({own.size for own in counts}) > 1:
        raise InputError("caught, recaptured and released must each have one number for a sample.")
    check_totals(np.array(counts), "The samples")
    totals = counts[0], counts[1], marks_at_large(counts[1], counts[2])
    if method == "schumacher":
        return _told(estimators.schumacher(*totals))
    return _told(estimators.schnabel_ratio(*totals, added=int(method == "chapman")))


def removal(catches: Sequence[int]) -> ClassicEstimate:
    """Estimates a closed population from removal passes of equal effort (Carle and Strub).

    Args:
        catches: The fish that each pass removed.

    Returns:
        The estimate, with limits from the profile likelihood. If the catches do not fall it is not
        `usable`, and comes with a `FitWarning`.

    Example:
        >>> import fishmark as fm
        >>> fm.removal([80, 40, 20]).estimate
        158.0
    """
    return _told(estimators.carle_strub(_counts("catches", catches)))


def classic(totals: PathLike | pd.DataFrame) -> pd.DataFrame:
    """Gives all the classic estimates that apply to a table of totals by pass.

    Args:
        totals: A file or table with the columns `pass` and `caught`, and for marked fish
            `recaptures` and perhaps `released`. Or one with the catches in `pass1`, `pass2` and so
            on. Columns such as `year` and `site` make groups.

    Returns:
        A row for each group and `method`, with the `estimate`, `se`, 95% `lower` and `upper`, and
        the fish `caught`. A `flag` gives any doubt, and an estimate that must not be used is
        missing.
    """
    found = read_totals(totals)
    for warning in found.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return classic_table(found.groups, found.totals)


def _count(name: str, value: Any) -> float:
    if check.number(name, value, least=0, most=LARGEST_TOTAL) % 1:
        raise InputError(f"{name} must be a whole number of fish, not {value!r}.")
    return float(value)


def _counts(name: str, values: Any) -> Floats:
    counts = np.array([_count(f"Each of {name}", own) for own in check.sequence(name, values)])
    if counts.size < 2:
        raise InputError(f"{name} needs a number for each of two or more passes.")
    return counts


def _told(found: ClassicEstimate) -> ClassicEstimate:
    if not found.usable:
        warnings.warn(repr(found), FitWarning, stacklevel=3)
    return found
