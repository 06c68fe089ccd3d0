"""Fish by occasion, for the models of capture histories."""
