"""Detections by antennas: reading them, and telling which can be believed."""
