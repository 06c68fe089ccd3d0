"""Closed populations, by the conditional likelihood of Huggins."""
