"""The result of a closed study: abundance by group, and the corrected length frequency."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from fishmark import _checks as check
from fishmark._arrays import Floats, Integers
from fishmark._summary import list_names, show_interval
from fishmark.data.occasions import Occasions
from fishmark.errors import InputError, unknown_name
from fishmark.inference.intervals import count_interval
from fishmark.inference.result import Draw
from fishmark.models.huggins.prepare import has_lengths, pass_table
from fishmark.models.huggins.settings import Settings, check_sizes, names
from fishmark.models.huggins.structure import Cells, Layout, lay_out
from fishmark.models.logit.candidate import Candidate
from fishmark.models.logit.fit import FormulaFit, saved_candidates, share_interval
from fishmark.models.logit.rows import typical_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HOPELESS_CV, _IMPRECISE_CV = 2.0, 0.3


class HugginsFit(FormulaFit):
    """A fitted closed study, from `Huggins.fit` or `load`.

    With several formulas, results are averaged by AICc weight. `averaged=False` gives the best
    model's.
    """

    _model_name, _title = "huggins", "The closed model"

    def __init__(
        self,
        cells: Cells,
        layouts: Sequence[Layout],
        candidates: Sequence[Candidate],
        settings: Settings,
        notes: Sequence[str],
    ) -> None:
        self._cells, self._data, self._layouts, self._chosen = cells, cells.data, layouts, settings
        self._per_fish = [layout.per_fish(c) for layout, c in zip(layouts, candidates, strict=True)]
        self._seasons = ["year"] * ("year" in cells.data.fish)
        super().__init__(
            candidates, pd.DataFrame({"p": settings.p}), int(cells.trials.sum()), settings, notes
        )

    def abundance(
        self, by: str | Sequence[str] | None = None, *, averaged: bool = True
    ) -> pd.DataFrame:
        """Fish present, for each group of the columns `by`, with 95% intervals.

        `length` is binned.
        """
        groups, index = self._groups((self._chosen.by or []) if by is None else names("by", by))
        caught = self._sum(index, 1.0)
        total, variance = self._average(lambda i: self._total(i, index), averaged)
        table = groups.assign(**count_interval(caught, np.maximum(total - caught, 0), variance))
        if "min_length" in groups:
            # A log-normal limit is always above the count, though in many bins every fish is
            # caught.
            table["lower"] = np.minimum(table["lower"].round(), table["estimate"])
            table["upper"] = np.maximum(table["upper"].round(), table["estimate"])
        return table.assign(caught=caught.astype(int))

    def length_frequency(self, *, averaged: bool = True) -> pd.DataFrame:
        """Abundance by season and length, with the `relative_bias` of the raw count, in percent."""
        table = self.abundance([*self._seasons, "length"], averaged=averaged)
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
        """By season: the percentage of stock-length fish that are of quality length, and its
        `raw` value.
        """
        stock, quality = check_sizes(
            stock_length or self._chosen.stock_length, quality_length or self._chosen.quality_length
        )
        length, (groups, index) = self._lengths, self._groups(self._seasons)

        def share(weights: Floats) -> tuple[Floats, Floats]:
            above, below = (self._sum(index, weights * (length >= x)) for x in (quality, stock))
            below = np.where(below > 0, below, np.nan)
            return above / below, below

        def corrected(i: int) -> tuple[Floats, Floats]:
            ratio, total = share(self._per_fish[i][0])
            influence = ((length >= quality) - ratio[index] * (length >= stock)) / total[index]
            return ratio, self._total(i, index, influence)[1]

        table = groups.assign(
            **{k: 100 * v for k, v in share_interval(*self._average(corrected, averaged)).items()}
        )
        table["raw"] = 100 * share(np.ones(index.size))[0]
        return table.assign(relative_bias=100 * (table["raw"] / table["estimate"] - 1))

    def capture_probability(
        self, lengths: Sequence[float] | None = None, *, averaged: bool = True
    ) -> pd.DataFrame:
        """By season, pass, `behavior` and length.

        Other measures of the fish are at their medians.
        """
        used = [name for layout in self._layouts for name in layout.predictor.formula.variables]
        columns = {
            name: self._cells.values(name)
            for name in dict.fromkeys([*self._seasons, "pass", "behavior", *used])
        }
        rows = typical_rows(columns, [*self._data.by_occasion])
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
        found = self._average(
            lambda i: self._candidates[i].probabilities(self._layouts[i].predictor.at(rows)),
            averaged,
        )
        return rows.astype({"behavior": int}).assign(**share_interval(*found))

    def passes(self) -> pd.DataFrame:
        """Catch, new marks, recaptures and removals by season and pass, with any effort or
        other covariates.
        """
        table = pass_table(self._data)
        table = table.join(self._data.by_occasion.drop(columns=table.columns, errors="ignore"))
        return table[table.pop("sampled")].reset_index(drop=True)

    def plot(self) -> "Figure":
        """The raw and corrected length frequencies or, without lengths, the abundance of each
        group.
        """
        from fishmark.report import history_plots as plots

        if has_lengths(self._data) and self.converged:
            return plots.plot_frequencies(self.length_frequency())
        return plots.plot_groups(self.abundance(), "Abundance" + self._stamp)

    @property
    def _lengths(self) -> Floats:
        if not has_lengths(self._data):
            raise InputError(
                f"This needs a column of lengths above 0, which {self._data.source} lacks."
            )
        return self._data.fish["length"].to_numpy(dtype=float)

    def _groups(self, by: Sequence[str]) -> tuple[pd.DataFrame, Integers]:
        """Fish without a value, or outside the bins, make a group of their own."""
        fish, columns = self._data.fish, dict[str, Any]()
        for name in by:
            if name == "length":
                lengths, edges = (
                    self._lengths,
                    np.array([np.nan, *(self._chosen.edges or ()), np.nan]),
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
        return np.bincount(index, self._data.number * weights).astype(np.float64)

    def _sum_slopes(self, i: int, index: Integers, weights: Floats | float) -> Floats:
        members = sparse.csr_array((self._data.number * weights, (index, np.arange(index.size))))
        return (members @ self._per_fish[i][1]).toarray()

    def _total(
        self, i: int, index: Integers, weights: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """Σ weight/p* by group. Its variance is from who was caught, and from the coefficients."""
        each = self._per_fish[i][0]
        own = self._sum(index, weights**2 * each * (each - 1))
        return self._sum(index, weights * each), own + self._candidates[i].variance(
            self._sum_slopes(i, index, weights)
        )

    def _fault(self, index: int) -> str | None:
        data, fitted, (groups, season) = (
            self._data,
            self._candidates[index],
            self._groups(self._seasons),
        )
        total, variance = self._total(index, season)
        scale = total / np.sqrt(fitted.logits.size)
        to_boundary, confounded = fitted.loose(self._sum_slopes(index, season, 1.0), scale)
        infinite = to_boundary | (total > 1e4 * np.bincount(season, data.number))
        wrong = infinite | confounded | (np.sqrt(variance) > _HOPELESS_CV * total)
        if not wrong.any():
            return None
        where = f" in {list_names(groups['year'][wrong].tolist())}" if self._seasons else ""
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

    def _doubts(self) -> list[str]:
        found, data, table = super()._doubts(), self._data, self.abundance(self._seasons)
        if (
            not (data.caught.sum(axis=1) > 1).any()
            and (~data.removed & (data.first < data.sampled.sum(axis=1) - 1)).any()
        ):
            found.append(
                "Fish were let go, but none was recaptured. The estimate rests on the fall in the "
                "catches of new fish alone."
            )
        if (cv := (table["se"] / table["estimate"]).max()) > _IMPRECISE_CV:
            found.append(
                f"Abundance is poorly determined: its standard error reaches {cv:.0%} of the "
                "estimate."
            )
        if ((table["estimate"] - table["caught"]) < 1e-6 * table["caught"]).any():
            found.append(
                "A capture probability is estimated at 1, so abundance equals the catch and its "
                "interval has no width. That is a fault of the formula, as with pass + behavior or "
                "pass in a removal study, unless nearly all fish were caught."
            )
        return found

    def _sources(self) -> tuple[str, ...]:
        return "histories", "caught_at_all"

    def _posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        layout, (groups, index) = self._layouts[self._best], self._groups(self._chosen.by or [])

        def draw(x: Floats, random: np.random.Generator) -> Floats:
            ever = layout.ever_caught(layout.predictor.matrix @ self._problem.working(x))
            # Each caught fish stands for a geometric number of others like it.
            uncaught = random.negative_binomial(self._data.number, np.maximum(ever, 1e-9))
            return np.bincount(index, self._data.number + uncaught).astype(np.float64)

        return {"abundance": groups}, draw

    def _usual_steps(self) -> dict[str, float]:
        return {"length": 100.0} if has_lengths(self._data) else {}

    @cached_property
    def _frequency(self) -> pd.DataFrame:
        return self.length_frequency()

    def _answer(self) -> str:
        table = self.abundance(self._seasons)
        when = f" in {table['year'].iloc[-1]}" if self._seasons else ""
        last, sound = table.iloc[-1], self._failures.count(None)
        how = f", averaged over {sound} models" * (sound > 1)
        return (
            f"Abundance{when}{how}: {show_interval(last)}, of which {last['caught']:,.0f} were "
            "caught."
        )

    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        tables = [("Abundance", self.abundance())]
        if self._chosen.stock_length:
            tables.append(("Proportional size distribution (%)", self.size_distribution()))
        return tables + self._model_tables()

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables() | {"abundance": self.abundance(), "passes": self.passes()}
        if self.converged:
            tables["capture_probability"] = self.capture_probability()
            tables |= {"length_frequency": self._frequency} if has_lengths(self._data) else {}
            tables |= (
                {"size_distribution": self.size_distribution()} if self._chosen.stock_length else {}
            )
        return tables

    def _figures(self) -> dict[str, "Figure"]:
        from fishmark.report import history_plots as plots

        figures = {
            "abundance": plots.plot_groups(self.abundance(self._seasons), "Abundance" + self._stamp)
        }
        if self.converged and has_lengths(self._data):
            figures |= {
                "length_frequency": self.plot(),
                "length_bias": plots.plot_bias(self._frequency),
            }
        if self.converged:
            figures["capture_probability"] = plots.plot_capture(self.capture_probability())
        return figures

    def _saved_model(self) -> dict[str, Any]:
        return super()._saved_model() | {"data": self._data.to_json()}

    @classmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self:
        settings, cells = (
            Settings._of_saved_fit(document),
            Cells.of(Occasions.from_json(document["data"])),
        )
        layouts, candidates = [], []
        for text, (parameters, x, settled) in zip(
            settings.p or (), saved_candidates(document), strict=True
        ):
            layouts.append(lay_out(cells, text, settings, parameters))
            candidates.append(Candidate(layouts[-1].logits, x, settled))
        return cls(cells, layouts, candidates, settings, document["notes"])
