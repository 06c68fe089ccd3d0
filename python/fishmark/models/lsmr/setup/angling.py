"""From anglers' records and a capture table to the returns of each fish's history."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Integers
from fishmark.data.captures.events import RETURN
from fishmark.data.captures.table import Captures, with_events, with_remarks
from fishmark.data.captures.vocabulary import LEFT_ON
from fishmark.data.fishery.legal import as_measured
from fishmark.data.fishery.reports import Reports, match_returns, return_rows, row_times
from fishmark.data.fishery.returns_file import ReturnSource
from fishmark.data.fishery.rewards import reward_classes, rewards_by_fish
from fishmark.data.shapes.binning import Encounters
from fishmark.data.shapes.returns import Returns
from fishmark.errors import InputError
from fishmark.models.lsmr.setup.defaults import before_binning
from fishmark.models.lsmr.setup.settings import Settings

_LONGEST_TAIL = 200  # years of returns after the last step


def with_anglers(
    captures: Captures, asked: Settings, source: ReturnSource, has_antennas: bool
) -> tuple[Captures, Settings, Reports | None]:
    """The table with its returns marked, the settings, and the reports if the model uses any.

    Legal lengths are then in the kind of length that the crews measured.
    """
    is_return = return_rows(captures, source.gears)
    captures = with_events(captures, is_return, RETURN)
    wanted = "returns" if source.returns is not None else asked.speaks_of_anglers
    if source.returns is None and not is_return.any():
        if wanted:
            raise InputError(
                f"{wanted} is for a fished stock, but {captures.source} has no returns from "
                "anglers. Give them with --returns FILE, or name their gear with --return-gear."
            )
        return captures, asked, None
    if obstacle := _obstacle(before_binning(captures, asked)[0], has_antennas):
        if wanted:
            raise InputError(f"Anglers' returns do not go with {obstacle}. Leave out one of them.")
        note = f"Anglers' returns are not used, because they do not go with {obstacle}."
        return with_remarks(captures, notes=[note]), asked, None
    reports = match_returns(
        captures, is_return, source.read(), asked.returns_end, asked.tags_cut_off
    )
    for name in ("legal_length", "protected"):
        if (rules := getattr(asked, name)) is not None:
            converted, notes = as_measured(rules, captures, name)
            changes: dict[str, Any] = {name: converted}
            asked, captures = replace(asked, **changes), with_remarks(captures, notes=notes)
    return captures, asked, reports


def _obstacle(settings: Settings, has_antennas: bool) -> str | None:
    names_level = any(map(settings.names_family, ("adult_mortality", "mortality")))
    found = {
        "anglers = false": not settings.anglers,
        "a preset, or with recaptures that are counted": not settings.is_default_model,
        "areas": settings.areas is not None,
        "detections by antennas (set antennas = false)": has_antennas,
        "settings for the total mortality (name natural_mortality instead)": names_level,
        "mortality_curve = 'lorenzen'": settings.mortality_curve == "lorenzen",
    }
    return next((name for name in found if found[name]), None)


def attach_reports(
    reports: Reports, captures: Captures, seen: Encounters, full_reward: float | None
) -> tuple[Returns, Integers, list[str]]:
    """Puts each report after the capture that it follows.

    For each encounter it also gives the fish's class of reward and, if its tag then left the water,
    one more than the step after which it did, and its fate. Last come any notes.
    """
    table, timeline = captures.table.iloc[seen.row], seen.timeline
    fish, times = table["tag"].cat.codes.to_numpy().astype(np.int64), row_times(table, 0.0)
    delay = 0.0 if timeline.of_trips else float(np.median(times - timeline.times[seen.step]))
    if reports.end > timeline.times[-1] + _LONGEST_TAIL:
        raise InputError(f"The returns end over {_LONGEST_TAIL} years after the last trip.")
    let_go = np.flatnonzero((fish >= 0) & ~seen.removed)
    rewards, classes = reward_classes(rewards_by_fish(captures)[fish[let_go]], full_reward)
    columns = np.zeros((fish.size, 3), dtype=np.int64)
    columns[let_go, 0] = classes

    releases = pd.DataFrame({"fish": fish, "time": times, "encounter": np.arange(fish.size)})
    own = pd.merge_asof(
        reports.table.astype({"fish": np.int64}).sort_values("time", kind="stable"),
        releases.iloc[let_go].sort_values("time", kind="stable"),
        on="time",
        by="fish",
    ).dropna()
    notes = []
    if lost := len(reports.table) - len(own):
        notes.append(f"{lost:,} return(s) are of fish whose release is not used, and are left out.")
    if own.empty:
        raise InputError(f"No return is of a fish that was let go in {captures.source}.")
    encounter, fate = own["encounter"].to_numpy(dtype=np.int64), own["fate"].to_numpy()
    step = np.searchsorted(timeline.times + delay, own["time"], side="right") - 1
    step, is_last = np.maximum(step, seen.step[encounter]), fate != LEFT_ON
    columns[encounter[is_last], 1:] = np.column_stack([step + 1, fate])[is_last]
    rows = np.column_stack([step, seen.step[encounter], fate, columns[encounter, 0]])
    returns = Returns(rewards, rows, own["time"].to_numpy(), reports.end, delay, reports.is_dated)
    return returns, columns, notes
