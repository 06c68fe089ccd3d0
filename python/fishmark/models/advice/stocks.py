"""Three ways to follow one recruit through its life: by a growth curve, a schedule or a fit.

Each takes some rates of fishing and the limits of the legal lengths. It gives a row for each of
yield, the number harvested, the sum of their lengths, and the weight of spawners summed over years.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, exprel

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.tables.names import key
from fishmark.data.tables.side_tables import numbers_in, read_side_table
from fishmark.errors import InputError
from fishmark.models.lsmr.estimates.harvesting import Harvesting
from fishmark.models.lsmr.estimates.tables import Tables

_MATURING = 0.05  # the scale of the logistic curve of maturity, as a share of its midpoint
_OF_A_SCHEDULE = {
    "weight": ("weight", "wgt", "ssbwgt", "wt", "weightg", "weightkg"),
    "selectivity": ("selectivity", "partial", "vulnerability", "sel"),
    "maturity": ("maturity", "pmat", "mature", "mat"),
}


@dataclass(frozen=True)
class Body:
    """Weight is `a` times length to the power `b`, in grams from mm."""

    a: float
    b: float
    maturity_length: float | None

    def grams(self, lengths: Floats) -> Floats:
        return np.asarray(self.a * lengths**self.b)

    def spawning_weight(self, lengths: Floats) -> Floats:
        if self.maturity_length is None:
            return lengths * np.nan
        return self.grams(lengths) * expit((lengths / self.maturity_length - 1) / _MATURING)


@dataclass(frozen=True)
class LifeHistory:
    """Fish are counted at age 0, and are caught all year round, as Beverton and Holt have it."""

    linf: float
    k: float
    t0: float
    mortality: float
    max_age: float
    body: Body

    def totals(self, rates: Floats, limits: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            crossed = self.t0 - np.log(np.maximum(1 - limits / self.linf, 0)) / self.k
        ends = np.concatenate([[0], crossed.clip(0, self.max_age), [self.max_age]])
        nodes, weights = np.polynomial.legendre.leggauss(64)
        spans, is_legal = np.diff(ends)[:, None], np.array([[0], [1], [0], [1]])
        passed = spans * (nodes + 1) / 2
        age = ends[:-1, None] + passed
        fished = (spans * is_legal).cumsum(axis=0) - is_legal * (spans - passed)
        length = np.maximum(-self.linf * np.expm1(-self.k * (age - self.t0)), 0)
        years = np.exp(-self.mortality * age - rates[:, None, None] * fished) * spans * weights / 2
        taken = rates[:, None, None] * years * is_legal
        parts = taken * self.body.grams(length), taken, taken * length
        return np.sum([*parts, years * self.body.spawning_weight(length)], axis=(2, 3))


@dataclass(frozen=True, eq=False)
class Schedule:
    """Fish are counted at the first age. The last one goes on until `max_age`."""

    weight: Floats
    selectivity: Floats
    maturity: Floats
    mortality: float
    before_spawning: tuple[float, float]  # the shares of fishing and of natural mortality

    @classmethod
    def read(
        cls, table: Any, mortality: float, max_age: float | None, before: tuple[float, float]
    ) -> "Schedule":
        sheet = read_side_table(table, "schedule", "age".__eq__)
        keys, columns = [key(name) for name in sheet.names], {}
        for role, names in {"age": ("age",), **_OF_A_SCHEDULE}.items():
            if not (found := [keys.index(name) for name in names if name in keys]):
                raise InputError(
                    f"{sheet.source} needs the columns age, weight, selectivity and maturity, and "
                    f"has no {role}."
                )
            columns[role] = own = numbers_in(sheet, found[0])
            most = 1 if role in ("selectivity", "maturity") else np.inf
            if (wrong := ~((own >= 0) & (own <= most))).any():
                limit = "from 0 to 1" if most == 1 else "0 or more"
                raise InputError(
                    f"{sheet.where(int(wrong.argmax()), found[0])}: it must be {limit}."
                )
        ages = columns.pop("age")
        if (np.diff(ages) != 1).any():
            raise InputError(f"{sheet.source} needs a row for each age, in order.")
        last = (
            ages[-1]
            if max_age is None
            else check.number("max_age", max_age, least=ages[0], most=500)
        )
        rows = np.minimum(np.arange(int(last - ages[0]) + 1), ages.size - 1)
        weight, selectivity, maturity = (own[rows] for own in columns.values())
        return cls(weight, selectivity, maturity, mortality, before)

    def totals(self, rates: Floats, _limits: Floats) -> Floats:
        fishing = rates[:, None] * self.selectivity
        total = fishing + self.mortality
        alive = np.exp(total - total.cumsum(axis=1))
        taken = alive * fishing * exprel(-total)
        spawners = alive * np.exp(
            -self.before_spawning[0] * fishing - self.before_spawning[1] * self.mortality
        )
        parts = taken * self.weight, taken, taken * np.nan, spawners * self.weight * self.maturity
        return np.sum(parts, axis=2)


@dataclass(frozen=True, eq=False)
class FittedStock:
    """Fish are counted as the fit's recruits, and go through its usual year again and again."""

    tables: Tables
    body: Body

    def totals(self, rates: Floats, limits: Floats) -> Floats:
        survey, year = self.tables.survey, Harvesting(self.tables)
        growth = year.growth_over(survey.periods.year_ahead)
        natural = self.tables.by_step("natural_hazard")[survey.periods.year_ahead].sum(axis=0)
        kept, hooked = year.hazards(growth, limits)
        # The axes are the rate, the curve and the bin.
        total = natural + rates[:, None, None] * (kept + hooked)
        moves = np.exp(-total)[:, :, None, :] * growth.swapaxes(1, 2)
        recruits = self.tables.by_step("recruit_lengths")[: len(growth)]
        recruits = np.broadcast_to(recruits / recruits.sum(), total.shape)
        fish = np.linalg.solve(np.eye(natural.size) - moves, recruits[..., None])[..., 0]
        taken = fish * rates[:, None, None] * kept * exprel(-total)
        lengths, legal = year.along_growth(limits)
        legal = legal + 1e-9

        def when_caught(values: Floats) -> Floats:
            of_all = (growth * legal.sum(axis=0)).sum(axis=2)
            return np.asarray((growth * (legal * values).sum(axis=0)).sum(axis=2) / of_all)

        parts = taken * when_caught(self.body.grams(lengths)), taken, taken * when_caught(lengths)
        return np.sum([*parts, fish * self.body.spawning_weight(survey.midpoints)], axis=(2, 3))
