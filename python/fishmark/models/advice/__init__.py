"""Per-recruit analysis: what a rate of fishing and a length limit yield, and leave to spawn."""
