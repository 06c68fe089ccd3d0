"""LSMR's parameters: their names, weak default priors, penalties, and places in the core."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from fishmark._arrays import Integers
from fishmark.inference.parameters import Parameter, settle_parameters
from fishmark.inference.priors import Beta, LogNormal, Normal
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.core_input import for_core
from fishmark.models.lsmr.setup.covariates import capture_design, recruitment_design
from fishmark.models.lsmr.setup.departures import (
    add_immigration,
    add_mortality_curve,
    add_mortality_deviations,
    add_seasons,
)
from fishmark.models.lsmr.setup.periods import NONE
from fishmark.models.lsmr.setup.places import add_areas, add_catchability, add_probes, add_reach
from fishmark.models.lsmr.setup.reach import add_passes
from fishmark.models.lsmr.setup.records import add_antennas, add_stocking, add_tag_loss
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.splines import spline_basis


def _positive(
    name: str, centre: float, sd: float, lower: float = -np.inf, upper: float = np.inf
) -> Parameter:
    centre = float(centre)
    return Parameter(name, centre, "log", float(lower), float(upper), prior=LogNormal(centre, sd))


def build_problem(survey: Survey, guess: Guess, saved: Sequence[Parameter] = ()) -> Problem:
    structure = Structure()
    _add_mortality_and_growth(structure, survey, guess)
    _add_recruit_lengths(structure, survey, guess)
    _add_handling(structure, survey)
    _add_recruitment(structure, survey, guess, fresh=not saved)
    rates = _add_capture(structure, survey, guess, fresh=not saved)
    if survey.settings.selectivity == "spline":
        _add_spline_selectivity(structure, survey, guess)
    else:
        _add_logistic_selectivity(structure, survey, guess)
    _add_selectivity_deviations(structure, survey, rates)
    add_seasons(structure, survey)
    add_immigration(structure, survey)
    add_passes(structure, survey)
    add_reach(structure, survey)
    add_catchability(structure, survey)
    add_areas(structure, survey)
    add_tag_loss(structure, survey)
    add_antennas(structure, survey)
    add_stocking(structure, survey)
    add_probes(structure, survey)
    structure.parameters = settle_parameters(
        structure.parameters, survey.settings, saved, ["mortality"]
    )
    held_cost = 0.04 if survey.histories else 0.2
    return Problem("lsmr", for_core(survey), structure, survey.settings.spreads, held_cost)


def _add_blocks(s: Structure, first: Parameter, years: Sequence[int]) -> Integers:
    """One parameter for each block of years. The first keeps the plain name."""
    return s.add_all([first, *(replace(first, name=f"{first.name}[from {y}]") for y in years)])


def _add_growth_deviations(s: Structure, years: Integers) -> None:
    """`years` has one, or NONE, for each growth period."""
    positions = np.flatnonzero(years != NONE)
    distinct, index = np.unique(years[positions], return_inverse=True)
    deviations = s.add_deviations("growth_deviation", distinct)
    s.link("log_k", deviations[index], positions)
    s.penalise("growth", deviations, 0.2)


def _add_growth(s: Structure, survey: Survey, guess: Guess) -> int:
    """Returns the l∞ that mortality refers to."""
    settings, block = survey.settings, survey.periods.growth_block
    if settings.transitions:
        return s.add(Parameter("linf", guess.linf, fixed=True))
    linf = _add_blocks(s, _positive("linf", guess.linf, 0.5), settings.growth_blocks)
    places = np.arange(block.size * survey.curve_scores.size).reshape(block.size, -1)
    s.link("log_linf", linf[block, None], places)
    k = _add_blocks(s, _positive("k", guess.k, 1.5), settings.growth_blocks)
    s.link("log_k", k[block], np.arange(block.size))
    _add_growth_deviations(s, survey.periods.growth_year)
    if settings.increment == "soft":
        s.link("log_softness", s.add(_positive("softness", guess.linf / 10, 1.0)))
    # Data with no variation in growth drive the gamma scale to zero.
    width = float(np.median(np.diff(survey.counts.edges)))
    s.link("log_growth_scale", s.add(_positive("growth_scale", guess.linf / 50, 2.0, width / 100)))
    return int(linf[0])


def _add_mortality_and_growth(s: Structure, survey: Survey, guess: Guess) -> None:
    """Lorenzen's curve has its level at l∞. That is too ill-determined a pivot for a free slope."""
    settings, block = survey.settings, survey.periods.mortality_block
    periods, lorenzen = np.arange(block.size), settings.mortality_curve == "lorenzen"
    if lorenzen:
        level = _positive("mortality", guess.mortality, 1.5)
    else:
        level = _positive(
            "adult_mortality", guess.mortality * guess.linf / survey.adult_length, 1.5
        )
    s.link("log_mortality_length", _add_blocks(s, level, settings.mortality_blocks)[block], periods)
    linf = _add_growth(s, survey, guess)
    if lorenzen:
        s.link("log_mortality_length", linf, periods)
    else:
        s.shift("log_mortality_length", periods, np.log(survey.adult_length))
        add_mortality_curve(s, survey)
    add_mortality_deviations(s, survey)


