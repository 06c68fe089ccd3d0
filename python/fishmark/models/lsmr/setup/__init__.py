"""From data and settings to an LSMR objective: the form, the grid and the parameters."""
