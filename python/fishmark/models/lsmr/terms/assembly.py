"""The list of LSMR's terms, and the problem that they make together."""

from collections.abc import Sequence

import numpy as np

from fishmark.inference.parameters import Parameter, settle_parameters
from fishmark.inference.problem import Problem
from fishmark.inference.structure import Structure
from fishmark.models.lsmr.setup.core_input import for_core
from fishmark.models.lsmr.setup.starts import Guess
from fishmark.models.lsmr.setup.survey import Survey
from fishmark.models.lsmr.terms.ages import AGES
from fishmark.models.lsmr.terms.antennas import ANTENNAS
from fishmark.models.lsmr.terms.areas import AREAS
from fishmark.models.lsmr.terms.availability import AVAILABILITY
from fishmark.models.lsmr.terms.capture import CAPTURE
from fishmark.models.lsmr.terms.catchability import CATCHABILITY
from fishmark.models.lsmr.terms.fishing import FISHING
from fishmark.models.lsmr.terms.handling import HANDLING
from fishmark.models.lsmr.terms.immigration import IMMIGRATION
from fishmark.models.lsmr.terms.mortality import MORTALITY_AND_GROWTH
from fishmark.models.lsmr.terms.passes import PASSES
from fishmark.models.lsmr.terms.recruitment import RECRUIT_LENGTHS, RECRUITMENT
from fishmark.models.lsmr.terms.seasons import SEASONS
from fishmark.models.lsmr.terms.selectivity import SELECTIVITY
from fishmark.models.lsmr.terms.stocking import STOCKING
from fishmark.models.lsmr.terms.tag_loss import TAG_LOSS

# A saved fit holds its parameters in this order, so the terms that are here keep their places.
TERMS = (
    MORTALITY_AND_GROWTH,
    RECRUIT_LENGTHS,
    HANDLING,
    RECRUITMENT,
    CAPTURE,
    SELECTIVITY,
    SEASONS,
    IMMIGRATION,
    PASSES,
    AVAILABILITY,
    CATCHABILITY,
    AREAS,
    TAG_LOSS,
    ANTENNAS,
    STOCKING,
    FISHING,
    AGES,
)
SWITCHES = tuple(term.switch for term in TERMS if term.switch)
_MANY = 10_000  # paths times groups, from which they take most of a gradient's time


def build_problem(survey: Survey, guess: Guess, saved: Sequence[Parameter] = ()) -> Problem:
    """`saved` has the parameters of a stored fit, whose priors and bounds replace today's."""
    structure = build_structure(survey, guess, saved)
    held_cost = 0.04 if survey.histories else 0.2
    has_many_paths = survey.histories and survey.paths.fish.size * survey.classes.groups > _MANY
    core, spreads = for_core(survey), survey.settings.spreads
    return Problem("lsmr", core, structure, spreads, held_cost, may_be_rough=has_many_paths)


def build_structure(survey: Survey, guess: Guess, saved: Sequence[Parameter] = ()) -> Structure:
    structure = Structure(is_restored=bool(saved))
    for term in TERMS:
        term.add(structure, survey, guess)
    _add_probes(structure, survey)
    structure.parameters = settle_parameters(
        structure.parameters, survey.settings, saved, ["mortality"]
    )
    return structure


def _add_probes(s: Structure, survey: Survey) -> None:
    """Names the directions in which the Hessian from held evaluations must be made exact."""
    names = []
    if survey.classes.hides_fish:
        names += ["catchability_sd", "capture_rate", "reach_deviation"]
        s.probes += [np.array([own]) for own in s.sensitive]
    if survey.watches is not None:
        names += ["detection_rate", "capture_rate"]
    if survey.has_stocking:
        names += ["stocking_survival", "capture_rate", "mortality_deviation"]
    if survey.ageing is not None:  # held evaluations miss what ages say of deaths and immigrants
        names += ["capture_rate", "mortality_deviation", "immigration_rate", "ageing_slope"]
    s.probes += [s.members(name) for name in dict.fromkeys(names)]
