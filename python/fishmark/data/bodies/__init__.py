"""What crews record of a fish beside its length: its age and its weight."""
