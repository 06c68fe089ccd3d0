"""Parameters, optimisation, intervals and saving, written once for all models."""
