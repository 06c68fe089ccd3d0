"""The fish that were present and not caught: their expected number, and its own variance.

An interval is for the fish that were really there. Its variance is that of the expected number,
through the parameters, plus the variance of the real number about it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fishmark._arrays import Floats
from fishmark.models.lsmr.survey import Survey


@dataclass(frozen=True)
class Tables:
    """The core's tables without padding. Axes run over step, growth group and bin."""

    survey: Survey
    raw: dict[str, Floats]

    def by_step(self, name: str) -> Floats:
        return self.raw[name][:, : self.survey.midpoints.size]

    def by_group(self, name: str) -> Floats:
        table = self.by_step(name)
        return table.reshape(len(self.survey.fitted), -1, table.shape[1])

    def over_window(self, name: str) -> Floats:
        """A table about capture, with zeros for the bins before its window."""
        table = self.raw[name]
        before = self.raw["unmarked"].shape[1] - table.shape[1]
        return np.pad(table, ((0, 0), (before, 0)))[:, : self.survey.midpoints.size]

    @property
    def escape(self) -> Floats:
        return 1 - self.by_step("capture_probability")

    def projection(self, step: int) -> Floats:
        """By group, from this step to the next."""
        return self.period_projection(self.survey.periods.of_step[step])

    def period_projection(self, period: int) -> Floats:
        """By group: the chance to live through a period, and to grow from one bin to another."""
        return self.by_step("survival")[period, :, None] * self.transition(period)

    def transition(self, period: int) -> Floats:
        groups, bins = self.survey.growth_groups[0].size, self.survey.midpoints.size
        matrices = self.raw["transition"].reshape(-1, groups, bins, self.raw["transition"].shape[1])
        return matrices[self.survey.periods.growth[period], :, :, :bins]

    def tags_kept(self, step: int) -> float:
        """The share of tags that stay on from this step to the next."""
        periods = self.survey.periods
        return float(
            np.exp(-self.raw["tag_shedding"].item() * periods.years[periods.of_step[step]])
        )

    def through_release(self) -> Floats:
        """By kind of release (first, later), step, group and bin: the share that swims on."""
        handled = 1 - self.raw["handling_mortality"].item()
        first = handled * (1 - self.raw["tagging_loss"].item()) * self.by_group("unmarked_share")
        return np.array([first, handled * self.by_group("tagged_share")])


def usual_hazard(tables: Tables) -> Floats:
    """By period: minus the log of survival at the adult length, were there no deviation."""
    survey, periods = tables.survey, tables.survey.periods
    level = np.exp(tables.raw["log_mortality_length"][0])
    if survey.settings.mortality_tails == "normal":  # these deviations are inside the level
        for block in np.unique(periods.mortality_block):
            own = periods.mortality_block == block
            level[own] = np.median(level[own])
    return level / survey.adult_length * periods.years * tables.raw["mortality_season"][0]


def forecast(tables: Tables) -> Floats:
    """Uncaught unmarked and tagged fish by step and bin, as the recursion carries them forward."""
    numbers = [tables.by_group(name).sum(axis=1) for name in ("unmarked", "tags_at_large")]
    survey = tables.survey
    if survey.settings.tags == "expected":  # the numbers take no notice of the catch
        return np.array(numbers) - survey.caught
    return np.array(numbers) * tables.escape


def missed_within_reach(tables: Tables) -> Floats:
    """By step and bin: the fish that were within reach of a trip's passes, and escaped them all."""
    fish = (tables.by_group("unmarked") + tables.by_group("tags_at_large")).sum(axis=1)
    return fish * (tables.by_step("within_reach") - tables.by_step("capture_probability")).clip(0)


def forecast_weights(tables: Tables, bins: slice) -> Iterator[dict[str, Floats]]:
    """By step: the slopes, in the core's tables, of the forecast fish in some bins."""
    raw, steps = tables.raw, len(tables.survey.fitted)
    inside = np.zeros(raw["unmarked"].shape[1])
    inside[bins] = 1
    numbers = (raw["unmarked"] + raw["tags_at_large"]).reshape(steps, -1, inside.size)
    sampled = tables.survey.settings.tags != "expected"
    for step in range(steps):
        fish, capture = np.zeros_like(numbers), np.zeros((steps, inside.size))
        fish[step] = inside * (1 - sampled * raw["capture_probability"][step])
        capture[step] = -inside * sampled * numbers[step].sum(axis=0)
        rows = fish.reshape(-1, inside.size)
        yield {"unmarked": rows, "tags_at_large": rows, "capture_probability": capture}


