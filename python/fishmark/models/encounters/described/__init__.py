"""What the open models share that are nothing but a description for the engine."""
