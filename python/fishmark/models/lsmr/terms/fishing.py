"""Fishing: its rate by year, season and length, the fish that are let go, and reporting."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishmark._arrays import Floats
from fishmark.data.captures.vocabulary import KEPT
from fishmark.data.fishery.harvest import USUAL_CV
from fishmark.data.fishery.legal import legal_shares
from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Beta
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.fishery import SEASONS, Fishery
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.term import Estimates, Term, positive
from fishmark.models.reporting import CERTAIN, add_reporting
from fishmark.models.splines import spline_basis

FAMILIES = ("fishing_deviation", "fishing_season", "fishing_selectivity")
_MONTHS = ("Jan", "Mar", "May", "Jul", "Sep", "Nov")  # in which the parts of the year begin
_SELECTIVITY_TERMS = 6
_TOO_SMALL = -5.0  # the log of the selectivity for fish below the fitted range


def _add_fishing(s: Structure, survey: Survey, _guess: Guess) -> None:
    if (fishery := survey.fishery) is None:
        return
    settings, slices = survey.settings, np.arange(fishery.period.size)
    level = s.add(positive("fishing_rate", _rough_rate(survey, fishery), 1.5))
    s.sensitive.append(level)
    by_time = _by_time(fishery)
    effects = s.add_all(Parameter(name, 0.0, "identity") for name in by_time)
    for target in ("log_fishing_rate", "log_let_go_rate")[: 1 + fishery.lets_go]:
        s.link(target, level, slices)
        s.link(target, effects[:, None], slices, np.reshape([*by_time.values()], (-1, slices.size)))
    s.penalise("fishing", s.members("fishing_deviation"), 0.15, _walk(fishery), degrees=4.0)
    s.penalise("fishing_season", s.members("fishing_season"), 0.4, largest=3.0)
    s.probes.append(s.members("fishing_deviation"))

    bins, by_length = np.arange(survey.midpoints.size), _by_length(survey, fishery)
    slopes = s.add_all(Parameter(name, 0.0, "identity") for name in by_length)
    s.link("fishing_by_length", slopes[:, None], bins, list(by_length.values()))
    s.shift("fishing_by_length", bins[: survey.first_fitted], _TOO_SMALL)
    s.penalise("fishing_selectivity", slopes, 0.15)
    if fishery.has_limits:
        illegal = Parameter("illegal_share", 0.03, "logit", prior=Beta(1.0, 10.0))
        s.link("logit_illegal_share", s.add(illegal))
    else:
        s.shift("logit_illegal_share", 0, CERTAIN)
    _add_letting_go(s, fishery)
    s.link("log_mixing", s.add(positive("mixing", 1.0, 0.5)))
    add_reporting(s, fishery.returns.rewards, fishery.is_full, settings)


def _add_letting_go(s: Structure, fishery: Fishery) -> None:
    slices = np.arange(fishery.period.size)
    if not fishery.lets_go:
        s.shift("log_let_go_rate", slices, -CERTAIN)
        return
    kept = fishery.fates[KEPT]
    ratio = s.add(positive("let_go_ratio", (fishery.fates.sum() - kept) / (kept + 1), 2.0))
    s.sensitive.append(ratio)
    s.link("log_let_go_rate", ratio, slices)
    deviations = s.add_deviations("let_go_deviation", fishery.years[1:])
    s.link("log_let_go_rate", deviations[:, None], slices, fishery.year_weights.T[1:])
    s.penalise("let_go", deviations, 0.1, _walk(fishery))
    if fishery.has_limits:
        s.link("log_let_go_outside", s.add(positive("let_go_outside", 1.5, 1.5)))


def _walk(fishery: Fishery) -> Floats:
    """The steps of a random walk that begins at zero in the first year."""
    size = fishery.years.size - 1
    return np.eye(size) - np.eye(size, k=-1)


def _by_time(fishery: Fishery) -> dict[str, Floats]:
    """By parameter: its weight in the log of the rate of each slice."""
    names = [f"fishing_deviation[{year}]" for year in fishery.years[1:]]
    weights = dict(zip(names, fishery.year_weights.T[1:], strict=True))
    for part in range(SEASONS if fishery.returns.is_dated else 0):
        weights[f"fishing_season[{_MONTHS[part]}]"] = 1.0 * (fishery.season == part)
    return weights


def _by_length(survey: Survey, fishery: Fishery) -> dict[str, Floats]:
    """By parameter: its weight in the log of each bin's selectivity.

    Each is a rise from one coefficient of a spline to the next. They leave the mean over the
    legal tagged fish as it is.
    """
    lengths, first = survey.midpoints[survey.first_fitted :], survey.first_fitted
    splines = spline_basis(lengths, min(_SELECTIVITY_TERMS, lengths.size))
    rises = np.pad(np.cumsum(splines[::-1], axis=0)[-2::-1], ((0, 0), (first, 0)))
    rises -= (rises @ tagged_legal_fish(survey, fishery))[:, None]
    return {f"fishing_selectivity[{i + 1}]": own for i, own in enumerate(rises)}


def tagged_legal_fish(survey: Survey, fishery: Fishery) -> Floats:
    """The share of each bin in the releases of legal fish."""
    legal = legal_shares(fishery.census_limits, survey.counts.edges).mean(axis=0)
    fish = (survey.releases.sum(axis=(0, 1)) + 1e-6) * (legal + 1e-6)
    return np.asarray(fish / fish.sum())


def _rough_rate(survey: Survey, fishery: Fishery) -> float:
    """As if each tag were at large for two years, and half were reported."""
    return float(np.clip(fishery.fates[KEPT] / survey.new_tags.sum(), 0.01, 1.0))


def mean_fishing_rate(survey: Survey, natural: Mapping[str, Any], length: float) -> Any:
    """The yearly rate of harvest at a length, over the years of the data.

    The natural values may be numbers, or the columns of some draws.
    """
    fishery, edges = survey.fishery, survey.counts.edges
    assert fishery is not None
    own = min(int(np.searchsorted(edges[1:], length, side="right")), edges.size - 2)
    legal, years = legal_shares(fishery.limits, edges)[:, own], fishery.length * fishery.watched
    logs = sum(np.multiply.outer(np.asarray(natural[n]), w) for n, w in _by_time(fishery).items())
    rates = np.exp(logs) * years / years.sum()
    selected = sum(natural[name] * w[own] for name, w in _by_length(survey, fishery).items())
    of_all = rates @ legal + natural.get("illegal_share", 1.0) * (rates @ (1 - legal))
    return natural["fishing_rate"] * np.exp(selected) * of_all


def _describe(survey: Survey, estimates: Estimates) -> list[str]:
    if (fishery := survey.fishery) is None:
        return []
    notes = [
        "Fishing: it may differ by year, season and length. In their first three months, tagged "
        f"fish are caught {estimates['mixing']:.2f} times as often as others (fix mixing at 1 if "
        "they mix at once)."
    ]
    if not fishery.has_limits:
        notes.append(
            f"All fish from {fishery.shortest:g} mm count as legal, and exploitation is their "
            "share (set --legal-length)."
        )
    if fishery.lets_go:
        notes.append(
            f"Of the fish that anglers let go, {survey.settings.hooking_mortality:.0%} are taken "
            "to die (set --hooking-mortality)."
        )
    if (harvest := survey.settings.harvest) is not None:
        left = np.delete(harvest["year"], fishery.totals).tolist()
        note = f"Harvest: {fishery.totals.size} total(s) are used."
        note += f" Those without a cv are given {USUAL_CV}." * (None in harvest["cv"])
        if left:
            note += f" Those of {', '.join(map(str, left))} lie outside the years with tags."
        notes.append(note)
    return notes


FISHING = Term(_add_fishing, _describe)
