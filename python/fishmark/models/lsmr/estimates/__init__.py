"""From the core's tables at an optimum to what an LSMR fit says of the fish."""
