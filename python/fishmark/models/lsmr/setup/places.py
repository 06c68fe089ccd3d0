"""The parameters of catchability, of staying away, and of areas."""

import numpy as np

from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Beta, LogNormal, Normal
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.departures import harmonics, relative_log_length
from fishmark.models.lsmr.setup.periods import PARTS_OF_YEAR
from fishmark.models.lsmr.setup.survey import Survey

# A class that is almost never caught could hold any number of fish, so these two are limited.
MOST_MEMORY = 0.7  # the chance that a fish keeps its state, within reach or away, for a year
LARGEST_CATCHABILITY_SD = 1.0  # of the log of catchability
_ALL_WITHIN_REACH = 40.0  # a logit
_SENSITIVE = ("reach", "reach_slope", "reach_season", "turnover")


def add_catchability(s: Structure, survey: Survey) -> None:
    scores = survey.classes.catchability[0]
    if scores.size > 1:
        sd = Parameter(
            "catchability_sd", 0.4, "identity", 0.0, LARGEST_CATCHABILITY_SD, prior=Normal(0.0, 1.0)
        )
        s.link("log_catchability", s.add(sd), np.arange(scores.size), scores)


def add_reach(s: Structure, survey: Survey) -> None:
    """The share of the fish that is within reach, and how long a fish stays so."""
    timeline, has_memory = survey.timeline, survey.classes.reaches > 1
    steps, bins = np.arange(len(timeline)), np.arange(survey.midpoints.size)
    if not survey.has_reach:
        return
    if survey.settings.availability == "always":
        s.shift("reach_by_step", steps, _ALL_WITHIN_REACH)
        return
    level = s.add(Parameter("reach", 0.8, "logit", prior=Beta(1.0, 1.0)))
    s.link("reach_by_length", level, bins)
    slope = Parameter("reach_slope", 0.0, "identity", prior=Normal(0.0, 2.0))
    s.link("reach_by_length", s.add(slope), bins, relative_log_length(survey))
    if survey.passes is not None:  # without them, a trip's own reach is part of its capture rate
        deviations = s.add_deviations("reach_deviation", timeline.labels)
        s.link("reach_by_step", deviations, steps)
        s.penalise("reach", deviations, 0.5)
    if survey.settings.seasons:
        names, basis = harmonics(timeline.times)
        season = s.add_deviations("reach_season", names)
        s.link("reach_by_step", season[:, None], steps, basis)
        s.penalise("reach_season", season, 0.3)
    if has_memory:
        slowest = -float(np.log(MOST_MEMORY))
        turnover = Parameter("turnover", 1.0, "log", slowest, prior=LogNormal(1.0, 1.0))
        s.link("log_turnover", s.add(turnover))


def add_probes(s: Structure, survey: Survey) -> None:
    """A held evaluation takes the lengths of recaptured fish as known, which matters most here."""
    families = np.array([parameter.family for parameter in s.parameters])
    s.sensitive += np.flatnonzero(np.isin(families, _SENSITIVE)).tolist()
    names = []
    if survey.classes.hides_fish:
        names += ["catchability_sd", "capture_rate", "reach_deviation"]
        s.probes += [np.array([own]) for own in s.sensitive]
    if survey.watches is not None:
        names += ["detection_rate", "capture_rate"]
    if survey.has_stocking:
        names += ["stocking_survival", "capture_rate", "mortality_deviation"]
    s.probes += [np.flatnonzero(families == name) for name in dict.fromkeys(names)]


def add_areas(s: Structure, survey: Survey) -> None:
    if survey.classes.areas > 1:
        _add_area_shares(s, survey)
        _add_movement(s, survey)
        _add_area_differences(s, survey)


def _add_area_shares(s: Structure, survey: Survey) -> None:
    """Of the first fish and of each year's recruits, as log odds against the first area."""
    names, bins, (steps, years) = survey.area_names, survey.midpoints.size, survey.arrivals
    cells = np.arange(len(survey.timeline) * len(names) * survey.width)
    cells = cells.reshape(-1, len(names), survey.width)[:, :, :bins]
    for family, places, weights in (
        ("initial_area_share", cells[:1, 1:], 1.0),
        ("initial_area_slope", cells[:1, 1:], relative_log_length(survey)),
        ("area_recruits", cells[1:, 1:], 1.0),
    ):
        own = s.add_deviations(family, names[1:], Normal(0.0, 2.0))
        s.link("log_area_share", own[:, None], places, weights)
    distinct, year = np.unique(years, return_inverse=True)
    labels = (f"{name} {own}" for own in distinct for name in names)
    deviations = s.add_deviations("area_recruit_deviation", labels).reshape(-1, len(names))
    s.link("log_area_share", deviations[year, :, None], cells[steps + 1])
    s.penalise("area_recruits", deviations, 0.3)


def _add_movement(s: Structure, survey: Survey) -> None:
    """A yearly rate for each move. Those from one area share a slope in length and a season."""
    names, periods, size = survey.area_names, survey.periods, survey.classes.areas
    source, target = np.nonzero(~np.eye(size, dtype=bool))
    rates = s.add_all(
        Parameter(f"move_rate[{names[a]}>{names[b]}]", 0.1, prior=LogNormal(0.1, 2.0))
        for a, b in zip(source, target, strict=True)
    )
    s.link("log_move_rate", rates, source * size + target)
    slopes = s.add_deviations("move_slope", names, Normal(0.0, 1.0))
    cells = survey.width * np.arange(size)[:, None] + np.arange(survey.midpoints.size)
    s.link("move_by_length", slopes[:, None], cells, relative_log_length(survey))
    if survey.settings.seasons:
        waves, basis = harmonics((np.arange(PARTS_OF_YEAR) + 0.5) / PARTS_OF_YEAR)
        labels = (f"{name} {wave}" for name in names for wave in waves)
        season = s.add_deviations("move_season", labels).reshape(size, -1, 1)
        places = size * np.arange(periods.years.size) + np.arange(size)[:, None, None]
        s.link("move_by_period", season, places, basis @ periods.spans.T)
        s.penalise("move_season", season, 0.5)


def _add_area_differences(s: Structure, survey: Survey) -> None:
    """In the logs of mortality and of the asymptotic length. They shrink toward none."""
    names, areas = survey.area_names, np.arange(survey.classes.areas)
    mortality = s.add_deviations("area_mortality", names)
    s.link("log_area_mortality", mortality, areas)
    s.penalise("area_mortality", mortality, 0.2)
    if not survey.settings.transitions:
        growth = s.add_deviations("area_growth", names)
        curves = survey.periods.growth_block.size * survey.curve_scores.size
        s.link("log_linf", growth, np.arange(curves).reshape(-1, areas.size))
        s.penalise("area_growth", growth, 0.05)
