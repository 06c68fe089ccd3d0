"""The age-structured mark-recapture model."""
