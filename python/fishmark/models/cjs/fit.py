"""The result of an open study: survival, capture, the tests of fit and the Jolly-Seber table."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from fishmark._arrays import Floats
from fishmark._summary import list_names, show_interval, show_number
from fishmark.data.occasions import Occasions
from fishmark.inference.result import Draw
from fishmark.models.cjs.settings import Settings
from fishmark.models.cjs.structure import WORDS, Cells, Layout, lay_out
from fishmark.models.cjs.tallies import Tallies, goodness_of_fit
from fishmark.models.logit.candidate import Candidate
from fishmark.models.logit.fit import FormulaFit, saved_candidates, share_interval
from fishmark.models.logit.rows import typical_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.01


def pairs(settings: Settings) -> list[dict[str, str]]:
    return [{"phi": phi, "p": p} for phi, p in product(settings.phi, settings.p)]


class CJSFit(FormulaFit):
    """A fitted open study, from `CJS.fit` or `load`.

    With several models, probabilities are averaged by their weights. `averaged=False` gives the
    best's.
    """

    _model_name, _title = "cjs", "The survival model"

    def __init__(
        self,
        cells: dict[str, Cells],
        layouts: Sequence[Layout],
        candidates: Sequence[Candidate],
        settings: Settings,
        notes: Sequence[str],
    ) -> None:
        self._cells, self._layouts, self._data = cells, layouts, cells["phi"].data
        data, used = self._data, {*self._variables("phi"), *self._variables("p")}
        self._tallies = Tallies.of(data)
        groups = [
            n
            for n in data.fish
            if n in used
            and n not in data.by_occasion
            and (data.fish[n].dtype.kind not in "iuf" or data.fish[n].nunique() <= 2)
        ]
        self._tests = goodness_of_fit(data, groups)
        poor = self._tests["p_value"].iloc[-1] < _LEVEL
        inflation = settings.overdispersion or (max(self.c_hat, 1.0) if poor else 1.0)
        releases = int(self.m_array()["released"].sum())
        super().__init__(
            candidates, pd.DataFrame(pairs(settings)), releases, settings, notes, inflation
        )

    @property
    def c_hat(self) -> float:
        """The tests' total chi-square over its degrees of freedom."""
        total = self._tests.iloc[-1]
        return float(total["chi_square"] / total["df"]) if total["df"] else np.nan

    @property
    def overdispersion(self) -> float:
        """The factor in every variance: 1 unless the fit is poor or the settings give one."""
        return self._inflation

    def survival(self, *, averaged: bool = True) -> pd.DataFrame:
        """Per unit of time, from each occasion on. Measures of the fish are at their medians."""
        return self._probabilities("phi", averaged)

    def capture_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        """On each occasion after the first. Measures of the fish are at their medians."""
        return self._probabilities("p", averaged)

    def confounded_products(self) -> pd.DataFrame:
        """The best model's chance to survive the last interval and be caught, if only that is
        known.
        """
        layout, fitted = self._layouts[self._best], self._candidates[self._best]
        labels, years = self._data.labels, np.diff(self._cells["phi"].times)[-1]
        rows = [
            self._rows(kind).query(f"time == {label!r}").drop(columns="time")
            for kind, label in (("phi", labels[-2]), ("p", labels[-1]))
        ]
        shared = [
            n for n in rows[0] if n in rows[1] and n not in (*WORDS[:3], *self._data.by_occasion)
        ]
        both = (
            rows[0]
            .reset_index()
            .merge(
                rows[1].reset_index(),
                how="inner" if shared else "cross",
                on=shared or None,
                suffixes=("", " of p"),
            )
        )
        designs = [
            layout.design(kind, self._rows(kind))[both[i]]
            for kind, i in (("phi", "index"), ("p", "index of p"))
        ]
        phi, p = (expit(design @ fitted.coefficients) for design in designs)
        slopes = (years * (1 - phi))[:, None] * designs[0] + (1 - p)[:, None] * designs[1]
        product = phi**years * p
        table = both.drop(columns=["index", "index of p"]).assign(
            **share_interval(product, self._inflation * product**2 * fitted.variance(slopes))
        )
        return table[fitted.loose(designs[0])[1] & ~fitted.loose(slopes)[1]].reset_index(drop=True)

    def m_array(self) -> pd.DataFrame:
        """Releases on each occasion, by the occasion of their next capture."""
        return self._tallies.m_array()

    def goodness_of_fit(self) -> pd.DataFrame:
        """Tests 3.SR (transience), 2.CT (trap dependence), 3.Sm and 2.CL, and their total."""
        return self._tests.copy()

    def jolly_seber(self) -> pd.DataFrame:
        """The classical estimates for all fish together.

        Survival and recruitment are to the next occasion.
        """
        return self._tallies.jolly_seber()

    def plot(self) -> "Figure":
        """Survival and capture probability over time, with intervals."""
        from fishmark.report.history_plots import plot_survival

        return plot_survival(self.survival(), self.capture_probability(), self._stamp)

    def _variables(self, kind: str) -> list[str]:
        return [
            name for layout in self._layouts for name in layout.predictors[kind].formula.variables
        ]

    def _rows(self, kind: str) -> pd.DataFrame:
        columns = {
            name: self._cells[kind].values(name)
            for name in dict.fromkeys(["time", *self._variables(kind)])
        }
        return typical_rows(columns, [*WORDS, *self._data.by_occasion])

    def _probabilities(self, kind: str, averaged: bool) -> pd.DataFrame:
        rows = self._rows(kind)
        found = self._average(
            lambda i: self._candidates[i].probabilities(self._layouts[i].design(kind, rows)),
            averaged,
        )
        return rows.astype({"time": str}).assign(**share_interval(*found))

    def _fault(self, index: int) -> str | None:
        fitted, design = (
            self._candidates[index],
            self._layouts[index].design("phi", self._rows("phi")),
        )
        survival, variance = fitted.probabilities(design)
        if np.isfinite(variance).any() or (survival == 1).any():
            return None
        blamed = list_names([name for found in fitted.findings() for name in found])
        return (
            "No survival has an estimate with a standard error: the data do not determine "
            f"{blamed}. Try simpler formulas, or add occasions."
        )

    def _sources(self) -> tuple[str, ...]:
        return "known_alive", "never_seen_again"

    def _posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        rows = self._rows("phi")
        design = self._layouts[self._best].design("phi", rows)
        return {"survival": rows}, lambda x, _: expit(design @ self._problem.working(x))

    def _more_scores(self, failed: Any) -> dict[str, Floats]:
        inflation = self._inflation if self._inflation > 1 else float(np.fmax(self.c_hat, 1))
        return {"qaicc": np.where(failed, np.nan, self._aicc(inflation))}

    def _doubts(self) -> list[str]:
        found, tests = super()._doubts(), self._tests.set_index("test")
        if (self.survival()["estimate"] == 1).all():
            found.append(
                "Survival is estimated at 1, with no standard error: these data show no deaths. "
                "Add occasions, or check the tags."
            )
        if tests["p_value"]["3.SR"] < _LEVEL and tests["z"]["3.SR"] > 0:
            found.append(
                "Newly marked fish are seen again less often than others (test 3.SR). That "
                "suggests transients, or loss at marking; I(since_marking == 0) in phi allows for "
                "it."
            )
        elif tests["p_value"]["3.SR"] < _LEVEL:
            found.append(
                "Newly marked fish are seen again more often than others (test 3.SR). That "
                "suggests that older or larger fish die or leave sooner; since_marking or length "
                "in phi allows for it."
            )
        if tests["p_value"]["2.CT"] < _LEVEL:
            found.append(
                f"Fish that were just caught are {'less' if tests['z']['2.CT'] > 0 else 'more'} "
                "likely to be caught next time (test 2.CT). That suggests trap dependence, skipped "
                "occasions or uneven catchability."
            )
        if self._inflation > 1:
            found.append(
                f"The intervals are {np.sqrt(self._inflation):.2f} times as wide, and the weights "
                f"are by QAICc, for an overdispersion of {self._inflation:.2f}."
            )
        flags = self.jolly_seber().set_index("time")["flag"]
        for fault in ("survival above 1", "negative recruitment"):
            if times := flags.index[flags.str.contains(fault)].tolist():
                found.append(
                    f"The Jolly-Seber table has a {fault} from occasion {list_names(times)}, which "
                    "cannot be true."
                )
        return found

    def _answer(self) -> str:
        known = self.survival().dropna(subset="estimate")
        fit = f" c-hat is {self.c_hat:.2f}." * bool(np.isfinite(self.c_hat))
        if known.empty:
            return f"The models agree on no estimable survival.{fit}"
        where = "".join(
            f" at {name} {known[name].iloc[0]:.4g}"
            for name in known.columns[1:-4]
            if known[name].dtype.kind == "f"
        )
        if (known["estimate"] == 1).all():
            return f"Survival is estimated at 1, and has no interval.{fit}"
        if np.ptp(known["estimate"]) < 1e-9:
            return f"Survival{where} is {show_interval(known.iloc[0])}.{fit}"
        return (
            f"Survival runs from {show_number(known['estimate'].min())} to "
            f"{show_number(known['estimate'].max())}.{fit}"
        )

    def _main_tables(self) -> list[tuple[str, pd.DataFrame]]:
        classical = self.jolly_seber()[
            [
                "time",
                "caught",
                "abundance",
                "abundance_se",
                "survival",
                "survival_se",
                "recruitment",
                "flag",
            ]
        ]
        tables = [
            ("Survival per unit of time, from each occasion on", self.survival()),
            ("Capture probability", self.capture_probability()),
            ("Last survival times last capture probability", self.confounded_products()),
            *self._model_tables(),
            ("Goodness of fit", self._tests),
            ("Jolly-Seber", classical),
        ]
        return [(title, table) for title, table in tables if len(table)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        own = ("survival", "capture_probability", "m_array", "goodness_of_fit", "jolly_seber")
        return super()._tables() | {name: getattr(self, name)() for name in own}

    def _figures(self) -> dict[str, "Figure"]:
        from fishmark.report.history_plots import plot_groups

        table = (
            self.jolly_seber()
            .rename(columns=lambda name: name.removeprefix("abundance_"))
            .rename(columns={"abundance": "estimate"})
        )
        return {
            "survival": self.plot(),
            "abundance": plot_groups(
                table[["time", "estimate", "se", "lower", "upper", "caught"]],
                "Jolly-Seber abundance",
            ),
        }

    def _saved_model(self) -> dict[str, Any]:
        return super()._saved_model() | {"data": self._data.to_json()}

    @classmethod
    def _rebuild(cls, document: Mapping[str, Any]) -> Self:
        settings = Settings._of_saved_fit(document)
        cells = Cells.of(Occasions.from_json(document["data"]), settings.intervals or ())
        saved = saved_candidates(document)
        layouts = [
            lay_out(cells, texts, settings, own[0])
            for texts, own in zip(pairs(settings), saved, strict=True)
        ]
        candidates = [
            Candidate(layout.logits, *own[1:]) for layout, own in zip(layouts, saved, strict=True)
        ]
        return cls(cells, layouts, candidates, settings, document["notes"])