def _add_recruit_lengths(s: Structure, survey: Survey, guess: Guess) -> None:
    """The lengths of recruits, and how the growth groups differ."""
    scores = survey.curve_scores
    groups = np.arange(scores.size)
    kinds = groups + groups.size * np.arange(survey.step_recruits.max() + 1)[:, None]
    s.link("log_recruit_mean", s.add(_positive("recruit_mean", guess.recruit_mean, 0.5)), kinds)
    if survey.settings.recruit_length_deviations:
        deviations = s.add_deviations("recruit_length_deviation", survey.first_arrivals[1])
        s.link("log_recruit_mean", deviations[:, None], kinds[1:])
        # With more freedom than this, a year class could pass for an older or a younger one.
        s.penalise("recruit_length", deviations, 0.03, largest=0.1)
    s.link("log_recruit_cv", s.add(_positive("recruit_cv", 0.15, 0.7)))
    if survey.classes.growth_groups > 1:
        linf_cv = Parameter("linf_cv", 0.1, "identity", 0.0, 0.5, prior=Normal(0.1, 0.1))
        places = groups + groups.size * np.arange(survey.periods.growth_block.size)[:, None]
        s.link("log_linf", s.add(linf_cv), places, scores)
        head_start = Parameter("recruit_head_start", 0.05, "identity", prior=Normal(0.05, 0.05))
        s.link("log_recruit_mean", s.add(head_start), kinds, scores)


def _add_handling(s: Structure, survey: Survey) -> None:
    settings = survey.settings
    estimated = settings.tagging_loss is not None
    for name, start, most, fixed in (
        ("tagging_loss", 0.05 * estimated, 0.95, not estimated),
        ("handling_mortality", settings.handling_mortality, 0.99, True),
        ("tag_shedding", settings.tag_shedding, np.inf, True),
    ):
        if name == "tag_shedding" and survey.counts.tag_loss is not None:
            continue
        own = s.add(Parameter(name, start, "identity", 0.0, most, fixed))
        s.link(name, own)
        if name == "tagging_loss" and settings.tagging_loss == "shedding":
            s.link("early_shedding", own)
    if survey.histories:
        width = float(np.median(np.diff(survey.counts.edges)))
        error = _positive("measurement_sd", width / 2, 1.0)
        error = replace(error, start=max(survey.counts.repeat_sd or error.start, width / 4))
        s.link("log_measurement_sd", s.add(error))
        outliers = Parameter("outlier_share", 0.01, "logit", prior=Beta(1.0, 50.0))
        s.link("logit_outlier_share", s.add(outliers))


def _add_recruitment(s: Structure, survey: Survey, guess: Guess, fresh: bool) -> None:
    counts, settings = survey.counts, survey.settings
    steps, arrival_years = survey.arrivals
    years, year_index = np.unique(arrival_years, return_inverse=True)
    s.link("log_recruits", s.add(_positive("recruits", guess.recruits, 3.0)), steps)
    deviations = s.add_deviations("recruitment_deviation", years)
    s.link("log_recruits", deviations[year_index], steps)
    if settings.recruitment_formula is not None:
        design = recruitment_design(counts, settings, years, fresh)
        s.add_effects(
            "recruitment_effect", design.names, design.matrix[year_index], "log_recruits", steps
        )

    before = np.arange(survey.initial_years + 1)
    s.link(
        "log_initial_recruits", s.add(_positive("initial_recruits", guess.recruits, 3.0)), before
    )
    earlier = s.add_deviations(
        "initial_recruitment_deviation", counts.first_year - survey.initial_years + before[1:]
    )
    if settings.initial_state == "recursion":  # it starts from no fish
        s.shift("log_initial_recruits", 0, -500.0)
    s.link("log_initial_recruits", earlier, before[1:])
    s.penalise("recruitment", np.concatenate([earlier, deviations]), 0.6)

    bins = survey.midpoints.size
    basis = spline_basis(survey.midpoints, min(settings.initial_deviations, bins))
    basis = np.eye(bins) if len(basis) == bins else basis
    smooth = s.add_deviations("initial_deviation", range(1, len(basis) + 1))
    s.link("initial_deviation", smooth[:, None], np.arange(bins), basis)
    s.penalise("initial_state", smooth, 0.5)


def _add_capture(s: Structure, survey: Survey, guess: Guess, fresh: bool) -> Integers:
    """Returns each sample's own parameter for its rate, if samples have one."""
    if survey.settings.likelihood == "negative-binomial":
        s.link("log_dispersion", s.add(Parameter("dispersion", 10.0, prior=LogNormal(100.0, 3.0))))
    gears, labels = survey.counts.gears, survey.timeline.labels
    if survey.settings.capture_rates != "free":
        return _add_shared_rates(s, survey, guess, fresh)
    rates = s.add_all(
        _positive(f"capture_rate[{gears[g]} {labels[t]}]", rate, 3.0)
        for g, t, rate in zip(*survey.samples, guess.capture_rates, strict=True)
    )
    s.link("log_capture_rate", rates, np.arange(rates.size))
    if survey.passes is not None:
        _hold_rates_together(s, survey, guess, rates)
    return rates


