"""Simulating from a fit: its own fish and trips, on into the future or over the past again."""
