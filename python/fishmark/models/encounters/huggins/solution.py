"""A closed study at its optimum: abundance by group, and the corrected length frequency."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Final, Self

import numpy as np
import pandas as pd
from scipy import sparse

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark._summary import list_names
from fishmark.data.encounters.occasions import Occasions, same_rows
from fishmark.errors import InputError, unknown_name
from fishmark.inference.intervals import count_interval
from fishmark.models.encounters.classic.table import classic_table
from fishmark.models.encounters.hidden.description import Description
from fishmark.models.encounters.hidden.mixtures import TERM, class_count, with_classes
from fishmark.models.encounters.hidden.solution import HistorySolution
from fishmark.models.encounters.huggins.prepare import has_lengths, pass_table
from fishmark.models.encounters.huggins.settings import Settings, check_sizes
from fishmark.models.encounters.huggins.structure import (
    FishPasses,
    describe,
    ever_caught,
    lay_out,
    per_fish,
)
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.layout import Layout, variables
from fishmark.models.encounters.logit.rows import typical_rows
from fishmark.models.encounters.logit.settings import names
from fishmark.models.encounters.logit.solution import (
    saved_candidates,
    share_interval,
)
from fishmark.results.solution import Draw

_HOPELESS_CV = 2.0


class HugginsSolution(HistorySolution):
    model_name = "huggins"
    title = "The closed model"
    settings: Settings

    def __init__(
        self,
        cells: FishPasses,
        layouts: Sequence[Layout],
        candidates: Sequence[Candidate],
        settings: Settings,
    ) -> None:
        self.cells: Final = cells
        self.data, self.layouts, self.settings = cells.data, layouts, settings
        # The columns that tell the seasons apart.
        self.seasons: Final = ["year"] if "year" in cells.data.fish else []
        self._per_fish = list(map(per_fish, layouts, candidates))
        trials = int(cells.trials.sum())
        super().__init__(candidates, pd.DataFrame({"p": settings.p}), trials, settings)

    def describe(self, data: Occasions) -> Description:
        return describe(data, class_count(self.settings.mixture, dict(self.labels.iloc[self.best])))

    def abundance(
        self, by: str | Sequence[str] | None = None, *, averaged: bool = True
    ) -> pd.DataFrame:
        groups, index = self._groups((self.settings.by or []) if by is None else names("by", by))
        caught = self._sum(index, 1.0)
        total, variance = self.average(lambda i: self._total(i, index), averaged)
        table = groups.assign(**count_interval(caught, np.maximum(total - caught, 0), variance))
        if "min_length" in groups:
            # A log-normal limit is always above the count, though in many bins every fish is
            # caught.
            table["lower"] = np.minimum(table["lower"].round(), table["estimate"])
            table["upper"] = np.maximum(table["upper"].round(), table["estimate"])
        return table.assign(caught=caught.astype(int))

    def length_frequency(self, *, averaged: bool = True) -> pd.DataFrame:
        table = self.abundance([*self.seasons, "length"], averaged=averaged)
        return table.assign(
            relative_bias=100 * (table["caught"] / table["estimate"] - 1),
            below_interval=table["caught"] < table["lower"] - 1e-9,
        )

    def size_distribution(
        self,
        stock_length: float | None = None,
        quality_length: float | None = None,
        *,
        averaged: bool = True,
    ) -> pd.DataFrame:
        stock, quality = check_sizes(
            stock_length or self.settings.stock_length,
            quality_length or self.settings.quality_length,
        )
        length, (groups, index) = self._lengths, self._groups(self.seasons)

        def share(weights: Floats) -> tuple[Floats, Floats]:
            above, below = (self._sum(index, weights * (length >= x)) for x in (quality, stock))
            below = np.where(below > 0, below, np.nan)
            return above / below, below

        def corrected(i: int) -> tuple[Floats, Floats]:
            ratio, total = share(self._per_fish[i][0])
            influence = ((length >= quality) - ratio[index] * (length >= stock)) / total[index]
            return ratio, self._total(i, index, influence)[1]

        table = groups.assign(
            **{k: 100 * v for k, v in share_interval(*self.average(corrected, averaged)).items()}
        )
        table["raw"] = 100 * share(np.ones(index.size))[0]
        return table.assign(relative_bias=100 * (table["raw"] / table["estimate"] - 1))

    def capture_probability(
        self, lengths: Sequence[float] | None = None, *, averaged: bool = True
    ) -> pd.DataFrame:
        classes = self.settings.mixture
        used = [name for name in variables(self.layouts) if not (classes and name == TERM)]
        columns = {
            name: self.cells.values(name)
            for name in dict.fromkeys([*self.seasons, "pass", "behavior", *used])
        }
        rows = with_classes(typical_rows(columns, [*self.data.by_occasion]), classes)
        if "length" in used:
            if lengths is None:
                lengths = np.linspace(
                    np.quantile(columns["length"], 0.005), np.quantile(columns["length"], 0.995), 21
                ).tolist()
            grid = pd.DataFrame(
                {
                    "length": [
                        check.number("A length", x) for x in check.sequence("lengths", lengths)
                    ]
                }
            )
            rows = rows.drop(columns="length").drop_duplicates().merge(grid, how="cross")
        found = self.average(
            lambda i: self.candidates[i].probabilities(self.layouts[i].design("p", rows)),
            averaged,
        )
        return rows.astype({"behavior": int}).assign(**share_interval(*found))

    def passes(self) -> pd.DataFrame:
        table = pass_table(self.data)
        table = table.join(self.data.by_occasion.drop(columns=table.columns, errors="ignore"))
        return table[table.pop("sampled")].reset_index(drop=True)

    def classic(self) -> pd.DataFrame:
        """Sites that had different passes cannot be pooled, and so have rows of their own."""
        data, by = self.data, dict.fromkeys([*self.seasons, *(self.settings.by or ())])
        groups, group = self._groups(list(by))
        keys = np.column_stack([group, same_rows(data.sampled)])
        _, firsts, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        members = sparse.csr_array((data.number, (place.ravel(), np.arange(group.size))))
        occasion = np.arange(len(data.labels))
        is_kept = data.removed[:, None] & (occasion == data.last[:, None])
        kinds = data.caught, data.caught & (occasion > data.first[:, None]), data.caught & ~is_kept
        totals = np.stack([members @ cells.astype(float) for cells in kinds], axis=1)
        made = data.sampled[firsts]
        rows = groups.iloc[group[firsts]].assign(passes=made.sum(axis=1))
        return classic_table(
            rows, [own[:, fished] for own, fished in zip(totals, made, strict=True)]
        )

    @property
    def _lengths(self) -> Floats:
        if not has_lengths(self.data):
            raise InputError(
                f"This needs a column of lengths above 0, which {self.data.source} lacks."
            )
        return self.data.fish["length"].to_numpy(dtype=float)

    def _groups(self, by: Sequence[str]) -> tuple[pd.DataFrame, Integers]:
        """Fish without a value, or outside the bins, make a group of their own."""
        fish, columns = self.data.fish, dict[str, Any]()
        for name in by:
            if name == "length":
                lengths, edges = (
                    self._lengths,
                    np.array([np.nan, *(self.settings.edges or ()), np.nan]),
                )
                place = np.searchsorted(edges[1:-1], lengths, side="right")
                columns |= {
                    "min_length": np.where(np.isnan(lengths), np.nan, edges[place]),
                    "max_length": edges[place + 1],
                }
            elif name in fish and name not in ("estimate", "se", "lower", "upper", "caught"):
                columns[name] = fish[name].to_numpy()
            else:
                raise unknown_name("column to group by", name, fish.columns)
        if not columns:
            return pd.DataFrame(index=[0]), np.zeros(len(fish), dtype=np.int64)
        grouped = pd.DataFrame(columns).groupby(list(columns), dropna=False)
        return grouped.size().index.to_frame(index=False), grouped.ngroup().to_numpy().astype(
            np.int64
        )

    def _sum(self, index: Integers, weights: Floats | float) -> Floats:
        return np.bincount(index, self.data.number * weights).astype(np.float64)

    def _sum_slopes(self, i: int, index: Integers, weights: Floats | float) -> Floats:
        members = sparse.csr_array((self.data.number * weights, (index, np.arange(index.size))))
        return (members @ self._per_fish[i][1]).toarray()

    def _total(
        self, i: int, index: Integers, weights: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """Σ weight/p* by group. Its variance is from who was caught, and from the coefficients."""
        each = self._per_fish[i][0]
        own = self._sum(index, weights**2 * each * (each - 1))
        return self._sum(index, weights * each), own + self.candidates[i].variance(
            self._sum_slopes(i, index, weights)
        )

    def fault(self, index: int) -> str | None:
        data, fitted, (groups, season) = (
            self.data,
            self.candidates[index],
            self._groups(self.seasons),
        )
        total, variance = self._total(index, season)
        scale = total / np.sqrt(fitted.logits.size)
        to_boundary, confounded = fitted.loose(self._sum_slopes(index, season, 1.0), scale)
        infinite = to_boundary | (total > 1e4 * np.bincount(season, data.number))
        wrong = infinite | confounded | (np.sqrt(variance) > _HOPELESS_CV * total)
        if not wrong.any():
            return None
        where = f" in {list_names(groups['year'][wrong].tolist())}" if self.seasons else ""
        blamed = list_names(
            [name for found in fitted.findings() for name in found] or ["its coefficients"]
        )
        if not (infinite | confounded).any():
            worst = int((np.sqrt(variance) / total).argmax())
            return (
                f"Abundance{where} is too poorly determined to use: the likelihood has a finite "
                f"maximum, at {total[worst]:,.0f} fish, but its standard error is "
                f"{np.sqrt(variance[worst]):,.0f}. It needs more passes, more recaptures, or a "
                "formula that shares capture probability with better data."
            )
        if infinite.any() and not (data.caught.sum(axis=1) > 1)[wrong[season]].any():
            cause = (
                "no fish was recaptured, and the catches of new fish do not fall enough from "
                "pass to pass to stand in"
            )
        elif infinite.any():
            cause = (
                "the likelihood keeps rising as capture probability falls toward 0, through "
                f"{blamed}"
            )
        else:
            cause = f"the data do not determine {blamed}"
        return (
            f"Abundance has no finite estimate{where}: {cause}. Try a simpler formula, or one "
            "that shares capture probability with better data."
        )

    def likelihood_terms(self) -> tuple[str, ...]:
        is_mixture = "pi" in self.layouts[self.best].predictors
        return "histories", "uncaught" if is_mixture else "caught_at_all"

    def posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        chance = ever_caught(self.layouts[self.best])
        groups, index = self._groups(self.settings.by or [])

        def draw(x: Floats, random: np.random.Generator) -> Floats:
            ever = chance(self.optimum.problem.working(x))
            # Each caught fish stands for a geometric number of others like it.
            uncaught = random.negative_binomial(self.data.number, np.maximum(ever, 1e-9))
            return np.bincount(index, self.data.number + uncaught).astype(np.float64)

        return {"abundance": groups}, draw

    def _usual_steps(self) -> dict[str, float]:
        return {"length": 100.0} if has_lengths(self.data) else {}

    @cached_property
    def frequency(self) -> pd.DataFrame:
        return self.length_frequency()

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        settings, cells = (
            Settings.of_saved_fit(document),
            FishPasses.of(Occasions.from_json(document["data"])),
        )
        layouts, candidates = saved_candidates(
            document, settings.p or (), lambda text, saved: lay_out(cells, text, settings, saved)
        )
        return cls(cells, layouts, candidates, settings)
