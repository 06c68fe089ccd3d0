"""The fish that were present and not caught: their expected number, and its own variance.

An interval is for the fish that were really there. Its variance is that of the expected number,
through the parameters, plus the variance of the real number about it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from fishmark._arrays import Floats
from fishmark.models.lsmr.estimates.tables import Tables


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
        present = tables.forward(carried[:, :step], tables.leg_after(step - 1))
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
        released = tables.back(ahead[:, step + 1 :], tables.leg_after(step, tagged=True))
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
