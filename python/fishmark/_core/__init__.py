"""Chooses the fastest build of the C++ core that this processor can run."""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from fishmark._core import _portable

LEVELS = tuple(name for name in _portable.processor_levels() if find_spec(f"{__name__}._{name}"))
LEVEL = os.environ.get("FISHMARK_SIMD") or LEVELS[-1]
if LEVEL not in LEVELS:
    raise ImportError(f"FISHMARK_SIMD is {LEVEL!r}, but this machine has {', '.join(LEVELS)}.")

if TYPE_CHECKING:
    native = _portable  # every level has the same interface
else:
    native = import_module(f"{__name__}._{LEVEL}")
