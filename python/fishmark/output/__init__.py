"""Writing a folder of outputs without harm to any other file in it."""
