"""Ages in LSMR: from readings to counts by step and length, and from those to the core's data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.data.bodies.ages import OLDEST, AgeReadings
from fishmark.data.captures.table import Captures
from fishmark.data.fishery.reports import row_times
from fishmark.data.shapes.binning import Encounters
from fishmark.data.shapes.counts import AgeRows, LengthCounts
from fishmark.errors import InputError

USUAL_CV = 0.1
_FEWEST = 10
_NEAR_A_TRIP = 0.25  # years
_OF_LENGTH_AT_AGE = 0.12  # its CV, roughly


def count_ages(
    readings: AgeReadings, captures: Captures, seen: Encounters, edges: Floats, shortest: float
) -> tuple[Integers | None, list[str]]:
    """The table `ages` of `LengthCounts`, with notes. A fish counts once, at its first capture."""
    table, timeline = readings.table, seen.timeline
    table = table.assign(born=table["year"] - np.floor(table["age"])).sort_values(
        "year", kind="stable"
    )
    first = np.flatnonzero(seen.first & ~seen.is_stocked & ~seen.is_unmeasured)
    rows = captures.table.iloc[seen.row[first]]
    # Tagged fish are known by the code of their tag, and the others by their row.
    keys = np.where(rows["tag"].notna(), rows["tag"].cat.codes, -1 - rows.index)
    of_table = table[table["label"] >= 0]
    of_table = of_table.set_index(
        np.where(of_table["fish"] >= 0, of_table["fish"], -1 - of_table["label"])
    )
    found = of_table[~of_table.index.duplicated()].reindex(keys)
    found = found.assign(step=seen.step[first], length=seen.length[first])[
        ~pd.Index(keys).duplicated()
    ]

    others = table[(table["label"] < 0) & table["year"].notna()]
    times, is_dated = row_times(others, 0.5), others["date"].notna().to_numpy()
    is_sampled = np.isin(np.arange(seen.steps), seen.step)
    gaps = np.abs(times[:, None] - timeline.times) + 1e3 * ~is_sampled
    if not timeline.of_trips:
        gaps = np.abs(times[:, None] - timeline.times - 0.5 / timeline.places.max())
    step = gaps.argmin(axis=1)
    is_near = np.where(
        is_dated & timeline.of_trips,
        gaps.min(axis=1) < _NEAR_A_TRIP,
        timeline.years[step] == others["year"],
    )
    found = pd.concat([found, others.assign(step=step)[is_near]]).dropna(subset=["born", "length"])
    found["age"] = timeline.years[found["step"]] - found["born"]
    used = found[found["age"].between(0, OLDEST) & (found["length"] >= shortest)]
    notes = []
    if far := int((table["label"] < 0).sum() - is_near.sum()):
        notes.append(
            f"{far:,} aged fish have no date within three months of a trip, and are left out."
        )
    if unmeasured := int(others["length"].isna().sum()):
        notes.append(f"{unmeasured:,} aged fish have no length, and are left out.")
    if len(others) and (others["length"] < shortest).all():
        raise InputError(
            f"All the fish in {others['file'].iloc[0]} are under {shortest:g} mm, where the fitted "
            "range begins. If their lengths are in cm, name that column length_cm."
        )
    if len(used) < _FEWEST:
        return None, notes + [f"Under {_FEWEST} aged fish can be used, so none is."] * bool(
            len(table)
        )
    bins = np.searchsorted(edges[1:-1], used["length"], side="right")
    cells = np.column_stack([used["step"], bins, used["age"], used["is_open"].astype(bool)])
    distinct, fish = np.unique(cells.astype(np.int64), axis=0, return_counts=True)
    note = f"Ages: {len(used):,} fish are used, each once (turn that off with --column age=)."
    if left := len(found) - len(used):
        note += (
            f" {left:,} more were below the fitted range, or were first caught before their birth."
        )
    return np.column_stack([distinct, fish]), [note, *notes]


@dataclass(frozen=True, eq=False)
class Ageing:
    """A slot is an age, counted from that of the recruits."""

    counts: LengthCounts
    shortest: float  # the least fitted length
    cv: float
    given_recruit_age: int | None

    @cached_property
    def rows(self) -> AgeRows:
        assert self.counts.ages is not None
        return AgeRows(*self.counts.ages.T)

    @cached_property
    def _curve(self) -> tuple[float, Floats]:
        """A rough von Bertalanffy curve through the aged fish: its rate and two linear terms."""
        rows, edges = self.rows, self.counts.edges
        lengths, weights = ((edges[:-1] + edges[1:]) / 2)[rows.length_bin], np.sqrt(rows.fish)
        fits = []
        for k in np.geomspace(0.02, 1.0, 30):
            design = np.column_stack([weights, weights * np.exp(-k * rows.age)])
            terms = np.linalg.lstsq(design, weights * lengths, rcond=None)[0]
            fits.append((float(np.sum((design @ terms - weights * lengths) ** 2)), k, terms))
        return min(fits, key=lambda own: own[0])[1:]

    def rough_length(self, ages: Any) -> Floats:
        k, (linf, deficit) = self._curve
        return np.asarray(linf + deficit * np.exp(-k * np.asarray(ages)))

    def quantile(self, share: float) -> int:
        """Of the ages that were read."""
        totals = np.bincount(self.rows.age, self.rows.fish).cumsum()
        return int(np.searchsorted(totals, share * totals[-1]))

    @cached_property
    def recruit_age(self) -> int:
        """The oldest age that is mostly below the fitted range, or else the youngest one read."""
        if self.given_recruit_age is not None:
            return self.given_recruit_age
        lengths = self.rough_length(np.arange(self.quantile(0.02) + 1))
        is_in_grid = np.append(lengths[:-1] > self.counts.edges[1] * 1.2, True)
        return int(max((lengths < self.shortest).sum() - 1, is_in_grid.argmax()))

    @property
    def recruit_length(self) -> float:
        return max(float(self.rough_length(self.recruit_age)), float(self.counts.edges[1]))

    @cached_property
    def ages(self) -> Integers:
        """Of the slots. They go well beyond the oldest reading, which may be too low."""
        oldest = max(int(1.5 * self.quantile(0.995)) + 3, self.rows.age.max() + 1)
        oldest += 10 * int(self.rows.is_open.any())
        return np.arange(self.recruit_age, max(oldest, self.recruit_age + 2) + 1)

    def class_sources(
        self, first_arrivals: tuple[Integers, Integers], initial_years: int
    ) -> Integers:
        """As the core's `class_source`. Year classes are by the year in which they are recruits."""
        first = self.counts.first_year
        years = np.arange(first - self.ages.size + 1, self.counts.years[-1] + 1)
        steps, arrival_years = first_arrivals
        later = steps[np.searchsorted(arrival_years, years).clip(max=steps.size - 1)]
        return np.where(years > first, later, -1 - np.maximum(years - first + initial_years, 0))

    def for_core(self) -> dict[str, Any]:
        rows, years, ages = self.rows, self.counts.years, self.ages
        # By step, earlier step and slot.
        then = ages - (years[:, None] - years)[:, :, None]
        size = np.maximum(self.rough_length(np.maximum(then, 0)), 1.0) / self.shortest
        could_be_tagged = (then >= self.recruit_age) / (1 + size ** (-1.7 / _OF_LENGTH_AT_AGE))
        had_tags = np.tri(years.size, k=-1) * self.counts.marked.any(axis=(0, 2))
        return {
            "recruit_age": self.recruit_age,
            # Rounding to whole years adds its own variance.
            "reading_sd": np.sqrt((self.cv * ages) ** 2 + 1 / 12),
            "step_year": years - years[0],
            "trips_met": (could_be_tagged * had_tags[:, :, None]).sum(axis=1),
            "aged_step": rows.step,
            "aged_bin": rows.length_bin,
            "aged_youngest": rows.age,
            "aged_oldest": np.where(rows.is_open, ages[-1], rows.age) + 1,
            "aged_fish": rows.fish,
        }
