"""Fish by occasion, with the interval in which each one's death was reported."""

from dataclasses import replace

import numpy as np

from fishmark._arrays import Flags, Floats, Integers
from fishmark._summary import Summary, summary_of
from fishmark.data.captures.table import Captures, other_dates
from fishmark.data.encounters.gathering import by_period, tagged_rows
from fishmark.data.encounters.occasions import Occasions
from fishmark.data.encounters.periods import Periods, find_periods
from fishmark.data.shapes.timeline import DAYS, day_numbers
from fishmark.errors import InputError


def from_pairs(data: Occasions) -> Occasions:
    """Of histories with two digits for each occasion: seen alive then, and found dead after it."""
    if len(data.labels) % 2:
        raise InputError(
            f"The histories of {data.source} have {len(data.labels)} digits, so they are not in "
            "live-dead pairs. Each occasion needs one digit for seen alive, and one for found dead."
        )
    alive, dead = data.caught[:, ::2], data.caught[:, 1::2]
    deaths = dead.sum(axis=1)

    def refuse(wrong: Flags, fault: str) -> None:
        if wrong.any():
            raise InputError(
                f"In the history {data.texts()[int(wrong.argmax())]} of {data.source}, a fish "
                f"{fault}. That holds for {data.number @ wrong:,} fish. Correct those histories, "
                "or check that they are in live-dead pairs."
            )

    refuse(deaths > 1, "dies twice")
    refuse(data.first % 2 == 1, "is found dead before it is released")
    refuse((deaths == 1) & (data.last % 2 == 0), "is seen alive after it was found dead")
    return replace(
        data,
        labels=data.labels[: alive.shape[1]],
        caught=alive,
        sampled=data.sampled[:, ::2],
        removed=data.removed & (deaths == 0),
        found_dead=np.where(deaths > 0, dead.argmax(axis=1), -1),
    )


def by_return(captures: Captures, step: str | None) -> tuple[Occasions, Periods, Summary]:
    """A row whose fish was not let go is the return of its tag.

    An interval runs from the first release of one occasion to that of the next. After the last
    release, occasions with no sampling follow at the usual interval, as far as the returns go.
    """
    (table, notes), audit = tagged_rows(captures), summary_of(captures)
    live, returned = table[~table["removed"]], table[table["removed"]]
    never_released = ~returned["tag"].isin(live["tag"].unique())
    returned = returned[~never_released]
    if returned.empty:
        raise InputError(
            f"No fish in {captures.source} was released and later reported dead. Name the column "
            "of fates with --column fate=NAME, and the fate of a returned tag with --removed WORD."
        )
    if (twice := returned[returned["tag"].duplicated()]).size:
        row = twice.iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: the fish {row['tag']} dies twice, as do "
            f"{len(twice) - 1:,} more. Correct those rows."
        )
    found = find_periods(captures, live, step or "year")
    dated = table["date"].notna().all() and other_dates(captures) is None
    if not dated and found.step != "year":
        raise InputError(f"The returns of {captures.source} need dates, or --step year.")
    live_time, return_time = (
        day_numbers(own["date"].to_numpy()) / DAYS if dated else own["year"].to_numpy(dtype=float)
        for own in (live, returned)
    )
    periods, starts, fished = _all_intervals(found, live_time, return_time.max())
    data, fish = by_period(captures.source, live, periods)

    fish_of_tag = dict(zip(live["tag"].astype(object), fish, strict=True))
    dead = np.array([fish_of_tag[tag] for tag in returned["tag"].astype(object)])
    last_alive = np.zeros(len(data.number))
    np.maximum.at(last_alive, fish, live_time)
    if (again := returned[return_time < last_alive[dead]]).size:
        row = again.iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: the fish {row['tag']} is reported dead, and is "
            f"caught alive later, as are {len(again) - 1:,} more. Correct those rows."
        )
    found_dead = np.full(len(data.number), -1)
    interval = np.searchsorted(starts, return_time + 1e-9) - 1
    found_dead[dead] = np.maximum(interval, data.last[dead])
    data = replace(data, sampled=data.sampled & fished, found_dead=found_dead)

    notes += [*found.notes, f"The {dead.size:,} fish that were not let go count as returned tags."]
    if never_released.any():
        notes.append(f"{never_released.sum():,} dead fish had no release, and are left out.")
    return data, periods, Summary("", audit.warnings, [*audit.notes, *notes])


def _all_intervals(found: Periods, times: Floats, last: float) -> tuple[Periods, Floats, Flags]:
    """Adds occasions without releases. Also gives when each begins, and whether it had any."""
    starts = np.full(len(found.labels), np.inf)
    np.minimum.at(starts, found.of_row, times)
    is_yearly = found.step == "year"
    usual = 1.0 if is_yearly or starts.size < 2 else float(np.median(np.diff(found.times)))
    later = np.arange(1, (last - starts[-1] + 1e-9) // usual + 1) * usual
    all_times = np.append(found.times, found.times[-1] + later)
    labels = [*found.labels, *(f"{found.labels[-1]} +{i + 1}" for i in range(later.size))]
    if is_yearly:  # a year without releases still has returns of its own
        all_times = np.arange(all_times[0], all_times[-1] + 1)
        labels = [f"{year:.0f}" for year in all_times]
    place: Integers = np.searchsorted(all_times, found.times)
    begins = all_times + np.interp(all_times, found.times, starts - found.times)
    periods = replace(found, of_row=place[found.of_row], labels=labels, times=all_times)
    return periods, begins, np.isin(np.arange(all_times.size), place)
