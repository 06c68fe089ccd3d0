"""The individual-based simulator, its scenarios, and studies."""
