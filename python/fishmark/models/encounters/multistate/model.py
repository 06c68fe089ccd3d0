"""The multistate model: data and settings in, an objective and a fit out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Unpack

import pandas as pd

from fishmark._keywords import documented
from fishmark.data.captures.table import Captures
from fishmark.data.encounters import states as state_data
from fishmark.data.encounters.occasions import Occasions
from fishmark.data.encounters.periods import unvisited
from fishmark.data.shapes.histories import Histories
from fishmark.errors import InputError, unknown_name
from fishmark.models.encounters.described.inputs import settle
from fishmark.models.encounters.described.model import DescribedModel
from fishmark.models.encounters.described.settings import DescribedKeywords
from fishmark.models.encounters.logit.inputs import as_data, require_recaptures
from fishmark.models.encounters.logit.study import Study
from fishmark.models.encounters.multistate.fit import MultistateFit
from fishmark.models.encounters.multistate.settings import EACH_MOVE, Settings, length_limits
from fishmark.models.encounters.multistate.solution import MultistateSolution


class MultistateKeywords(DescribedKeywords, total=False):
    states: Annotated[
        str | Sequence[Any] | None,
        "For a capture table, a column (site) or the lengths that part classes. For histories, "
        "their letters.",
    ]
    unobservable: Annotated[str | Sequence[str], "The states in which no fish can be caught."]
    impossible: Annotated[str | Sequence[str], "The moves that cannot happen, such as `B>A`."]
    unsampled: Annotated[
        Mapping[str, Sequence[str]] | None, "By state, the occasions on which it was not sampled."
    ]


@documented(MultistateKeywords, Settings)
class Multistate(DescribedModel[MultistateFit]):
    """Survival, capture and movement among places or other states (Arnason-Schwarz).

    Every combination of the formulas is fitted, and `objective` and `start` are those of the first.

    Args:
        data: A capture table, or histories such as A0BA from `read_histories`.
        phi: A formula for the logit of survival, such as "state + time", or a list of them.
        p: The same for capture.
        psi: The same for the log odds of each move against staying. `state` is where a fish moves
            from, `to` is where it goes, and `move` is the pair. By default each pair is free.

    Raises:
        InputError: If a formula, setting or state is wrong, or no fish was recaptured.

    Example:
        >>> import pandas as pd, fishmark as fm
        >>> ch = ["AA0", "AB0", "A0A", "A00", "ABB", "BB0", "B0A", "BBB", "B00"]
        >>> table = pd.DataFrame({"ch": ch, "freq": [20, 8, 9, 50, 4, 25, 3, 12, 45]})
        >>> moves = fm.Multistate(table).fit().movement()
        >>> round(moves.groupby(["time", "from"], observed=True)["estimate"].sum().mean())
        1
    """

    _solution_type = MultistateSolution
    _fit_type = MultistateFit

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        phi: str | Sequence[str] = "1",
        p: str | Sequence[str] = "1",
        psi: str | Sequence[str] = EACH_MOVE,
        **settings: Unpack[MultistateKeywords],
    ) -> None:
        chosen = Settings.of_arguments({**settings, "phi": phi, "p": p, "psi": psi})
        source = as_data(data, "Multistate")
        if isinstance(source, Captures):
            study, chosen = _of_captures(source, chosen)
        else:
            study, chosen = _of_histories(source, chosen)
        study = study.changed(state_data.with_unobservable(study.data, chosen.unobservable))
        study = study.changed(*state_data.from_first_known_state(study.data))
        require_recaptures(study.data)
        super().__init__(*settle(study, _with_known_names(chosen, study.data)), study.said)
        self._layouts[0].refuse_impossible(
            "It makes a move that is said to be impossible, or is caught in a state that is said "
            "not to be sampled."
        )


def _of_histories(source: Histories, settings: Settings) -> tuple[Study, Settings]:
    study, listed = Study.of_histories(source, settings.step, states=True), settings.states
    if isinstance(listed, str):
        raise InputError(
            f"The states of {source.source} are the letters in its histories, so states cannot be "
            f"the column {listed!r}. List the letters, as with --states A,B,C, or leave it out."
        )
    letters = None if listed is None else list(dict.fromkeys(map(str, listed)))
    data = state_data.with_listed_states(study.data, letters)
    return study.changed(data), replace(settings, states=list(data.states))


def _of_captures(source: Captures, settings: Settings) -> tuple[Study, Settings]:
    states: Any = settings.states
    if states is None and "site" not in source.table:
        raise InputError(
            f"{source.source} has no column of sites. Name the column of states with --states "
            "NAME, or give the lengths that part classes, as with --states 150,300."
        )
    states = length_limits(states) if isinstance(states, list) else states or "site"
    study, table, fish = Study.of_captures(source, settings.step)
    assert study.periods is not None
    place, names = state_data.states_of_rows(source, table, states)
    data, notes = state_data.with_row_states(study.data, fish, study.periods.of_row, place, names)
    unsampled = settings.unsampled
    if unsampled is None and isinstance(states, str):
        missed, about_them = unvisited(state_data.state_catch(data), names, data.labels)
        times = pd.Series(data.labels)
        unsampled = {
            n: times[own].tolist() for n, own in zip(names, missed, strict=True) if any(own)
        }
        notes += about_them
    if data.letters != names:
        signs = ", ".join(
            f"{sign} is {name}" for sign, name in zip(data.letters, names, strict=True)
        )
        notes.append(f"In histories, {signs}.")
    warnings = state_data.missing_states(place, states) if isinstance(states, str) else []
    return study.changed(data, notes, warnings), replace(
        settings, states=states, unsampled=unsampled
    )


def _with_known_names(settings: Settings, data: Occasions) -> Settings:
    """Checks the states, moves and occasions that the settings name."""
    moves = [f"{a}>{b}" for a in data.states for b in data.states if a != b]
    impossible = [">".join(map(str.strip, move.split(">"))) for move in settings.impossible]
    unsampled = settings.unsampled or {}
    for kind, given, known in (
        ("move", impossible, moves),
        ("state", unsampled, data.states),
        ("occasion", [time for times in unsampled.values() for time in times], data.labels),
    ):
        if unknown := [name for name in given if name not in known]:
            raise unknown_name(kind, unknown[0], known)
    return replace(settings, impossible=impossible)