def with_hindsight(tables: Tables) -> Floats:
    """Uncaught fish given the later catches, less the tagged ones known to be alive from them."""
    return tables.by_step("uncaught_unmarked") + tables.by_step("unseen_tags")


def hindsight_variance(tables: Tables, bins: slice) -> Floats:
    """Of the real number of uncaught fish in some bins, given all the catches."""
    inside = np.zeros(tables.survey.midpoints.size)
    inside[bins] = 1
    return _unmarked_variance(tables, inside) + _tagged_variance(tables, inside)


def _unmarked_variance(tables: Tables, inside: Floats) -> Floats:
    """Poisson, less what the later catches reveal.

    If the fish of interest make a share w of a later cell with mean μ, then seeing that cell
    removes w²μ from their variance.
    """
    escape, (first, step_range) = tables.escape, tables.survey.ranges
    uncaught = tables.by_group("unmarked") * (escape * inside)[:, None]
    variance = uncaught.sum(axis=(1, 2))
    probability = tables.over_window("sample_probability")
    measured = np.split(tables.over_window("measured_bin").T, first.size, axis=1)
    sample_step = tables.survey.samples[1]
    mean = tables.raw["measured_unmarked"] + 1e-3
    carried = uncaught.transpose(1, 0, 2).copy()  # by group, step of interest and bin
    for step in range(1, len(escape)):
        present = carried[:, :step] @ tables.projection(step - 1)
        for sample in np.flatnonzero(sample_step == step):
            own = (present.sum(axis=0) * probability[sample]) @ measured[step_range[step]]
            variance[:step] -= (own**2 / mean[sample]).sum(axis=1)
        carried[:, :step] = present * escape[step]
    return np.maximum(variance, 0)


def _tagged_variance(tables: Tables, inside: Floats) -> Floats:
    """Each release that was never seen again is present with some chance: a binomial variance."""
    escape, error = tables.escape, tables.by_step("length_error")
    through = tables.through_release()
    unseen = 1 - (through * tables.by_group("return_chance")).sum(axis=2)
    # By group, step of interest and true bin: the chance to be present then and never caught.
    ahead = ((1 - tables.by_group("later_capture")) * (escape * inside)[:, None]).transpose(1, 0, 2)
    variance = np.zeros(len(escape))
    for step in range(len(escape) - 2, -1, -1):
        carry = tables.tags_kept(step) * tables.projection(step)
        released = ahead[:, step + 1 :] @ carry.transpose(0, 2, 1)
        joint = np.einsum("kgb,gtb->ktb", through[:, step], released @ error.T)
        chance = joint / np.maximum(unseen[:, step, None], 1e-12)
        fish = tables.survey.never_seen[:, step, None]
        variance[step + 1 :] += (fish * chance * (1 - chance)).sum(axis=(0, 2))
        ahead[:, step + 1 :] = released * escape[step]
    return variance


def drawer(fitted: Tables, inflation: float) -> Callable[[Tables, np.random.Generator], Floats]:
    """Makes what draws the real adults and recruits, given the tables at some parameters."""
    survey, adult = fitted.survey, slice(fitted.survey.first_adult, None)
    caught = survey.caught[:, :, adult].sum(axis=(0, 2))
    steps, years = survey.first_arrivals
    known = np.append(caught, survey.tagged_early(years))
    rows = np.append(survey.yearly_steps, caught.size + np.arange(years.size))

    def uncaught(tables: Tables) -> Floats:
        if survey.histories:
            return (with_hindsight(tables) + tables.by_step("path_escapes"))[:, adult].sum(axis=1)
        return forecast(tables)[:, :, adult].sum(axis=(0, 2))

    # The variance over the mean changes little with the parameters, and is slow to compute.
    ratio = np.ones(known.size)
    if survey.histories:
        ratio[: caught.size] = hindsight_variance(fitted, adult) / np.maximum(
            uncaught(fitted), 1e-9
        )
    scale = np.maximum(inflation * ratio, 1e-9)

    def draw(tables: Tables, random: np.random.Generator) -> Floats:
        recruits = np.exp(tables.raw["log_recruits"][0, steps])
        means = np.maximum(np.append(uncaught(tables), recruits), 0)
        return (known + random.gamma(means / scale, scale))[rows]

    return draw
