"""The length-structured mark-recapture model."""
