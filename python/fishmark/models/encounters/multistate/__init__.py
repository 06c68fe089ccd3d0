"""The Arnason-Schwarz model: survival, capture and movement among states."""
