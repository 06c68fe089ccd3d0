"""The parameters of a model of rates, and the problem that they make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fishmark._arrays import Flags, Floats, Integers
from fishmark.data.captures.vocabulary import KEPT
from fishmark.inference.parameters import Parameter, settle_parameters
from fishmark.inference.priors import Beta, LogNormal, Normal
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure
from fishmark.models.encounters.rates.outgrowing import add_outgrowing, stretches_passed
from fishmark.models.encounters.rates.records import FOUND_DEAD, Records
from fishmark.models.encounters.rates.settings import Settings
from fishmark.models.formula import Formula, independent_columns
from fishmark.models.reporting import CERTAIN, add_reporting, fully_reported

_SEASONS = ("Jan", "Mar", "May", "Jul", "Sep", "Nov")  # in which the parts of the year begin
_ANY_COEFFICIENT = 30.0  # an SD that only keeps the log of a rate of zero finite


@dataclass(frozen=True, eq=False)
class Layout:
    """The records with their settings. A cell is a kind of fish in a slice of time."""

    records: Records
    settings: Settings

    @cached_property
    def groups(self) -> pd.DataFrame:
        return self.records.kinds[[*self.settings.by, "_all"]].drop_duplicates(ignore_index=True)

    @cached_property
    def group_of_kind(self) -> Integers:
        numbered = self.records.kinds.merge(self.groups.reset_index(names="_group"), how="left")
        return numbered["_group"].to_numpy()

    @cached_property
    def cells(self) -> pd.DataFrame:
        """What a formula may use. `time` is a factor, and `t` counts the years from 1."""
        records = self.records
        kind, place = np.divmod(np.arange(len(records.kinds) * records.slices), records.slices)
        year, part = np.divmod(place, records.parts)
        return (
            records.kinds.iloc[kind]
            .reset_index(drop=True)
            .assign(
                time=pd.Categorical.from_codes(year, pd.Index(records.years.astype(str))),
                t=year + 1.0,
                year=records.years[year],
                _group=self.group_of_kind[kind],
                _season=part * len(_SEASONS) // records.parts,
            )
        )

    @cached_property
    def at_large(self) -> Floats:
        """By cell: the years from release to its middle, for fish that may cross a limit."""
        cells, parts = self.cells, self.records.parts
        middle = cells["year"] + (cells.index % parts + 0.5) / parts
        return np.asarray(middle - cells.get("_since", 0.0)).clip(0)

    @cached_property
    def outgrown(self) -> Floats:
        """By cell: how far its fish are on their way past an upper limit."""
        return stretches_passed(np.asarray(self.cells.get("_room", 0.0)), self.at_large)

    @property
    def is_scaled(self) -> bool:
        """Whether anything tells the reporting rate from the rate of fishing."""
        is_given = self.settings.reporting_rate or self.settings.full_reward
        return bool(is_given or self.records.endings[FOUND_DEAD])

    @property
    def is_full(self) -> Flags:
        return fully_reported(self.records.rewards, self.settings, is_scaled=self.is_scaled)

    def label(self, group: int, *others: object) -> str:
        """The end of the name of a group's parameter."""
        words = [*self.groups.iloc[group].drop("_all"), *others]
        return f"[{' '.join(map(str, words))}]" if words else ""


def build_problem(layout: Layout, saved: Sequence[Parameter] = ()) -> Problem:
    records, settings, s = layout.records, layout.settings, Structure(is_restored=bool(saved))
    formulas, cells = settings.formulas(), np.arange(len(layout.cells))
    tags = records.releases["fish"].sum()
    rough = {
        "fishing": max(records.endings[KEPT] / tags, 0.02),
        "let_go": records.let_go / tags,
        "natural": 0.25 if records.unit == "year" else 0.05,
    }
    fished = ["log_fishing", "log_let_go"][: 1 + bool(records.let_go)]
    for part, rate in rough.items():
        if not rate:
            s.shift(f"log_{part}", cells, -CERTAIN)
        elif part in formulas:
            _add_formula(s, layout, part, formulas[part], rate)
        else:
            _add_levels(s, layout, part, rate)
    if "fishing" not in formulas:
        _add_drift(s, layout, fished[: 2 - ("let_go" in formulas)])
    if records.parts > 1:
        seasons = s.add_deviations("fishing_season", _SEASONS)
        s.penalise("fishing_season", seasons, 0.4, largest=3.0)
        for target in fished:
            s.link(target, seasons[layout.cells["_season"]], cells)
        s.link("log_mixing", s.add(Parameter("mixing", 1.0, prior=LogNormal(1.0, 0.5))))
    if "_legal" in layout.cells:
        _add_not_legal(s, layout, fished)
        add_outgrowing(s, layout.outgrown, fished)
    if records.has_returns:
        add_reporting(s, records.rewards, layout.is_full, settings)
    else:
        s.shift("logit_reporting", np.arange(records.rewards.size), -CERTAIN)
    if records.has_telemetry:
        _add_detection(s, layout)
    s.parameters = settle_parameters(s.parameters, settings, saved)
    data = records.for_core(layout.group_of_kind, settings.tagging_loss)
    data |= {"hooking": settings.hooking_mortality, "shedding": settings.tag_shedding}
    return Problem("rates", data, s, settings.spreads, held_cost=1.0)


