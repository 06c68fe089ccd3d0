"""Rates of fishing and natural mortality from returns and telemetry, with no survey."""
