"""Tag returns: data and settings in, an objective and a fit out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from fishmark import _checks as check
from fishmark._arrays import Flags
from fishmark._keywords import documented
from fishmark.data.captures.events import CENSORING
from fishmark.data.captures.table import Captures, events_of
from fishmark.data.encounters import known_fates
from fishmark.data.encounters.returns import by_return, from_pairs
from fishmark.data.shapes.histories import Histories
from fishmark.errors import InputError
from fishmark.models.encounters.described.inputs import settle
from fishmark.models.encounters.described.model import DescribedModel
from fishmark.models.encounters.described.settings import DescribedKeywords
from fishmark.models.encounters.logit.inputs import as_data
from fishmark.models.encounters.logit.study import Study
from fishmark.models.encounters.rates.model import ReturnRates
from fishmark.models.encounters.rates.settings import RatesKeywords
from fishmark.models.encounters.recoveries.fit import RecoveriesFit
from fishmark.models.encounters.recoveries.settings import OF_LIVE_FISH, Settings
from fishmark.models.encounters.recoveries.solution import RecoveriesSolution
from fishmark.results.diagnostics import Diagnostic


class RecoveriesKeywords(DescribedKeywords, total=False):
    rates: Annotated[
        bool, "Whether to fit instantaneous rates, as `ReturnRates` with its keywords."
    ]
    live: Annotated[bool | None, "Whether to use live recaptures. By default any are used."]
    known_fate: Annotated[
        bool | None,
        "Whether every fish was followed, as by telemetry. By default the data show it.",
    ]
    reporting_rate: Annotated[
        float | None, "The chance that a harvested fish's tag is returned, to split mortality."
    ]


_OF_RATES = RatesKeywords.__optional_keys__ - RecoveriesKeywords.__optional_keys__


@documented(RecoveriesKeywords, Settings)
class Recoveries(DescribedModel[RecoveriesFit]):
    """Survival from the tags of dead fish (Brownie), and from live recaptures too (Burnham).

    With known fates, as from telemetry, survival is the only part of the model.
    Every combination of the formulas is fitted, and `objective` and `start` are those of the first.

    Args:
        data: A capture table, in which a fish that was not let go is a return. Or histories in
            live-dead pairs: seen alive on an occasion, and reported dead before the next.
        phi: A formula for the logit of survival, such as "time", or a list of them.
        p: The same for a live recapture.
        recovery: The same for the chance that a death is reported.
        fidelity: The same for the chance to stay where live fish are caught.

    Raises:
        InputError: If a formula or setting is wrong, a fish dies twice, or no tag was returned.

    Example:
        >>> import pandas as pd, fishmark as fm
        >>> ch = ["110000", "100100", "100001", "100000"]
        >>> fit = fm.Recoveries(pd.DataFrame({"ch": ch, "freq": [100, 50, 25, 825]})).fit()
        >>> fit.survival()["estimate"].round(3).tolist()
        [0.5, 0.5, 0.5]
    """

    _solution_type = RecoveriesSolution
    _fit_type = RecoveriesFit

    def __new__(cls, *data: Any, **settings: Any) -> Any:
        if check.flag("rates", settings.pop("rates", False)):
            return ReturnRates(*data, **settings)
        return super().__new__(cls)

    def __init__(
        self,
        data: Captures | Histories | pd.DataFrame,
        phi: str | Sequence[str] = "1",
        p: str | Sequence[str] = "1",
        recovery: str | Sequence[str] = "1",
        fidelity: str | Sequence[str] = "1",
        **settings: Unpack[RecoveriesKeywords],
    ) -> None:
        texts = {"phi": phi, "p": p, "recovery": recovery, "fidelity": fidelity}
        settings.pop("rates", None)
        for name in sorted(settings.keys() & _OF_RATES):
            raise InputError(f"{name} belongs to the model of rates. Give --rates too.")
        chosen = Settings.of_arguments({**settings, **texts})
        source = as_data(data, "Recoveries")
        if isinstance(source, Captures):
            occasions, periods, said, last_alive = by_return(source, chosen.step)
            study = Study(source, occasions, periods, said)
        else:
            study = Study.of_histories(source, chosen.step, pairs=True)
            study = study.changed(from_pairs(study.data))
        if not (np.asarray(study.data.found_dead) >= 0).any():
            raise InputError(
                f"No fish of {source.source} was reported dead. For live recaptures alone, use "
                "fishmark survival, with one digit for each occasion."
            )
        if chosen.known_fate is None:
            chosen = replace(chosen, known_fate=_has_known_fates(study, chosen))
        if not chosen.known_fate:
            study, chosen = _with_live_fish(study, chosen)
        elif isinstance(source, Captures):
            study = _by_interval(study, known_fates.at_risk_until(study.data, last_alive))
        else:
            study = _by_interval(study, known_fates.at_risk_in_histories(study.data))
        super().__init__(*settle(study, chosen, last_interval=True), study.said)

    def _doubts(self, solution: RecoveriesSolution) -> list[Diagnostic]:
        if not (rate := solution.settings.reporting_rate):
            return []
        most = solution.chances("recovery", True)["estimate"].max()
        warning = (
            f"Up to {most:.0%} of deaths are reported, which is more than the reporting rate of "
            f"{rate:.0%}. Natural mortality then comes out negative, so that rate is too low."
        )
        found = Diagnostic("reporting_rate_too_low", warning, "doubtful", most, rate)
        return [found] if most > rate else []


def _has_known_fates(study: Study, settings: Settings) -> bool:
    """As the file says, or else as the data show, unless a setting speaks of another model."""
    if settings.of_returns:
        return False
    if isinstance(study.source, Captures):
        # Every fish is accounted for: it died, was censored, or was seen at the end of the study.
        table = study.source.table
        is_censored = events_of(study.source) == CENSORING
        time = table["date"] if table["date"].notna().all() else table["year"]
        is_at_the_end = (time == time.max()) & table["tag"].duplicated(keep=False)
        survived = is_censored | (is_at_the_end & ~table["removed"])
        ended = table["tag"][table["removed"] | survived]
        return bool(survived.any()) and ended.nunique() == table["tag"].nunique()
    if study.source.data_type is not None:
        return study.source.data_type.startswith("known")
    return known_fates.seem_known(study.data)


def _by_interval(study: Study, at_risk: Flags) -> Study:
    data, note = known_fates.by_interval(study.data, at_risk)
    return study.changed(data, [note])


def _with_live_fish(study: Study, settings: Settings) -> tuple[Study, Settings]:
    """Settles whether live recaptures are used, and leaves them out if they are not."""
    data = study.data
    recaptures = int(data.number @ (data.caught.sum(axis=1) - 1))
    if settings.live and not recaptures:
        raise InputError(f"{data.source} has no live recaptures, so live cannot be true.")
    if recaptures and settings.live is not False:
        note = f"The model is Burnham's, with {recaptures:,} live recapture(s) beside the returns."
        return study.changed(data, [note]), replace(settings, live=True)
    for part in OF_LIVE_FISH:
        if getattr(settings, part) != ["1"]:
            raise InputError(f"A formula for {part} needs live recaptures, and none are used.")
    if (data.removed & (data.last > data.first)).any():
        raise InputError(
            f"Some fish of {data.source} were removed at a live recapture, which the returns alone "
            "cannot allow for. Leave live at its default."
        )
    released = np.arange(len(data.labels)) == data.first[:, None]
    note = "The model is Brownie's, of the returns alone."
    note += f" {recaptures:,} live recapture(s) are left out." if recaptures else ""
    return study.changed(replace(data, caught=released), [note]), replace(settings, live=False)
