"""Fish abundance, recruitment, mortality and growth from mark-recapture data.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fishmark._version import VERSION
from fishmark.errors import FitWarning, InputError

if TYPE_CHECKING:
    from fishmark._loading import load
    from fishmark.data.antennas.detections import Detections, read_detections
    from fishmark.data.captures.labels import read_gear_groups
    from fishmark.data.captures.table import Captures, read_captures
    from fishmark.data.detect import read, read_histories
    from fishmark.data.formats.asmr_file import AgeCounts, read_asmr
    from fishmark.data.formats.conversion import Conversion, convert
    from fishmark.data.formats.growth_files import (
        Increments,
        Transitions,
        read_increments,
        read_transitions,
    )
    from fishmark.data.formats.lsmr_file import read_lsmr
    from fishmark.data.shapes.counts import LengthCounts
    from fishmark.data.shapes.histories import Histories
    from fishmark.data.tables.temperatures import Temperatures, read_temperatures
    from fishmark.inference.priors import Beta, Gamma, LogNormal, Normal, Uniform
    from fishmark.models.advice.per_recruit import per_recruit
    from fishmark.models.advice.result import PerRecruit
    from fishmark.models.asmr.fit import ASMRFit
    from fishmark.models.asmr.model import ASMR
    from fishmark.models.encounters.cjs.fit import CJSFit
    from fishmark.models.encounters.cjs.model import CJS
    from fishmark.models.encounters.classic.estimators import ClassicEstimate
    from fishmark.models.encounters.classic.functions import classic, petersen, removal, schnabel
    from fishmark.models.encounters.huggins.fit import HugginsFit
    from fishmark.models.encounters.huggins.model import Huggins
    from fishmark.models.encounters.multistate.fit import MultistateFit
    from fishmark.models.encounters.multistate.model import Multistate
    from fishmark.models.encounters.popan.fit import POPANFit
    from fishmark.models.encounters.popan.model import POPAN
    from fishmark.models.encounters.rates.fit import ReturnRatesFit
    from fishmark.models.encounters.rates.model import ReturnRates
    from fishmark.models.encounters.recoveries.fit import RecoveriesFit
    from fishmark.models.encounters.recoveries.model import Recoveries
    from fishmark.models.encounters.robust.fit import RobustDesignFit
    from fishmark.models.encounters.robust.model import RobustDesign
    from fishmark.models.growth.days.fit import GrowthDaysFit
    from fishmark.models.growth.days.model import GrowthDays
    from fishmark.models.growth.fit import GrowthFit
    from fishmark.models.growth.model import Growth
    from fishmark.models.lsmr.fit import LSMRFit
    from fishmark.models.lsmr.model import LSMR
    from fishmark.models.lsmr.populations import PopulationsFit
    from fishmark.results.capture_summary import CaptureSummary, summarize
    from fishmark.results.checks import Checks
    from fishmark.results.comparison import Comparison, compare
    from fishmark.results.plan import Plan
    from fishmark.results.posterior import Posterior
    from fishmark.results.projection import Projection
    from fishmark.results.retrospective import Retrospective
    from fishmark.simulation.simulator import Simulation, simulate
    from fishmark.simulation.study import study
    from fishmark.simulation.study_result import Study

__version__ = VERSION

__all__ = [
    "ASMR",
    "CJS",
    "LSMR",
    "POPAN",
    "ASMRFit",
    "AgeCounts",
    "Beta",
    "CJSFit",
    "CaptureSummary",
    "Captures",
    "Checks",
    "ClassicEstimate",
    "Comparison",
    "Conversion",
    "Detections",
    "FitWarning",
    "Gamma",
    "Growth",
    "GrowthDays",
    "GrowthDaysFit",
    "GrowthFit",
    "Histories",
    "Huggins",
    "HugginsFit",
    "Increments",
    "InputError",
    "LSMRFit",
    "LengthCounts",
    "LogNormal",
    "Multistate",
    "MultistateFit",
    "Normal",
    "POPANFit",
    "PerRecruit",
    "Plan",
    "PopulationsFit",
    "Posterior",
    "Projection",
    "Recoveries",
    "RecoveriesFit",
    "Retrospective",
    "ReturnRates",
    "ReturnRatesFit",
    "RobustDesign",
    "RobustDesignFit",
    "Simulation",
    "Study",
    "Temperatures",
    "Transitions",
    "Uniform",
    "classic",
    "compare",
    "convert",
    "load",
    "per_recruit",
    "petersen",
    "read",
    "read_asmr",
    "read_captures",
    "read_detections",
    "read_gear_groups",
    "read_histories",
    "read_increments",
    "read_lsmr",
    "read_temperatures",
    "read_transitions",
    "removal",
    "schnabel",
    "simulate",
    "study",
    "summarize",
]

# Names are imported on first use, so that `fishmark --help` does not wait for pandas.
_HOMES = {
    "data.antennas.detections": ("Detections", "read_detections"),
    "data.captures.table": ("Captures", "read_captures"),
    "data.formats.asmr_file": ("AgeCounts", "read_asmr"),
    "data.formats.conversion": ("Conversion", "convert"),
    "data.detect": ("read", "read_histories"),
    "data.formats.growth_files": (
        "Increments",
        "Transitions",
        "read_increments",
        "read_transitions",
    ),
    "data.shapes.histories": ("Histories",),
    "data.captures.labels": ("read_gear_groups",),
    "data.shapes.counts": ("LengthCounts",),
    "data.formats.lsmr_file": ("read_lsmr",),
    "inference.priors": ("Beta", "Gamma", "LogNormal", "Normal", "Uniform"),
    "_loading": ("load",),
    "models.growth.fit": ("GrowthFit",),
    "models.growth.model": ("Growth",),
    "models.lsmr.fit": ("LSMRFit",),
    "models.lsmr.populations": ("PopulationsFit",),
    "models.lsmr.model": ("LSMR",),
    "data.tables.temperatures": ("Temperatures", "read_temperatures"),
    "models.growth.days.model": ("GrowthDays",),
    "models.growth.days.fit": ("GrowthDaysFit",),
    "models.asmr.model": ("ASMR",),
    "models.asmr.fit": ("ASMRFit",),
    "results.retrospective": ("Retrospective",),
    "results.comparison": ("Comparison", "compare"),
    "models.encounters.huggins.model": ("Huggins",),
    "models.encounters.huggins.fit": ("HugginsFit",),
    "models.encounters.cjs.model": ("CJS",),
    "models.encounters.cjs.fit": ("CJSFit",),
    "models.encounters.multistate.model": ("Multistate",),
    "models.encounters.multistate.fit": ("MultistateFit",),
    "models.encounters.popan.model": ("POPAN",),
    "models.encounters.popan.fit": ("POPANFit",),
    "models.advice.per_recruit": ("per_recruit",),
    "models.advice.result": ("PerRecruit",),
    "models.encounters.rates.model": ("ReturnRates",),
    "models.encounters.rates.fit": ("ReturnRatesFit",),
    "models.encounters.recoveries.model": ("Recoveries",),
    "models.encounters.recoveries.fit": ("RecoveriesFit",),
    "models.encounters.robust.model": ("RobustDesign",),
    "models.encounters.robust.fit": ("RobustDesignFit",),
    "models.encounters.classic.estimators": ("ClassicEstimate",),
    "models.encounters.classic.functions": ("classic", "petersen", "removal", "schnabel"),
    "results.plan": ("Plan",),
    "results.posterior": ("Posterior",),
    "results.checks": ("Checks",),
    "results.projection": ("Projection",),
    "results.capture_summary": ("CaptureSummary", "summarize"),
    "simulation.simulator": ("Simulation", "simulate"),
    "simulation.study": ("study",),
    "simulation.study_result": ("Study",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fishmark.{module}"), name)
    raise AttributeError(f"module 'fishmark' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
