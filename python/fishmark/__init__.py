"""Fish abundance, recruitment, mortality and growth from mark-recapture data.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fishmark.errors import FitWarning, InputError

if TYPE_CHECKING:
    from fishmark._loading import load
    from fishmark.data.asmr_file import AgeCounts, read_asmr
    from fishmark.data.captures import Captures, read_captures
    from fishmark.data.conversion import Conversion, convert
    from fishmark.data.counts import LengthCounts
    from fishmark.data.detect import read, read_histories
    from fishmark.data.growth_files import (
        Increments,
        Transitions,
        read_increments,
        read_transitions,
    )
    from fishmark.data.histories import Histories
    from fishmark.data.labels import read_gear_groups
    from fishmark.data.lsmr_file import read_lsmr
    from fishmark.data.temperatures import Temperatures, read_temperatures
    from fishmark.inference.checks import Checks
    from fishmark.inference.posterior import Posterior
    from fishmark.inference.priors import Beta, Gamma, LogNormal, Normal, Uniform
    from fishmark.inference.projection import Projection
    from fishmark.inference.series import Retrospective
    from fishmark.models.asmr.fit import ASMRFit
    from fishmark.models.asmr.model import ASMR
    from fishmark.models.cjs.fit import CJSFit
    from fishmark.models.cjs.model import CJS
    from fishmark.models.growth.days import GrowthDays, GrowthDaysFit
    from fishmark.models.growth.fit import GrowthFit
    from fishmark.models.growth.model import Growth
    from fishmark.models.huggins.fit import HugginsFit
    from fishmark.models.huggins.model import Huggins
    from fishmark.models.lsmr.fit import LSMRFit
    from fishmark.models.lsmr.model import LSMR
    from fishmark.report.capture_summary import CaptureSummary, summarize
    from fishmark.report.comparison import Comparison, compare
    from fishmark.simulation.simulator import Simulation, simulate
    from fishmark.simulation.study import study
    from fishmark.simulation.study_result import Study

__version__ = "0.1.0"

__all__ = [
    "ASMR",
    "CJS",
    "LSMR",
    "ASMRFit",
    "AgeCounts",
    "Beta",
    "CJSFit",
    "CaptureSummary",
    "Captures",
    "Checks",
    "Comparison",
    "Conversion",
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
    "Normal",
    "Posterior",
    "Projection",
    "Retrospective",
    "Simulation",
    "Study",
    "Temperatures",
    "Transitions",
    "Uniform",
    "compare",
    "convert",
    "load",
    "read",
    "read_asmr",
    "read_captures",
    "read_gear_groups",
    "read_histories",
    "read_increments",
    "read_lsmr",
    "read_temperatures",
    "read_transitions",
    "simulate",
    "study",
    "summarize",
]

# Names are imported on first use, so that `fishmark --help` does not wait for pandas.
_HOMES = {
    "data.captures": ("Captures", "read_captures"),
    "data.asmr_file": ("AgeCounts", "read_asmr"),
    "data.conversion": ("Conversion", "convert"),
    "data.detect": ("read", "read_histories"),
    "data.growth_files": ("Increments", "Transitions", "read_increments", "read_transitions"),
    "data.histories": ("Histories",),
    "data.labels": ("read_gear_groups",),
    "data.counts": ("LengthCounts",),
    "data.lsmr_file": ("read_lsmr",),
    "inference.priors": ("Beta", "Gamma", "LogNormal", "Normal", "Uniform"),
    "_loading": ("load",),
    "models.growth.fit": ("GrowthFit",),
    "models.growth.model": ("Growth",),
    "models.lsmr.fit": ("LSMRFit",),
    "models.lsmr.model": ("LSMR",),
    "data.temperatures": ("Temperatures", "read_temperatures"),
    "models.growth.days": ("GrowthDays", "GrowthDaysFit"),
    "models.asmr.model": ("ASMR",),
    "models.asmr.fit": ("ASMRFit",),
    "inference.series": ("Retrospective",),
    "report.comparison": ("Comparison", "compare"),
    "models.huggins.model": ("Huggins",),
    "models.huggins.fit": ("HugginsFit",),
    "models.cjs.model": ("CJS",),
    "models.cjs.fit": ("CJSFit",),
    "inference.posterior": ("Posterior",),
    "inference.checks": ("Checks",),
    "inference.projection": ("Projection",),
    "report.capture_summary": ("CaptureSummary", "summarize"),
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
