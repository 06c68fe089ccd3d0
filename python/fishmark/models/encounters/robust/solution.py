"""A robust design at its optimum: the fish present on each trip, and how they come and go."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark._summary import list_names
from fishmark.data.encounters.trips_and_passes import trip_and_pass
from fishmark.inference.intervals import count_interval
from fishmark.models.encounters.described.inputs import groups_of
from fishmark.models.encounters.described.solution import DescribedSolution
from fishmark.models.encounters.hidden.layout import HiddenLayout
from fishmark.models.encounters.robust.description import describe
from fishmark.models.encounters.robust.settings import MEMORY, Settings
from fishmark.results.solution import Draw

_HOPELESS_CV = 2.0


class Catch:
    """Each fish on each trip that caught it, with its row in the table of abundance."""

    def __init__(self, solution: "RobustSolution") -> None:
        data = solution.data
        trip, number = trip_and_pass(data)
        on_trip = np.logical_or.reduceat(data.caught, np.flatnonzero(number == 0), axis=1)
        fish, own_trip = np.nonzero(on_trip)
        self.number: Integers = data.number[fish]
        groups, group = groups_of(data, solution.settings.by)
        keys, self.row = np.unique(own_trip * len(groups) + group[fish], return_inverse=True)
        self.rows = groups.iloc[keys % len(groups)].reset_index(drop=True)
        self.rows.insert(0, "time", np.array(data.labels)[number == 0][keys // len(groups)])
        self._cells = np.nonzero(on_trip[:, trip] & data.sampled)
        place = np.cumsum(on_trip).reshape(on_trip.shape) - 1
        self._owner = place[self._cells[0], trip[self._cells[1]]]

    def total(self, each: Floats | float) -> Floats:
        return np.bincount(self.row, self.number * each).astype(float)

    def chance(self, layout: HiddenLayout) -> Callable[[Floats], Floats]:
        """From coefficients to p*, the chance of a capture on any of that trip's passes."""
        read = layout.reader("chance")
        slots = layout.bases["p"][self._cells] + layout.description.parts["p"].reference(0)

        def caught_at_all(coefficients: Floats) -> Floats:
            log_missed = np.bincount(self._owner, np.log(read(coefficients)[slots]))
            return np.maximum(-np.expm1(log_missed), 1e-100)

        return caught_at_all


class RobustSolution(DescribedSolution):
    model_name = "robust"
    title = "The robust design"
    settings_type = Settings
    settings: Settings
    description = staticmethod(describe)

    @property
    def models_were_chosen(self) -> bool:
        return self.settings.emigration is not None

    def capture_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        return self.chances("p", averaged, "pass").astype({"behavior": int})

    def movement(self, *, averaged: bool = True) -> pd.DataFrame:
        table = self.chances("away", averaged).rename(columns={MEMORY: "from"})
        if table.empty:
            return table
        table = table[(table["from"] == 0) | (table["time"] != self.data.labels[0])]
        places = {name: np.where(table[name], "away", "present") for name in ("from", "to")}
        return table.assign(**places).reset_index(drop=True)

    def abundance(self, *, averaged: bool = True) -> pd.DataFrame:
        caught = self._catch.total(1.0)
        total, variance = self.averaged(self._totals.__getitem__, averaged)
        interval = count_interval(caught, np.maximum(total - caught, 0), variance)
        return self._catch.rows.assign(**interval, caught=caught.astype(int))

    def fault(self, index: int) -> str | None:
        if (fault := super().fault(index)) or np.isfinite(self._totals[index][0]).any():
            return fault
        blamed = [name for found in self.candidates[index].findings() for name in found]
        return (
            "No trip has a usable estimate of abundance: the data do not determine "
            f"{list_names(blamed or ['capture probability'])}. Try a simpler formula for p."
        )

    @cached_property
    def _catch(self) -> Catch:
        return Catch(self)

    @cached_property
    def _totals(self) -> list[tuple[Floats, Floats]]:
        return [self._total(i) for i in range(len(self.layouts))]

    def _total(self, index: int) -> tuple[Floats, Floats]:
        """Σ 1/p*. Its variance is from who was caught, and from the coefficients."""
        catch, fitted = self._catch, self.candidates[index]
        chance = catch.chance(self.layouts[index])
        total, variance = fitted.derived(lambda coefficients: catch.total(1 / chance(coefficients)))
        each = 1 / chance(fitted.coefficients)
        variance += catch.total(each * (each - 1))
        return np.where(np.sqrt(variance) > _HOPELESS_CV * total, np.nan, total), variance

    def _posterior_abundance(self) -> tuple[pd.DataFrame, Draw]:
        catch, chance = self._catch, self._catch.chance(self.layouts[self.best])

        def draw(coefficients: Floats, random: np.random.Generator) -> Floats:
            # Each caught fish stands for a geometric number of others like it.
            missed = random.negative_binomial(catch.number, np.maximum(chance(coefficients), 1e-9))
            return catch.total(1 + missed / catch.number)

        return catch.rows, draw
