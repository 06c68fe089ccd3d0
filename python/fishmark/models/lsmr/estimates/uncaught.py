"""The fish that were present and not caught: their expected number, and its own variance.

An interval is for the fish that were really there. Its variance is that of the expected number,
through the parameters, plus the variance of the real number about it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from fishmark._arrays import Flags, Floats
from fishmark.models.lsmr.estimates.tables import Tables
from fishmark.models.lsmr.setup.chains import LAST_RELEASES
from fishmark.models.lsmr.setup.survey import Survey


def forecast(tables: Tables, area: int | None = None) -> Floats:
    """Uncaught unmarked and tagged fish by step and bin, as the recursion carries them forward."""
    numbers, survey = (
        np.array([*map(tables.by_group, ("unmarked", "tags_at_large"))]),
        tables.survey,
    )
    if survey.settings.tags == "expected":  # the numbers take no notice of the catch
        return numbers.sum(axis=2) - survey.caught
    return (numbers * tables.escape * _groups_in(survey, area)).sum(axis=2)


def all_adults(tables: Tables) -> Floats:
    """By step, caught or not."""
    survey = tables.survey
    return (forecast(tables) + survey.caught)[:, :, survey.first_adult :].sum(axis=(0, 2))


def _groups_in(survey: Survey, area: int | None) -> Flags:
    """A column that marks the groups of one area, or of all."""
    return ((survey.classes.area_of == area) | (area is None))[:, None]


def missed_within_reach(tables: Tables) -> Floats:
    """By step and bin: the fish that were within reach of a trip's passes, and escaped them all."""
    classes = tables.survey.classes
    reach = classes.is_within_reach[:, None] * 1.0
    if classes.reaches == 1:
        reach = tables.by_step("within_reach")[:, None]
    return (tables.fish * (reach - tables.capture).clip(0)).sum(axis=1)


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
    """By step, area and bin: uncaught fish given the later catches, less those known from them."""
    return tables.by_area("uncaught_unmarked") + tables.by_area("unseen_tags")


def hindsight_variance(tables: Tables, bins: slice, area: int | None = None) -> Floats:
    """Of the real number of uncaught fish in some bins, given all the catches."""
    inside = np.zeros(tables.survey.midpoints.size)
    inside[bins] = 1
    inside = inside * _groups_in(tables.survey, area)
    return _unmarked_variance(tables, inside) + _tagged_variance(tables, inside)


def _unmarked_variance(tables: Tables, inside: Floats) -> Floats:
    """Poisson, less what the later catches reveal.

    If the fish of interest make a share w of a later cell with mean μ, then seeing that cell
    removes w²μ from their variance.
    """
    escape, (first, step_range) = tables.escape, tables.survey.ranges
    uncaught = tables.by_group("unmarked") * escape * inside
    variance = uncaught.sum(axis=(1, 2))
    probability = tables.sample_chance
    measured = np.split(tables.over_window("measured_bin").T, first.size, axis=1)
    sample_step = tables.survey.samples[1]
    mean = tables.raw["measured_unmarked"] + 1e-3
    carried = uncaught.transpose(1, 0, 2).copy()  # by group, step of interest and bin
    for step in range(1, len(escape)):
        present = tables.forward(carried[:, :step], tables.leg_after(step - 1))
        for sample in np.flatnonzero(sample_step == step):
            own = (present * probability[sample, :, None]).sum(axis=0) @ measured[step_range[step]]
            variance[:step] -= (own**2 / mean[sample]).sum(axis=1)
        carried[:, :step] = present * escape[step, :, None]
    return np.maximum(variance, 0)


def _tagged_variance(tables: Tables, inside: Floats) -> Floats:
    """Each fish that was never seen again is present with some chance: a binomial variance."""
    survey, escape, error = tables.survey, tables.escape, tables.by_step("length_error")
    area = survey.classes.area_of
    unseen = tables.by_step("unseen_releases").reshape(-1, *escape.shape)
    # Each group's part of the fish of a release, over their chance of not being seen.
    fish = _never_seen_by_area(survey, len(unseen))
    unseen = unseen / np.maximum(fish[:, :, area], 1)
    in_area = np.eye(survey.classes.areas)[:, area]
    variance, of_farewells = np.zeros(len(escape)), np.zeros((len(escape), len(escape)))
    farewells = tables.by_tier("unseen_farewells")
    for tier, later in enumerate(tables.by_tier("later_capture")):
        kinds = np.arange(len(unseen)) // LAST_RELEASES == tier
        missed = np.ones(escape.shape)
        if survey.watches is not None:
            missed = tables.by_tier("missed_between")[tier][:, area]
        # By group, step of interest and true bin: the chance to be present then and never seen.
        ahead = ((1 - later) * escape * inside).transpose(1, 0, 2)
        for step in range(len(escape) - 2, -1, -1):
            released = tables.back(ahead[:, step + 1 :], tables.leg_after(step, tagged=True))
            of_farewells[step, step + 1 :] += np.einsum(
                "gb,gtb->t", farewells[tier, step], released
            )
            released *= missed[step, :, None]
            joint = unseen[kinds, step, :, None] * (released @ error.T)
            chance = np.einsum("ag,kgtb->katb", in_area, joint)
            own = fish[kinds, step, :, None] * chance * (1 - chance)
            variance[step + 1 :] += own.sum(axis=(0, 1, 3))
            ahead[:, step + 1 :] = released * escape[step, :, None]
    if survey.is_chained:  # the fish that were last seen without a length count as all alike
        last_seen = np.maximum(survey.chains.farewell_fish(), 1)[:, None]
        variance += (of_farewells * (1 - of_farewells / last_seen)).sum(axis=0)
    return variance


def _never_seen_by_area(survey: Survey, kinds: int) -> Floats:
    """By kind of release, step, area and bin."""
    if not survey.is_chained:
        return survey.never_seen[:, :, None].astype(float)
    last_release = survey.chains.last_release
    return np.array([survey.chains.tally(last_release == kind) for kind in range(kinds)])


def drawer(fitted: Tables, inflation: float) -> Callable[[Tables, np.random.Generator], Floats]:
    """Makes what draws the real adults and recruits, given the tables at some parameters."""
    survey, adult = fitted.survey, slice(fitted.survey.first_adult, None)
    caught = survey.caught[:, :, adult].sum(axis=(0, 2))
    steps, years = survey.first_arrivals
    known = np.append(caught, survey.tagged_early(years))
    rows = np.append(survey.yearly_steps, caught.size + np.arange(years.size))

    def uncaught(tables: Tables) -> Floats:
        if survey.histories:
            return (with_hindsight(tables) + tables.by_area("path_escapes"))[:, :, adult].sum(
                axis=(1, 2)
            )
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
