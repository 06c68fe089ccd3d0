"""What needs no fitted model: the m-array, the tests of fit, and the Jolly-Seber table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.encounters.occasions import Occasions
from fishmark.inference.intervals import count_interval
from fishmark.models.encounters.classic.estimators import jolly_seber_point

_LEAST_EXPECTED = 2.0  # below which Fisher's exact test is used, as in U-CARE
_ROUNDING = 1e-9
TESTS = ("3.SR", "3.Sm", "2.CT", "2.CL")


@dataclass(frozen=True, eq=False)
class Tallies:
    """Over the occasions on which anything was sampled."""

    labels: list[str]
    caught: Flags
    released: Flags
    number: Integers

    @classmethod
    def of(cls, data: Occasions, fish: Flags | slice = slice(None)) -> "Tallies":
        used = data.sampled.sum(axis=0) > 0
        gone = data.removed[:, None] & (np.arange(used.size) == data.last[:, None])
        labels = [label for label, sampled in zip(data.labels, used, strict=True) if sampled]
        return cls(
            labels,
            data.caught[fish][:, used],
            (data.caught & ~gone)[fish][:, used],
            data.number[fish],
        )

    @cached_property
    def _next(self) -> Integers:
        """By fish and occasion: that of its next capture, or the number of occasions."""
        size = len(self.labels)
        own = np.column_stack(
            [np.where(self.caught, np.arange(size), size)[:, 1:], np.full(len(self.caught), size)]
        )
        return np.minimum.accumulate(own[:, ::-1], axis=1)[:, ::-1]

    @cached_property
    def _marked(self) -> Flags:
        """Before each occasion."""
        return self.caught.cumsum(axis=1) - self.caught > 0

    def m_array(self) -> pd.DataFrame:
        size = len(self.labels)
        rows = np.array(
            [
                np.bincount(self._next[:, i], self.number * self.released[:, i], size + 1)
                for i in range(size - 1)
            ],
            dtype=int,
        )
        table = pd.DataFrame(rows[:, 1:], columns=[*self.labels[1:], "never"])
        table.insert(0, "released", rows.sum(axis=1))
        table.insert(0, "time", self.labels[:-1])
        return table

    def tests(self) -> pd.DataFrame:
        """Two-by-two tables for each occasion. `z` is positive for transience or trap-shyness."""
        size, rows = len(self.labels), []
        for i in range(1, size - 1):
            old, let_go, following = self._marked[:, i], self.released[:, i], self._next[:, i]
            later, missed = following < size, self._marked[:, i] & ~self.caught[:, i]
            for test, (one, other), among, outcome in (
                ("3.SR", (let_go & old, let_go & ~old), True, later),
                ("3.Sm", (let_go & old, let_go & ~old), later, following == i + 1),
                ("2.CT", (missed, let_go), later, following == i + 1),
                ("2.CL", (missed, let_go), later & (following > i + 1), following == i + 2),
            ):
                table = np.array(
                    [
                        [self.number @ (row & among & column) for column in (outcome, ~outcome)]
                        for row in (one, other)
                    ]
                )
                if table.sum(axis=0).all() and table.sum(axis=1).all():
                    rows.append((test, self.labels[i], *_independence(table)))
        return pd.DataFrame(rows, columns=["test", "time", "chi_square", "z"])

    def jolly_seber(self) -> pd.DataFrame:
        """Seber's bias-corrected estimators, with the variances of Pollock and others (1990)."""
        later = self._next < len(self.labels)
        cells = (
            self.caught,
            self.caught & self._marked,
            self.released,
            self.released & later,
            self._marked & ~self.caught & later,
        )
        n, m, released, r, z = (self.number @ table for table in cells)
        inner = np.arange(n.size) < n.size - 1

        def following(values: Floats) -> Floats:
            return np.append(values[1:], np.nan)

        with np.errstate(all="ignore"):
            marks, fish, fish_variance = jolly_seber_point(n, m, released, r, z)
            marks[-1] = np.nan
            after, returns = marks - m + released, 1 / r - 1 / released
            survival = following(np.where(r > 0, marks, np.nan)) / after
            recruits = following(fish) - survival * (fish - n + released)
            of_marks = (marks - m) * after / marks**2 * returns  # relative variances
            of_after = (marks - m) / after * returns
            of_share = (fish - n) * (fish - marks) / (fish**2 * m)
            survival_variance = (
                survival**2 * (following(of_marks) + of_after) + survival * (1 - survival) / after
            )
            recruits_variance = (
                recruits**2 * following(of_marks)
                + of_after * (survival * released * (fish - marks) / marks) ** 2
                + (fish - n)
                * (following(fish) - recruits)
                * (fish - marks)
                * (1 - survival)
                / (fish * after)
                + following(fish**2 * of_share)
                + (survival * fish) ** 2 * of_share
            )
            interval = count_interval(n.astype(float), fish - n, fish_variance)
            recruits[np.abs(recruits) < _ROUNDING * following(fish)] = 0
            errors = np.sqrt([survival_variance, recruits_variance])
        faults = {
            "survival above 1": survival > 1 + _ROUNDING,
            "negative recruitment": recruits < 0,
            "too few recaptures": np.isnan(fish) & inner & (np.arange(n.size) > 0),
        }
        return pd.DataFrame(
            {
                "time": self.labels,
                "caught": n,
                "marked": m,
                "released": released,
                "seen_later": pd.Series(r).where(inner).astype("Int64"),
                "missed": pd.Series(z).where(inner & (np.arange(n.size) > 0)).astype("Int64"),
                "marks_at_large": marks,
                **{
                    "abundance" if name == "estimate" else f"abundance_{name}": column
                    for name, column in interval.items()
                },
                "survival": survival,
                "survival_se": errors[0],
                "recruitment": recruits,
                "recruitment_se": errors[1],
                "flag": [
                    ", ".join(name for name, found in faults.items() if found[i])
                    for i in range(n.size)
                ],
            }
        )


def _independence(table: Integers) -> tuple[float, float]:
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    if expected.min() < _LEAST_EXPECTED:
        statistic = float(stats.chi2.isf(min(stats.fisher_exact(table).pvalue, 1.0), 1))
    else:
        statistic = float(((table - expected) ** 2 / expected).sum())
    return statistic, float(np.sign(table[0, 0] - expected[0, 0]) * np.sqrt(statistic))


def goodness_of_fit(data: Occasions, groups: list[str]) -> pd.DataFrame:
    """Each test summed over the occasions and groups, and their total."""
    index = (
        data.fish.groupby(groups, dropna=False).ngroup().to_numpy()
        if groups
        else np.zeros(len(data.fish))
    )
    parts = pd.concat([Tallies.of(data, index == i).tests() for i in np.unique(index)])
    rows = []
    for test in (*TESTS, "total"):
        own = parts if test == "total" else parts[parts["test"] == test]
        statistic, freedom = float(own["chi_square"].sum()), len(own)
        z = own["z"].sum() / np.sqrt(freedom) if freedom and test in ("3.SR", "2.CT") else np.nan
        rows.append((test, statistic, freedom, stats.chi2.sf(statistic, freedom), z))
    return pd.DataFrame(rows, columns=["test", "chi_square", "df", "p_value", "z"])
