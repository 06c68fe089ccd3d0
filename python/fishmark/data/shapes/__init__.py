"""What the models take from a capture table: the timeline, the passes and the increments."""
