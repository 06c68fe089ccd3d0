"""Open populations: Cormack-Jolly-Seber and Jolly-Seber."""
