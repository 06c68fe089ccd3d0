"""The models: settings, start values and derived quantities."""
