"""The one engine for capture histories, in which a model is a short description."""
