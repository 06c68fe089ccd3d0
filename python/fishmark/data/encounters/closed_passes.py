"""The design of a closed study: the passes that each site had, and whether fish were held."""

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Integers
from fishmark._summary import Summary, list_names
from fishmark.data.shapes.passes import chance_of_so_few, falls, were_held

_UNLIKELY = 0.01
HELD_NOTE = (
    "The catch falls from pass to pass and fish are not caught again, so this is taken as a "
    "removal study, with fish held until the last pass. If they were let go, use --pass-design "
    "mark."
)


def passes_by_site(
    site: "pd.Series[str]", season: Integers, occasion: Integers, fished: Flags, names: list[str]
) -> tuple[Flags, Summary]:
    """For each capture, the passes that were made at its site in its season.

    `fished` has a row for each season. An empty pass at a site counts as made, unless a catch of
    nothing is too unlikely there, in that season or over all of them.
    """
    code, sites = pd.factorize(site.astype(object))
    places, place = np.unique((code + 1) * len(fished) + season, return_inverse=True)
    own_site, own_season = np.divmod(places, len(fished))
    catch = np.zeros((places.size, fished.shape[1]))
    np.add.at(catch, (place, occasion), 1)
    elsewhere = pd.DataFrame(catch).groupby(own_season).transform("sum").to_numpy() > 0
    empty = (catch == 0) & elsewhere & fished[own_season] & (own_site > 0)[:, None]

    log_chance = np.log(np.maximum(np.where(empty, chance_of_so_few(catch), 1), 1e-300))
    by_site = [pd.DataFrame(x).groupby(own_site).transform("sum") for x in (catch, log_chance)]
    log_chance = np.where(by_site[0] == 0, by_site[1], log_chance)
    unmade = empty & (log_chance < np.log(_UNLIKELY / places.size))

    def listed(cells: Flags) -> str:
        return list_names(
            [
                f"pass {number + 1} at {sites[own_site[i] - 1]} in {names[own_season[i]]}"
                for i, number in np.argwhere(cells)
            ]
        )

    notes, warnings = [], []
    if unmade.any():
        notes.append(
            f"Nothing was caught on {listed(unmade)}, which is taken as not fished. If every site "
            "had every pass, give their number with --passes."
        )
    if (doubtful := empty & ~unmade & (log_chance < np.log(0.05 / places.size))).any():
        warnings.append(
            f"Nothing was caught on {listed(doubtful)}, which counts as fished. If it was not, fit "
            "that site alone, with --where."
        )
    return (fished[own_season] & ~unmade)[place], Summary("", warnings, notes)


def is_removal(caught: Flags, number: Integers, free: Flags, seen_next_season: float = 0) -> bool:
    """Whether fish were evidently held until the last pass, though the data do not say so.

    `caught` is by fish and pass, and `free` marks the fish that could have been caught again. Such
    a fish is at least as likely to be caught on a later pass as in the next season.
    """
    first = caught.argmax(axis=1)
    if not falls(number @ (first == 0), number @ (first == 1)):
        return False
    repeats = number @ (caught.sum(axis=1) > 1)
    early = number @ (free & (first == 0))
    later_share = number @ (first > 0) / number.sum()
    return repeats == 0 or bool(were_held(repeats, early * later_share * seen_next_season))
