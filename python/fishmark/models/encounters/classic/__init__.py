"""The classic estimates of a closed population, which need only totals."""
