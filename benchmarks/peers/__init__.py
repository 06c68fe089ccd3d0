"""The same LSMR in TMB and JAX, checked against ours and timed in turn with it on one core."""

from benchmarks.peers.race import rows

__all__ = ["rows"]
