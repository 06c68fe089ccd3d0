"""An open study at its optimum: survival, capture, and the tests of fit."""

from collections.abc import Mapping, Sequence
from typing import Any, Final, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from fishmark._arrays import Floats
from fishmark.data.encounters.occasions import Occasions
from fishmark.models.encounters.cjs.description import describe
from fishmark.models.encounters.cjs.settings import Settings
from fishmark.models.encounters.cjs.structure import FishOccasions, lay_out
from fishmark.models.encounters.cjs.tallies import Tallies, goodness_of_fit
from fishmark.models.encounters.hidden.description import Description
from fishmark.models.encounters.hidden.mixtures import TERM, class_count, with_classes
from fishmark.models.encounters.hidden.open_study import OpenSolution
from fishmark.models.encounters.logit.calendar import WORDS
from fishmark.models.encounters.logit.candidate import Candidate
from fishmark.models.encounters.logit.layout import Layout, variables
from fishmark.models.encounters.logit.rows import typical_rows
from fishmark.models.encounters.logit.solution import (
    saved_candidates,
    share_interval,
)
from fishmark.results.solution import Draw

LEVEL = 0.01  # of the tests of fit


class CJSSolution(OpenSolution):
    model_name = "cjs"
    title = "The survival model"
    settings: Settings

    def __init__(
        self,
        cells: dict[str, FishOccasions],
        layouts: Sequence[Layout],
        candidates: Sequence[Candidate],
        settings: Settings,
    ) -> None:
        self.cells: Final = cells
        self.layouts, self.settings, self.data = layouts, settings, cells["phi"].calendar.data
        data, used = self.data, variables(layouts, "phi", "p")
        self.tallies: Final = Tallies.of(data)
        groups = [
            n
            for n in data.fish
            if n in used
            and n not in data.by_occasion
            and (data.fish[n].dtype.kind not in "iuf" or data.fish[n].nunique() <= 2)
        ]
        self.tests: Final = goodness_of_fit(data, groups)
        # The tests are of a model without classes, and fail just where classes are needed.
        poor = self.has_test_of_fit and self.tests["p_value"].iloc[-1] < LEVEL
        inflation = settings.overdispersion or (max(self.c_hat, 1.0) if poor else 1.0)
        releases = int(self.tallies.m_array()["released"].sum())
        super().__init__(
            candidates, pd.DataFrame(settings.candidates()), releases, settings, inflation
        )

    @property
    def c_hat(self) -> float:
        """The tests' total chi-square over its degrees of freedom."""
        total = self.tests.iloc[-1]
        return float(total["chi_square"] / total["df"]) if total["df"] else np.nan

    @property
    def has_test_of_fit(self) -> bool:
        return self.settings.mixture is None

    def describe(self, data: Occasions) -> Description:
        classes = class_count(self.settings.mixture, self.settings.candidates()[self.best])
        return describe(data, self.settings.intervals or (), classes)

    def survival(self, *, averaged: bool = True) -> pd.DataFrame:
        return self._probabilities("phi", averaged)

    def capture_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        return self._probabilities("p", averaged)

    def confounded_products(self) -> pd.DataFrame:
        layout, fitted = self.layouts[self.best], self.candidates[self.best]
        labels, years = self.data.labels, np.diff(self.cells["phi"].calendar.times)[-1]
        rows = [
            self.rows(kind).query(f"time == {label!r}").drop(columns="time")
            for kind, label in (("phi", labels[-2]), ("p", labels[-1]))
        ]
        shared = [
            n for n in rows[0] if n in rows[1] and n not in (*WORDS[:3], *self.data.by_occasion)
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
            layout.design(kind, self.rows(kind))[both[i]]
            for kind, i in (("phi", "index"), ("p", "index of p"))
        ]
        phi, p = (expit(design @ fitted.coefficients) for design in designs)
        slopes = (years * (1 - phi))[:, None] * designs[0] + (1 - p)[:, None] * designs[1]
        product = phi**years * p
        table = both.drop(columns=["index", "index of p"]).assign(
            **share_interval(product, self.inflation * product**2 * fitted.variance(slopes))
        )
        return table[fitted.loose(designs[0])[1] & ~fitted.loose(slopes)[1]].reset_index(drop=True)

    def rows(self, kind: str) -> pd.DataFrame:
        used = variables(self.layouts, kind)
        classes = self.settings.mixture if TERM in used else None
        names = dict.fromkeys(name for name in ["time", *used] if not (classes and name == TERM))
        columns = {name: self.cells[kind].values(name) for name in names}
        return with_classes(typical_rows(columns, [*WORDS, *self.data.by_occasion]), classes)

    def _probabilities(self, kind: str, averaged: bool) -> pd.DataFrame:
        rows = self.rows(kind)
        found = self.average(
            lambda i: self.candidates[i].probabilities(self.layouts[i].design(kind, rows)),
            averaged,
        )
        return rows.astype({"time": str}).assign(**share_interval(*found))

    def _survival_by(self, index: int) -> tuple[Floats, Floats]:
        design = self.layouts[index].design("phi", self.rows("phi"))
        return self.candidates[index].probabilities(design)

    def likelihood_terms(self) -> tuple[str, ...]:
        is_mixture = "pi" in self.layouts[self.best].predictors
        return ("histories", "uncaught") if is_mixture else ("known_alive", "never_seen_again")

    def posterior_quantities(self) -> tuple[dict[str, pd.DataFrame], Draw]:
        rows = self.rows("phi")
        design = self.layouts[self.best].design("phi", rows)
        return {"survival": rows}, lambda x, _: expit(design @ self.optimum.problem.working(x))

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        settings = Settings.of_saved_fit(document)
        cells = FishOccasions.of(Occasions.from_json(document["data"]), settings.intervals or ())
        layouts, candidates = saved_candidates(
            document,
            settings.candidates(),
            lambda texts, saved: lay_out(cells, texts, settings, saved),
        )
        return cls(cells, layouts, candidates, settings)
