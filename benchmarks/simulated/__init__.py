"""Simulated data that the studies and the tests share."""
