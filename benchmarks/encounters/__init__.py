"""The models of capture histories: their speed and, run alone, their coverage."""

from benchmarks.encounters.speed import rows

__all__ = ["rows"]