def _hold_rates_together(s: Structure, survey: Survey, guess: Guess, rates: Integers) -> None:
    """A trip with one pass cannot tell its rate from its reach, and borrows from the others."""
    gears, gear = np.unique(survey.samples[0], return_inverse=True)
    usual = s.add_all(
        _positive(
            f"usual_capture_rate[{survey.counts.gears[own]}]",
            np.median(guess.capture_rates[gear == i]),
            3.0,
        )
        for i, own in enumerate(gears)
    )
    contrasts = np.hstack([np.eye(rates.size), -np.eye(gears.size)[gear]])
    s.penalise("capture", np.append(rates, usual), 0.3, contrasts)


def _add_shared_rates(s: Structure, survey: Survey, guess: Guess, fresh: bool) -> Integers:
    """A rate for each gear, times effort, covariates and deviations."""
    counts, settings, (gear, step) = survey.counts, survey.settings, survey.samples
    samples, effort = np.arange(gear.size), np.ones(gear.size)
    if settings.effort_offset and counts.effort is not None:
        effort = counts.effort[gear, step]
        s.shift("log_capture_rate", samples, np.log(effort))
    for own in np.unique(gear):
        typical = np.median((guess.capture_rates / effort)[gear == own])
        # The most effort must not start at a higher rate than any that was guessed.
        typical = min(typical, guess.capture_rates.max() / effort[gear == own].max())
        mean = _positive(f"capture_rate[{counts.gears[own]}]", typical, 3.0)
        s.link("log_capture_rate", s.add(mean), samples[gear == own])
    if settings.capture_formula is not None:
        design = capture_design(counts, settings, gear, step, fresh)
        s.add_effects("capture_effect", design.names, design.matrix, "log_capture_rate", samples)
    if settings.capture_rates == "deviations":
        labels = survey.timeline.labels
        names = (f"{counts.gears[g]} {labels[t]}" for g, t in zip(gear, step, strict=True))
        deviations = s.add_deviations("capture_deviation", names)
        s.link("log_capture_rate", deviations, samples)
        s.penalise("capture", deviations, 1.0)
        return deviations
    return np.zeros(0, dtype=np.int64)


def _add_spline_selectivity(s: Structure, survey: Survey, guess: Guess) -> None:
    basis = survey.selectivity_basis
    size, used = len(basis), np.unique(survey.samples[0])
    coefficients = []
    for gear in used:
        # The capture rates carry the level, so the coefficient at the usual catch is held at zero.
        anchor = basis[:, np.searchsorted(survey.midpoints, guess.typical_lengths[gear])].argmax()
        name = survey.counts.gears[gear]
        own = s.add_all(
            Parameter(
                f"selectivity[{name} {i + 1}]",
                0.0,
                "identity",
                fixed=bool(i == anchor),
                prior=Normal(0.0, 10.0),
            )
            for i in range(size)
        )
        s.link("selectivity_terms", own, gear * size + np.arange(size))
        coefficients.append(own)
    bends = np.diff(np.eye(size), 2, axis=0)
    s.penalise("selectivity", np.concatenate(coefficients), 0.7, block_diag(*[bends] * used.size))


def _add_logistic_selectivity(s: Structure, survey: Survey, guess: Guess) -> None:
    for gear in np.unique(survey.samples[0]):
        typical, spread = guess.typical_lengths[gear], guess.linf / 15
        terms = [("l50", 0.8 * typical, 0.7), ("selectivity_spread", spread, 1.0)]
        if survey.settings.selectivity == "dome":
            terms += [("falling_l50", guess.linf, 0.7), ("falling_spread", spread, 1.0)]
        name = survey.counts.gears[gear]
        own = s.add_all(_positive(f"{family}[{name}]", *prior) for family, *prior in terms)
        s.link("selectivity_terms", own, gear * len(terms) + np.arange(len(terms)))


def _add_selectivity_deviations(s: Structure, survey: Survey, rates: Integers) -> None:
    """A gear has the same ones in all the areas of a trip. With its `rates`, they are a block."""
    size = len(survey.deviation_basis)
    gear, step = survey.samples
    group, labels = survey.timeline.deviation_groups
    pairs, pair_index = np.unique(
        [survey.gear_kind[gear], group[step]], axis=1, return_inverse=True
    )
    deviations = s.add_deviations(
        "selectivity_deviation",
        (f"{survey.counts.gears[g]} {labels[t]} {i + 1}" for g, t in pairs.T for i in range(size)),
    ).reshape(pairs.shape[1], size)
    positions = np.arange(gear.size * size).reshape(gear.size, size)
    s.link("selectivity_deviations", deviations[pair_index.ravel()], positions)
    s.penalise("selectivity_deviation", deviations, 0.3)
    for pair in np.lexsort(pairs):
        s.blocks.append(
            np.append(deviations[pair], rates[pair_index.ravel()[: rates.size] == pair])
        )