def _add_not_legal(s: Structure, layout: Layout, targets: Sequence[str]) -> None:
    """A factor that changes with time at large, for the fish that were not legal at release.

    Small fish grow into the fishery, so their returns fall slowly or even rise. With one factor for
    all years, that would pass for a low natural mortality. It runs straight between its knots,
    since steps would pass for seasons of fishing.
    """
    cells = np.flatnonzero(~layout.cells["_legal"])
    months = 12 * layout.at_large[cells]
    knots = np.append([0, 3, 6], np.arange(12, months.max(initial=0) + 12, 12))
    for knot in knots:
        if (weights := np.interp(months, knots, knots == knot)).any():
            for target, name in zip(
                targets, ("not_legal_harvest", "not_legal_let_go"), strict=False
            ):
                factor = Parameter(f"{name}[month {knot:.0f}]", 0.3, prior=LogNormal(0.3, 10.0))
                s.link(target, s.add(factor), cells, weights)


def _add_levels(s: Structure, layout: Layout, part: str, rate: float) -> None:
    names = (f"{part}_rate{layout.label(group)}" for group in layout.groups.index)
    levels = s.add_all(Parameter(name, rate, prior=LogNormal(rate, 2.0)) for name in names)
    s.link(f"log_{part}", levels[layout.cells["_group"]], np.arange(len(layout.cells)))


def _add_drift(s: Structure, layout: Layout, targets: Sequence[str]) -> None:
    """A random walk over the years for each group, which begins at zero."""
    years, cells = layout.records.years, layout.cells
    labels = (layout.label(g, year)[1:-1] for g in layout.groups.index for year in years[1:])
    deviations, later = s.add_deviations("fishing_deviation", labels), cells[cells["t"] > 1]
    own = (later["_group"] * (years.size - 1) + later["t"] - 2).to_numpy(dtype=np.int64)
    for target in targets:
        s.link(target, deviations[own], later.index.to_numpy())
    steps = np.eye(years.size - 1) - np.eye(years.size - 1, k=-1)
    s.penalise(
        "fishing",
        deviations,
        0.15,
        np.kron(np.eye(len(layout.groups)), steps).astype(float),
        degrees=4.0,
    )


def _add_formula(s: Structure, layout: Layout, part: str, formula: Formula, rate: float) -> None:
    """Each group has all of its coefficients, unless the formula itself names the groups."""
    cells = layout.cells
    if not s.is_restored:
        formula.refuse_slips(cells)
    design = formula.design(cells)
    is_apart = not set(layout.settings.by) & set(formula.variables)
    for group in layout.groups.index if is_apart else [0]:
        rows = np.flatnonzero((cells["_group"] == group) | (not is_apart))
        own = design.matrix[rows]
        kept = independent_columns(own.T @ own)
        starts = np.linalg.lstsq(own[:, kept], np.full(rows.size, np.log(rate)), rcond=None)[0]
        for i, start in zip(np.flatnonzero(kept), starts.tolist(), strict=True):
            name = layout.label(group, design.names[i]) if is_apart else f"[{design.names[i]}]"
            unit = float(1 / np.abs(own[:, i]).max())
            # A covariate such as the year is far from zero, and needs a far wider intercept.
            offset = np.abs(own.mean(axis=0)) / np.maximum(own.std(axis=0), 1e-300)
            width = _ANY_COEFFICIENT * unit * max(1.0, offset[own.std(axis=0) > 0].max(initial=1))
            effect = Parameter(
                part + name, start, "identity", prior=Normal(start, width), unit=unit
            )
            s.link(f"log_{part}", s.add(effect), rows, own[:, i])


def _add_detection(s: Structure, layout: Layout) -> None:
    """It differs by group and slice, and is higher for a fish that the last search found."""
    records, groups = layout.records, layout.groups.index
    searches = np.arange(2 * len(groups) * records.slices).reshape(2, len(groups), -1)
    names = (f"detection{layout.label(group)}" for group in groups)
    levels = s.add_all(Parameter(name, 0.5, "logit", prior=Beta(1.5, 1.5)) for name in names)
    s.link("logit_detection", levels[:, None], searches)
    again = Parameter("detection_again", 0.0, "identity", prior=Normal(0.0, 2.0))
    s.link("logit_detection", s.add(again), searches[1])
    deviations = s.add_deviations("detection_deviation", range(1, records.slices + 1))
    s.link("logit_detection", deviations, searches)
    s.penalise("detection", deviations, 0.5)
