"""A model of rates at its optimum, and its tables."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Final, Self

import numpy as np
import pandas as pd
from scipy.special import expit, exprel, logit

from fishmark import _checks as check
from fishmark._arrays import Floats
from fishmark.data.captures.vocabulary import CUT_OFF, LEFT_ON
from fishmark.inference.intervals import delta_variance, interval_table, jacobian
from fishmark.inference.optimum import Optimum
from fishmark.inference.parameters import Scale
from fishmark.models.encounters.rates.outgrowing import fall_in
from fishmark.models.encounters.rates.records import Records
from fishmark.models.encounters.rates.settings import Settings
from fishmark.models.encounters.rates.structure import Layout, build_problem
from fishmark.models.reporting import MIXING_YEARS, as_least_values, reporting_table, reward_names
from fishmark.models.return_checks import returns_by_group
from fishmark.results.solution import Solution
from fishmark.results.storage import estimate_from_json

# A rate whose log has this variance is estimated as zero, where the curvature gives no interval.
_UNBOUNDED = 25.0
_SCALES: dict[str, Scale] = {"exploitation": "logit", "survival": "logit"}


class RatesSolution(Solution):
    model_name = "return_rates"
    title = "The model of fishing and natural mortality"

    def __init__(self, layout: Layout, optimum: Optimum) -> None:
        super().__init__(optimum, layout.settings)
        self.layout: Final = layout

    def _rates(self, x: Floats) -> Floats:
        """Of harvest, of letting go and of natural death, by kind of fish and slice."""
        raw, records = self.optimum.problem.forward_tables(x), self.layout.records
        logs = [raw[f"log_{part}"] for part in ("fishing", "let_go", "natural")]
        return np.exp(logs).reshape(3, len(records.kinds), records.slices)

    def _rates_while_legal(self, x: Floats) -> Floats:
        """The rates of `_rates`, for a fish that has not grown past an upper limit."""
        rates, natural = self._rates(x), self.optimum.problem.natural(x)
        for rate, target in zip(rates, ("log_fishing", "log_let_go"), strict=False):
            rate *= np.exp(fall_in(target, self.layout.outgrown, natural)).reshape(rate.shape)
        return rates

    @cached_property
    def _shares(self) -> Floats:
        """By group and kind: its share of the legal fish that were let go."""
        layout, releases = self.layout, self.layout.records.releases
        kinds = layout.records.kinds
        fish = np.bincount(releases["kind"], releases["fish"], len(kinds)) + 1e-9
        fish *= kinds.get("_legal", np.ones(len(kinds))) + 1e-9
        shares = (layout.group_of_kind == layout.groups.index.to_numpy()[:, None]) * np.asarray(
            fish
        )
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def _working(self, x: Floats) -> dict[str, Floats]:
        """By group and year, on the scales of their intervals."""
        records, shape = (
            self.layout.records,
            (3, len(self._shares.T), -1, self.layout.records.parts),
        )
        kept, let_go, natural = self._rates_while_legal(x).reshape(shape) / records.parts
        total = kept + self.layout.settings.hooking_mortality * let_go + natural
        harvested = kept * np.exp(total - total.cumsum(axis=2)) * exprel(-total)
        yearly = {
            "exploitation": harvested.sum(axis=2),
            "survival": np.exp(-total.sum(axis=2)),
            "total": total.sum(axis=2),
            "fishing": kept.sum(axis=2),
            "let go": let_go.sum(axis=2),
            "natural": natural.sum(axis=2),
        }
        means = {name: (self._shares @ own).clip(1e-15) for name, own in yearly.items()}
        means["mean natural"] = means["natural"].mean(axis=1)
        return {
            name: (logit(own.clip(max=1 - 1e-15)) if name in _SCALES else np.log(own)).ravel()
            for name, own in means.items()
        }

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their files."""
        layout, records, x = self.layout, self.layout.records, self.optimum.x
        values = self._working(x)
        slopes = jacobian(lambda at: np.concatenate([*self._working(at).values()]), x)
        ends = np.cumsum([own.size for own in values.values()])[:-1]
        variances = np.split(delta_variance(slopes, self.optimum.covariance), ends)
        found = {
            name: interval_table(_SCALES.get(name, "log"), own, variance)
            for (name, own), variance in zip(values.items(), variances, strict=True)
        }
        for own, variance in zip(found.values(), variances, strict=True):
            own.loc[variance > _UNBOUNDED, ["lower", "upper"]] = np.nan
        groups = layout.groups.drop(columns="_all")
        yearly = layout.groups.merge(pd.DataFrame({"year": records.years}), how="cross")
        yearly = yearly.drop(columns="_all")
        timed = yearly.drop(columns="year").assign(time=yearly["year"].astype(str))
        timed = timed[["time", *groups]]
        tables = {
            "exploitation": yearly.join(found["exploitation"]),
            "fishing_mortality": yearly.join(found["fishing"]),
            "natural_mortality": groups.assign(length=np.nan).join(found["mean natural"]),
        }
        if records.has_returns:
            tables["reporting"] = reporting_table(records.rewards, self.optimum)
        causes = ["total", "fishing", *["let go"] * bool(records.let_go), "natural"]
        if not layout.is_scaled:
            tables, causes = as_least_values(tables), ["total"]
        by_cause = [timed.assign(cause=cause).join(found[cause]) for cause in causes]
        tables["survival"] = timed.join(found["survival"])
        tables["mortality_by_cause"] = pd.concat(by_cause, ignore_index=True)
        return tables | ({"expected_returns": self._returns()} if records.has_returns else {})

    def _returns(self) -> pd.DataFrame:
        """The expected ones are given only the releases."""
        records, settings = self.layout.records, self.layout.settings
        releases, edges = records.releases, records.edges
        raw = self.optimum.problem.forward_tables(self.optimum.x)
        reporting = expit(raw["logit_reporting"][0, releases["reward"]])
        excess = np.expm1(raw["log_mixing"].item())
        kept, let_go, natural = self._rates(self.optimum.x)[:, releases["kind"]]
        released = releases["released"].to_numpy()[:, None]
        begin = np.maximum(edges[:-1], released)
        years = (np.minimum(edges[1:], records.returns_end) - begin).clip(0)
        met = years + excess * np.minimum((released + MIXING_YEARS - begin).clip(0), years)
        cut_share = records.endings[CUT_OFF] / max(records.let_go, 1)
        ended = settings.hooking_mortality + cut_share * (1 - settings.hooking_mortality)
        total = met * (kept + ended * let_go) + years * (natural + settings.tag_shedding)
        expected = met * (kept + let_go) * np.exp(total - total.cumsum(axis=1)) * exprel(-total)
        expected *= (releases["fish"].to_numpy() * reporting * (1 - settings.tagging_loss))[:, None]
        returned = records.segments[records.segments["ending"] <= LEFT_ON]
        keys = ["kind", "reward", "released"]
        release = returned[keys].merge(releases.reset_index(), on=keys, how="left")["index"]
        observed = np.zeros(expected.shape)
        np.add.at(observed, (release, records.last_slice(returned)), returned["fish"])
        middle = (edges[:-1] + edges[1:]) / 2
        rewards = reward_names(records.rewards)[releases["reward"].to_numpy(), None]
        return returns_by_group(observed, expected, middle // 1, middle - released, rewards)

    def saved(self) -> dict[str, Any]:
        return {"data": self.layout.records.to_json()}

    @classmethod
    def from_saved(cls, document: Mapping[str, Any]) -> Self:
        for name in ("legal_length", "protected"):  # a path here would open a file
            check.sequence(f"its {name}", document["settings"].get(name) or ())
        settings = check.build(Settings, document["settings"])
        layout = Layout(Records.from_json(document["data"]), settings)
        found, parameters = estimate_from_json(document)
        return cls(layout, Optimum.of(build_problem(layout, parameters), found))
