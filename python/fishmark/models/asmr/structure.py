"""ASMR's parameters, their start values, and their places in the core."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from fishmark._arrays import Floats
from fishmark.data.formats.asmr_file import AgeCounts
from fishmark.errors import InputError
from fishmark.inference.parameters import Parameter, settle_parameters
from fishmark.inference.priors import LogNormal, Normal
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure
from fishmark.models.asmr.ages import relative_hazard
from fishmark.models.asmr.cohorts import Cohorts, find_cohorts, tags_possible
from fishmark.models.asmr.settings import Settings
from fishmark.models.splines import spline_basis

_SPLINE_COEFFICIENTS = 6


def build_problem(
    counts: AgeCounts, settings: Settings, saved: Sequence[Parameter] = ()
) -> tuple[Problem, Cohorts]:
    if counts.years.size < 2 or counts.ages.size < 2:
        raise InputError(
            f"{counts.source} has a single year or age, and ASMR follows fish from one to the next."
        )
    by_cohort = tags_possible(counts)
    possible = np.asarray(by_cohort.any(axis=0))
    if not (counts.recaptures * possible).any():
        raise InputError(
            f"{counts.source} has no recaptures of fish tagged in an earlier year. Abundance "
            "cannot be estimated without them."
        )
    cohorts = find_cohorts(counts, settings, possible)
    s = Structure()
    survival = _add_survival(s, counts, settings)
    _add_levels(s, counts, settings, cohorts, survival)
    if settings.variant != 3:
        _add_vulnerability(s, counts, settings)
    if settings.likelihood == "negative-binomial":
        s.link("log_dispersion", s.add(Parameter("dispersion", 30.0, prior=LogNormal(100.0, 3.0))))
    s.parameters = settle_parameters(s.parameters, settings, saved)

    split, later = settings.recaptures == "tagging-year", np.triu_indices(counts.years.size, 1)
    if split and (counts.recaptures_by_tagging_year.sum(axis=0) != counts.recaptures).any():
        raise InputError(
            f"In {counts.source}, the recaptures by tagging year do not add up to the recaptures."
        )
    core = {
        "ages": counts.ages,
        "marked": counts.marked,
        "all_recaptures": counts.recaptures,
        "recaptures": counts.recaptures_by_tagging_year[later] if split else counts.recaptures,
        "possible": by_cohort[later] if split else possible,
        "variant": settings.variant,
        "forward": settings.form == "forward",
        "by_tagging_year": split,
        "negative_binomial": settings.likelihood == "negative-binomial",
        "logistic": settings.vulnerability == "logistic",
        "year_block": np.searchsorted(
            settings.vulnerability_blocks or [], counts.years, side="right"
        ),
        "reference_age": cohorts.level_age[cohorts.owner],
    }
    return Problem("asmr", core, s, settings.spreads, held_cost=0.1), cohorts


def _add_survival(s: Structure, counts: AgeCounts, settings: Settings) -> Floats:
    """Returns the survival by age at the start values."""
    ages, relative = np.arange(counts.ages.size), relative_hazard(counts, settings.survival)
    start = settings.mortality or float(np.clip(counts.k, 0.05, 0.8))
    if settings.survival == "free":
        # The oldest have too few recaptures for a rate each, and share the terminal age's.
        own = ages[counts.ages <= min(settings.terminal_age or 0, counts.ages[-2])]
        rates = s.add_all(
            Parameter(f"mortality[age {age}]", rate, prior=LogNormal(rate, 1.5))
            for age, rate in zip(counts.ages[own], start * relative[own], strict=True)
        )
        s.link("log_hazard", rates[np.minimum(ages, own[-1])], ages)
    else:
        fixed = settings.mortality is not None
        s.link(
            "log_hazard",
            s.add(
                Parameter(
                    "mortality", start, lower=min(start, 0.005), fixed=fixed, warn_on_bound=True
                )
            ),
            ages,
        )
        s.shift("log_hazard", ages, np.log(relative))
    if settings.mortality_deviations:
        deviations = s.add_deviations("mortality_deviation", counts.years[:-1])
        s.link("log_year_factor", deviations, np.arange(deviations.size))
        s.penalise("mortality", deviations, 0.2)
    return np.exp(-start * relative)


def _add_levels(
    s: Structure, counts: AgeCounts, settings: Settings, cohorts: Cohorts, survival: Floats
) -> None:
    marked, at_large = counts.marked, np.zeros(counts.marked.shape)
    for t in range(1, len(marked)):
        at_large[t, 1:] = ((at_large[t - 1] + marked[t - 1]) * survival)[:-1]
    recent = np.flatnonzero(counts.recaptures.any(axis=1))[-2:]
    chance = float(
        np.clip(counts.recaptures[recent].sum() / (at_large[recent].sum() + 1), 0.01, 0.8)
    )
    if settings.variant == 1 and settings.form == "backward":
        if not counts.recaptures[-1].any():
            raise InputError(
                f"Variant 1 rests on the last year's recaptures, and {counts.source} has none in "
                f"{counts.years[-1]}. Use variant 2 or 3, or leave that year out."
            )
        s.link(
            "logit_terminal_probability", s.add(Parameter("terminal_probability", chance, "logit"))
        )
        return
    size = cohorts.owner.size
    last, ever = (
        np.bincount(cells.ravel(), fish.ravel(), size + 1)
        for cells, fish in ((cohorts.of_cell[-1], marked[-1]), (cohorts.of_cell, marked))
    )
    for cohort in np.unique(cohorts.owner):
        age, uncaught = cohorts.level_age[cohort], (last[cohort] + 1) * (1 / chance - 1)
        if settings.form == "forward":
            entry = max(cohort - counts.ages.size + 1, 0)
            ahead = survival[age:][: len(marked) - 1 - entry].prod()
            name = f"spare[{counts.years[entry] - counts.ages[age]}]"
            least, spare = 0.0, min(uncaught / ahead, 20 * (ever[cohort] + 1)) + 0.1 * ever[cohort]
        else:
            name, least, spare = (
                f"terminal_unmarked[age {counts.ages[age]}]",
                last[cohort],
                uncaught + 0.02 * ever[cohort],
            )
            # One cell's marks must not bound a number that several ages share.
            least *= age != (settings.terminal_age or 0) - counts.ages[0]
        # On this scale a cohort with no fish to spare has a proper minimum, on its bound.
        level = Parameter(name, float(least + spare), "identity", float(least), unit=float(spare))
        s.link("level", s.add(level), np.flatnonzero(cohorts.owner == cohort))


def _add_vulnerability(s: Structure, counts: AgeCounts, settings: Settings) -> None:
    ages, size = counts.ages, counts.ages.size
    caught = (counts.marked + counts.recaptures).sum(axis=0)
    # Young fish differ most from one age to the next, so the spline is in the logarithm of age.
    basis = spline_basis(np.log1p(ages - ages[0]), min(_SPLINE_COEFFICIENTS, size))
    anchor, coefficients = int((basis @ caught).argmax()), []
    for block, year in enumerate([counts.years[0], *(settings.vulnerability_blocks or [])]):
        if settings.vulnerability == "logistic":
            half = float(ages[caught.argmax()] - 1)
            terms = (
                Parameter(f"half_age[from {year}]", half, "identity", prior=Normal(half, 5.0)),
                Parameter(f"vulnerability_spread[from {year}]", 1.0, prior=LogNormal(1.0, 1.0)),
            )
            s.link("logistic_terms", s.add_all(terms), 2 * block + np.arange(2))
        elif settings.vulnerability == "free":
            young = ages[ages < (settings.full_age or 0)]
            own = s.add_all(
                Parameter(f"vulnerability[from {year} age {a}]", 0.7, prior=LogNormal(0.7, 2.0))
                for a in young
            )
            s.link("log_vulnerability", own, block * size + np.arange(young.size))
        else:
            own = s.add_all(
                Parameter(
                    f"vulnerability_spline[from {year} {i + 1}]",
                    0.0,
                    "identity",
                    fixed=i == anchor,
                    prior=Normal(0.0, 10.0),
                )
                for i in range(len(basis))
            )
            s.link("log_vulnerability", own[:, None], block * size + np.arange(size), basis)
            coefficients.append(own)
    if coefficients:
        bends = [np.diff(np.eye(len(basis)), 2, axis=0)] * len(coefficients)
        s.penalise("vulnerability", np.concatenate(coefficients), 0.7, block_diag(*bends))
