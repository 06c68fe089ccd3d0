"""Antennas, tag loss and stocking: their data as the core takes them, and their parameters."""

from typing import Any

import numpy as np

from fishmark._arrays import Floats, Integers
from fishmark.inference.parameters import Parameter
from fishmark.inference.priors import Beta, LogNormal, Normal
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.departures import relative_log_length
from fishmark.models.lsmr.setup.survey import Survey

_ALL_SEEN = 40.0  # a logit


def records_for_core(survey: Survey) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if (watches := survey.watches) is not None:
        found |= {"watch_step": watches.step, "watch_area": watches.area}
    if survey.has_stocking:
        chains = survey.chains
        kinds = {
            "tagged": chains.is_stocking & chains.let_go,
            "untagged": chains.is_stocking & ~chains.let_go,
            "again": chains.is_of_stocked_fish & ~chains.is_stocking & chains.let_go,
        }
        found |= {
            f"stocked_{name}": np.concatenate(chains.tally(own)) for name, own in kinds.items()
        }
    if (evidence := survey.counts.tag_loss) is not None:
        pairs, singles = evidence.pairs, evidence.singles

        def tags(rows: Integers, column: int) -> Floats:
            years = np.diff(survey.timeline.times[rows[:, :2]], axis=1)
            return np.hstack([rows[:, column : column + 2], years])

        found |= {
            "tag_kinds": len(evidence.kinds),
            "pair_tags": np.hstack([tags(pairs, 2), tags(pairs, 4)]).reshape(-1, 3),
            "pair_fish": pairs[:, 6:],
            "single_tags": tags(singles, 2),
            "single_step": singles[:, 1],
            "single_fish": singles[:, 4],
            "scars": evidence.scars,
        }
    return found


def loss_names(survey: Survey, family: str) -> list[str]:
    """The parameter of each kind of tag. That of the kind most followed has the plain name."""
    kinds = () if survey.counts.tag_loss is None else survey.counts.tag_loss.kinds
    return [f"{family}[{kind}]" if i else family for i, kind in enumerate(kinds)]


def add_tag_loss(s: Structure, survey: Survey) -> None:
    """The histories have the kinds' mean loss, over the tags by which fish are followed."""
    if (evidence := survey.counts.tag_loss) is None:
        return
    kinds = np.arange(len(evidence.kinds))
    steady = s.add_all(
        Parameter(name, 0.03, "identity", 0.0, prior=Normal(0.0, 1.0), unit=0.1)
        for name in loss_names(survey, "tag_shedding")
    )
    s.link("kind_shedding", steady, kinds)
    s.link("tag_shedding", steady, 0, evidence.followed)
    early = s.add_all(
        Parameter(name, 0.02, "identity", 0.0, 0.9, prior=Normal(0.0, 0.5))
        for name in loss_names(survey, "early_tag_loss")
    )
    s.link("kind_early_loss", early, kinds)
    for target in ("tagging_loss", "early_shedding"):
        s.link(target, early, 0, evidence.followed_new)
    if len(evidence.pairs) and len(evidence.singles):
        # The double tags then show whether crews recognise every scar.
        s.link("logit_scars_seen", s.add(Parameter("scars_seen", 0.8, "logit", prior=Beta(2, 1))))
    else:
        s.shift("logit_scars_seen", 0, _ALL_SEEN)


def add_antennas(s: Structure, survey: Survey) -> None:
    if (watches := survey.watches) is None:
        return
    positions, labels = np.arange(watches.step.size), survey.timeline.labels
    names = survey.area_names if survey.classes.areas > 1 else [""]
    s.shift("log_detection_rate", positions, np.log(watches.years))
    for area in np.unique(watches.area):
        name = f"detection_rate[{names[area]}]" if names[area] else "detection_rate"
        rate = s.add(Parameter(name, 0.3, prior=LogNormal(0.3, 3.0)))
        s.link("log_detection_rate", rate, positions[watches.area == area])
    each = (
        f"{names[a]} {labels[t]}".strip() for a, t in zip(watches.area, watches.step, strict=True)
    )
    deviations = s.add_deviations("detection_deviation", each)
    s.link("log_detection_rate", deviations, positions)
    s.penalise("detection", deviations, 0.5)
    slope = s.add(Parameter("detection_slope", 0.0, "identity", prior=Normal(0.0, 2.0)))
    bins = np.arange(survey.midpoints.size)
    s.link("detection_by_length", slope, bins, relative_log_length(survey))
    factors = {"again": (1.0, 1.5), "leaving": (1.0, 1.0)}
    if survey.classes.areas > 1:
        factors["elsewhere"] = (0.2, 1.5)
    for name, prior in factors.items():
        factor = Parameter(f"detection_{name}", prior[0], prior=LogNormal(*prior))
        s.link(f"log_detection_{name}", s.add(factor))


def add_stocking(s: Structure, survey: Survey) -> None:
    """The level is the survival at the mean length of all the stocked fish, in a usual release."""
    if not survey.has_stocking:
        return
    steps, bins = np.flatnonzero(survey.stocked.sum(axis=1)), np.arange(survey.midpoints.size)
    level = Parameter("stocking_survival", 0.5, "logit", prior=Beta(1.0, 1.0))
    s.link("stocking_by_length", s.add(level), bins)
    logs = np.log(survey.midpoints)
    logs -= np.average(logs, weights=survey.stocked.sum(axis=0))
    slope = Parameter("stocking_slope", 0.0, "identity", prior=Normal(0.0, 3.0))
    s.link("stocking_by_length", s.add(slope), bins, logs)
    if steps.size > 1:
        labels = (survey.timeline.labels[step] for step in steps)
        deviations = s.add_deviations("stocking_deviation", labels)
        s.link("stocking_by_step", deviations, steps)
        s.penalise("stocking", deviations, 0.5)
