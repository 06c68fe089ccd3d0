"""POPAN at its optimum: the fish that ever entered, and their number on each occasion."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark._summary import list_names
from fishmark.data.encounters.occasions import Occasions
from fishmark.inference.intervals import count_interval
from fishmark.inference.parameters import Parameter
from fishmark.models.encounters.described.inputs import groups_of
from fishmark.models.encounters.described.settings import DescribedSettings
from fishmark.models.encounters.described.solution import DescribedSolution
from fishmark.models.encounters.hidden.layout import HiddenLayout
from fishmark.models.encounters.logit.ridges import Ridges
from fishmark.models.encounters.logit.rows import first_of_each
from fishmark.models.encounters.logit.solution import share_interval
from fishmark.models.encounters.popan.description import describe, entry_slots
from fishmark.models.encounters.popan.settings import Settings
from fishmark.results.solution import Draw

_HOPELESS = 1e4  # uncaught fish for each that was caught


class POPANSolution(DescribedSolution):
    model_name = "popan"
    title = "POPAN"
    settings_type = Settings
    settings: Settings
    description = staticmethod(describe)

    @classmethod
    def lay_out(
        cls,
        data: Occasions,
        settings: DescribedSettings,
        candidate: Mapping[str, str],
        saved: Sequence[Parameter] = (),
    ) -> HiddenLayout:
        layout = super().lay_out(data, settings, candidate, saved)
        group, seen = np.asarray(layout.description.groups), layout.logits.data["seen"]
        log_histories = layout.reader("log_whole", layout.course.histories(layout.bases))
        log_caught, one_of_each = layout.log_caught(), first_of_each(group)

        def log_counts(coefficients: Floats) -> Floats:
            """Those expected of each history that was seen, and of all the fish caught."""
            totals = np.log(seen + np.exp(coefficients[-seen.size :]))
            caught = totals + log_caught(coefficients)[one_of_each]
            return np.append(totals[group] + log_histories(coefficients), caught)

        ridges = Ridges.of(layout.logits.problem, log_counts)
        return replace(layout, logits=replace(layout.logits, ridges=ridges))

    def superpopulation(self, *, averaged: bool = True) -> pd.DataFrame:
        groups, caught = self._groups[0], self._by_group(np.ones(self.data.number.size))
        total, variance = self._estimates("superpopulation", averaged)
        interval = count_interval(caught, np.maximum(total - caught, 0), variance)
        return groups.assign(**interval, caught=caught.astype(int))

    def abundance(self, *, averaged: bool = True) -> pd.DataFrame:
        caught = self._by_group(self.data.caught).ravel().astype(int)
        return self._positive("abundance", averaged, self.data.labels).assign(caught=caught)

    def entries(self, *, averaged: bool = True) -> pd.DataFrame:
        return self._positive("entries", averaged, self.data.labels)

    def growth_rate(self, *, averaged: bool = True) -> pd.DataFrame:
        return self._positive("growth_rate", averaged, self.data.labels[:-1])

    def entry_probability(self, *, averaged: bool = True) -> pd.DataFrame:
        interval = share_interval(*self._estimates("entry_probability", averaged))
        return self._rows_at(self.data.labels).assign(**interval)

    def fault(self, index: int) -> str | None:
        fitted, caught = self.candidates[index], self._by_group(np.ones(self.data.number.size))
        if (np.exp(fitted.coefficients[-caught.size :]) > _HOPELESS * caught).any():
            blamed = [name for found in fitted.findings() for name in found]
            return (
                "The superpopulation has no finite estimate: the likelihood keeps rising as it "
                f"grows, through {list_names(blamed or ['p'])}. Try simpler formulas."
            )
        return super().fault(index)

    @cached_property
    def _groups(self) -> tuple[pd.DataFrame, Integers]:
        return groups_of(self.data, list(self.data.fish.columns))

    def _by_group(self, values: np.ndarray) -> Floats:
        """Sums over the fish, of values that are by fish and perhaps by occasion."""
        groups, group = self._groups
        return ((group == np.arange(len(groups))[:, None]) * self.data.number) @ values.astype(
            float
        )

    def _rows_at(self, times: list[str]) -> pd.DataFrame:
        rows = self._groups[0].merge(pd.DataFrame({"time": times}), how="cross")
        return rows[["time", *self._groups[0].columns]]

    def _positive(self, name: str, averaged: bool, times: list[str]) -> pd.DataFrame:
        values, variance = self._estimates(name, averaged)
        return self._rows_at(times).assign(**count_interval(0 * values, values, variance))

    def _estimates(self, name: str, averaged: bool) -> tuple[Floats, Floats]:
        def of_candidate(i: int) -> tuple[Floats, Floats]:
            numbers = self._numbers(self.layouts[i])
            return self.candidates[i].derived(lambda own: numbers(own)[name].ravel())

        return self.averaged(of_candidate, averaged)

    def _numbers(self, layout: HiddenLayout) -> Callable[[Floats], dict[str, Floats]]:
        """From coefficients to each quantity, by group and occasion."""
        data, parts, read = self.data, layout.description.parts, layout.reader("chance")
        one_of_each = first_of_each(self._groups[1])
        survives = layout.bases["phi"][one_of_each, :-1] + parts["phi"].outcome(0)
        enters = layout.bases["entry"][one_of_each] + entry_slots(parts["entry"])
        caught = self._by_group(np.ones(data.number.size))
        is_lost = data.removed[:, None] & (np.arange(len(data.labels)) == data.last[:, None])
        losses, years = self._by_group(is_lost), np.array(self.settings.intervals)

        def numbers(coefficients: Floats) -> dict[str, Floats]:
            chance, total = read(coefficients), caught + np.exp(coefficients[-caught.size :])
            entries = total[:, None] * chance[enters]
            alive = entries.copy()
            for i, survival in enumerate(chance[survives].T):
                alive[:, i + 1] += np.maximum(alive[:, i] - losses[:, i], 0) * survival
            with np.errstate(over="ignore"):
                growth = np.minimum((alive[:, 1:] / alive[:, :-1]) ** (1 / years), 1e100)
            return {
                "superpopulation": total,
                "entry_probability": chance[enters],
                "entries": entries,
                "abundance": alive,
                "growth_rate": growth,
            }

        return numbers

    def _posterior_abundance(self) -> tuple[pd.DataFrame, Draw]:
        numbers = self._numbers(self.layouts[self.best])
        rows = self._rows_at(self.data.labels)
        return rows, lambda coefficients, _: numbers(coefficients)["abundance"].ravel()
