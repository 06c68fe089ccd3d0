"""From a capture table and any detections to the counts that LSMR fits, once the bins are known."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fishmark._arrays import Floats, Integers
from fishmark.data.antennas.matching import Sightings
from fishmark.data.bodies.ages import AgeReadings
from fishmark.data.bodies.weights import Weighed, WeightCurve
from fishmark.data.captures.table import Captures, extras_of, with_rows, with_table
from fishmark.data.fishery.reports import Reports
from fishmark.data.shapes.areas import changing_coverage, pooled_sites
from fishmark.data.shapes.binning import Encounters, bin_encounters, encounters, whole_histories
from fishmark.data.shapes.counts import STEPS_PER_YEAR, LengthCounts
from fishmark.data.shapes.passes import read_passes
from fishmark.data.shapes.tag_loss import TagEvidence, follow_tags
from fishmark.data.shapes.timeline import day_of_year
from fishmark.data.shapes.trips import Trips, find_trips
from fishmark.data.shapes.unmeasured import fill_lengths
from fishmark.data.shapes.watches import Watches, pool_detections
from fishmark.errors import InputError
from fishmark.models.lsmr.setup.ageing import count_ages
from fishmark.models.lsmr.setup.angling import attach_reports
from fishmark.models.lsmr.setup.settings import Settings


@dataclass(frozen=True, eq=False)
class OtherRecords:
    """What antennas and anglers saw of the tagged fish, and any ages and weights."""

    sightings: Sightings | None = None
    reports: Reports | None = None
    ages: AgeReadings | None = None
    weights: Weighed | None = None

    @property
    def parts(self) -> list[Sightings | Reports | AgeReadings | Weighed]:
        """Those that there are. Each has an audit, notes and warnings."""
        return [own for own in vars(self).values() if own is not None]


@dataclass
class Gathered:
    counts: LengthCounts
    notes: list[str]
    warnings: list[str]


@dataclass
class _Said:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def without_stocking(captures: Captures) -> Captures:
    """The rows that are captures. A stocked fish then counts as unmarked when first caught."""
    is_stocked = extras_of(captures)["stocked"].to_numpy()
    if is_stocked.all():
        raise InputError(f"{captures.source} has only stocked fish, and no captures.")
    if not is_stocked.any():
        return captures
    return with_rows(captures, np.flatnonzero(~is_stocked), captures.source)


def gather(
    captures: Captures,
    others: OtherRecords,
    settings: Settings,
    edges: Floats,
    fitted_from: tuple[float, Mapping[str, float]],
) -> Gathered:
    """`fitted_from` is the least fitted length, with its changes by year."""
    said, is_whole = _Said(), settings.follows_whole_histories
    captures = _with_stocking(captures, said) if is_whole else captures
    is_stocked = extras_of(captures)["stocked"].to_numpy() & is_whole
    steps: Trips | int = STEPS_PER_YEAR.get(settings.step or "year", 1)
    if settings.step == "trips":
        census = None if settings.census is None else day_of_year("census", settings.census)
        steps = find_trips(captures, census, is_stocked)
        said.notes += steps.notes
        if (is_late := is_stocked & (steps.step < 0)).any():
            said.notes.append(f"{is_late.sum():,} fish stocked after the last trip are left out.")
            lengths = captures.table["length"].mask(is_late)
            captures = with_table(captures, captures.table.assign(length=lengths))
    seen = encounters(captures, steps, *fitted_from)

    named, evidence, is_guessed = captures, None, np.zeros(len(captures), dtype=bool)
    if is_whole:
        captures, evidence, is_guessed = _with_other_records(
            captures, seen, settings, fitted_from[0], said
        )
    if captures is not named:
        seen = replace(encounters(captures, steps, *fitted_from), repeat_sd=seen.repeat_sd)
    seen = replace(seen, stocked=is_stocked[seen.row], unmeasured=is_guessed[seen.row])
    if settings.areas is not None:
        seen = seen.in_areas(captures, settings.areas)
    caught = seen.only(~seen.is_stocked)
    if settings.areas is None and settings.recaptures == "histories" and settings.preset is None:
        said.warnings += changing_coverage(captures, caught.row, caught.step, seen.timeline)
        said.notes += pooled_sites(captures, caught.row)
    design = settings.pass_design or "auto"
    passes = read_passes(captures, caught, caught.length_bins(edges), len(edges) - 1, design)
    counts = replace(bin_encounters(seen, edges, captures.source), passes=passes.counts)
    if is_whole:
        watches, sequence = _detections(others.sightings, named, seen, said)
        patterns = np.zeros((seen.step.size, 3), dtype=np.int64)
        patterns[~seen.is_stocked] = 0 if passes.patterns is None else passes.patterns
        of_anglers = []
        if others.reports is not None:
            returns, columns, notes = attach_reports(
                others.reports, named, seen, settings.full_reward
            )
            counts, of_anglers = replace(counts, returns=returns), [columns]
            said.notes += notes
        histories, details = whole_histories(seen, edges, patterns, sequence, *of_anglers)
        counts = replace(
            counts, histories=histories, details=details, watches=watches, tag_loss=evidence
        )
    if others.ages is not None:
        ages, notes = count_ages(others.ages, named, seen, edges, fitted_from[0])
        counts, said.notes = replace(counts, ages=ages), said.notes + notes
    if others.weights is not None:
        counts = replace(
            counts, weights=_weight_curve(others.weights, named, caught, fitted_from[0], said)
        )
    return Gathered(counts, said.notes + passes.notes, passes.warnings + said.warnings)


def _weight_curve(
    weighed: Weighed, captures: Captures, caught: Encounters, shortest: float, said: _Said
) -> WeightCurve | None:
    grams = weighed.grams.reindex(captures.table.index).to_numpy()[caught.row]
    own = (grams > 0) & (caught.length >= shortest) & ~caught.is_unmeasured
    curve = WeightCurve.fitted(
        caught.length[own], grams[own].astype(float), caught.step[own], caught.steps
    )
    if curve is not None:
        said.notes.append(
            f"Weights: {own.sum():,} give grams = {curve.grams(np.ones(1))[0]:.3g} × mm to the "
            f"power {curve.power:.3f}, with a condition for each trip. They do not change the "
            "numbers."
        )
    return curve


def _with_stocking(captures: Captures, said: _Said) -> Captures:
    """Gives each stocked fish a length, and takes it out of the passes."""
    is_stocked, table = extras_of(captures)["stocked"].to_numpy(), captures.table
    if not is_stocked.any():
        return captures
    stocked = table[is_stocked]
    if stocked["length"].isna().all():
        raise InputError(
            f"{captures.source} has no length for any stocked fish. Give them one, if only the "
            "mean of each batch."
        )
    usual = stocked.groupby(["year", "date"], dropna=False)["length"].transform("median")
    lengths = stocked["length"].fillna(usual).fillna(stocked["length"].median())
    if missing := int(stocked["length"].isna().sum()):
        said.notes.append(
            f"{missing:,} stocked fish have no length, and take their batch's median."
        )
    table = table.copy()
    table.loc[is_stocked, "length"] = lengths.mask(stocked["removed"]).to_numpy()
    table.loc[is_stocked, "gear"] = table["gear"][~is_stocked].mode().iloc[0]
    if "pass" in table:
        table["pass"] = table["pass"].mask(is_stocked)
    return with_table(captures, table)


def _with_other_records(
    captures: Captures, seen: Encounters, settings: Settings, min_length: float, said: _Said
) -> tuple[Captures, TagEvidence | None, np.ndarray]:
    """The table with a history for each followed tag, and likely lengths. Also flags those."""
    table, extras, evidence = captures.table, extras_of(captures), None
    if settings.estimates_tag_loss:
        is_fitted = ~(table["length"] < min_length).to_numpy()
        followed = follow_tags(table, extras, seen.row_step, is_fitted, len(seen.timeline))
        said.notes += followed.notes
        if (evidence := followed.evidence) is not None:
            table = table.assign(tag=_one_for_each_history(table["tag"], followed.history))
    is_guessed = np.zeros(len(table), dtype=bool)
    if settings.unmeasured:
        is_capture = ~extras["stocked"].to_numpy()
        filled = fill_lengths(table, seen.row_step, seen.timeline.times, is_capture, min_length)
        said.notes += filled.notes
        said.warnings += filled.warnings
        if (is_guessed := filled.is_guessed).any():
            table = table.assign(length=filled.length)
    return (
        captures if table is captures.table else with_table(captures, table),
        evidence,
        is_guessed,
    )


def _one_for_each_history(tags: "pd.Series[str]", history: Integers) -> "pd.Categorical[str]":
    codes = tags.cat.codes.to_numpy().astype(np.int64)
    keys = pd.Series(codes * (history.max() + 1) + history).where(codes >= 0)
    return pd.Categorical(keys)


def _detections(
    sightings: Sightings | None, captures: Captures, seen: Encounters, said: _Said
) -> tuple[Watches | None, Integers]:
    if sightings is None or sightings.table.empty:
        return None, 0 * seen.step
    let_go = (seen.fish >= 0) & ~seen.removed
    rows = pd.DataFrame({"row": seen.row, "step": seen.step, "let_go": let_go})
    areas = None if seen.areas is None else seen.areas.names
    pooled = pool_detections(sightings, captures, rows, seen.timeline, areas)
    said.notes += pooled.notes
    return pooled.watches, pooled.sequence
