"""Which likelihood the data allow, and the checks that they can be fitted at all."""

from dataclasses import replace

import numpy as np

from fishmark.data.shapes.counts import LengthCounts
from fishmark.errors import InputError
from fishmark.models.lsmr.setup.covariates import with_effort
from fishmark.models.lsmr.setup.settings import Settings
from fishmark.models.lsmr.setup.survey import Survey


def admit(counts: LengthCounts, settings: Settings) -> Survey:
    """Refuses data that the model cannot use, or a model too large for the memory limit."""
    _check_trips(counts, settings)
    survey = Survey(with_effort(counts, settings), settings)
    _check_likelihood(survey)
    _check_years(survey)
    _check_catches(survey)
    check_memory(survey)
    return survey


def _check_trips(counts: LengthCounts, settings: Settings) -> None:
    if counts.trips is None or counts.trips.yearly:
        return
    for name, used in {
        "recruit_step": settings.recruit_step,
        "Effort": "effort" in (settings.covariates or {}) and not settings.has_dated_covariates,
    }.items():
        if used:
            raise InputError(
                f"{name} is by calendar step, and {counts.source} has several trips in a year. Use "
                "--step year, quarter or month."
            )


def _check_likelihood(survey: Survey) -> None:
    counts, kind = survey.counts, survey.settings.recaptures
    if (wanted := survey.settings.needs_whole_histories) and not survey.is_chained:
        raise InputError(
            f"{wanted} needs each fish's whole history, which {counts.source} does not hold. "
            "Start from the capture table."
        )
    if counts.needs_histories and not survey.is_chained:
        raise InputError(
            f"{counts.source} was binned with areas, stocking, tag loss or returns, so it needs "
            "the default histories. For another likelihood, start from the capture table."
        )
    if kind == "counts":
        return
    if (counts.paths if kind == "histories" else counts.cohorts) is None:
        raise InputError(
            f"{counts.source} holds binned counts, and the {kind} likelihood follows single "
            "fish. Use --recaptures counts, or start from the capture table."
        )
    if survey.recaptures.sum() < counts.recaptures.sum():
        raise InputError(
            f"The {kind} of {counts.source} were binned for a lower min_length. Start from the "
            "capture table."
        )


def _check_years(survey: Survey) -> None:
    counts, settings = survey.counts, survey.settings
    if (settings.recruit_step or 1) > counts.steps_per_year:
        raise InputError(
            f"recruit_step is {settings.recruit_step}, but a year has {counts.steps_per_year} "
            "step(s). Set --step too."
        )
    for name in ("min_length_by_year", "tagging_length_by_year"):
        for year in getattr(settings, name):
            if int(year) not in counts.years:
                raise InputError(
                    f"{name} has {year}, but the data run from {counts.first_year} to "
                    f"{counts.years[-1]}."
                )
    if settings.harvest is not None and survey.fishery and not survey.fishery.totals.size:
        years = settings.harvest["year"]
        raise InputError(
            f"The totals of harvest are for {min(years)} to {max(years)}, but the tags of "
            f"{counts.source} were out from {counts.first_year} to {counts.years[-1]}. Give totals "
            "for some of those years, or leave them out."
        )
    if not survey.recruit_share[:-1].any() and len(counts.years) > 1:
        raise InputError(
            "With that recruit_step, no recruits arrive between the first step and the last."
        )


def _check_catches(survey: Survey) -> None:
    counts, labels = survey.counts, survey.timeline.labels
    catch = ((counts.unmarked + counts.recaptures) * survey.fitted).sum(axis=2)
    if (unexplained := np.argwhere((catch > 0) & ~survey.sampled)).size:
        gear, step = unexplained[0]
        raise InputError(
            f"{counts.source}: {counts.gears[gear]} caught {catch[gear, step]} fish in "
            f"{labels[step]}, but its effort there is 0 or not given. Correct the effort or the "
            "catch."
        )
    caught = np.flatnonzero(catch.sum(axis=0))
    if caught.size < 2:
        raise InputError(
            f"{counts.source} has catches in a single {survey.step_name} "
            f"({labels[caught[0]]}). LSMR follows tagged fish from one {survey.step_name} "
            "to the next, so it needs at least two: add the other years' data. For the passes "
            "of a single trip, use fishmark closed."
        )
    new_tags = survey.new_tags
    if not new_tags.any() or not survey.recaptures[:, np.argmax(new_tags > 0) + 1 :].any():
        raise InputError(
            f"{counts.source} has no recaptures: no fish of {survey.settings.min_length:g} mm or "
            f"more was caught with a tag from an earlier {survey.step_name}. Abundance "
            "cannot be estimated without them. Check that the data include the recaptures, and "
            "that the tag column names the fish and not the capture."
        )
    if (
        survey.settings.tags == "expected"
        and (counts.removed_unmarked + counts.removed_tagged).any()
    ):
        raise InputError(f"{counts.source} has removals, which do not go with tags = 'expected'.")
    if (bins := survey.fitted.sum(axis=1).min()) < 3:
        raise InputError(
            f"The fitted range of {counts.source} has only {bins} bin(s), and growth needs "
            "at least 3. Lower --min-length, or use narrower bins."
        )


def check_memory(survey: Survey) -> None:
    if (needed := bytes_needed(survey, survey.settings.growth_groups or 1)) > memory_limit(survey):
        raise InputError(
            f"{survey.counts.source}: this model needs about {needed / 2**30:.3g} GB, over "
            f"memory_limit_gb = {survey.settings.memory_limit_gb:g}. Use wider bins, longer steps, "
            "fewer gears, areas, growth_groups or selectivity_deviations, or raise that setting."
        )


def memory_limit(survey: Survey) -> float:
    return survey.settings.memory_limit_gb * 2**30


def path_rows(survey: Survey, growth_groups: int) -> int:
    """At most, the rows of fish that a gradient carries from one step to the next."""
    paths, classes = survey.paths, replace(survey.classes, growth_groups=growth_groups)
    longest = np.zeros(survey.fitted.shape, dtype=np.int64)
    gaps = paths.capture_step - paths.release_step
    np.maximum.at(longest, (paths.release_step, paths.release_bin), gaps)
    nodes = int(longest.sum()) * classes.areas
    if survey.is_chained and survey.counts.details is not None:
        nodes += 2 * (len(survey.chains.detections) + int(survey.chains.is_unmeasured.sum()))
    return nodes * classes.groups


def bytes_needed(survey: Survey, growth_groups: int) -> float:
    counts, classes = survey.counts, replace(survey.classes, growth_groups=growth_groups)
    bins, steps, samples = survey.midpoints.size, len(counts.years), int(survey.sampled.sum())
    gear, step = survey.samples
    gear_years = len(
        set(zip(survey.gear_kind[gear], survey.timeline.deviation_groups[0][step], strict=True))
    )
    parameters = 50 + samples + 3 * steps + gear_years * len(survey.deviation_basis)
    matrices = 20 + 8 * (len(survey.periods.growth_years) - 1)
    cohorts = len(np.unique(counts.years)) * (survey.settings.recaptures == "cohorts")
    rows = growth_groups * classes.areas * matrices * bins
    rows += classes.groups * (30 + 4 * cohorts) * steps + path_rows(survey, growth_groups)
    rows += 2 * survey.paths.fish.size * classes.catchabilities + 6 * cohorts * samples
    workspace = bins * (rows + 20 * bins + 20 * samples)
    # A few Hessians, and the slopes of the numbers at length.
    return 8.0 * (workspace + 10 * parameters**2 + 2 * parameters * steps * classes.areas * bins)
