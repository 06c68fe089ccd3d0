"""What all models give back: fits, checks, posteriors and projections, and how they are saved."""
